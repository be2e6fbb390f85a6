"""Puts a block's peeled lines in the order in which the format inside should see them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.values import spans
from beam_sketch.sources.formats.envelopes.layers import Peeled

# A line goes on from an earlier one of its source only across so many bytes. That bounds what is held back,
# and what a split has to look at.
REACH = 256 << 10


class Pieces(NamedTuple):
    """Rows of a `Peeled`, with the parts of a line side by side. `goes_on` marks all but a line's last."""

    rows: np.ndarray
    goes_on: np.ndarray

    @classmethod
    def each(cls, rows: np.ndarray) -> Pieces:
        """Rows that are whole lines."""
        return cls(rows, np.zeros(len(rows), bool))

    def only(self, kept: np.ndarray) -> Pieces:
        return Pieces(self.rows[kept], self.goes_on[kept])

    def firsts(self) -> np.ndarray:
        """The positions at which lines start."""
        return np.flatnonzero(~np.roll(self.goes_on, 1))


class Clean(NamedTuple):
    """The text inside the envelopes. `offsets` has where each of the pieces starts in it."""

    text: memoryview
    offsets: np.ndarray
    pieces: Pieces

    @classmethod
    def of(cls, peeled: Peeled, pieces: Pieces) -> Clean:
        bodies = peeled.bodies.take(pieces.rows, axis=0)
        starts, ends = bodies.T
        if len(bodies) > 1 and starts[1] == ends[0] + 1 and not pieces.goes_on.any():
            # Text that was unescaped may be whole lines as it lies.
            first, after = starts[0], ends + 1
            touch = after[-1] <= len(peeled.text) and np.array_equal(starts[1:], after[:-1])
            if touch and (np.frombuffer(peeled.text, np.uint8).take(ends) == ord("\n")).all():
                return cls(peeled.text[first : after[-1]], np.append(first, after) - first, pieces)
        text, offsets = kernels.load("envelopes").join(peeled.text, bodies, pieces.goes_on)
        return cls(memoryview(text), np.frombuffer(offsets, np.int32), pieces)

    def extents(self, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the first and the last piece of each span."""
        given = np.ascontiguousarray(spans, np.int32).reshape(-1)
        first, last = kernels.load("envelopes").extents(self.offsets, given)
        return np.frombuffer(first, np.int64), np.frombuffer(last, np.int64)

    def is_plain(self, spans: np.ndarray) -> bool:
        """Whether each piece is one span, as is usual."""
        return len(spans) == len(self.pieces.rows) and np.array_equal(spans[:, 0], self.offsets[:-1])


def source_numbers(columns: Sequence[pa.Array], count: int) -> np.ndarray:
    """A number for each row, which rows share when they agree in all of the columns."""
    numbers = np.zeros(count, np.int64)
    for column in columns if count else ():
        text = spans(column)
        if not column.null_count and len(kernels.load("texts").runs(text.offsets, text.data)) == 4:
            continue  # One value throughout.
        coded = column.view(pa.binary()).dictionary_encode(null_encoding="encode")
        numbers = numbers * len(coded.dictionary) + np.frombuffer(coded.indices.buffers()[1], np.int32, count)
    return numbers


def by_source(
    peeled: Peeled, rows: np.ndarray, sources: np.ndarray, end: int | None
) -> tuple[Pieces, np.ndarray]:
    """The rows' whole lines, source by source, and the rows of lines that may go on after `end`."""
    if most := sources.max(initial=0):  # Narrow numbers are sorted in linear time.
        rows = rows.take(np.argsort(sources.take(rows).astype(np.min_scalar_type(most)), kind="stable"))
    if not peeled.partial.any():
        return Pieces.each(rows), rows[:0]
    starts, partial = peeled.scan.records[rows, 0], peeled.partial[rows]
    last = np.diff(sources[rows], append=-1) != 0
    pieces = Pieces(rows, partial & ~last & (np.diff(starts, append=0) <= REACH))
    if end is None or not (waits := partial & last & (end - starts <= REACH)).any():
        return pieces, rows[:0]
    lines = np.cumsum(~np.roll(pieces.goes_on, 1))
    waiting = np.isin(lines, lines[waits])
    return pieces.only(~waiting), rows[waiting]


def in_order(pieces: Pieces) -> Pieces:
    """The same lines, in the order of their first parts."""
    firsts = pieces.firsts()
    heads = np.repeat(pieces.rows[firsts], np.diff(firsts, append=len(pieces.rows)))
    return pieces.only(np.argsort(heads, kind="stable"))
