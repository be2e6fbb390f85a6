"""The exact stage: every pair of a key and a value, by its 64-bit hash."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column, key_hashes
from beam_sketch.kernels.placement import avalanche
from beam_sketch.model.errors import SketchError
from beam_sketch.model.sequences import as_column, as_list, is_arrow
from beam_sketch.sketches.distinct.roster import Roster, expect_runs, find, picked_keys, rising
from beam_sketch.sketches.envelope import expect


class Fields(NamedTuple):
    """Records, as a column of keys and a column for each field of the value."""

    keys: KeyColumn
    values: Sequence[KeyColumn]

    @classmethod
    def of(cls, records: Any, key_fields: int) -> Fields:
        """From tuples, or from an Arrow struct column."""
        column = as_column(records, "pairs")
        if not len(column):
            return cls(key_column([]), ())
        if is_arrow(column) and hasattr(column, "field") and not column.null_count:
            parts = [column.field(place) for place in range(column.type.num_fields)]
            if len(parts) > key_fields:
                names = list(map(str, range(key_fields)))
                keys = parts[0] if key_fields == 1 else type(column).from_arrays(parts[:key_fields], names)
                return cls(key_column(keys), list(map(key_column, parts[key_fields:])))
        rows = as_list(column)
        tuples = all(issubclass(kind, tuple) for kind in set(map(type, rows)))
        if not tuples or len(set(map(len, rows))) > 1 or len(rows[0]) <= key_fields:
            fields = "the key" if key_fields == 1 else f"the key's {key_fields} fields"
            raise SketchError(
                f"A DistinctSketch takes tuples of one length, with {fields} and then the value, or an Arrow "
                f"struct column of them. These start with {rows[0]!r:.60}."
            )
        parts = list(map(list, zip(*rows, strict=True)))
        keys = parts[0] if key_fields == 1 else list(zip(*parts[:key_fields], strict=True))
        return cls(key_column(keys), list(map(key_column, parts[key_fields:])))

    def hashed(self, start: int, stop: int, seed: int) -> Hashed:
        """Some of the records."""
        keys = self.keys.part(start, stop)
        ids, pairs = key_hashes(keys, seed).T
        for column in self.values:
            # The last step must mix: MurmurHash3's low word is even where the seed is a short value's length.
            pairs = avalanche(pairs + key_hashes(column.part(start, stop), seed)[:, 0])
        return Hashed(keys, np.ascontiguousarray(ids), pairs)


class Hashed(NamedTuple):
    """Records, as their keys, the hashes of those, and the hashes of their pairs."""

    keys: KeyColumn
    ids: np.ndarray
    hashes: np.ndarray

    @property
    def nbytes(self) -> int:
        return self.keys.offsets.nbytes + len(self.keys.data) + self.ids.nbytes + self.hashes.nbytes

    def detached(self) -> Hashed:
        """The same with its own copy of the keys."""
        return self._replace(keys=picked_keys(self.keys, np.arange(self.keys.size)))

    @classmethod
    def joined(cls, parts: Sequence[Hashed]) -> Hashed:
        """Of parts that are detached."""
        columns, ids, hashes = zip(*parts, strict=True)
        offsets = np.append(0, np.cumsum(np.concatenate([each.lengths() for each in columns])))
        keys = KeyColumn(offsets, np.concatenate([each.data for each in columns]))
        return cls(keys, np.concatenate(ids), np.concatenate(hashes))


class Pairs(NamedTuple):
    """The pairs' hashes, rising, and the slot of each one's key. No array is ever changed in place."""

    roster: Roster = Roster()
    hashes: np.ndarray = np.zeros(0, np.uint64)
    owners: np.ndarray = np.zeros(0, np.int32)

    @property
    def nbytes(self) -> int:
        return self.roster.nbytes + self.hashes.nbytes + self.owners.nbytes

    def counts(self) -> np.ndarray:
        """How many pairs the key in each slot has."""
        return np.bincount(self.owners, minlength=self.roster.size)

    def adding(self, keys: KeyColumn, ids: np.ndarray, hashes: np.ndarray) -> Pairs:
        rows = np.flatnonzero(find(self.hashes, hashes) < 0)
        if not len(rows):
            return self
        rows = rows[np.argsort(hashes[rows])]
        rows = rows[np.append(True, np.diff(hashes[rows]) != 0)]
        roster, owners = self.roster.admitting(ids[rows], keys, rows)
        return self._with(roster, hashes[rows], owners)

    def united(self, other: Pairs) -> Pairs:
        if not self.roster.size:
            return other
        roster, moved = self.roster.united(other.roster)
        new = find(self.hashes, other.hashes) < 0
        return self._with(roster, other.hashes[new], moved[other.owners[new]])

    def _with(self, roster: Roster, hashes: np.ndarray, owners: np.ndarray) -> Pairs:
        places = np.searchsorted(self.hashes, hashes)
        return Pairs(roster, np.insert(self.hashes, places, hashes), np.insert(self.owners, places, owners))

    def arrays(self) -> dict[str, np.ndarray]:
        order = np.argsort(self.roster.stored_places()[self.owners], kind="stable")
        sizes = self.counts()[self.roster.slots].astype(np.int64)
        return self.roster.arrays() | {"sizes": sizes, "pairs": self.hashes[order]}

    @classmethod
    def restored(cls, roster: Roster, arrays: Mapping[str, np.ndarray], records: int) -> Pairs:
        """Raises ValueError."""
        hashes = expect(arrays, "pairs", np.uint64, (-1,))
        sizes, order = expect_runs(arrays, "sizes", roster.size, len(hashes)), np.argsort(hashes)
        if not rising(hashes[order]) or len(hashes) > records:
            raise ValueError("its pairs repeat, or are more than its records")
        return cls(roster, hashes[order], np.repeat(roster.slots, sizes)[order])
