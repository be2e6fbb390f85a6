"""How strongly a set of records differs from another, after allowing for noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

# Odds 55 times higher, in a twentieth of one side, are worth knowing however much the other cells vary.
_ALL_OR_NOTHING, _LARGE_SHARE = 4, 0.05


def g_statistic(cases: Any, controls: Any, other_cases: Any, other_controls: Any) -> Any:
    """Twice the log of the likelihood ratio of "the two parts differ in their share of cases" to "they do not"."""
    inside, outside = cases + controls, other_cases + other_controls
    margins = inside, outside, cases + other_cases, controls + other_controls
    cells = cases, controls, other_cases, other_controls, inside + outside
    return np.maximum(2 * (sum(map(_x_log_x, cells)) - sum(map(_x_log_x, margins))), 0)


def _x_log_x(amount: Any) -> Any:
    return amount * np.log(np.maximum(amount, 1e-300))


class Noise(NamedTuple):
    """Variation beyond Poisson's, which the records of one cell share.

    A cell's log odds have the variance `scale` / information + `spread`, where n records with a share p of
    cases hold the information n·p·(1 − p).

    Attributes:
        cells: Each row's cell.
        burst: Where most cells are all or nothing, as visitors are, the usual size of one. The law could never
            find such a cell odd, so that is judged by how many bursts it amounts to.
    """

    cells: np.ndarray | None = None
    scale: float = 1.0
    spread: float = 0.0
    burst: float = np.inf

    def discounted(self, score: Any, lift: Any, lumps: float = 1) -> Any:
        """What is left of a G statistic after this noise. `lift` is its log odds ratio, and `lumps` is as in `Mass`."""
        return score / (self.scale + self.spread * lumps * score / np.maximum(lift**2, 1e-12))


POISSON = Noise()


class Mass(NamedTuple):
    """Some rows, as so many independent events. `lumps` is 1 over the number of cells that they lie in."""

    cases: float
    controls: float
    lumps: float

    @property
    def size(self) -> float:
        return self.cases + self.controls


class Contrast(NamedTuple):
    """One set against another: a G statistic after noise, the log of their odds ratio, and its standard error."""

    score: float
    lift: float
    error: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """Rows that are cases or controls.

    Attributes:
        is_case: Which rows are cases.
        amounts, variances: What each row counts for, in units of about one independent event.
        uneven: Where there is noise, the same rows before large cells were made to count for less.
    """

    is_case: np.ndarray
    amounts: np.ndarray
    variances: np.ndarray
    noise: Noise = POISSON
    uneven: Evidence | None = None

    @classmethod
    def of(cls, is_case: np.ndarray, values: np.ndarray, grains: np.ndarray) -> Evidence:
        """From rows whose value is made of independent pieces of the size `grains`."""
        units = np.ones(len(values))
        for side in (is_case, ~is_case):
            if side.any():
                units[side] = values[side] @ grains[side] / values[side].sum()
        return cls(is_case, values / units, values * grains / units**2)

    @cached_property
    def cases(self) -> np.ndarray:
        return self.amounts * self.is_case

    def weighed(self, factors: np.ndarray) -> Evidence:
        """The same rows, each counting for so many times as much."""
        uneven = self.uneven and self.uneven.weighed(factors)
        return replace(
            self, amounts=self.amounts * factors, variances=self.variances * factors**2, uneven=uneven
        )

    def mass(self, rows: np.ndarray) -> Mass:
        """The rows of a mask."""
        rows = np.flatnonzero(rows)
        amounts = self.amounts[rows]
        if (total := amounts.sum()) <= 0:
            return Mass(0, 0, 0)
        cases, events, lumps = self.cases[rows].sum(), total / self.variances[rows].sum(), 0.0
        if self.noise.cells is not None:
            by_cell = np.bincount(self.noise.cells[rows], amounts)
            lumps = by_cell @ by_cell / total**2
        return Mass(cases * events, max(total - cases, 0) * events, lumps)

    def contrast(self, rows: np.ndarray, others: np.ndarray) -> Contrast:
        """The rows of one mask against those of another."""
        own = self._contrast(self.mass(rows), self.mass(others))
        if self.uneven is None:
            return own
        plain = self.uneven.contrast(rows, others)
        if abs(plain.lift) < _ALL_OR_NOTHING + min(self.noise.spread, 1.5):
            return own
        side = self.uneven.amounts * (self.is_case == (plain.lift > 0))
        inflation = 2 if side @ rows >= _LARGE_SHARE * (side @ (rows | others)) else self.noise.burst
        return max(own, plain._replace(score=plain.score / inflation))

    def _contrast(self, inside: Mass, outside: Mass) -> Contrast:
        if not (inside.size and outside.size):
            return Contrast(0, 0, np.inf)
        # One record at the pooled odds keeps a count of zero finite, and pulls in no direction.
        share = min(max((inside.cases + outside.cases) / (inside.size + outside.size), 1e-9), 1 - 1e-9)
        counts = np.array([*inside[:2], *outside[:2]]) + np.array([share, 1 - share] * 2)
        lift, score = float(np.log(counts) @ [1, -1, -1, 1]), float(g_statistic(*inside[:2], *outside[:2]))
        noise, lumps = self.noise, inside.lumps + outside.lumps
        error = float(np.sqrt(noise.scale * (1 / np.maximum(counts, 0.5)).sum() + noise.spread * lumps))
        return Contrast(float(noise.discounted(score, lift, lumps)), lift, error)
