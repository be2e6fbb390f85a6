"""The stage after the pairs have outgrown the memory: a sample of all pairs, and the sets of the leading keys.

A key that is *followed* has all its new pairs put in its set. Of any other key's pairs, those whose rank reaches the
`level` are kept as *samples*. No pair of that rank is ever let go, so neither order nor sharding can hide a key. The
samples that are not in a key's set stand for the pairs that it had while it was not followed.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.twin.distinct import RANKS
from beam_sketch.sketches.distinct import coupons
from beam_sketch.sketches.distinct.coupons import BUCKET_BITS
from beam_sketch.sketches.distinct.pairs import Pairs
from beam_sketch.sketches.distinct.roster import Roster, expect_runs, rising
from beam_sketch.sketches.envelope import expect

IDLE, LISTED = -2, -1  # In `rows`, a key that is not followed, and one whose set is a list of coupons.
KEY_BYTES, CODE_BYTES = 20, 4
MOST_SLACK = 2**60
_BUSY = 4  # A key with so many records in one batch is followed at once.
_STEADY = 64  # However small the batches, a key with a slot is followed within so many records.
_SLOT_SHIFT = 32


class Sets:
    """The state. A code is 2 × a coupon, plus 1 for a sample, and an entry is 2^32 × a slot, plus a code.

    Attributes:
        level: The least rank of a sample.
        floor: The most pairs that a key without a slot can have.
        slack: By slot, the most pairs that are not in the key's set.
        rows: By slot, the key's row of `registers`, or `LISTED` or `IDLE`.
        sizes: By slot, how many of the `codes` are the key's. They lie by slot, and then rise.
        earlier: By slot, the size of the set when room was last made. It only guides that, and is not stored.
        waiting: Entries that are yet to be sorted in. Only `entries` and `add` allow for them.
    """

    def __init__(self, width: int) -> None:
        self.roster, self.level, self.floor = Roster(), 0, 0
        self.slack = np.zeros(0, np.int64)
        self.rows, self.sizes = np.zeros(0, np.int32), np.zeros(0, np.int32)
        self.codes, self.registers = np.zeros(0, np.int32), np.zeros((0, width), np.uint8)
        self.earlier, self.waiting = np.zeros(0, np.float32), bytearray()

    @classmethod
    def of(cls, pairs: Pairs, width: int) -> Sets:
        sets = cls(width)
        sets._enrol(pairs.roster)
        sets.rows[:] = LISTED
        sets.settle(entries_of(pairs.owners, coupons.drawn(pairs.hashes, width) << 1))
        return sets

    @property
    def width(self) -> int:
        return self.registers.shape[1]

    @property
    def nbytes(self) -> int:
        arrays = self.slack, self.rows, self.sizes, self.earlier, self.codes, self.registers
        return self.roster.nbytes + sum(array.nbytes for array in arrays) + len(self.waiting)

    def owners(self) -> np.ndarray:
        """The slot of each code."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def entries(self) -> np.ndarray:
        return np.append(entries_of(self.owners(), self.codes), np.frombuffer(self.waiting, np.int64))

    def settled(self, width: int | None = None) -> Sets:
        """A copy with nothing waiting, perhaps in fewer buckets."""
        other = copy(self)
        other.slack, other.rows, other.waiting = self.slack.copy(), self.rows.copy(), bytearray()
        other.registers = coupons.folded(self.registers, width or self.width).copy()
        if self.waiting or other.width != self.width:
            other.settle(self.entries() & ~(2 * (self.width - other.width)))
        return other

    def add(self, keys: KeyColumn, ids: np.ndarray, hashes: np.ndarray) -> None:
        """Takes records, with the hash of each one's key and pair."""
        slots, drawn = self.roster.find(ids), coupons.drawn(hashes, self.width)
        sampled = drawn >= self.level << BUCKET_BITS
        # Whether a key is followed must not depend on its pairs' ranks, or the samples would be biased.
        absent = np.flatnonzero(slots < 0)
        crowd = (ids[absent] >> np.uint64(64 - (4 * len(absent)).bit_length() - 1)).view(np.int64)
        company = np.bincount(crowd)[crowd]  # At least the key's own records.
        admitted = (company >= _BUSY) | sampled[absent]
        roster, _ = self.roster.admitting(ids[absent[admitted]], keys, absent[admitted])
        self._enrol(roster)
        changed = absent[np.isin(crowd, crowd[admitted], kind="table")]
        slots[changed] = roster.find(ids[changed])
        self.floor = min(self.floor + int(company[slots[absent] < 0].max(initial=0)), MOST_SLACK)
        held = np.flatnonzero(slots >= 0)
        slots, drawn, sampled = slots[held], drawn[held], sampled[held]
        records = np.bincount(slots, minlength=roster.size)
        # At level 0 every pair is a sample, so following costs nothing.
        busy = (records >= (_BUSY if self.level else 1)) | (self.slack % _STEADY + records >= _STEADY)
        self.rows[(self.rows == IDLE) & busy] = LISTED
        self.slack = np.minimum(self.slack + records * (self.rows == IDLE), MOST_SLACK)
        rows = self.rows[slots]
        dense, kept = np.flatnonzero(rows >= 0), np.flatnonzero((rows == LISTED) | (rows == IDLE) & sampled)
        coupons.mark(self.registers, rows[dense], drawn[dense])
        self.waiting += entries_of(slots[kept], drawn[kept] << 1 | (rows[kept] == IDLE)).tobytes()

    def absorb(self, other: Sets) -> None:
        """Takes the union with sets of the same width."""
        roster, moved = self.roster.united(other.roster)
        self._enrol(roster)
        theirs = np.full(roster.size, other.floor)
        theirs[moved] = other.slack
        self.slack = np.minimum(self.slack + theirs, MOST_SLACK)
        self.level, self.floor = max(self.level, other.level), min(self.floor + other.floor, MOST_SLACK)
        self.earlier = np.zeros_like(self.earlier)
        self.rows[moved] = np.maximum(self.rows[moved], np.minimum(other.rows, LISTED))
        dense = np.flatnonzero(other.rows >= 0)
        self._give_rows(moved[dense])
        rows = self.rows[moved[dense]]
        self.registers[rows] = coupons.union(self.registers[rows], other.registers[other.rows[dense]])
        slots, codes = split(other.entries())
        self.settle(np.append(self.entries(), entries_of(moved[slots], codes)))

    def settle(self, entries: np.ndarray) -> None:
        """Makes these entries the codes. A set goes into registers once those are smaller."""
        entries = np.sort(entries)
        codes = entries.astype(np.int32)
        kept = (codes & 1 == 0) | (codes >= self.level << BUCKET_BITS + 1)
        kept[1:] &= entries[1:] ^ entries[:-1] > 1  # Of two with one coupon, the sample comes second.
        entries = entries[kept]
        sizes = np.diff(np.searchsorted(entries, np.arange(self.roster.size + 1) << _SLOT_SHIFT))
        large = np.flatnonzero(np.repeat((self.rows >= 0) | (sizes * CODE_BYTES > self.width), sizes))
        slots, codes = split(entries[large])
        members = np.bincount(slots[codes & 1 == 0], minlength=len(sizes))
        self._give_rows(np.flatnonzero(members * CODE_BYTES > self.width))
        rows = self.rows[slots]
        taken, tested = (rows >= 0) & (codes & 1 == 0), (rows >= 0) & (codes & 1 == 1)
        coupons.mark(self.registers, rows[taken], codes[taken] >> 1)
        taken[tested] = ~coupons.lacks(self.registers, rows[tested], codes[tested] >> 1)
        self.sizes = (sizes - np.bincount(slots[taken], minlength=len(sizes))).astype(np.int32)
        self.codes, self.waiting = np.delete(entries.astype(np.int32), large[taken]), bytearray()

    def follow_only(self, followed: np.ndarray, level: int, seen: np.ndarray, most: np.ndarray) -> None:
        """Turns the other keys' sets into samples, and forgets the keys that have none.

        Each set has about `seen` pairs, and no more than `most`.
        """
        self.level = level
        self.slack = np.minimum(self.slack + most * ~followed, MOST_SLACK)
        losing, staying = (np.flatnonzero((self.rows >= 0) & each) for each in (~followed, followed))
        which, drawn = coupons.listed(self.registers[self.rows[losing]], level)
        self.registers = self.registers[self.rows[staying]]
        self.rows = np.where(followed, LISTED, IDLE).astype(np.int32)
        self.rows[staying] = np.arange(len(staying))
        codes = self.codes | np.repeat(~followed, self.sizes)
        self.settle(np.append(entries_of(self.owners(), codes), entries_of(losing[which], drawn << 1 | 1)))
        kept = (self.sizes > 0) | (self.rows >= 0)
        self.floor = int(self.slack[~kept].max(initial=self.floor))
        self.roster, self.earlier = self.roster.only(kept), (seen * followed)[kept].astype(np.float32)
        self.slack, self.rows, self.sizes = self.slack[kept], self.rows[kept], self.sizes[kept]

    def _enrol(self, roster: Roster) -> None:
        """Takes a roster that has the same keys and more."""
        if more := roster.size - self.roster.size:
            self.slack = np.append(self.slack, np.full(more, self.floor, np.int64))
            self.rows = np.append(self.rows, np.full(more, IDLE, np.int32))
            self.sizes = np.append(self.sizes, np.zeros(more, np.int32))
            self.earlier = np.append(self.earlier, np.zeros(more, np.float32))
        self.roster = roster

    def _give_rows(self, slots: np.ndarray) -> None:
        if len(slots := slots[self.rows[slots] < 0]):
            self.rows[slots] = len(self.registers) + np.arange(len(slots))
            self.registers = np.vstack([self.registers, np.zeros((len(slots), self.width), np.uint8)])

    def arrays(self) -> dict[str, np.ndarray]:
        order = self.roster.slots
        _, codes = split(np.sort(entries_of(self.roster.stored_places()[self.owners()], self.codes)))
        rows = self.rows[order]
        return self.roster.arrays() | {
            "limits": np.array([self.level, self.floor], np.int64),
            "slack": self.slack[order],
            "kinds": (np.minimum(rows, 0) - IDLE).astype(np.uint8),
            "sizes": self.sizes[order].astype(np.int64),
            "codes": codes,
            "registers": self.registers[rows[rows >= 0]],
        }

    @classmethod
    def restored(cls, roster: Roster, arrays: Mapping[str, np.ndarray], width: int) -> Sets:
        """Raises ValueError."""
        sets = cls(width)
        sets.level, sets.floor = expect(arrays, "limits", np.int64, (2,)).tolist()
        sets._enrol(roster)
        sets.slack = expect(arrays, "slack", np.int64, (roster.size,))
        sets.rows = expect(arrays, "kinds", np.uint8, (roster.size,)).astype(np.int32) + IDLE
        dense = np.flatnonzero(sets.rows == 0)
        sets.registers = expect(arrays, "registers", np.uint8, (len(dense), width))
        codes = expect(arrays, "codes", np.int64, (-1,))
        sets.sizes = expect_runs(arrays, "sizes", roster.size, len(codes)).astype(np.int32)
        owners, slack = sets.owners(), np.append(sets.slack, sets.floor)
        if not (
            0 <= sets.level <= RANKS
            and ((slack >= 0) & (slack <= MOST_SLACK)).all()
            and (sets.rows <= 0).all()
            and (
                (codes >= 0)
                & (codes >> 1 >> BUCKET_BITS < RANKS)
                & ((codes >> 1) % (1 << BUCKET_BITS) < width)
            ).all()
            and np.where(
                codes & 1, codes >> 1 >> BUCKET_BITS >= sets.level, sets.rows[owners] == LISTED
            ).all()
            and rising(entries_of(owners, codes) >> 1)
            and coupons.possible(sets.registers)
        ):
            raise ValueError("its sets or its samples are impossible")
        sets.rows[dense], sets.codes = np.arange(len(dense)), codes.astype(np.int32)
        return sets


def entries_of(slots: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return slots.astype(np.int64, copy=False) << _SLOT_SHIFT | codes


def split(entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slots and the codes."""
    return entries >> _SLOT_SHIFT, entries & (1 << _SLOT_SHIFT) - 1
