"""Keys with counts and intervals, as arrays, and picking the leaders among them."""

from __future__ import annotations

from itertools import repeat
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from beam_sketch import kernels
from beam_sketch.kernels.column import KeyColumn
from beam_sketch.model.keys import decode
from beam_sketch.model.ranking import Estimate

if TYPE_CHECKING:
    from beam_sketch.kernels.twin import leaders as kernel
else:
    kernel = kernels.load("leaders")


class Rows(NamedTuple):
    """For each key, a count within `[lower, upper]`."""

    keys: KeyColumn
    counts: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    certain: bool = True

    def most(self) -> np.ndarray:
        """The largest |count| in each interval."""
        return np.maximum(self.upper, -self.lower)

    def least(self) -> np.ndarray:
        """The smallest |count| in each interval."""
        return np.maximum(0, np.maximum(self.lower, -self.upper))

    def estimates(self, positions: np.ndarray | None = None) -> list[Estimate]:
        """The rows, or those at these positions."""
        chosen = slice(None) if positions is None else positions
        numbers = [column[chosen].tolist() for column in (self.counts, self.lower, self.upper)]
        return list(map(Estimate, map(decode, self.keys.names(positions)), *numbers, repeat(self.certain)))

    def counts_by_name(self) -> dict[bytes, int]:
        return dict(zip(self.keys.names(), self.counts.tolist(), strict=True))

    def leaders(self, k: int) -> tuple[tuple[Estimate, ...], int]:
        """Up to `k` non-zero rows by falling |count| and then by key, and the most that another row allows."""
        counts, lower, upper = map(np.ascontiguousarray, self[1:4], repeat(np.int64))
        rows, unlisted = kernel.pick(self.keys, counts, lower, upper, self.certain, k, decode)
        # This takes a third of the time of calling the class.
        return tuple(map(tuple.__new__, repeat(Estimate), rows)), unlisted


def kth_largest(values: np.ndarray, k: int) -> int:
    """The k-th largest value, or 0 where there are fewer."""
    # `partition` is many times slower where most values are equal, as counts are.
    return int(np.sort(values)[-k]) if k <= len(values) else 0


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` largest values, in order of position."""
    if count >= len(values):
        return np.arange(len(values))
    return np.sort(np.argpartition(values, -count)[-count:])


def shifted(
    values: np.ndarray, by: int | np.ndarray, least: int | np.ndarray, most: int | np.ndarray
) -> np.ndarray:
    """`values + by`, held within `[least, most]`, with no overflow on the way. The values lie within that already."""
    if isinstance(by, int):
        by = max(-(2**63) + 1, min(by, 2**63 - 1))
    return values + np.clip(by, least - values, most - values)
