"""The default sketch: named counters in front of a CountSketch table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column
from beam_sketch.model.arguments import checked_seed, whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Estimate, Ranking
from beam_sketch.recovery.decoding.fit import residual_norm
from beam_sketch.recovery.decoding.pointwise import hidden_size
from beam_sketch.sketches import datasketches
from beam_sketch.sketches.budgeted import Budgeted
from beam_sketch.sketches.decode_named import Remainder
from beam_sketch.sketches.envelope import expect
from beam_sketch.sketches.grid import Grid
from beam_sketch.sketches.named import UNLIMITED, Named
from beam_sketch.sketches.products import Parts, Tables
from beam_sketch.sketches.rows import Rows
from beam_sketch.sketches.sizes import parse_memory

_DEPTH = 5
_ENTRY = 40  # The most room that an entry takes beside its key.

# An exact sketch needs a table at hand for a large batch, in case it evicts. One that stayed zero serves again.
_UNUSED_TABLE: dict[int, np.ndarray] = {}


class FrequencySketch(Budgeted):
    """The heaviest keys by name, with certain intervals, through inserts, deletes and subtraction.

    It starts tiny, is exact until its names outgrow `memory`, and never holds more than that.
    Keys that lose their names stay in a CountSketch table, which answers for any key.

    Args:
        memory: Bytes, or text such as "256KiB". The table takes up to half.
        seed: Chooses the hash. Sketches must share it to be added.
    """

    def __init__(self, memory: str | int = "4MiB", seed: int = 0) -> None:
        self._seed = checked_seed(seed)
        self._set_memory(parse_memory(memory))
        self._named = Named(self._seed)
        # The weight that no entry holds. While the sketch is exact there is none.
        self._evicted: np.ndarray | None = None
        self._unguessed: Remainder | None = None

    @classmethod
    def for_guarantee(cls, k: int, n: int | None = None, seed: int = 0, *, key_bytes: int = 64) -> Self:
        """A sketch that is certainly off by at most Σ|weight| / (k + 1), for keys of up to `key_bytes`.

        The number of keys, `n`, does not matter.
        """
        # A purge keeps half the room, the index takes a sixth, and the table up to half of all.
        room = 2 * (whole_number("k", k) + 1) * (_ENTRY + whole_number("key_bytes", key_bytes))
        return cls(max(1024, 2 * (room * 6 // 5 + 1)), seed)

    @property
    def exact(self) -> bool:
        """Whether no key has lost its name, and no weight was rounded, so that every count is the true one."""
        return self._names_all and not self._ledger.rounded

    @property
    def _names_all(self) -> bool:
        return not self._named.error

    @property
    def nbytes(self) -> int:
        return self._named.nbytes + (0 if self._evicted is None else self._evicted.nbytes)

    @property
    def table(self) -> np.ndarray:
        """The CountSketch table of the whole input, depth × width. No order or sharding changes it."""
        grid, rows = Grid(self._grid().cells.copy()), self._named.rows()
        grid.add(rows.keys, rows.counts, self._seed)
        return grid.cells

    def to_datasketches(self) -> bytes:
        """The named counters as an Apache DataSketches frequent-items file, which has no table."""
        if self._ledger.negative:
            raise SketchError("A DataSketches file cannot hold negative weights, and this sketch has some.")
        return datasketches.write(self._named.rows(), self._ledger, self._named.error, self._room // _ENTRY)

    def _estimates(self, keys: Any, probable: bool) -> list[Estimate]:
        rows = self._named.find(key_column(keys))
        settled = self._names_all or (not probable and np.array_equal(rows.lower, rows.upper))
        return (rows if settled else self._remainder().pointwise(rows, probable)).estimates()

    def _top(self, k: int, method: str, candidates: Any, probable: bool, tried: int = 0) -> Ranking:
        rows = self._named.rows(None if candidates is None else key_column(candidates, "candidates"))
        if self._names_all:
            shown, unlisted = rows.leaders(k)
            return Ranking(
                shown,
                total=self._ledger.total,
                unlisted=unlisted,
                stands_out=bool(shown),
                records=self.records,
            )
        decoded, error = self._remainder().decode(rows, k, method, tried), self._named.error
        # A key that is neither named nor a candidate is within the error, and would show in the residual.
        hidden = min(error, hidden_size(decoded.residual))
        shown, unlisted = (decoded.probable if probable else decoded.certain).leaders(k)
        return Ranking(
            shown,
            total=self._ledger.total,
            exact=False,
            unlisted=max(unlisted, hidden if probable else error),
            stands_out=bool((decoded.probable.least() > hidden).any()),
            residual=residual_norm(decoded.residual),
            converged=decoded.converged,
            records=self.records,
            unlisted_certain=not probable,
        )

    def _promise(self, keys: KeyColumn, hashes: np.ndarray) -> np.ndarray:
        sizes = 0 if self._names_all else np.abs(self._remainder().grid.read(hashes))
        return np.where(self._named.holds(keys), np.inf, sizes)

    def _table_hashes(self, keys: KeyColumn, hashes: np.ndarray) -> np.ndarray:
        return hashes

    def _names(self) -> KeyColumn:
        return self._named.rows().keys

    def _bounded(self, keys: KeyColumn, probable: bool, risk: float) -> tuple[Rows, int]:
        rows, error = self._named.find(keys), self._named.error
        if self._names_all:
            return rows, 0
        rest = self._remainder()
        return rest.pointwise(rows, probable, risk), min(
            error, hidden_size(rest.grid.cells)
        ) if probable else error

    def _beyond(self, rows: Rows) -> tuple[np.ndarray, int | None]:
        rest = Grid(self.table)
        rest.add(rows.keys, -rows.counts, self._seed)
        return rest.cells, self._named.error

    def _parts(self) -> Parts:
        rows = self._named.rows()
        if self._names_all:
            return Parts(rows.counts_by_name(), 0, lambda: Tables(self.table, self._grid()))
        rest, known = self._remainder().grid, rows._replace(counts=self._remainder().guesses(rows).counts)
        return Parts(known.counts_by_name(), self._ledger.mass, lambda: Tables(self.table - rest.cells, rest))

    def _remainder(self) -> Remainder:
        """For a sketch that is not exact. It is worked out once after each change."""
        if self._unguessed is None:
            self._unguessed = Remainder.least(self._named.rows(), self._grid(), self._named.error, self._seed)
        return self._unguessed

    def _add(self, keys: KeyColumn, weights: np.ndarray | None) -> None:
        most = self._named.used + _ENTRY * keys.size + keys.offsets[-1] - keys.offsets[0]
        cells = self._evicted
        if cells is None and most > self._room:
            cells = _UNUSED_TABLE.pop(self._width, None)
            cells = self._grid().cells if cells is None else cells
        self._named.add(keys, weights, (self._room, UNLIMITED), cells, self._loan)
        self._unguessed = None
        self._keep_to_budget(cells)
        if cells is not None and self._names_all:
            _UNUSED_TABLE.clear()
            _UNUSED_TABLE[self._width] = cells

    def _absorb(self, other: FrequencySketch, times: int) -> None:
        self._unite(other, times)
        self._keep_to_budget(self._evicted)

    def _keep_to_budget(self, cells: np.ndarray | None) -> None:
        """Takes `cells` as the table, once there is anything in it, and evicts the names that do not fit."""
        if self._names_all and self._named.used <= self._room + self._loan:
            self._named.shrink((self._room + self._loan, UNLIMITED))
            return
        cells = self._grid().cells if cells is None else cells
        self._named.shrink((self._room, UNLIMITED), cells)
        self._evicted = None if self._names_all else cells

    def _unite(self, other: FrequencySketch, times: int) -> None:
        """Adds `times` × `other`, keeping the names of both even where they pass the budget."""
        self._set_memory(min(self._memory, other._memory))
        self._unguessed = None
        if self._evicted is not None and self._evicted.shape[1] != self._width:
            self._evicted = Grid(self._evicted).folded(self._width)
        if other._evicted is not None:
            self._evicted = self._grid().cells + times * Grid(other._evicted).folded(self._width)
        self._named.absorb(other._named, times)

    def _whole_difference(self, before: Self) -> Self:
        difference = self.copy()
        difference._ledger = difference._ledger_with(before._ledger.negated())
        difference._unite(before, -1)
        return difference

    def _set_memory(self, memory: int) -> None:
        self._memory = memory
        self._width = 1 << (memory // (2 * 8 * _DEPTH)).bit_length() - 1
        # Of what the table leaves, a sixth goes to the index of the names.
        self._room = (memory - 8 * _DEPTH * self._width) * 5 // 6
        # While the sketch is exact it needs no table, so the names may borrow that memory.
        self._loan = memory * 5 // 6 - self._room

    def _grid(self) -> Grid:
        return Grid(np.zeros((_DEPTH, self._width), np.int64) if self._evicted is None else self._evicted)

    @classmethod
    def _sized(cls, memory: str | int | None, seed: int) -> Self:
        return cls(memory or "4MiB", seed)

    def _parameters(self) -> dict[str, Any]:
        return {"memory": self._memory, "seed": self._seed}

    def _accuracy(self) -> dict[str, Any]:
        shape = {"width": self._width, "depth": _DEPTH}
        return {
            **shape,
            "keys": len(self._named),
            "exact": self._names_all,
            "error": self._named.error,
            "certain": True,
        }

    def _stored_sizes(self) -> tuple[int, int]:
        return 0, self._room + max(self._loan, 8 * _DEPTH * self._width)

    def _arrays(self) -> dict[str, np.ndarray]:
        return self._named.arrays() | ({} if self._evicted is None else {"table": self._evicted})

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._named.restore(arrays, self._ledger)
        if not self._names_all:
            self._evicted = expect(arrays, "table", np.int64, (_DEPTH, self._width))
        room = self._room + (self._loan if self._names_all else 0)
        if self._named.used > room or (self._names_all and int(arrays["seen"].sum()) != self._ledger.total):
            raise ValueError("its counters do not agree with its size and total")
        self._keep_to_budget(self._evicted)
