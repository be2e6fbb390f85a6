"""Exact recovery, with names, of a stream in which nearly everything cancels."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import repeat
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from beam_sketch import kernels
from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column, key_list
from beam_sketch.kernels.twin.sparse import BUCKETS, FRAGMENT, LEVELS, PRIME, ROWS, WORDS
from beam_sketch.model.arguments import checked_seed, whole_number
from beam_sketch.model.errors import NotSparseError, SketchError
from beam_sketch.model.keys import decode, key_order
from beam_sketch.model.ranking import Count, Estimate, Ranking
from beam_sketch.sketches.envelope import expect
from beam_sketch.sketches.named import Named
from beam_sketch.sketches.peeling import fragments_in, peel
from beam_sketch.sketches.products import Parts
from beam_sketch.sketches.rows import Rows
from beam_sketch.sketches.sizes import MOST_MEMORY, format_memory, parse_memory
from beam_sketch.sketches.sketch import Sketch

if TYPE_CHECKING:
    from beam_sketch.kernels.twin import sparse as kernel
else:
    kernel = kernels.load("sparse")

_CELL_BYTES, _STRATA_BYTES = 8 * WORDS, 8 * LEVELS * BUCKETS
_LEAST_WIDTH = 32  # Narrower rows would let two keys share all four cells too often.


class SparseSketch(Sketch):
    """Any number of keys go in; if few enough are non-zero at the end, all of those come out exactly.

    Args:
        capacity: How many non-zero keys it can name. A key of more than 69 bytes counts once for
            every 70. Each place takes 170 to 340 bytes, and the sketch at least 20KiB.
        seed: Chooses the hash. Sketches must share it to be added.
    """

    _most_weight = PRIME // 2

    def __init__(self, capacity: int = 1000, seed: int = 0) -> None:
        self._capacity = whole_number("capacity", capacity, 1, _capacity_within(MOST_MEMORY))
        self._seed = checked_seed(seed)
        self._state: tuple[np.ndarray, np.ndarray] | None = None
        self._peeled: dict[Any, int] | None = None

    @classmethod
    def for_memory(cls, memory: str | int, seed: int = 0) -> Self:
        """The sketch of the largest capacity that fits in `memory`."""
        size, least = parse_memory(memory), _bytes_for(1)
        if size < least:
            raise SketchError(
                f"A SparseSketch needs at least {format_memory(least)}, not {format_memory(size)}."
            )
        return cls(_capacity_within(size), seed)

    @property
    def capacity(self) -> int:
        """How many non-zero keys it can name."""
        return self._capacity

    @property
    def seed(self) -> int:
        """The hash's seed."""
        return self._seed

    @property
    def table(self) -> np.ndarray:
        """A copy of the cells. No order or sharding of the input changes them."""
        return self._tables()[0].copy()

    @property
    def nbytes(self) -> int:
        return 0 if self._state is None else _bytes_for(self._capacity)

    def recover(self) -> dict[Any, Count]:
        """Every key whose count is not 0, with that count, by falling |count|.

        They are sums of the weights as rounded to six places. `top` gives the intervals that allow for that.

        Raises:
            NotSparseError: Where they cannot all be named. There is never a partial answer.
        """
        unit = self._unit
        return {key: unit.count(count) for key, count in self._counts().items()}

    def _estimates(self, keys: Any, probable: bool) -> list[Estimate]:
        asked = key_list(keys)
        counts = list(map(self._counts().get, asked, repeat(0)))
        return list(map(Estimate, asked, counts, counts, counts, repeat(True)))

    def _names(self) -> KeyColumn:
        return key_column(list(self._counts()))

    def _bounded(self, keys: KeyColumn, probable: bool, risk: float) -> tuple[Rows, int]:
        named = Named()
        named.add(self._names(), np.array(list(self._counts().values()), np.int64))
        return named.find(keys), 0

    def _parts(self) -> Parts:
        return Parts(self._counts())

    def _top(self, k: int, method: str, candidates: Any, probable: bool) -> Ranking:
        if method not in ("auto", "pointwise"):
            raise SketchError(f"A SparseSketch is decoded exactly, and has no use for {method!r}.")
        rows = tuple(Estimate(key, count, count, count, True) for key, count in self._counts().items())
        unlisted = abs(rows[k].count) if k < len(rows) else 0
        return Ranking(
            rows[:k], total=self._ledger.total, unlisted=unlisted, stands_out=bool(rows), records=self.records
        )

    def _counts(self) -> dict[Any, int]:
        if self._peeled is None:
            found = {} if self._state is None else peel(self._state[0], self._seed)
            if found is None:
                raise self._too_small()
            try:
                pairs = [(decode(name), count) for name, count in found.items()]
            except ValueError as error:
                raise SketchError(f"The stored sketch is malformed: {error}.") from error
            self._peeled = dict(sorted(pairs, key=lambda pair: (-abs(pair[1]), key_order(pair[0]))))
        return self._peeled

    def _too_small(self) -> NotSparseError:
        places = fragments_in(self._tables()[1])
        # The estimate is good to about 15%.
        needed = max(math.ceil(1.3 * places), 2 * self._capacity)
        memory = format_memory(1 << (_bytes_for(needed) - 1).bit_length())
        return NotSparseError(
            f"The capacity of {self._capacity:,} is too small: about {places:,} keys do not cancel, counting a long "
            f"key once for every {FRAGMENT} bytes. Use a capacity of about {needed:,} (memory {memory}). "
            "A ReversibleSketch would name just the largest differences, however many small ones there are.",
            self._capacity,
            needed,
        )

    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        if self._state is not None:
            return self._state
        return np.zeros((ROWS * _width_for(self._capacity), WORDS), np.uint64), np.zeros(
            (LEVELS, BUCKETS), np.uint64
        )

    def _add(self, keys: KeyColumn, weights: np.ndarray | None) -> None:
        self._state, self._peeled = self._tables(), None
        kernel.add(*self._state, keys, weights, self._seed)

    def _absorb(self, other: SparseSketch, times: int) -> None:
        self._capacity, self._peeled = min(self._capacity, other._capacity), None
        width = _width_for(self._capacity)
        if self._state is not None:
            self._state = _folded(self._state[0], width), self._state[1]
        if other._state is not None:
            cells, strata = _times(_folded(other._state[0], width), times), _times(other._state[1], times)
            mine = self._tables()
            self._state = (mine[0] + cells) % PRIME, (mine[1] + strata) % PRIME

    @classmethod
    def _sized(cls, memory: str | int | None, seed: int) -> Self:
        return cls.for_memory(memory or "4MiB", seed)

    def _parameters(self) -> dict[str, Any]:
        return {"capacity": self._capacity, "seed": self._seed}

    def _accuracy(self) -> dict[str, Any]:
        try:
            return {"keys": len(self._counts()), "exact": True, "error": 0, "certain": True}
        except NotSparseError as error:
            return {"exact": False, "needed": error.needed}

    def _stored_sizes(self) -> tuple[int, int]:
        return _bytes_for(self._capacity), _bytes_for(self._capacity)

    def _arrays(self) -> dict[str, np.ndarray]:
        return {} if self._state is None else {"table": self._state[0], "strata": self._state[1]}

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        if self._ledger.positive or self._ledger.negative:
            cells = expect(arrays, "table", np.uint64, (ROWS * _width_for(self._capacity), WORDS))
            self._state = cells, expect(arrays, "strata", np.uint64, (LEVELS, BUCKETS))
            if any(array.max() >= PRIME for array in self._state):
                raise ValueError("a cell is past the modulus")


