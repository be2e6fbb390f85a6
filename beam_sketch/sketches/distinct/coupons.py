"""From the hashes of pairs to coupons and registers, and from those to counts.

A pair draws a coupon: one of m buckets, and a rank r with probability 2^-(r+1). The coupon is 65536 × r + bucket.
A small set lists its coupons. A large one has a register for each bucket (see kernels/twin/distinct.py).
"""

from __future__ import annotations

from functools import cache

import numpy as np

from beam_sketch.kernels.twin.distinct import RANKS, packed, unpacked
from beam_sketch.sketches.distinct.roster import kernel

BUCKET_BITS = 16
_BUCKET = (1 << BUCKET_BITS) - 1
_CHANCES = 0.5 ** np.arange(1, RANKS + 1)
_VALUES = np.arange(4 * (RANKS + 1))
# For each value of a register and each rank, whether it was drawn, and whether it was not. Some are neither.
_DRAWN = (unpacked(_VALUES)[:, None] >> np.arange(RANKS) & 1).astype(bool)
_UNDRAWN = ~_DRAWN & (np.arange(RANKS) >= (_VALUES[:, None] >> 2) - 3)


def drawn(hashes: np.ndarray, width: int) -> np.ndarray:
    """Each pair's coupon. The rank is the number of zero bits with which its hash starts."""
    lengths = np.frexp((hashes >> np.uint64(BUCKET_BITS) | np.uint64(1)).view(np.int64))[1]
    return (RANKS - lengths).astype(np.int64) << BUCKET_BITS | hashes.view(np.int64) & width - 1


def mark(registers: np.ndarray, rows: np.ndarray, coupons: np.ndarray) -> None:
    """Adds each coupon to its row."""
    places = rows.astype(np.int64) * registers.shape[1] + (coupons & _BUCKET)
    kernel.mark(registers, places, coupons >> BUCKET_BITS)


def lacks(registers: np.ndarray, rows: np.ndarray, coupons: np.ndarray) -> np.ndarray:
    """Whether each row has certainly never been given its coupon."""
    return _UNDRAWN[registers[rows, coupons & _BUCKET], coupons >> BUCKET_BITS]


def listed(registers: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the coupons that the registers still know of, from the rank `level` up."""
    rows, buckets = np.nonzero(registers >> 2 > level)
    which, ranks = np.nonzero(_DRAWN[registers[rows, buckets], level:])
    return rows[which], (ranks + level) << BUCKET_BITS | buckets[which]


def union(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The registers of both sets."""
    return _unions()[first.astype(np.uint16) << 8 | second]


def folded(registers: np.ndarray, width: int) -> np.ndarray:
    """What the same pairs would have left in fewer buckets."""
    while registers.shape[1] > width:
        registers = union(*np.hsplit(registers, 2))
    return registers


def possible(registers: np.ndarray) -> bool:
    """Whether some coupons would leave these registers, with at least one in each row."""
    values = np.flatnonzero(np.bincount(registers.ravel(), minlength=1))
    known = values.max(initial=0) < len(_VALUES) and np.array_equal(packed(unpacked(values)), values)
    return bool(known and registers.any(axis=1).all())


def chance(coupons: np.ndarray, width: int) -> np.ndarray:
    """The probability that a pair draws each coupon."""
    return _CHANCES[coupons >> BUCKET_BITS] / width


def pairs_behind(coupons: np.ndarray, width: int) -> np.ndarray:
    """The number of pairs that on average draw so many different coupons."""
    expected, ratios = _curve(width)
    return coupons * np.interp(coupons, expected, ratios)


class Tally:
    """How often each value occurs in each row of registers, which is all that their estimates need."""

    def __init__(self, registers: np.ndarray) -> None:
        self._width = registers.shape[1]
        counts = np.frombuffer(kernel.tally(registers, self._width), np.int64).reshape(-1, 256)
        self._counts = counts[:, : len(_VALUES)].astype(float)
        self.drawn = self._counts @ _DRAWN  # By row and rank.

    def undrawn(self, level: int) -> np.ndarray:
        """The probability that a new pair draws a coupon from the rank `level` up that the row is known to lack."""
        return (self._counts @ _UNDRAWN)[:, level:] @ _CHANCES[level:] / self._width

    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """The most likely number of pairs n, and its standard deviation.

        With b coupons drawn of each probability q, and a the probability of those not drawn, Σ bq / (e^nq − 1) = a.
        """
        chances, undrawn = _CHANCES / self._width, np.maximum(self.undrawn(0), 2.0**-60)
        # This start is below the root, from which Newton's steps rise to it, since the sum is convex.
        sizes = self.drawn.sum(axis=1) / (undrawn + self.drawn @ chances / 2)
        for _ in range(60):
            odds = 1 / np.expm1(np.minimum(sizes[:, None] * chances, 500))
            information = (self.drawn * odds * (1 + odds)) @ chances**2
            step = ((self.drawn * odds) @ chances - undrawn) / information
            sizes = sizes + step
            if (step <= 1e-7 * sizes).all():
                break
        # The likelihood takes the number of pairs to be Poisson, whose own variance is no error of ours.
        return sizes, np.sqrt(np.maximum(1 / information - sizes, sizes**2 / (6 * self._width)))


@cache
def _unions() -> np.ndarray:
    sets = unpacked(np.minimum(np.arange(256), _VALUES[-1]))
    return packed(sets[:, None] | sets).ravel()


@cache
def _curve(width: int) -> tuple[np.ndarray, np.ndarray]:
    pairs = np.geomspace(1, width * 2.0**30, 1000)
    expected = -width * np.expm1(pairs[:, None] * np.log1p(-_CHANCES / width)).sum(axis=1)
    return expected, pairs / expected
