"""One input as two sides: before a time, and from that time on.

Both passes hand each batch to one object, which parts it by its records' times: a `PeriodsSketch` in the first.
So either engine reads the input once a pass, and knows nothing of the cut.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from beam_sketch.columns.text import rows_of
from beam_sketch.columns.timing import Timing
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.store.listing import Listing
from beam_sketch.store.reading import blank, spans_in, within

if TYPE_CHECKING:
    from beam_sketch.sketches.shortlist import Shortlist


class PeriodsRecount:
    """Stands in for a shortlist of both periods, in a second pass that has one side."""

    def __init__(self, at: int, shortlist: Shortlist) -> None:
        self._at, self.shortlist = at, shortlist

    def update_many(self, batch: Batch, side: int) -> None:
        early = batch.times < self._at if len(batch) else np.zeros(0, bool)
        for period, rows in enumerate(map(np.flatnonzero, (early, ~early))):
            if len(rows) == len(batch):
                self.shortlist.update_many(batch, side=period)
            elif len(rows):
                weights = None if batch.weights is None else rows_of(batch.weights, rows)
                self.shortlist.update_many(rows_of(batch.keys, rows), weights, side=period)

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
