"""The sketch of heavy distinct hitters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from beam_sketch.kernels.keys import key_column, key_hashes
from beam_sketch.model.arguments import checked_seed, whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Estimate, Ranking
from beam_sketch.sketches.budgeted import Budgeted
from beam_sketch.sketches.distinct.census import Census
from beam_sketch.sketches.distinct.pairs import Fields, Hashed, Pairs
from beam_sketch.sketches.distinct.roster import Roster
from beam_sketch.sketches.distinct.sets import Sets
from beam_sketch.sketches.products import Parts
from beam_sketch.sketches.rows import Rows
from beam_sketch.sketches.sizes import parse_memory
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sketches.weights import Weights, exact_weights

_STEP = 1 << 16  # Records taken at once, which bounds the temporary arrays.
_ROOM = 7 / 8  # The share of the memory that stays taken after making room.
# Taking records copies what is held, so beside this many bytes they wait until there are enough to be worth it.
_LARGE, _PART_BYTES = 8 << 20, 1024
_NO_PAIRS = Pairs()


class DistinctSketch(Budgeted):
    """The keys that have the most different values.

    It takes tuples of a key and a value, such as `(ip, user)`, or an Arrow struct column of them. It starts tiny,
    and is exact while the different pairs fit in `memory`, at 12 bytes each beside the keys' names. After that
    its intervals are probable ones. A merge is a union, so a pair that both sketches saw counts once. It takes no
    weights and cannot subtract. Its `total`, and that of its rankings, is the number of records.

    Args:
        memory: Bytes, or text such as "256KiB".
        seed: Chooses the hash. Sketches must share it to be added.
        key_fields: How many of a tuple's first parts are the key. The rest are the value.
    """

    _subtracts = False
    _takes_negative = False

    def __init__(self, memory: str | int = "4MiB", seed: int = 0, *, key_fields: int = 1) -> None:
        self._memory, self._seed = parse_memory(memory), checked_seed(seed)
        self._key_fields = whole_number("key_fields", key_fields, 1, 1000)
        self._held: Pairs | Sets = _NO_PAIRS
        self._waiting: list[Hashed] = []
        self._waiting_bytes = 0

    @property
    def key_fields(self) -> int:
        """How many of the first fields, in a tuple and in the definition's "key", are the key."""
        return self._key_fields

    @property
    def exact(self) -> bool:
        """Whether it still holds every pair, so that every count is the true one."""
        return isinstance(self._state, Pairs)

    @property
    def nbytes(self) -> int:
        return self._held.nbytes + self._waiting_bytes

    @property
    def _names_all(self) -> bool:
        return self.exact

    @property
    def _width(self) -> int:
        """The buckets of a set. Up to 1MiB more memory buys precision, then more keys, and past 16MiB both."""
        wanted = max(min(self._memory >> 8, 4096), min(self._memory >> 12, 65536), 64)
        return 1 << wanted.bit_length() - 1

    def _prepare(self, keys: Any, weights: Any) -> tuple[Fields, int, Weights]:
        fields = Fields.of(keys, self._key_fields)
        amounts, plain = exact_weights(weights, fields.keys.size), Weights(None, fields.keys.size, 0)
        if amounts.values is not None and (amounts.rounded or (amounts.values != 10**amounts.places).any()):
            raise SketchError("A DistinctSketch counts each different value once, so it takes no weights.")
        return fields, fields.keys.size, plain

    @property
    def _state(self) -> Pairs | Sets:
        """What it holds, with every record in it."""
        self._catch_up()
        return self._held

    def _add(self, keys: Fields, weights: np.ndarray | None) -> None:
        for start in range(0, keys.keys.size, _STEP):
            records = keys.hashed(start, start + _STEP, self._seed)
            if self._held.nbytes < _LARGE and not self._waiting:
                self._take(records)
                continue
            self._waiting.append(records.detached())
            self._waiting_bytes += self._waiting[-1].nbytes + _PART_BYTES
            if self._waiting_bytes > self._held.nbytes // 4 or self.nbytes > self._memory:
                self._catch_up()

    def _catch_up(self) -> None:
        if self._waiting:
            records, self._waiting, self._waiting_bytes = Hashed.joined(self._waiting), [], 0
            self._take(records)

    def _take(self, records: Hashed) -> None:
        if isinstance(self._held, Pairs):
            self._held = self._held.adding(*records)
        else:
            self._held.add(*records)
        self._keep_to_budget()

    def _combine(self, other: Sketch, sign: int) -> Self:
        if sign < 0:
            raise SketchError(
                "A DistinctSketch cannot subtract, as it does not know how often it saw a pair."
            )
        return super()._combine(other, sign)

    def _absorb(self, other: DistinctSketch, times: int) -> None:
        if times != 1:
            raise SketchError("A distinct count cannot be scaled, so it takes no `half_life=`.")
        mine, theirs = self._state, other._state
        self._memory = min(self._memory, other._memory)
        if isinstance(mine, Pairs) and isinstance(theirs, Pairs):
            self._held = mine.united(theirs)
        elif mine is _NO_PAIRS:
            self._held = self._as_sets(theirs)
        else:
            self._held = self._as_sets(mine)
            self._held.absorb(self._as_sets(theirs))
        self._keep_to_budget()

    def _as_sets(self, state: Pairs | Sets) -> Sets:
        """A copy with nothing waiting. Reading goes through one, so as not to put off the making of room."""
        return Sets.of(state, self._width) if isinstance(state, Pairs) else state.settled(self._width)

    def _keep_to_budget(self) -> None:
        if self.nbytes > self._memory:
            self._held = self._as_sets(self._held)
            if self.nbytes > (room := int(self._memory * _ROOM)):
                Census(self._held, self._ledger.total).shrink(room)

    def _rows(self) -> tuple[Rows, Census | None]:
        """A row for each slot, and what else is known where they are not exact."""
        if isinstance(self._state, Pairs):
            counts = self._state.counts()
            return Rows(self._state.roster.names, counts, counts, counts), None
        census = Census(self._as_sets(self._state), self._ledger.total)
        return census.rows(), census

    def _estimates(self, keys: Any, probable: bool) -> list[Estimate]:
        column, (rows, census) = key_column(keys), self._rows()
        unheld = census.unheld(every=False) if census else 0
        slots = self._state.roster.find(key_hashes(column, self._seed)[:, 0])
        # The slot −1 finds what is appended.
        figures = np.append(rows.counts, 0), np.append(rows.lower, 0), np.append(rows.upper, unheld)
        counts, lower, upper = (each[slots] for each in figures)
        return Rows(column, counts, lower, upper, rows.certain).estimates()

    def _top(self, k: int, method: str, candidates: Any, probable: bool) -> Ranking:
        if method not in ("auto", "pointwise"):
            raise SketchError(f"A DistinctSketch has no table for {method!r} to solve. Leave `method=` out.")
        rows, census = self._rows()
        shown, unlisted = rows.leaders(k)
        unheld = census.unheld(every=True) if census else 0
        return Ranking(
            shown,
            total=self._ledger.total,
            exact=self.exact,
            unlisted=census.unlisted(k) if census else unlisted,
            stands_out=any(row.lower > unheld for row in shown),
            records=self.records,
            unlisted_certain=self.exact,
        )

    def _parts(self) -> Parts:
        raise SketchError("Distinct counts have no `dot` or `norm`. Use a FrequencySketch for those.")

    def _mismatch(self, other: DistinctSketch) -> str | None:
        if self._key_fields != other._key_fields:
            fields = f"{self._key_fields} and {other._key_fields}"
            return f"take different numbers of fields as the key ({fields}), so they cannot be combined."
        return super()._mismatch(other)

    def _parameters(self) -> dict[str, Any]:
        return {"memory": self._memory, "seed": self._seed, "key_fields": self._key_fields}

    def _accuracy(self) -> dict[str, Any]:
        _, census = self._rows()
        error = census.unheld(every=True) if census else 0
        return {"keys": self._state.roster.size, "exact": self.exact, "error": error, "certain": self.exact}

    def _stored_sizes(self) -> tuple[int, int]:
        return 0, self._memory

    def _arrays(self) -> dict[str, np.ndarray]:
        return (self._state if isinstance(self._state, Pairs) else self._as_sets(self._state)).arrays()

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        roster, ledger = Roster.restored(arrays, self._seed), self._ledger
        if "pairs" in arrays:
            self._held = Pairs.restored(roster, arrays, ledger.total)
        else:
            self._held = Sets.restored(roster, arrays, self._width)
        if self.nbytes > self._memory or ledger.negative or ledger.places or ledger.rounded:
            raise ValueError("its pairs do not agree with its size and total")
