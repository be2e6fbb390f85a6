"""Matches an expression at the start of each line or span, with Python's `re`.

A group named `g3_7` is one of the places of column 3. Where several took part, the last in the text counts.
The native kernel gives up on a text that costs 200 steps for each byte, and this twin never does, so they
agree on expressions that repeat nothing ambiguous.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from beam_sketch.kernels.twin.spans import lines

TAKES_STEPS = 0


def scan(block: Any, expression: bytes, groups: int, runs_on: bool = False) -> tuple[Any, ...]:
    """The number of newlines, the lines that match, those that do not, and each column's spans in the first.

    With `runs_on`, a line that matches takes in those after it that do not.
    """
    newlines, every = lines(block)
    spans = np.frombuffer(every, np.int32).reshape(-1, 2)
    found = _found(bytes(block), expression, groups, spans)
    fits = found[0, :, 0] >= 0
    records, others = spans[fits], spans[~fits]
    if runs_on and len(records):
        firsts = np.flatnonzero(fits)
        records[:, 1], others = spans[np.append(firsts[1:], len(spans)) - 1, 1], spans[: firsts[0]]
    return newlines, records.tobytes(), others.tobytes(), *(each[fits].tobytes() for each in found[1:])


def match(block: Any, expression: bytes, groups: int, spans: Any) -> tuple[Any, ...]:
    """In the form of `scan`: the match in each span, and its columns, all null where there is no match."""
    whole, *columns = _found(bytes(block), expression, groups, np.frombuffer(spans, np.int32).reshape(-1, 2))
    return 0, whole.tobytes(), b"", *(each.tobytes() for each in columns)


def _found(text: bytes, expression: bytes, groups: int, spans: np.ndarray) -> np.ndarray:
    pattern = re.compile(expression)
    places = [[0]] + [
        [number for name, number in pattern.groupindex.items() if name.startswith(f"g{column}_")]
        for column in range(groups)
    ]
    found = np.full((1 + groups, len(spans), 2), -1, np.int32)
    for row, (start, end) in enumerate(spans.tolist()):
        if start >= 0 and (matched := pattern.match(text[start:end])):
            found[:, row] = [max(map(matched.span, numbers), default=(-1, -1)) for numbers in places]
    return np.where(found < 0, found, found + spans[:, :1])
