"""Two sketches in one: of what came before a time, and of what came from it on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.model.amounts import Amounts, amounts_of
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Estimate, Ranking
from beam_sketch.model.records import Records
from beam_sketch.sketches.envelope import expect
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.ledger import Ledger
from beam_sketch.sketches.products import Parts
from beam_sketch.sketches.reversible import ReversibleSketch
from beam_sketch.sketches.sketch import Sketch, checked_empty
from beam_sketch.sketches.sparse import SparseSketch
from beam_sketch.sketches.weights import Weights, exact_weights

_KINDS = {kind.__name__: kind for kind in (FrequencySketch, ReversibleSketch, SparseSketch)}
_SIDES = ("before", "after")


class PeriodsSketch(Sketch):
    """What `questions.Changes` keeps. It takes batches that have `times`, and `top` ranks both periods together.

    Args:
        at: The first moment of the later period, in microseconds since 1970.
        sketch: An empty `FrequencySketch`, `ReversibleSketch` or `SparseSketch`. Each period has one of its size.
    """

    def __init__(self, at: int, sketch: Sketch | None = None) -> None:
        self._at = whole_number("at, in microseconds,", at, -(2**63))
        blank = checked_empty(FrequencySketch() if sketch is None else sketch)
        if type(blank) not in _KINDS.values():
            raise SketchError(
                f"Periods are compared in a {' or a '.join(_KINDS)}, not a {type(blank).__name__}."
            )
        # These hold counts alone, in this sketch's unit. `_periods` gives them their ledgers.
        self._tables = blank, blank.empty()
        # The earlier period's part of the ledger. The later one has the rest.
        self._positive = self._negative = self._counted = self._rounded = 0

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self._tables)

    def update_many(self, keys: Any, weights: Any = None) -> None:
        """Adds a `Batch` that has `times`: all of it, or nothing."""
        rounded = self._ledger.rounded
        super().update_many(keys, weights)
        if isinstance(keys, Batch) and len(keys):
            earlier = self._earlier(keys)
            self._counted += int(np.count_nonzero(earlier))
            if self._ledger.rounded > rounded and isinstance(amounts := amounts_of(keys.weights), Amounts):
                self._rounded += int(np.count_nonzero(amounts[earlier].rounded))  # type: ignore[arg-type]

    def _periods(self) -> tuple[Sketch, Sketch]:
        """A sketch of each period. The later one accounts for the records that were not counted."""
        before, after = (each.copy() for each in self._tables)
        before._ledger, after._ledger = self._ledgers()
        return before, after

    def _ledgers(self) -> tuple[Ledger, Ledger]:
        whole = self._ledger
        early = self._positive, self._negative, self._counted, self._rounded
        totals = whole.positive, whole.negative, whole.records.counted, whole.rounded
        late = tuple(total - part for total, part in zip(totals, early, strict=True))
        if min(*early, *late) < 0 or early[3] > early[2] or late[3] > late[2]:
            raise ValueError("its periods do not agree with its totals")
        before, after = (
            Ledger(positive, negative, Records(counted), whole.definition, None, whole.places, rounded)
            for positive, negative, counted, rounded in (early, late)
        )
        return before, after._replace(records=replace(whole.records, counted=after.records.counted))

    def _together(self) -> Sketch:
        both = self._tables[0] + self._tables[1]
        both._ledger = self._ledger
        return both

    def _earlier(self, batch: Batch) -> np.ndarray:
        if not len(batch):
            return np.zeros(0, bool)
        if not (isinstance(batch.times, np.ndarray) and batch.times.dtype.kind == "i"):
            raise SketchError(
                "A PeriodsSketch needs each record's time. Give it a Batch whose `times=` is a numpy column of "
                "integer microseconds, or ask questions.Changes of the records."
            )
        return batch.times < self._at

    def _prepare(self, keys: Any, weights: Any) -> tuple[Any, int, Weights]:
        return self._prepare_batch(Batch(keys, weights))

    def _prepare_batch(self, batch: Batch) -> tuple[Any, int, Weights]:
        column, count, amounts = super()._prepare(batch.keys, batch.weights)
        return (column, self._earlier(batch)), count, amounts

    def _add(self, keys: tuple[KeyColumn, np.ndarray], weights: np.ndarray | None) -> None:
        column, earlier = keys
        for table, own in zip(self._tables, (earlier, ~earlier), strict=True):
            if not own.any():
                continue
            # A weight of 0 leaves a key out, which is cheaper than cutting the column.
            values = weights if own.all() else own.astype(np.int64) * (1 if weights is None else weights)
            _, positive, negative, *_ = exact_weights(values, column.size)
            if positive or negative:
                table._add(column, values)
            if own is earlier:
                self._positive, self._negative = self._positive + positive, self._negative + negative

    def _combine(self, other: Any, sign: int) -> Self:
        super()._combine(other, sign)
        self._counted, self._rounded = self._counted + other._counted, self._rounded + other._rounded
        return self

    def _absorb(self, other: PeriodsSketch, times: int) -> None:
        for mine, theirs in zip(self._tables, other._tables, strict=True):
            mine._absorb(theirs, times)
        positive, negative = (other._positive, other._negative)[:: -1 if times < 0 else 1]
        self._positive += abs(times) * positive
        self._negative += abs(times) * negative

    def _mismatch(self, other: PeriodsSketch) -> str | None:
        if self._at != other._at:
            return (
                "are split at different times, so they cannot be added. Rebuild one with the other's `at=`."
            )
        mine, theirs = (each._parameters()["kind"] for each in (self, other))
        if mine != theirs:
            return f"hold different classes ({mine} and {theirs}), so they cannot be added."
        return super()._mismatch(other)

    def _estimates(self, keys: Any, probable: bool) -> list[Estimate]:
        return self._together()._estimates(keys, probable)

    def _top(self, k: int, method: str, candidates: Any, probable: bool) -> Ranking:
        return self._together()._top(k, method, candidates, probable)

    def _parts(self) -> Parts:
        return self._together()._parts()

    def _accuracy(self) -> dict[str, Any]:
        return self._together()._accuracy()

    def _parameters(self) -> dict[str, Any]:
        return {"at": self._at, "kind": type(self._tables[0]).__name__, **self._tables[0]._parameters()}

    @classmethod
    def _from_parameters(cls, parameters: Mapping[str, Any]) -> Self:
        rest = dict(parameters)
        at, kind = rest.pop("at"), _KINDS[rest.pop("kind")]
        return cls(at, kind._from_parameters(rest))

    def _stored_sizes(self) -> tuple[int, int]:
        least, most = self._tables[0]._stored_sizes()
        return least, 2 * most

    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            "earlier": np.array([self._positive, self._negative, self._counted, self._rounded], np.int64)
        }
        for side, table in zip(_SIDES, self._tables, strict=True):
            arrays |= {f"{side}.{name}": array for name, array in table._arrays().items()}
        return arrays

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        earlier = expect(arrays, "earlier", np.int64, (4,)).tolist()
        self._positive, self._negative, self._counted, self._rounded = earlier
        for side, table, ledger in zip(_SIDES, self._tables, self._ledgers(), strict=True):
            own = {
                name.partition(".")[2]: each for name, each in arrays.items() if name.startswith(f"{side}.")
            }
            table._ledger = ledger
            table._restore(own)
            table._ledger = Ledger()
