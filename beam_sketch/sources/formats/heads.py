"""Reads the fixed head of lines whose rest is a free message, by a regular expression."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from beam_sketch.sources.formats.layouts.matcher import Matcher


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
