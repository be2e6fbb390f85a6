"""How surprising it is that a key's share of the total moved. docs/changes.md gives the method."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

FALSE_ALARMS = 0.05  # The most often that two samples of the same traffic may show a shift.
# The keys between these places in the order of G show how far chance goes. Those before may be real shifts.
_WITNESSES = 16, 200
_CAUTION = 0.8  # Two witnesses place a tail only roughly, so it is taken to be this much heavier.
_LIKE_COUNTS = 3  # Weights that scatter at most so many times as much as counts are taken to be counts.

Bounds = tuple[np.ndarray, np.ndarray]


class Totals(NamedTuple):
    """The two sides' totals. Its methods take arrays of floats, in the same unit."""

    before: float
    after: float

    def g(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The G statistic of each table of (this key, all others) by (before, after)."""
        whole, pooled = self.before + self.after, before + after
        if not (self.before and self.after):
            return np.zeros(len(before))
        excess = (after * self.before - before * self.after) / whole
        g = np.zeros(len(before))
        for row, sign in ((pooled, 1), (whole - pooled, -1)):
            g += _deviance(row * (self.after / whole), sign * excess)
            g += _deviance(row * (self.before / whole), -sign * excess)
        return 2 * g

    def nearest(self, before: Bounds, after: Bounds) -> tuple[np.ndarray, np.ndarray]:
        """The counts within the bounds whose shares differ least. G is convex, so it is least there."""
        if not (self.before and self.after):
            return before[0], after[0]
        later = np.clip(before[0] * self.after / self.before, *after)
        return np.clip(later * self.before / self.after, *before), later

    def least(self, before: Bounds, after: Bounds) -> np.ndarray:
        """The least G that the bounds allow."""
        rose = after[0] * self.before > before[1] * self.after
        fell = after[1] * self.before < before[0] * self.after
        corner = np.where(rose, before[1], before[0]), np.where(rose, after[0], after[1])
        return self.g(*corner) * (rose | fell)

    def most(self, before: Bounds, after: Bounds) -> np.ndarray:
        """The greatest G that the bounds allow."""
        return np.maximum(self.g(before[0], after[1]), self.g(before[1], after[0]))


class Chance(NamedTuple):
    """How G scatters where no share moved: as `scale` × the square of a Student's t.

    The default is that of counts of independent records.
    """

    scale: float = 1.0
    freedom: float = math.inf

    @classmethod
    def among(cls, g: np.ndarray, keys: int) -> Chance:
        """As the runners-up among `keys` show it. A sum does not say how many weights made it, or how unequal."""
        if not len(g):
            return cls()
        first, last = min(_WITNESSES[0], len(g) // 10 + 2, len(g)), min(_WITNESSES[1], 2 * len(g) // 3 + 1)
        high, low = np.sort(g)[[-first, -last]].tolist()
        usual, lesser = (_normal_bar(place - 0.5, keys) ** 2 for place in (first, last))
        if high <= _LIKE_COUNTS * max(1.0, usual):
            return cls(max(1.0, high / max(1.0, usual)))
        # The lightest tail that reaches from the one witness to the other. Few keys cannot show that it is light.
        freedom = 1 + last / 2
        while (
            low and freedom > 0.5 and math.expm1(usual / freedom) * low < math.expm1(lesser / freedom) * high
        ):
            freedom *= 0.95
        freedom *= _CAUTION
        return cls(high / (freedom * math.expm1(usual / freedom)), freedom)

    def surprise(self, g: np.ndarray) -> np.ndarray:
        """G in standard deviations. For a t, that is Wallace's approximation."""
        if math.isinf(self.freedom):
            return np.sqrt(g / self.scale)
        return np.sqrt(self.freedom * np.log1p(g / (self.scale * self.freedom)))

    def bar(self, keys: int) -> float:
        """The surprise that any of so many keys reaches with `FALSE_ALARMS`.

        For counts it is Chernoff's bound, since the normal tail is too thin for the small ones that most keys have.
        """
        if math.isinf(self.freedom):
            return math.sqrt(2 * math.log(2 * keys / FALSE_ALARMS))
        return _normal_bar(FALSE_ALARMS, keys)


def _normal_bar(some: float, keys: int) -> float:
    """The size that, on average, `some` of so many normal deviates pass."""
    from statistics import NormalDist

    return -NormalDist().inv_cdf(some / keys / 2)


def _deviance(expected: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """o·ln(o/e) − (o − e) for o = e + excess, in a form that keeps its digits where the two are close."""
    ratio = np.divide(excess, expected, out=np.zeros(len(excess)), where=expected > 0).clip(-1, None)
    direct = (1 + ratio) * np.log1p(np.where(ratio > -1, ratio, 0)) - ratio
    return expected.clip(0, None) * np.where(np.abs(ratio) < 1e-5, ratio**2 / 2, direct)
