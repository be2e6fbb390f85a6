"""The twin of `native/leaves.h`: every value of records that name their own fields."""

from __future__ import annotations

from collections.abc import Iterable

from beam_sketch.kernels.twin.cells import cells, packed

LONGEST_NAME = 200

Leaves = tuple[bytes, bytes, bytes]
"""The int32 offsets and the text of the names, in the order of their first use; and four int32s for each value:
its name's number, its record's number, and its span. A name past `LONGEST_NAME` keeps one byte more."""


def listed_leaves(records: Iterable[Iterable[tuple[bytes, int, int]]]) -> Leaves:
    """From the name, the start and the end of each record's values."""
    names: dict[bytes, int] = {}
    numbers: list[int] = []
    for row, values in enumerate(records):
        for name, start, end in values:
            numbers += names.setdefault(name[: LONGEST_NAME + 1], len(names)), row, start, end
    return *cells(list(names))[:2], packed(numbers)
