"""A linear sketch that spells the names of its largest keys, through a noisy tail."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from beam_sketch import kernels
from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column, key_hashes
from beam_sketch.kernels.twin import reversible as layout
from beam_sketch.kernels.twin.reversible import ID_STEPS, LANES, LEAST_WIDTH, LONGEST, MOST_WIDTH, PULSES
from beam_sketch.model.arguments import checked_seed, whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Estimate, Ranking
from beam_sketch.recovery.decoding.fit import residual_norm
from beam_sketch.recovery.decoding.naming.decoding import Found
from beam_sketch.recovery.decoding.pointwise import RISK, hidden_size
from beam_sketch.sketches.budgeted import Budgeted
from beam_sketch.sketches.envelope import expect
from beam_sketch.sketches.grid import Grid
from beam_sketch.sketches.named import Named
from beam_sketch.sketches.products import Parts, Tables
from beam_sketch.sketches.rows import Rows, largest, shifted
from beam_sketch.sketches.sizes import format_memory, parse_memory

if TYPE_CHECKING:
    from beam_sketch.kernels.twin import reversible as kernel
else:
    kernel = kernels.load("reversible")

_COLUMN_BYTES = 8 * (LANES + 1)
_CLEAR = 5  # A count this many standard deviations of a cell's noise is named, whatever the noise's shape.
_FEW, _SUMMED = 64, 1 << 19  # Repeats are summed before they are written, in batches between these sizes.
_MOST_OFFERS = 12


class ReversibleSketch(Budgeted):
    """Names its largest keys from its table alone, however many small ones there are.

    It holds no names, so what two inputs share cancels exactly when their sketches are subtracted. Every
    name that it gives has been checked against 52 bits of hash. It spells keys of up to 254 bytes, and
    still locates and counts longer ones.

    Args:
        memory: Bytes, or text such as "256KiB", from 16KiB to 64MiB. The table takes the largest power of two
            that fits.
        seed: Chooses the hash. Sketches must share it to be added.
    """

    def __init__(self, memory: str | int = "1MiB", seed: int = 0) -> None:
        self._memory, self._seed = parse_memory(memory), checked_seed(seed)
        least, most = _COLUMN_BYTES * LEAST_WIDTH, _COLUMN_BYTES * MOST_WIDTH
        if not least <= self._memory <= most:
            raise SketchError(
                f"A ReversibleSketch's memory must be from {format_memory(least)} to {format_memory(most)}, "
                f"not {format_memory(self._memory)}."
            )
        self._cells: np.ndarray | None = None
        self._searched: Found | None = None

    @classmethod
    def for_guarantee(cls, k: int, n: int | None = None, seed: int = 0, *, key_bytes: int = 32) -> Self:
        """A sketch that names the keys above ‖tail_k‖₂ / √k, where keys have about `key_bytes`.

        Its `top(2k)` is then within 2·‖tail_k‖₂ of all the counts, in ℓ₂. The size comes from measurement,
        and the number of keys, `n`, does not matter.
        """
        pulses = PULSES * (ID_STEPS + 1 + whole_number("key_bytes", key_bytes, 0, LONGEST - 1))
        # A cell's variance is ‖tail‖² × the pulses of a key / the cells.
        width = max(LEAST_WIDTH, _CLEAR**2 * whole_number("k", k) * pulses // LANES)
        if width > MOST_WIDTH:
            raise SketchError(
                f"A ReversibleSketch guarantees up to {MOST_WIDTH * LANES // (_CLEAR**2 * pulses):,} keys of "
                f"{key_bytes} bytes, not {k:,}. Split the keys among several sketches."
            )
        return cls(_COLUMN_BYTES << (width - 1).bit_length(), seed)

    @property
    def table(self) -> np.ndarray:
        """A copy of the cells. No order or sharding of the input changes them."""
        return self._table().copy()

    @property
    def nbytes(self) -> int:
        return 0 if self._cells is None else self._cells.nbytes

    def _estimates(self, keys: Any, probable: bool) -> list[Estimate]:
        return self._read(self._found(), key_column(keys))

    def _side_estimates(self, keys: Any) -> list[Estimate]:
        """One side of a difference is mostly too full to decode whole, and then a search would add little."""
        crowded = np.count_nonzero(self._table()) > self._table().size // 4
        return self._read(Found.nothing(self._table()) if crowded else self._found(), key_column(keys))

    def _read(self, found: Found, keys: KeyColumn) -> list[Estimate]:
        return self._rows(keys, *found.read(self._ids(keys)), found.complete).estimates()

    def _top(self, k: int, method: str, candidates: Any, probable: bool, tried: int = 0) -> Ranking:
        if method not in ("auto", "pointwise"):
            raise SketchError(f"A ReversibleSketch has a decoder of its own, and no use for {method!r}.")
        if self._cells is None:
            return Ranking(records=self.records, detectable=1)
        found = (
            self._found() if candidates is None else self._told(key_column(candidates, "candidates"), tried)
        )
        named = self._rows(
            KeyColumn.of(found.names[found.spelt]), *found.figures(found.spelt), found.complete
        )
        try:
            shown, unlisted = named.leaders(k)
        except ValueError as error:
            raise SketchError(f"The stored sketch is malformed: {error}.") from error
        least = abs(shown[-1].count) if len(shown) == k else 1
        others = self._unnamed(found)
        unnamed = [row for row in others if abs(row.count) >= least][:k]
        unexplained = layout.tallies_of(found.only_spelt().residual)
        hidden = min(hidden_size(unexplained), self._ledger.mass)
        return Ranking(
            shown,
            total=self._ledger.total,
            exact=found.complete and not unnamed,
            unlisted=max(unlisted, hidden, *(max(row.upper, -row.lower) for row in others)),
            stands_out=bool(shown) and abs(shown[0].count) > hidden_size(layout.tallies_of(found.residual)),
            residual=residual_norm(unexplained),
            records=self.records,
            unlisted_certain=found.complete,
            unnamed=tuple(unnamed),
            detectable=found.detectable,
        )

    def _unnamed(self, found: Found) -> list[Estimate]:
        """The keys that were located but not spelt, by falling |count|."""
        rows = self._rows(KeyColumn.of([]), *found.figures(found.unspelt), found.complete)
        figures = zip(*(column.tolist() for column in rows[1:4]), strict=True)
        return sorted(
            (Estimate._make((None, *row, rows.certain)) for row in figures), key=lambda row: -abs(row.count)
        )

    def _promise(self, keys: KeyColumn, hashes: np.ndarray) -> np.ndarray:
        return _sizes_in(self._table(), layout.ids_of(hashes, keys.lengths()))

    def _table_hashes(self, keys: KeyColumn, hashes: np.ndarray) -> np.ndarray:
        return layout.tally_hashes(layout.ids_of(hashes, keys.lengths()))

    def _names(self) -> KeyColumn:
        found = self._found()
        return KeyColumn.of(found.names[found.spelt])

    def _bounded(self, keys: KeyColumn, probable: bool, risk: float) -> tuple[Rows, int]:
        found = self._found()
        counts, margins = found.read(self._ids(keys))
        # A count is read from dozens of cells, so its noise is near enough normal to scale its margin so.
        margins = np.ceil(np.minimum(margins * math.sqrt(math.log(2 / risk, 2 / RISK)), 2.0**62)).astype(
            np.int64
        )
        hidden = 0 if found.complete else max(1, hidden_size(layout.tallies_of(found.only_spelt().residual)))
        others = max([hidden, *(max(row.upper, -row.lower) for row in self._unnamed(found))])
        return self._rows(keys, counts, margins, found.complete), min(others, self._ledger.mass)

    def _beyond(self, rows: Rows) -> tuple[np.ndarray, int | None]:
        tallies = Grid(layout.tallies_of(self._table()))
        return tallies.without(layout.tally_hashes(self._ids(rows.keys)), rows.counts), None

    def _parts(self) -> Parts:
        found = self._found()
        whole, rest = layout.tallies_of(found.table), layout.tallies_of(found.residual)
        known = dict(zip(found.ids.tolist(), found.counts.tolist(), strict=True))
        return Parts(
            known, 0 if found.complete else 2 * self._ledger.mass, lambda: Tables(whole - rest, Grid(rest))
        )

    def _found(self) -> Found:
        """What the table says alone. It is worked out once after each change."""
        if self._searched is None:
            self._searched = Found.nothing(self._table()).searched(self._seed)
        return self._searched

    def _told(self, keys: KeyColumn, tried: int) -> Found:
        """A candidate needs no search and no spelling, so it shows through more noise, and at any length."""
        found, (ids, firsts) = self._found(), np.unique(self._ids(keys), return_index=True)
        for _ in range(_MOST_OFFERS if len(ids) else 0):
            promise = _sizes_in(found.residual, ids)
            promise[np.isin(ids, found.ids[~found.spelt])] = 2**63 - 1
            likely = largest(promise, max(4096, self._width))
            if (more := found.offered(ids[likely], keys.names(firsts[likely]), max(tried, len(ids)))) is None:
                break
            found = more.searched(self._seed)
        return found

    def _rows(self, keys: KeyColumn, counts: np.ndarray, margins: np.ndarray, certain: bool) -> Rows:
        limits = -self._ledger.negative, self._ledger.positive
        counts = counts.clip(*limits)
        return Rows(
            keys, counts, shifted(counts, -margins, *limits), shifted(counts, margins, *limits), certain
        )

    def _ids(self, keys: KeyColumn) -> np.ndarray:
        return layout.ids_of(key_hashes(keys, self._seed), keys.lengths())

    @property
    def _width(self) -> int:
        return 1 << (self._memory // _COLUMN_BYTES).bit_length() - 1

    def _table(self) -> np.ndarray:
        return np.zeros((LANES + 1, self._width), np.int64) if self._cells is None else self._cells

    def _add(self, keys: KeyColumn, weights: np.ndarray | None) -> None:
        self._cells, self._searched = self._table(), None
        for start in range(0, keys.size, _SUMMED):
            part, amounts = (
                keys.part(start, start + _SUMMED),
                None if weights is None else weights[start : start + _SUMMED],
            )
            if part.size > _FEW:
                sums = Named()
                sums.add(part, amounts)
                part, amounts = sums.rows()[:2]
            kernel.add(self._cells, part, amounts, self._seed)

    def _absorb(self, other: ReversibleSketch, times: int) -> None:
        self._memory, self._searched = min(self._memory, other._memory), None
        if self._cells is not None and self._cells.shape[1] != self._width:
            self._cells = Grid(self._cells).folded(self._width)
        if other._cells is not None:
            self._cells = self._table() + times * Grid(other._cells).folded(self._width)

    @classmethod
    def _sized(cls, memory: str | int | None, seed: int) -> Self:
        return cls(memory or "1MiB", seed)

    def _parameters(self) -> dict[str, Any]:
        return {"memory": self._memory, "seed": self._seed}

    def _accuracy(self) -> dict[str, Any]:
        found = self._found()
        return {
            "keys": int(np.count_nonzero(found.spelt)),
            "detectable": found.detectable,
            "exact": found.complete,
            "error": found.error,
            "certain": found.complete,
        }

    def _stored_sizes(self) -> tuple[int, int]:
        size = 8 * (LANES + 1) * self._width
        return size, size

    def _arrays(self) -> dict[str, np.ndarray]:
        return {} if self._cells is None else {"table": self._cells}

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        if self._ledger.mass:
            self._cells = expect(arrays, "table", np.int64, (LANES + 1, self._width))
            tallies = self._cells[LANES]
            if tallies.max() > self._ledger.mass or tallies.min() < -self._ledger.mass:
                raise ValueError("its table does not agree with its totals")


def _sizes_in(table: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """A quick reading of each id's |count|, from the CountSketch alone."""
    return np.abs(Grid(layout.tallies_of(table)).read(layout.tally_hashes(ids)))
