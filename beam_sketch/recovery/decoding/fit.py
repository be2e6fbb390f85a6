"""Fitting many keys to one table at once.

`cells` and `signs` are depth × n arrays that say where each of n keys lands. They are the columns of
the measurement matrix A, and the table is y.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from beam_sketch.recovery.decoding.pointwise import medians

_HUBER = 1.345  # In standard deviations. It costs 5% of efficiency where the noise is Gaussian.
_SETTLED = 0.02  # Counts are integers, so smaller steps than this change nothing.
_SCALE_SAMPLE = 8192
_PER_MEDIAN = 1.4826  # The standard deviation of Gaussian noise over its median size.
_MOST_GRADIENTS, _SOLVED = 25, 1e-8  # Each reweighting solves again, so a rough solution will do.


class Fit(NamedTuple):
    """Integer counts, the table that is left without them, and the standard deviation of a count."""

    counts: np.ndarray
    residual: np.ndarray
    deviation: float


class Columns(NamedTuple):
    """A, as the key, cell and sign of each entry, so that its `keys` columns may differ in length."""

    owners: np.ndarray
    cells: np.ndarray
    signs: np.ndarray
    keys: int

    @classmethod
    def of(cls, cells: np.ndarray, signs: np.ndarray) -> Columns:
        depth, keys = cells.shape
        return cls(np.tile(np.arange(keys), depth), cells.ravel(), signs.ravel(), keys)

    def extended(self, owners: np.ndarray, cells: np.ndarray, signs: np.ndarray) -> Columns:
        """With more entries, whose cells and signs have a column for each of `owners`."""
        more = np.tile(owners, len(cells)), cells.ravel(), signs.ravel()
        owners, cells, signs = (np.concatenate(pair) for pair in zip(self[:3], more, strict=True))
        return Columns(owners, cells, signs, self.keys)

    def forward(self, x: np.ndarray) -> np.ndarray:
        return np.bincount(self.cells, self.signs * x[self.owners])

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return np.bincount(self.owners, y[self.cells] * self.signs)


def remove(table: np.ndarray, cells: np.ndarray, signs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """y − Ax, in exact integers."""
    residual = table.copy()
    np.subtract.at(residual.reshape(-1), cells.ravel(), (signs * counts).ravel())
    return residual


def residual_norm(residual: np.ndarray) -> float:
    """‖y − Ax‖₂ in the units of a count: a column of A has the norm √depth."""
    return math.sqrt(np.square(residual, dtype=float).sum() / len(residual))


def robust_fit(table: np.ndarray, cells: np.ndarray, signs: np.ndarray, centre: bool = False) -> Fit:
    """Minimises Huber's loss of y − Ax, from the medians.

    Plain least squares would spread a heavy key that is no candidate over those that share its cells.
    `centre` also fits the common level that the light keys give a table without signs.
    """
    count = cells.shape[1]
    start = medians(table.reshape(-1)[cells] * signs)
    left = remove(table, cells, signs, start)
    counts = start + correction(left, Columns.of(cells, signs), centre)
    residual = remove(table, cells, signs, counts)
    noise = residual - np.median(residual) if centre else residual
    # Each fitted key soaks up some noise from the residual, and lends some to the others' estimates.
    freedom = 1 - count / table.size
    deviation = residual_norm(noise) / math.sqrt(table.size) / freedom if freedom > 0 else math.inf
    return Fit(counts, residual, deviation)


def correction(residual: np.ndarray, columns: Columns, centre: bool = False, steps: int = 30) -> np.ndarray:
    """What to add to each key's count so as to minimise Huber's loss, by reweighted least squares.

    Only this is in floating point, so counts past 2⁵³ stay exact.
    """
    left = residual.reshape(-1).astype(float)
    touched, places = np.unique(columns.cells, return_inverse=True)
    system = Columns(columns.owners, places, columns.signs.astype(float), columns.keys)
    target, total = left[touched], np.zeros(columns.keys)
    sample = left[:: max(1, left.size // _SCALE_SAMPLE)]
    for _ in range(steps if columns.keys else 0):
        level = np.median(sample) if centre else 0.0
        scale = _PER_MEDIAN * np.median(np.abs(sample - level))
        threshold = max(_HUBER * scale, _SETTLED)
        misfit = left[touched] - level
        step = _solve(system, threshold / np.maximum(np.abs(misfit), threshold), misfit)
        total += step
        left[touched] = target - system.forward(total)
        if np.abs(step).max() < _SETTLED * max(1.0, scale):
            break
    return rounded(total)


def rounded(counts: np.ndarray) -> np.ndarray:
    """As int64, within half its range."""
    return np.rint(counts).clip(-(2**62), 2**62).astype(np.int64)


def _solve(system: Columns, weights: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Weighted least squares, by conjugate gradients with the diagonal as preconditioner."""
    diagonal = np.bincount(system.owners, weights[system.cells])
    gradient = system.adjoint(weights * y)
    x, direction = np.zeros(len(gradient)), gradient / diagonal
    progress = first = gradient @ direction
    for _ in range(_MOST_GRADIENTS):
        image = system.adjoint(weights * system.forward(direction))
        curvature = direction @ image
        if progress <= _SOLVED * first or curvature <= 0:
            break
        x += progress / curvature * direction
        gradient -= progress / curvature * image
        previous, progress = progress, gradient @ (gradient / diagonal)
        direction = gradient / diagonal + progress / previous * direction
    return x
