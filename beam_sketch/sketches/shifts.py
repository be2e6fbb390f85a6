"""Changes by share, or of just the keys that are new or gone. Both look at each side, not at their difference."""

from __future__ import annotations

import heapq
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import decode, key_order
from beam_sketch.model.ranking import Change, Ranking, Shift
from beam_sketch.recovery.decoding.fit import residual_norm
from beam_sketch.sketches.census import Census, every_name
from beam_sketch.sketches.changes import difference, in_one_unit
from beam_sketch.sketches.rows import Rows
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sketches.surprise import Chance, Totals


class Selection(NamedTuple):
    """Which keys a ranking of changes lists, and in what order. Make one with `of`."""

    rank: str = "change"
    only: str | None = None

    @classmethod
    def of(cls, rank: object, only: object) -> Selection:
        """Checks values as users give them."""
        if not isinstance(rank, str) or rank not in ("change", "share"):
            raise SketchError(f"`rank=` takes 'change' or 'share', not {rank!r:.60}.")
        if only is not None and (not isinstance(only, str) or only not in ("new", "gone")):
            raise SketchError(f"`only=` takes 'new' or 'gone', not {only!r:.60}.")
        return cls(rank, only)


def rank_selected(before: Sketch, after: Sketch, k: int, intervals: str, selection: Selection) -> Ranking:
    """The first `k` of the selection, among all the keys that either sketch names."""
    sides = in_one_unit([before, after])
    change, keys = checked_difference(sides[0], sides[1], selection), every_name(sides)
    earlier, later = (Census.of(side, keys, intervals == "probable") for side in sides)
    return rank_census(earlier, later, change, k, selection)


def checked_difference(before: Sketch, after: Sketch, selection: Selection) -> Sketch:
    """`after − before`, for two sides that can be ranked so."""
    change = difference(before, after)
    for name, side in (("before", before), ("after", after)) if selection.rank == "share" else ():
        if side._ledger.negative:
            raise SketchError(
                f"Shares need weights of 0 or more, and the side {name} has negative ones. Leave `rank=` out, "
                "or leave those records out with `where=`."
            )
    return change


def rank_census(before: Census, after: Census, change: Sketch, k: int, selection: Selection) -> Ranking:
    """The ranking, in the numbers that users see. `change` is the difference of the two sides' sketches."""
    totals, counts = _totals(before, after), after.rows.counts - before.rows.counts
    (low, high), (later_low, later_high) = before.ends, after.ends
    # These arrays, and the scores, end with one entry that stands for every key not considered.
    lower, upper = later_low - high, later_high - low
    sizes, reach = np.append(np.abs(counts), 0), np.maximum(upper, -lower)
    # With a side empty there are no shares, and the sizes of the changes are all that there is to go by.
    by_share = selection.rank == "share" and all(totals)
    scores, best = sizes, reach
    if by_share:
        scores, best = totals.least(before.bounds, after.bounds), totals.most(before.bounds, after.bounds)
    if selection.only:
        side = before if selection.only == "new" else after
        scores, best = scores * side.absent, best * ((side.ends[0] <= 0) & (side.ends[1] >= 0))
    shown = _leaders(before.rows, scores[:-1], sizes[:-1], k)
    rivals = best > 0
    rivals[shown] = False
    bar = scores[shown[-1]] if len(shown) == k else 0
    # A rival whose counts are known has lost a tie fairly.
    doubtful = rivals & (best >= bar) & ((lower < upper) | (best > bar))
    certain = all(side.rows.certain and side.others_certain for side in (before, after))
    rows = _changes(before, after, shown, lower, upper)
    ranking = change._unit.ranking(
        Ranking(
            rows,
            total=change._ledger.total,
            exact=certain and not (doubtful.any() or (lower < upper)[shown].any()),
            unlisted=int(reach[rivals].max(initial=0)),
            stands_out=any(not row.lower <= 0 <= row.upper for row in rows),
            residual=_residual(change, before, after, counts),
            records=change.records,
            unlisted_certain=certain,
            side_error=max(_error(side.rows, shown) for side in (before, after)),
        )
    )
    return (
        _as_shifts(ranking, before, after, shown, scores[shown] * by_share)
        if selection.rank == "share"
        else ranking
    )


def _as_shifts(ranking: Ranking, before: Census, after: Census, shown: np.ndarray, g: np.ndarray) -> Ranking:
    """The changes at these positions, each with the count expected and the surprise of its G statistic."""
    totals = _totals(before, after)
    # Keys without a name cannot be counted, but each took at least one record.
    keys = max(len(before.rows.counts), ranking.records.counted if before.others or after.others else 0)
    chance = _chance(totals, before, after, keys)
    surprises, growth = chance.surprise(g).tolist(), totals.after / totals.before if all(totals) else 0.0
    expected = (before.rows.counts[shown] * growth / 10**before.sketch._ledger.places).tolist()
    shifts = tuple(
        Shift._make((*row, *more)) for row, *more in zip(ranking, expected, surprises, strict=True)
    )
    stands_out = bool(shifts) and surprises[0] > chance.bar(keys)
    return replace(
        ranking, rows=shifts, stands_out=stands_out, totals=(before.sketch.total, after.sketch.total)
    )


def _totals(before: Census, after: Census) -> Totals:
    return Totals(float(before.sketch._ledger.total), float(after.sketch._ledger.total))


def _leaders(rows: Rows, scores: np.ndarray, sizes: np.ndarray, k: int) -> np.ndarray:
    """The positions of up to `k` positive scores, by falling score, then size, then by key."""
    least = np.partition(scores, -k)[-k] if k <= len(scores) else 0
    close = np.flatnonzero((scores >= least) & (scores > 0))
    orders = map(key_order, map(decode, rows.keys.names(close)))
    entries = zip((-scores[close]).tolist(), (-sizes[close]).tolist(), orders, close.tolist(), strict=True)
    return np.array([entry[-1] for entry in heapq.nsmallest(k, entries)], np.int64)


def _changes(
    before: Census, after: Census, shown: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[Change, ...]:
    status = np.select([before.absent[shown], after.absent[shown]], ["new", "gone"], "")
    sides = before.rows.estimates(shown), after.rows.estimates(shown)
    certain, ends = before.rows.certain and after.rows.certain, (lower[shown].tolist(), upper[shown].tolist())
    return tuple(
        Change(old.key, new.count - old.count, least, most, certain, old.count, new.count, word)
        for old, new, least, most, word in zip(*sides, *ends, status.tolist(), strict=True)
    )


def _error(rows: Rows, shown: np.ndarray) -> int:
    return int(np.maximum(rows.upper - rows.counts, rows.counts - rows.lower)[shown].max(initial=0))


def _residual(change: Any, before: Census, after: Census, counts: np.ndarray) -> float:
    """Only a sketch with a table ever leaves keys without a name."""
    if not (before.others or after.others):
        return 0.0
    return residual_norm(change._beyond(before.rows._replace(counts=counts))[0])


def _chance(totals: Totals, before: Census, after: Census, keys: int) -> Chance:
    ledgers = before.sketch._ledger, after.sketch._ledger
    if all(each.total == each.records.counted and not each.places for each in ledgers):
        return Chance()
    return Chance.among(totals.g(before.rows.counts.astype(float), after.rows.counts.astype(float)), keys)
