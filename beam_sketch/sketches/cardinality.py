"""How many different values there are, from the least of their hashes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from beam_sketch.model.ranking import Estimate

_NORMAL_95 = 1.96


class Cardinality(NamedTuple):
    """Every 64-bit hash seen, in order. Unless `complete`, only those up to the last one here.

    No order or sharding of the input changes it.
    """

    hashes: np.ndarray = np.zeros(0, np.uint64)
    complete: bool = True

    def plus(self, other: Cardinality, most: int) -> Cardinality:
        """The union, in at most `most` hashes. Those of a complete `other` may repeat, in any order."""
        parts = [self.hashes, other.hashes]
        if limits := [each.hashes[-1] for each in (self, other) if not each.complete]:
            parts = [part[part <= min(limits)] for part in parts]
        hashes = np.sort(np.concatenate(parts))
        hashes = np.concatenate([hashes[:1], hashes[1:][hashes[1:] != hashes[:-1]]])
        return Cardinality(hashes[:most].copy(), not limits and len(hashes) <= most)

    def estimate(self, records: int) -> Estimate:
        """The number of values among so many records, with a probable interval where it is not exact.

        Each of n values falls below the last hash with the chance p, so the m that did are about np ± √(m(1 − p)).
        """
        held = len(self.hashes)
        if self.complete:
            return Estimate(None, held, held, held, True)
        chance, below = (int(self.hashes[-1]) + 1) / 2**64, held - 1
        spread = _NORMAL_95 * math.sqrt(below * (1 - chance)) + 1
        ends = round(below / chance), int((below - spread) / chance), math.ceil((below + spread) / chance)
        count, lower, upper = (min(max(end, held + 1), records) for end in ends)
        return Estimate(None, count, lower, upper, False)

    def check(self, records: int) -> None:
        """Raises ValueError for a state that so many records could not give."""
        held = len(self.hashes)
        if (self.hashes[1:] <= self.hashes[:-1]).any() or not (
            held <= records if self.complete else 2 <= held < records
        ):
            raise ValueError("its hashes do not agree with its records")
