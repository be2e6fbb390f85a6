"""How surprising it is that a key's share of the total moved. docs/changes.md gives the method."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

FALSE_ALARMS = 0.05  # The most often that two samples of the same traffic may show a shift.
_WITNESSES = 400  # The heaviest keys show how much weights scatter. Lighter ones have too few records.
# The median of a χ² of one degree of freedom, and two of its higher quantiles.
_MEDIAN = 0.4549
_TAIL = {0.9: 2.706, 0.97: 4.709}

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
    def among(cls, totals: Totals, before: np.ndarray, after: np.ndarray) -> Chance:
        """As most of these keys show it. A sum of weights does not say how many records made it, or how unequal."""
        pooled = before + after
        heaviest = np.argsort(-pooled, kind="stable")[: min(_WITNESSES, np.count_nonzero(pooled))]
        g = np.sort(totals.g(before[heaviest], after[heaviest]))
        if not len(g):
            return cls()
        # A median is worth about a third of its sample, and weights are never steadier than counts of their unit.
        chance = cls(max(1.0, g[(len(g) - 1) // 2] / _MEDIAN), max(1.0, len(g) / 3))
        for level, usual in _TAIL.items():
            # A quantile with few keys above it may be a real shift.
            seen = g[int(level * len(g))] if (1 - level) * len(g) >= 8 else 0.0
            while chance.surprise(np.array(seen)) ** 2 > usual:
                chance = chance._replace(freedom=0.9 * chance.freedom)
        return chance

    def surprise(self, g: np.ndarray) -> np.ndarray:
        """G in standard deviations. For a t, that is Wallace's approximation."""
        if math.isinf(self.freedom):
            return np.sqrt(g / self.scale)
        return np.sqrt(self.freedom * np.log1p(g / (self.scale * self.freedom)))


def beyond_chance(keys: int) -> float:
    """The surprise that any of so many keys reaches with at most `FALSE_ALARMS`, by Chernoff's bound.

    The normal tail would ask for less, and is too thin for the small counts that most keys have.
    """
    return math.sqrt(2 * math.log(2 * max(1, keys) / FALSE_ALARMS))


def _deviance(expected: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """o·ln(o/e) − (o − e) for o = e + excess, in a form that keeps its digits where the two are close."""
    ratio = np.divide(excess, expected, out=np.zeros(len(excess)), where=expected > 0).clip(-1, None)
    direct = (1 + ratio) * np.log1p(np.where(ratio > -1, ratio, 0)) - ratio
    return expected.clip(0, None) * np.where(np.abs(ratio) < 1e-5, ratio**2 / 2, direct)
