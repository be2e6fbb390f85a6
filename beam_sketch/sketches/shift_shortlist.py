"""The second pass of a ranking by share, or of the keys that are new or gone.

The largest differences are the wrong candidates for it: under more traffic, they are just the largest keys.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.model.ranking import Ranking
from beam_sketch.recovery.decoding.pointwise import hidden_size
from beam_sketch.sketches.census import Census, every_name
from beam_sketch.sketches.grid import Grid
from beam_sketch.sketches.named import Named
from beam_sketch.sketches.shifts import Selection, checked_difference, rank_census
from beam_sketch.sketches.shortlist import Shortlist
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sketches.surprise import Totals


class ShiftShortlist(Shortlist):
    """Counts, on both sides, each key that either names and those that look furthest from their share."""

    def __init__(self, sketches: Sequence[Sketch], k: int, intervals: str, selection: Selection) -> None:
        super().__init__(sketches, k, intervals)
        self._selection = selection
        self._change()  # Refuses the sides before they are read again.

    @cached_property
    def _guide(self) -> Any:
        return _Excess(self._sketches, self._selection.only)

    def _change(self) -> Sketch:
        return checked_difference(self._sketches[0], self._sketches[1], self._selection)

    def _ranked(self) -> Ranking:
        keys = every_name(self._sketches, self._net().rows().keys.names())
        return rank_census(
            self._census(0, keys), self._census(1, keys), self._change(), self._k, self._selection
        )

    def _census(self, side: int, keys: KeyColumn) -> Census:
        sketch: Any = self._sketches[side]
        probable = self._intervals == "probable"
        if not self._whole[side]:
            return Census.of(sketch, keys, probable, sum(tally[0] for tally in self._tallies))
        rows = self._counts[side].find(keys)
        if not self._bar:
            return Census(sketch, rows, 0, True)
        residual, error = sketch._beyond(rows)
        if error is not None and (not probable or error <= hidden_size(residual)):
            return Census(sketch, rows, error, True)
        return Census(sketch, rows, hidden_size(residual), False)


class _Excess:
    """The table of `after − growth × before`, in which a key that kept its share cancels, however large it is."""

    def __init__(self, sides: Sequence[Any], only: str | None) -> None:
        self._sample, self.seed, self._only = sides[0], sides[0].seed, only
        keys = every_name(sides)
        self._named = Named()
        self._named.add(keys, None)
        before, after = (Census.of(side, keys, False) for side in sides)
        totals = Totals(*(float(side._ledger.total) for side in sides))
        counts, growth = (before.rows.counts, after.rows.counts), 1.0
        if all(totals) and not any(side._ledger.negative for side in sides):
            # Named keys are counted anyway. Taking out just what they must have moved adds no noise of guessing.
            nearest = totals.nearest(before.bounds, after.bounds)
            counts, growth = (_whole(nearest[0][:-1]), _whole(nearest[1][:-1])), totals.after / totals.before
        # Merging takes the smaller size, so that the two tables line up.
        blank = sides[0].empty().merge(sides[1].empty())
        earlier, later = (
            blank.copy().merge(side)._beyond(before.rows._replace(counts=each))[0]
            for side, each in zip(sides, counts, strict=True)
        )
        self._grid = Grid(_whole((later - growth * earlier) / max(1.0, growth) ** 0.5))
        self._signed = any(side._ledger.negative for side in sides)

    def _promise(self, keys: KeyColumn, hashes: np.ndarray) -> np.ndarray:
        excess = self._grid.read(self._sample._table_hashes(keys, hashes))
        if self._only and not self._signed:
            excess = np.maximum(0, excess if self._only == "new" else -excess)
        return np.where(self._named.holds(keys), np.inf, np.abs(excess))


def _whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values.clip(-(2.0**62), 2.0**62)).astype(np.int64)
