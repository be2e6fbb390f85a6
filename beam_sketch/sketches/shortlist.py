"""The second pass: exact counts for the keys that the first pass makes look largest.

Every key that a first-pass sketch holds by name is counted. Any other key has a score, its |median| in
the table, and the best few thousand are counted too. A score depends on the key alone and the bar for
admission only rises. So a key that is above the bar at the end was above it at every moment and in every
shard, and its count is exact.

Where a side cannot be read again, the keys counted on the other are candidates for the difference's table.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column, key_hashes
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Estimate, Ranking
from beam_sketch.recovery.decoding.fit import residual_norm
from beam_sketch.recovery.decoding.pointwise import hidden_size
from beam_sketch.sketches.changes import difference, in_one_unit, with_sides
from beam_sketch.sketches.named import Named
from beam_sketch.sketches.rows import Rows
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sketches.weights import exact_weights

_STEP = 1 << 15


@runtime_checkable
class Guide(Protocol):
    """A sketch that can guide a second pass."""

    @property
    def seed(self) -> int: ...

    def _promise(self, keys: KeyColumn, hashes: np.ndarray) -> np.ndarray:
        """How much each key deserves counting, whatever the other keys. It is infinite for one held by name."""

    def _table_hashes(self, keys: KeyColumn, hashes: np.ndarray) -> np.ndarray:
        """What places these keys in its CountSketch."""

    def _beyond(self, rows: Rows) -> tuple[np.ndarray, int | None]:
        """Its CountSketch without these counts, and a certain bound, if any, on a key that it does not name."""

    def _top(self, k: int, method: str, candidates: Any, probable: bool, tried: int = 0) -> Ranking:
        """Its ranking, where the candidates are the likeliest of `tried` keys."""


class Shortlist:
    """Counts the candidates of `[whole]`, or of `[before, after]`, exactly. Shards merge."""

    _bar: float

    def __init__(self, sketches: Sequence[Sketch], k: int, intervals: str = "certain") -> None:
        if not takes_second_pass(sketches):
            raise SketchError("A second pass needs a FrequencySketch or a ReversibleSketch from the first.")
        self._k, self._intervals = whole_number("k", k), intervals
        self._sketches = tuple(in_one_unit(sketches))
        self._reset()

    def empty(self) -> Shortlist:
        """Another shard of the same pass. It shares the first pass's sketches, which nothing changes."""
        shard = object.__new__(type(self))
        vars(shard).update(vars(self), _guide=self._guide)
        shard._reset()
        return shard

    def update_many(self, keys: Any, weights: Any = None, side: int = 0) -> None:
        """Takes keys or a `Batch` of the input behind the sketch at position `side`."""
        if isinstance(keys, Batch):
            keys, weights = keys.keys, keys.weights
        column = key_column(keys)
        amounts, places = exact_weights(weights, column.size), self._sketches[side]._ledger.places
        if amounts.places > places:
            raise SketchError(
                f"The input changed between the two passes: the second has a weight with {amounts.places} decimal "
                "places, and the first had none so fine."
            )
        # Weights that overflow here are more than the first pass held, which `ranking` refuses.
        values, positive, negative, *_ = amounts.refined(places)
        self._tally(side, (column.size, positive, negative))
        for start in range(0, column.size, _STEP):
            part = column.part(start, start + _STEP)
            admitted = self._scores(part) >= self._bar
            self._counts[side].add(part, admitted * (1 if values is None else values[start : start + _STEP]))
            if len(self._counts[side]) > self._kept + 2 * self._size:
                self._raise_bar()

    def pass_over(self, side: int) -> None:
        """Notes that some or all of the input behind this side is not read again."""
        self._whole[side] = False

    def merge(self, other: Shortlist) -> Shortlist:
        """Adds another shard to this one."""
        for side, counts in enumerate(other._counts):
            self._tally(side, other._tallies[side])
            self._counts[side].absorb(counts)
            self._whole[side] &= other._whole[side]
        self._bar = max(self._bar, other._bar)
        self._raise_bar()
        return self

    def ranking(self) -> Ranking:
        """The top k, or the k largest changes. It is `exact` where no uncounted key can belong in it."""
        for sketch, tally, whole in zip(self._sketches, self._tallies, self._whole, strict=True):
            if whole and tally != (sketch.records.counted, sketch._ledger.positive, sketch._ledger.negative):
                raise SketchError(
                    f"The input changed between the two passes: the first counted {sketch.records.counted:,} records "
                    f"with total {sketch.total:,}, and the second {tally[0]:,} with total "
                    f"{sketch._unit.count(tally[1] - tally[2]):,}."
                )
        self._raise_bar()
        return self._ranked()

    def _ranked(self) -> Ranking:
        if all(self._whole):
            ranking = self._counted()
        else:
            tried, probable = sum(tally[0] for tally in self._tallies), self._intervals == "probable"
            ranking = self._guide._top(self._k, "auto", self._net().rows().keys, probable, tried)
        if len(self._counts) > 1 and ranking.rows:
            keys = key_column([row.key for row in ranking])
            ranking = with_sides(ranking, self._sketches, self._on_side(0, keys), self._on_side(1, keys))
        return self._guide._unit.ranking(ranking)

    def _counted(self) -> Ranking:
        guide, rows = self._guide, self._net().rows()
        shown, unlisted = rows.leaders(self._k)
        residual, error = guide._beyond(rows)
        hidden = hidden_size(residual)
        uncounted = 0 if not self._bar else hidden if error is None else error
        certain = error is not None or not uncounted
        smallest = abs(shown[-1].count) if len(shown) == self._k else 0
        return Ranking(
            shown,
            total=guide._ledger.total,
            exact=not uncounted or (certain and uncounted < smallest),
            unlisted=max(unlisted, uncounted),
            stands_out=bool(shown) and abs(shown[0].count) > min(uncounted, hidden),
            residual=residual_norm(residual),
            records=guide.records,
            unlisted_certain=certain,
        )

    def _on_side(self, side: int, keys: KeyColumn) -> list[Estimate]:
        """Exact counts where there are such, and else what the side's own sketch says."""
        counted, known = (
            self._counts[side].find(keys).estimates(),
            self._whole[side] & (self._scores(keys) >= self._bar),
        )
        if known.all():
            return counted
        rough = self._sketches[side]._side_estimates(keys)
        return [exact if sure else other for exact, other, sure in zip(counted, rough, known, strict=True)]

    def __getstate__(self) -> dict[str, Any]:
        entries = [(rows.keys, rows.counts) for rows in (counts.rows() for counts in self._counts)]
        return {**{name: value for name, value in vars(self).items() if name != "_guide"}, "_counts": entries}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._counts = [_exact(*entries) for entries in state["_counts"]]

    @property
    def _size(self) -> int:
        """How many keys without a name are counted."""
        return 4096 + 8 * self._k

    @cached_property
    def _guide(self) -> Any:
        return self._sketches[0] if len(self._sketches) == 1 else difference(*self._sketches)

    def _reset(self) -> None:
        self._counts = [Named() for _ in self._sketches]
        self._tallies = [(0, 0, 0) for _ in self._sketches]
        self._whole = [True for _ in self._sketches]
        self._bar, self._kept = 0.0, 0

    def _tally(self, side: int, more: tuple[int, int, int]) -> None:
        records, positive, negative = self._tallies[side]
        self._tallies[side] = (records + more[0], positive + more[1], negative + more[2])

    def _scores(self, keys: KeyColumn) -> np.ndarray:
        """Infinite for a named key. The hash breaks ties, so that a tie cannot swell the list."""
        hashes = key_hashes(keys, self._guide.seed)
        return self._guide._promise(keys, hashes) + (hashes[:, 0] >> 11) * 2.0**-53

    def _net(self) -> Named:
        net = Named()
        for counts, sign in zip(reversed(self._counts), (1, -1), strict=False):
            net.absorb(counts, sign)
        return net

    def _raise_bar(self) -> None:
        scores = self._scores(self._net().rows().keys)
        self._kept, scores = int(np.isinf(scores).sum()), scores[np.isfinite(scores)]
        if len(scores) > self._size:
            self._bar = max(self._bar, float(np.partition(scores, -self._size)[-self._size]))
        if len(scores) and scores.min() < self._bar:
            for side, counts in enumerate(self._counts):
                rows = counts.rows()
                self._counts[side] = _exact(rows.keys, rows.counts * (self._scores(rows.keys) >= self._bar))


def takes_second_pass(sketches: Sequence[Sketch]) -> bool:
    """Whether these are of a kind that can guide one."""
    return all(isinstance(sketch, Guide) for sketch in sketches)


def _exact(keys: KeyColumn, counts: np.ndarray) -> Named:
    """Counters that hold those of the keys whose count is not 0."""
    named = Named()
    named.add(keys, counts)
    return named
