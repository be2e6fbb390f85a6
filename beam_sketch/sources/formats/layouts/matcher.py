"""Finds the named groups of a regular expression in many lines at once, in the native kernel."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import count

import numpy as np

from beam_sketch import kernels
from beam_sketch.columns.text import as_spans


class Matcher:
    """An expression over bytes, matched at the start of a text as `re.match` does, in bounded time.

    Several groups may have one name, as alternatives. A name that no group has is null everywhere.
    `kernels/program.py` lists the little that an expression cannot hold.
    """

    def __init__(self, expression: str, wanted: Sequence[str] = ()) -> None:
        self._kernel = kernels.load("layouts")
        self._program = _program(expression, tuple(wanted), self._kernel.TAKES_STEPS), len(wanted)

    def scan(
        self, block: memoryview | bytes, runs_on: bool = False
    ) -> tuple[int, np.ndarray, np.ndarray, list[np.ndarray]]:
        """The number of newlines, the lines that match, those that do not, and each group's spans in the first.

        With `runs_on`, a line that matches takes in those after it that do not.
        """
        newlines, records, unparsed, *groups = self._kernel.scan(block, *self._program, runs_on)
        return newlines, as_spans(records), as_spans(unparsed), [*map(as_spans, groups)]

    def match(self, block: memoryview | bytes, spans: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """For each span, which may hold newlines, the span of the match and of each group, or (-1, -1)."""
        given = np.ascontiguousarray(spans, np.int32).reshape(-1)
        _, whole, _, *groups = self._kernel.match(block, *self._program, given)
        return as_spans(whole), [*map(as_spans, groups)]


@lru_cache(256)
def _program(expression: str, wanted: tuple[str, ...], as_steps: bool) -> bytes:
    numbers = count()

    def renamed(group: re.Match[str]) -> str:
        return f"(?P<g{wanted.index(group[1])}_{next(numbers)}>" if group[1] in wanted else "(?:"

    text = re.sub(r"\(\?P<([^>]+)>", renamed, expression).encode("utf-8", "surrogateescape")
    if not as_steps:
        return text
    from beam_sketch.kernels.program import compiled

    return compiled(text)
