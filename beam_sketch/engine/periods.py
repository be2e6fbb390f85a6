"""One input as two sides: before a time, and from that time on.

Both passes hand each batch to one object, which parts it by its records' times. So either engine reads the
input once a pass, and knows nothing of the cut.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from beam_sketch.columns.text import rows_of
from beam_sketch.columns.timing import Timing
from beam_sketch.model.batch import Batch, account_of
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.model.records import Records
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.store.listing import Listing
from beam_sketch.store.reading import blank, spans_in, within

if TYPE_CHECKING:
    from beam_sketch.sketches.shortlist import Shortlist


class Periods:
    """A summary that keeps a sketch of each period. The later one accounts for what was not counted."""

    def __init__(self, at: int, sketches: Sequence[Sketch]) -> None:
        self._at, self.sketches = at, sketches

    @property
    def records(self) -> Records:
        return sum((sketch.records for sketch in self.sketches), Records())

    @property
    def nbytes(self) -> int:
        return sum(sketch.nbytes for sketch in self.sketches)

    def update_many(self, keys: Any, weights: Any = None) -> None:
        for sketch, half in zip(self.sketches, _halves(keys, self._at), strict=True):
            sketch.update_many(half)

    def merge(self, other: Periods) -> Self:
        for mine, theirs in zip(self.sketches, other.sketches, strict=True):
            mine.merge(theirs)
        return self

    def empty(self) -> Self:
        return type(self)(self._at, [sketch.empty() for sketch in self.sketches])

    def copy(self) -> Self:
        return self.empty().merge(self)


class PeriodsRecount:
    """Stands in for a shortlist of both periods, in a second pass that has one side."""

    def __init__(self, at: int, shortlist: Shortlist) -> None:
        self._at, self.shortlist = at, shortlist

    def update_many(self, batch: Batch, side: int) -> None:
        for period, half in enumerate(_halves(batch, self._at)):
            if len(half):
                self.shortlist.update_many(half, side=period)

    def merge(self, other: PeriodsRecount) -> Self:
        self.shortlist.merge(other.shortlist)
        return self

    def empty(self) -> Self:
        return type(self)(self._at, self.shortlist.empty())


def stored_periods(listing: Listing, timing: Timing, at: int) -> list[Sketch]:
    """A store's sketch of each period. Refuses a time that has one sketch's records on both sides."""
    parts = within(listing, timing)
    earlier = {part for part in parts if part.start + listing.length <= at}
    cut = [part for part in parts if part.start < at < part.start + listing.length]
    for part, first, last in spans_in(listing, cut):
        if first < at <= last:
            ends = (instant(end) for end in (part.start, part.start + listing.length))
            raise SketchError(
                f"{listing.folder} holds one sketch of records from both sides of `at=`, which cannot be parted. "
                f"Take {' or '.join(ends)}, or name the logs."
            )
        if last < at:
            earlier.add(part)
    periods = [part for part in parts if part in earlier], [part for part in parts if part not in earlier]
    return [listing.total(listing.files(some)) if some else blank(listing) for some in periods]


def _halves(batch: Batch, at: int) -> Iterator[Batch]:
    early = batch.times < at if len(batch) else np.zeros(0, bool)
    account, count = account_of(batch), int(np.count_nonzero(early))
    for rows, records in ((early, Records(count)), (~early, replace(account, counted=len(batch) - count))):
        keys, weights = batch.keys, batch.weights
        if not records.counted:
            keys, weights = [], None
        elif records.counted < len(batch):
            chosen = np.flatnonzero(rows)
            keys, weights = rows_of(keys, chosen), None if weights is None else rows_of(weights, chosen)
        yield Batch(keys, weights, records=records, definition=batch.definition)