def _width_for(capacity: int) -> int:
    """A power of two, so that any two sketches fold together."""
    width = _LEAST_WIDTH
    while _capacity_of(width) < capacity:
        width *= 2
    return width


def _capacity_of(width: int) -> int:
    """Peeling needs 1.3 cells a fragment in the limit. This leaves 1.5, and more in small tables."""
    return ROWS * (width - 12) * 2 // 3


def _bytes_for(capacity: int) -> int:
    return ROWS * _width_for(capacity) * _CELL_BYTES + _STRATA_BYTES


def _capacity_within(memory: int) -> int:
    return _capacity_of(1 << ((memory - _STRATA_BYTES) // (ROWS * _CELL_BYTES)).bit_length() - 1)


def _times(cells: np.ndarray, factor: int) -> np.ndarray:
    """A multiple, modulo the prime. It goes by doubling, as a product would pass 64 bits."""
    result = cells
    for bit in f"{abs(factor):b}"[1:]:
        result = (2 * result + cells if bit == "1" else 2 * result) % PRIME
    return PRIME - result if factor < 0 else result


def _folded(cells: np.ndarray, width: int) -> np.ndarray:
    while len(cells) > ROWS * width:
        cells = (cells.reshape(ROWS, 2, -1, WORDS).sum(axis=1) % PRIME).reshape(-1, WORDS)
    return cells
