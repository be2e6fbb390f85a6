"""Hierarchical heavy hitters: named counters over every level of each value."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Self

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.model.arguments import checked_seed
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Estimate, Ranking
from beam_sketch.sketches import hierarchy
from beam_sketch.sketches.budgeted import Budgeted
from beam_sketch.sketches.hierarchy import MOST_LEVELS
from beam_sketch.sketches.named import UNLIMITED, Named
from beam_sketch.sketches.prefix_tree import tree
from beam_sketch.sketches.products import Parts
from beam_sketch.sketches.rows import Rows
from beam_sketch.sketches.sizes import parse_memory
from beam_sketch.sketches.weights import Weights

USUAL_SHARE = Fraction(1, 100)
# The room that a small sketch may use within one update. Each purge adds to the error, so this makes them rare.
_WORKING_ROOM = 1 << 21


class PrefixSketch(Budgeted):
    """The heavy subnets, folders and domains among addresses, paths, URLs and host names, with certain bounds.

    It is exact until the values outgrow `memory`. `top(k)` gives the tree of prefixes that own 1% of the total,
    as `Prefix` rows, and `estimate` takes a prefix such as "203.0.113.0/24", "/api/*" or "*.example.com".

    Args:
        memory: Bytes, or text such as "256KiB".
        seed: Sketches must share it to be added. No count depends on it.
    """

    _subtracts = False
    _takes_negative = False
    # A weight is counted once for each level, and the error can hold all of those.
    _most_weight = (2**63 - 1) // MOST_LEVELS

    def __init__(self, memory: str | int = "4MiB", seed: int = 0) -> None:
        self._memory, self._seed = parse_memory(memory), checked_seed(seed)
        # With no error, these count the values alone. Values that do not fit cannot fit beside their prefixes
        # either, so the counters of all levels always have an error.
        self._named = Named()

    @property
    def exact(self) -> bool:
        """Whether every value has kept its name, and no weight was rounded, so that every count is the true one."""
        return self._names_all and not self._ledger.rounded

    @property
    def nbytes(self) -> int:
        return self._named.nbytes

    @property
    def _names_all(self) -> bool:
        return not self._named.error

    @property
    def _room(self) -> int:
        """A sixth of the memory goes to the index."""
        return self._memory * 5 // 6

    def _prepare(self, keys: Any, weights: Any) -> tuple[Any, int, Weights]:
        return super()._prepare(hierarchy.text_column(keys), weights)

    def _add(self, keys: KeyColumn, weights: np.ndarray | None) -> None:
        room = max(self._room, _WORKING_ROOM)
        for values, rows in hierarchy.pieces(keys):
            # Like values are added up first, so that each is expanded once.
            leaves = self._named if self._names_all else Named()
            leaves.add(hierarchy.nodes(values), None if weights is None else weights[rows])
            if leaves is not self._named:
                _add_levels(self._named, leaves.rows(), room)
            elif leaves.used > self._room:
                self._expand()
        self._keep_to_budget()

    def _absorb(self, other: PrefixSketch, times: int) -> None:
        self._memory = min(self._memory, other._memory)
        if self._names_all and other._names_all:
            self._named.absorb(other._named, times)
            if self._named.used > self._room:
                self._expand()
        else:
            self._named = self._levels()
            self._named.absorb(other._levels(), times)
        self._keep_to_budget()

    def _expand(self) -> None:
        """Goes from counting values to counting every level."""
        leaves, self._named = self._named.rows(), Named()
        _add_levels(self._named, leaves, max(self._room, _WORKING_ROOM))
        self._keep_to_budget()

    def _keep_to_budget(self) -> None:
        if self._named.used > self._room:
            # Some room is left free, or else every small update would purge.
            self._named.shrink((self._room * 3 // 4, UNLIMITED))
        self._named.shrink((self._room, UNLIMITED))

    def _levels(self) -> Named:
        """Counters of every level. Those of an exact sketch are made on the spot."""
        if not self._names_all:
            return self._named
        levels = Named()
        _add_levels(levels, self._named.rows(), UNLIMITED)
        return levels

    def _estimates(self, keys: Any, probable: bool) -> list[Estimate]:
        levels, found = self._levels(), []
        for values, _ in hierarchy.pieces(hierarchy.text_column(keys)):
            rows = levels.find(hierarchy.asked_nodes(values))
            found += rows._replace(keys=values, upper=np.minimum(rows.upper, self._ledger.total)).estimates()
        return found

    def _top(self, k: int, method: str, candidates: Any, probable: bool) -> Ranking:
        if method not in ("auto", "pointwise"):
            raise SketchError(f"PrefixSketch has no table for {method!r} to solve. Leave `method=` out.")
        return self._tree(USUAL_SHARE, k)

    def _tree(self, share: Fraction, k: int | None) -> Ranking:
        total = self._ledger.total
        rows, unlisted = tree(self._levels(), total, math.ceil(share * total), k)
        return Ranking(
            rows,
            total=total,
            exact=self._names_all,
            unlisted=unlisted,
            stands_out=bool(rows),
            records=self.records,
        )

    def _parts(self) -> Parts:
        counts = self._named.rows().counts_by_name()
        if not self._names_all:
            counts = {name: count for name, count in counts.items() if hierarchy.is_leaf(name)}
        return Parts(counts, self._ledger.total - sum(counts.values()))

    @classmethod
    def _sized(cls, memory: str | int | None, seed: int) -> Self:
        return cls("4MiB" if memory is None else memory, seed)

    def _parameters(self) -> dict[str, Any]:
        return {"memory": self._memory, "seed": self._seed}

    def _accuracy(self) -> dict[str, Any]:
        error = min(self._named.error, self._ledger.total)
        return {"keys": len(self._named), "exact": self._names_all, "error": error, "certain": True}

    def _stored_sizes(self) -> tuple[int, int]:
        return 0, self._room

    def _arrays(self) -> dict[str, np.ndarray]:
        return self._named.arrays()

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        total = self._ledger.total
        self._named.restore(arrays, self._ledger._replace(positive=MOST_LEVELS * total))
        hierarchy.check_names(self._named.rows().keys)
        seen = arrays["seen"]
        if (
            self._ledger.negative
            or self._named.used > self._room
            or ((seen < 1) | (seen > total)).any()
            or (self._names_all and sum(seen.tolist()) != total)
        ):
            raise ValueError("its counters do not agree with its size and total")
        self._keep_to_budget()


def heavy_prefixes(sketch: PrefixSketch, share: Fraction, k: int | None) -> Ranking:
    """The tree of the prefixes that own this share of the total, cut down to `k` of them."""
    return sketch._unit.ranking(sketch._tree(share, k))


def _add_levels(counters: Named, leaves: Rows, room: int) -> None:
    """Adds each value's count to it and to every prefix around it."""
    for names, rows in hierarchy.pieces(leaves.keys):
        lines, sizes = hierarchy.lineages(names)
        counters.add(lines, np.repeat(leaves.counts[rows], sizes), (room, UNLIMITED))
