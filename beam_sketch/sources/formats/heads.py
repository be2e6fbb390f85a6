"""Reads the fixed head of lines whose rest is a free message, by a regular expression."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from beam_sketch.columns.text import gather, rewritten
from beam_sketch.model.sequences import offsets_of
from beam_sketch.sources.formats.layouts.matcher import Matcher
from beam_sketch.sources.formats.pasted import uncoloured

_PLAIN = r"[^\n\x1b\xc2]*+"
_TIDY = r"[^\n\x1b\xc2]*+(?:(?:\xc2(?!\xa0)|(?<![ \t\r])\n)[^\n\x1b\xc2]*+)*+(?<![ \t])\Z"


def head_matcher(head: str, wanted: tuple[str, ...]) -> Matcher:
    """Groups named `x`, `x_2` and so on are alternatives for `x`, since `re` takes no name twice."""
    return Matcher(re.sub(r"(\(\?P<[a-z]+)_\d>", r"\1>", head), wanted)


def read_heads(
    block: memoryview, lines: np.ndarray, head: str, wanted: Collection[str]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Which lines start with `head`, and the spans in those lines of each wanted group."""
    heads, groups = head_matcher(head, tuple(wanted)).match(block, lines)
    parsed = heads[:, 0] >= 0
    return parsed, {name: spans[parsed] for name, spans in zip(wanted, groups, strict=True)}


def trimmed(block: memoryview, spans: np.ndarray) -> pa.Array:
    """The messages at these spans, with plain spaces and line ends, no colour codes, and no spaces at the ends."""
    messages = gather(block, spans)
    text, ends = messages.buffers()[2], offsets_of(messages)[1:]
    if not ends[-1:].any():
        return messages
    # One search of all the text takes a fraction of the time of one for each message.
    plain = Matcher(_PLAIN).match(memoryview(text), np.array([0, ends[-1]]))[0][0, 1] == ends[-1]
    if plain and np.frombuffer(text, np.uint8).take(ends - 1).min() > ord(" "):
        return messages
    tidy, _ = Matcher(_TIDY).match(block, spans)
    return rewritten(messages, np.flatnonzero(tidy[:, 0] != spans[:, 0]), _trim)


def _trim(message: bytes) -> bytes:
    lines = uncoloured(message).replace(b"\xc2\xa0", b" ").split(b"\n")
    return b"\n".join([line.rstrip(b" \t\r") for line in lines])
