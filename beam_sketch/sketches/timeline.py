"""The total in each window of time, and how much of it the heaviest keys of the whole input had."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column, key_hashes
from beam_sketch.model.arguments import checked_seed, whole_number
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Ranking
from beam_sketch.model.wide import is_wide
from beam_sketch.sketches.envelope import expect
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.misra_gries import MisraGries
from beam_sketch.sketches.named import UNLIMITED, Named
from beam_sketch.sketches.sizes import parse_memory
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sketches.survey import Survey
from beam_sketch.sketches.units import Unit
from beam_sketch.sketches.volume import LOST, RECORDS, WEIGHT, Volume, runs
from beam_sketch.sketches.weights import Weights, exact_weights

_CELL_BYTES = 24
_ODD = np.uint64(0x9E3779B97F4A7C15)


class _Cells(NamedTuple):
    """The weight that a key, known by its hash, had in a bucket. A pair may appear more than once."""

    hashes: np.ndarray = np.zeros(0, np.uint64)
    buckets: np.ndarray = np.zeros(0, np.int64)
    weights: np.ndarray = np.zeros(0, np.int64)

    def summed(self) -> _Cells:
        """Each pair once."""
        order, firsts = runs(self.hashes + self.buckets.view(np.uint64) * _ODD)
        rows = order[firsts]
        return _Cells(self.hashes[rows], self.buckets[rows], np.add.reduceat(self.weights[order], firsts))

    def only(self, rows: np.ndarray) -> _Cells:
        return _Cells(*(column[rows] for column in self))


class TimelineSketch(Survey):
    """What `questions.Timeline` keeps. Totals are exact, and take 32 bytes a window beside `memory`.

    Named counters find the leaders. Every key's weight in each window is kept until `memory` is full, and then
    that of the lightest keys goes, so a key that leads from the start loses none.

    Args:
        window: In microseconds. With None, windows lengthen to suit the input.
    """

    _command = "timeline"
    _takes_negative = True

    def __init__(self, window: int | None = None, memory: str | int = "4MiB", seed: int = 0) -> None:
        self._memory, self._seed = parse_memory(memory), checked_seed(seed)
        self._volume = Volume.empty(None if window is None else whole_number("window", window, 1, 2**56))
        self._named, self._cells = Named(), _Cells()

    @property
    def nbytes(self) -> int:
        return self._named.nbytes + _CELL_BYTES * len(self._cells.hashes) + self._volume.nbytes

    def _prepare_batch(self, batch: Batch) -> tuple[Any, int, Weights]:
        if len(batch) and batch.times is None:
            raise SketchError(
                "This sketch takes records with their times, so it is filled by `ask` or `Ask`."
            )
        keys = None if is_wide(batch.keys) else key_column(batch.keys)
        return (keys, batch.times), len(batch), exact_weights(batch.weights, len(batch))

    def _add(self, keys: tuple[KeyColumn | None, np.ndarray], weights: np.ndarray | None) -> None:
        column, times = keys
        self._take(self._volume.with_records(times, weights))
        if column is not None:
            self._named.add(column, weights, self._limit)
            amounts = np.ones(len(times), np.int64) if weights is None else weights
            hashes = key_hashes(column, self._seed)[:, 0]
            self._extend(_Cells(hashes, times // self._volume.length, amounts).summed())

    def _absorb(self, other: TimelineSketch, times: int) -> None:
        self._memory = min(self._memory, other._memory)
        self._take(self._volume.plus(other._volume.times(times)))
        self._named.absorb(other._named, times)
        self._named.shrink(self._limit)
        hashes, buckets, weights = other._cells
        self._extend(
            _Cells(hashes, buckets // (self._volume.length // other._volume.length), weights * times)
        )

    def _multiply(self, factor: int) -> None:
        self._volume = self._volume.times(factor)
        self._named.absorb(self._named, factor - 1)
        self._cells = self._cells._replace(weights=self._cells.weights * factor)

    def _take(self, volume: Volume) -> None:
        if (ratio := volume.length // self._volume.length) > 1:
            self._cells = self._cells._replace(buckets=self._cells.buckets // ratio)
        self._volume = volume

    def _extend(self, more: _Cells) -> None:
        cells = _Cells(*map(np.concatenate, zip(self._cells, more, strict=True)))
        if len(cells.hashes) > self._most_cells:
            cells = cells.summed()
            if len(cells.hashes) > self._most_cells * 3 // 4:
                cells = self._thinned(cells)
        self._cells = cells

    def _thinned(self, cells: _Cells) -> _Cells:
        """The cells of the heaviest keys, in half the room. Each bucket notes the largest cell that it lost."""
        rows = self._named.rows()
        hashes = np.append(key_hashes(rows.keys, self._seed)[:, 0], ~np.uint64(0))
        order = np.argsort(hashes)
        found = order[hashes[order].searchsorted(cells.hashes)]
        sizes = np.where(hashes[found] == cells.hashes, np.append(rows.most(), 0)[found], 0)
        kept, gone = np.split(np.argpartition(-sizes, self._most_cells // 2), [self._most_cells // 2])
        lost, columns = (
            np.zeros_like(self._volume.sums),
            self._volume.buckets.searchsorted(cells.buckets[gone]),
        )
        np.maximum.at(lost[:, LOST], columns, np.abs(cells.weights[gone]))
        self._volume = self._volume._replace(sums=self._volume.sums + lost)
        return cells.only(kept)

    @property
    def _limit(self) -> tuple[int, int]:
        """The names and their index take a quarter of the memory."""
        return self._memory * 5 // 24, UNLIMITED

    @property
    def _most_cells(self) -> int:
        return self._memory * 3 // 4 // _CELL_BYTES

    def _mismatch(self, other: Any) -> str | None:
        if self._volume.window != other._volume.window:
            return "have windows of different lengths, so they cannot be added. Rebuild one with the other's."
        return super()._mismatch(other)

    def _parameters(self) -> dict[str, Any]:
        return {"window": self._volume.window, "memory": self._memory, "seed": self._seed}

    def _accuracy(self) -> dict[str, Any]:
        error = max(self._named.error, int(self._volume.sums[:, LOST].max(initial=0)))
        return {"windows": len(self._volume.buckets), "exact": not error, "error": error, "certain": True}

    def _arrays(self) -> dict[str, np.ndarray]:
        cells = {f"cell_{name}": column for name, column in self._cells.summed()._asdict().items()}
        return self._volume.arrays() | self._named.arrays() | cells

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._volume, ledger = self._volume.restored(arrays), self._ledger
        self._named.restore(arrays, ledger)
        hashes = expect(arrays, "cell_hashes", np.uint64, (-1,))
        buckets, weights = (
            expect(arrays, f"cell_{name}", np.int64, hashes.shape) for name in _Cells._fields[1:]
        )
        sizes = weights, self._volume.sums[:, WEIGHT], self._volume.sums[:, LOST]
        if (
            len(hashes) > self._most_cells
            or self._named.used > self._limit[0]
            or not np.isin(buckets, self._volume.buckets).all()
            or self._volume.total(WEIGHT) != ledger.total
            or self._volume.total(RECORDS) > ledger.records.counted
            or any(sum(map(abs, each.tolist())) > ledger.mass for each in sizes)
            or any(each.min(initial=0) < -ledger.negative for each in sizes)
        ):
            raise ValueError("its windows do not agree with its size and totals")
        self._cells = _Cells(hashes, buckets, weights)


class Series(NamedTuple):
    """The leaders of some windows, in whole units.

    Attributes:
        figures: For each bucket of `volume` and each leader, a count and its certain lower and upper bound.
        signed: Whether any weight was negative.
    """

    volume: Volume
    leaders: Ranking
    figures: np.ndarray
    unit: Unit
    signed: bool


def volume_of(sketch: TimelineSketch) -> Volume:
    """The totals."""
    return sketch._volume


def series_of(sketch: TimelineSketch, k: int, length: int) -> Series:
    """The `k` leaders in windows of a multiple of the sketch's length."""
    (rows, unlisted), error = sketch._named.rows().leaders(k), sketch._named.error
    volume, signed = sketch._volume.at(length), bool(sketch._ledger.negative)
    hashes = key_hashes(key_column([row.key for row in rows]), sketch._seed)[:, 0]
    cells = sketch._cells.only(np.isin(sketch._cells.hashes, hashes))
    order, seen = np.argsort(hashes), np.zeros((len(volume.buckets), len(rows)), np.int64)
    places = volume.buckets.searchsorted(cells.buckets // (length // sketch._volume.length))
    np.add.at(seen, (places, order[hashes[order].searchsorted(cells.hashes)]), cells.weights)
    slack = volume.sums[:, LOST, None]
    if not signed:
        unseen = np.array([row.upper for row in rows], np.int64) - seen.sum(0)
        slack = np.minimum(np.minimum(slack, unseen), (volume.sums[:, WEIGHT] - seen.sum(1))[:, None])
    leaders = Ranking(
        rows,
        total=sketch._ledger.total,
        exact=not error,
        unlisted=max(unlisted, error),
        stands_out=any(max(row.lower, -row.upper) > error for row in rows),
        records=sketch.records,
    )
    figures = np.stack([seen, seen - slack if signed else seen, seen + slack], -1)
    return Series(volume, leaders, figures, sketch._unit, signed)


def series_of_windows(sketches: Mapping[int, Sketch], whole: Sketch, k: int, length: int) -> Series:
    """The same from any kind of sketch for each window's start, given their sum. With a `k` of 0, only totals."""
    ledger, starts = whole._ledger, sorted(start for start in sketches if sketches[start].records.counted)
    if whole._number is not int:
        raise SketchError(f"A timeline needs exact totals, and a {type(whole).__name__} holds floats.")
    leaders = whole._top_in_units(k, "auto", None, "certain") if k else Ranking(total=ledger.total)
    keys, sums = [row.key for row in leaders], np.zeros((len(starts), 3), np.int64)
    figures = np.zeros((len(starts), len(keys), 3), np.int64)
    for place, start in enumerate(starts):
        sketch = sketches[start]._in_places(ledger.places)
        sums[place] = sketch.records.counted, sketch._ledger.total, 0
        if keys:
            figures[place] = [row[1:4] for row in sketch._estimates(keys, False)]
    volume = Volume(length, length, np.array(starts, np.int64) // length, sums)
    return Series(
        volume, replace(leaders, records=whole.records), figures, whole._unit, bool(ledger.negative)
    )


def follows_keys(sketch: Sketch) -> bool:
    """Whether a sketch names its leaders, and bounds any key's count for certain."""
    return isinstance(sketch, (FrequencySketch, MisraGries))
