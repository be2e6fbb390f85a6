"""The keys that a sketch holds, by name and by hash."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from beam_sketch import kernels
from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_hashes
from beam_sketch.model.keys import decode
from beam_sketch.sketches.envelope import expect

if TYPE_CHECKING:
    from beam_sketch.kernels.twin import distinct as kernel
else:
    kernel = kernels.load("distinct")

ENTRY_BYTES = 20  # A hash, a slot and an offset.


class Roster(NamedTuple):
    """Each key has a slot, which adding keys does not change. No array is ever changed in place.

    Attributes:
        ids: The keys' 64-bit hashes, rising.
        slots: The slot of each of those.
        names: The encoded keys, by slot.
    """

    ids: np.ndarray = np.zeros(0, np.uint64)
    slots: np.ndarray = np.zeros(0, np.int32)
    names: KeyColumn = KeyColumn(np.zeros(1, np.int64), np.zeros(0, np.uint8))

    @property
    def size(self) -> int:
        return len(self.ids)

    @property
    def nbytes(self) -> int:
        return ENTRY_BYTES * self.size + len(self.names.data)

    def find(self, ids: np.ndarray) -> np.ndarray:
        """Each key's slot, or −1."""
        places = find(self.ids, ids)
        return np.where(places < 0, np.int64(-1), self.slots[places]) if self.size else places

    def admitting(self, ids: np.ndarray, keys: KeyColumn, rows: np.ndarray) -> tuple[Roster, np.ndarray]:
        """The roster that also has the keys at these rows, whose hashes are `ids`, and the slot of each."""
        slots = self.find(ids)
        absent = np.flatnonzero(slots < 0)
        if not len(absent):
            return self, slots
        new, which = np.unique(ids[absent], return_inverse=True)
        examples = np.empty(len(new), np.int64)
        examples[which], slots[absent] = rows[absent], self.size + which
        added, (offsets, data, _) = picked_keys(keys, examples), self.names
        names = KeyColumn(np.append(offsets, offsets[-1] + added.offsets[1:]), np.append(data, added.data))
        places = np.searchsorted(self.ids, new)
        fresh = np.arange(self.size, names.size)
        return Roster(np.insert(self.ids, places, new), np.insert(self.slots, places, fresh), names), slots

    def united(self, other: Roster) -> tuple[Roster, np.ndarray]:
        """The roster of both, and where each of the other's slots is in it."""
        roster, slots = self.admitting(other.ids, other.names, other.slots)
        moved = np.empty_like(slots)
        moved[other.slots] = slots
        return roster, moved

    def only(self, kept: np.ndarray) -> Roster:
        """The keys whose slots are marked, which keep their order."""
        staying, renumbered = kept[self.slots], np.cumsum(kept, dtype=np.int32) - np.int32(1)
        names = picked_keys(self.names, np.flatnonzero(kept))
        return Roster(self.ids[staying], renumbered[self.slots[staying]], names)

    def stored_places(self) -> np.ndarray:
        """For each slot, the key's place in the stored form, which goes by hash."""
        places = np.empty(self.size, np.int64)
        places[self.slots] = np.arange(self.size)
        return places

    def arrays(self) -> dict[str, np.ndarray]:
        names = picked_keys(self.names, self.slots)
        return {"names": names.data, "lengths": names.lengths()}

    @classmethod
    def restored(cls, arrays: Mapping[str, np.ndarray], seed: int) -> Roster:
        """Raises ValueError."""
        data = expect(arrays, "names", np.uint8, (-1,))
        lengths = expect_runs(arrays, "lengths", -1, len(data))
        names = KeyColumn(np.append(0, np.cumsum(lengths)), data)
        for name in names.names():
            decode(name)
        ids = np.ascontiguousarray(key_hashes(names, seed)[:, 0])
        if not rising(ids):
            raise ValueError("its keys are out of order")
        return cls(ids, np.arange(len(ids), dtype=np.int32), names)


def find(held: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The position of each wanted hash among the held ones, which rise, or −1."""
    return np.frombuffer(kernel.find(held, np.ascontiguousarray(wanted)), np.int64).copy()


def rising(values: np.ndarray) -> bool:
    """Whether each is larger than the last."""
    return bool((values[1:] > values[:-1]).all())


def expect_runs(arrays: Mapping[str, np.ndarray], name: str, count: int, total: int) -> np.ndarray:
    """The stored lengths of `count` runs, which together cover `total` items."""
    lengths = expect(arrays, name, np.int64, (count,))
    if ((lengths < 0) | (lengths > total)).any() or lengths.sum() != total:
        raise ValueError(f"its {name} do not add up")
    return lengths


def picked_keys(keys: KeyColumn, rows: np.ndarray) -> KeyColumn:
    """A copy of some keys, each with its tag."""
    starts, tagged = keys.offsets[rows], bool(keys.tag)
    lengths = keys.offsets[rows + 1] - starts + tagged
    offsets = np.append(0, np.cumsum(lengths))
    sources = np.repeat(starts - tagged - offsets[:-1], lengths) + np.arange(offsets[-1])
    text = np.frombuffer(keys.data, np.uint8)
    data = text[sources] if len(text) else np.zeros(len(sources), np.uint8)
    if tagged:
        data[offsets[:-1]] = keys.tag
    return KeyColumn(offsets, data)
