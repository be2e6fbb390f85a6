"""Where the records of JSON text begin and end, and whether its lines alone would show that."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from beam_sketch import kernels
from beam_sketch.columns.text import as_spans

# As in `kernels/twin/documents.py`, which is too slow to load for every log.
PLAIN, INHERITING, OTLP = range(3)
HUNGRY, FULL, BROKEN, LATE = range(4)
START: tuple[bytes, ...] = (b"",) * 4

MAX_DEPTH = 256
CUT = b"\x1e\n"  # Ends a sample whose first object was too long to hold, and has been closed early.


class Framed(NamedTuple):
    """What the kernel's `records` gives."""

    consumed: int
    status: int
    fault: int
    state: tuple[bytes, ...]
    lines: bytes
    spans: np.ndarray
    newlines: int


def frame(
    text: Any,
    path: tuple[bytes, ...] = (),
    mode: int = PLAIN,
    state: tuple[bytes, ...] = START,
    patient: bool = True,
    most: int = 1 << 30,
) -> Framed:
    """The records at `path`, in text that may stop anywhere."""
    consumed, status, fault, state, lines, spans, newlines = kernels.load("documents").records(
        text, path, mode, state, patient, most
    )
    return Framed(consumed, status, fault, state, lines, as_spans(spans), newlines)


def opens_json(text: Any) -> bool:
    """Whether the text starts as an object or an array of objects does."""
    return bool(re.match(rb'[\s\x1e]*+(?:(?:\[\s*+)*+\{\s*+["}]|\[\s*+\]\s*+\Z)', text))


def needs_framing(text: bytes, outer: Framed) -> bool:
    """Whether reading whole lines as JSON Lines would miss records that `outer` found in them."""
    if re.match(rb'\s*+(?:(?:\[\s*+)?\{ *\r?\n\s*+"|\[\s*+\]\s*+\Z)', text):
        return True
    listed = bool(re.match(rb"\s*\[\s*\{", text))
    if outer.status == FULL:
        text = text[: text.find(b"\n", outer.spans[-1, 1]) + 1]
    by_lines, framed = objects_in(text, listed), objects_in(outer.lines)
    if listed:
        return by_lines < max(framed, 1)
    if not framed:  # The first object may hold the records, and be cut short or broken.
        few = by_lines < min(2, text.count(b"\n") / 2)
        return few and bool(re.match(rb'\s*+\{[^\[\n]*+\[\s*+\{\s*+"', text))
    # JSON Lines in which a few lines have run together is still JSON Lines.
    return by_lines < framed and by_lines * 2 <= len(re.findall(rb"\S[^\n]*+\n", text))


def objects_in(lines: Any, listed: bool = False) -> int:
    """How many of the lines are one valid object each."""
    return len(as_spans(kernels.load("jsonlines").scan(lines, (), listed, MAX_DEPTH)[2]))


def closed(text: Any, path: tuple[bytes, ...] = (), end: int | None = None) -> bytes:
    """The text up to `end`, where a record at `path` ends, as a whole document."""
    still_open = frame(text[:end], path).state[0][::-1]
    return bytes(text[:end]) + b"\n" + still_open.translate(bytes.maketrans(b"[{", b"]}"), b"01") + b"\n"
