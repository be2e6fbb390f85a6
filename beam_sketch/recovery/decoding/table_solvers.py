"""The matrix solvers, on a sketch's own table."""

import math

import numpy as np
from scipy import sparse

from beam_sketch.recovery.decoding.fit import Fit, rounded
from beam_sketch.recovery.solvers.solve import recover


def solve_table(
    table: np.ndarray, cells: np.ndarray, signs: np.ndarray, k: int, method: str, fit: Fit
) -> tuple[np.ndarray, bool]:
    """Integer counts for the keys that land at `cells`, and whether the solver settled.

    `fit` is a fit of the same keys. What it leaves is the noise that denoising is allowed.
    """
    depth, count = cells.shape
    touched, rows = np.unique(cells.ravel(), return_inverse=True)
    # The solvers' step sizes and guarantees are for columns of length 1.
    unit = 1 / math.sqrt(depth)
    matrix = sparse.csc_array(
        (signs.ravel() * unit, (rows, np.tile(np.arange(count), depth))), (len(touched), count)
    )
    noise = 0.0
    if method == "basis_pursuit":
        # Keys that are not candidates make Ax = y infeasible. A column for each cell takes their weight.
        matrix = sparse.hstack([matrix, sparse.identity(len(touched))], format="csc")
    elif method == "bpdn":
        noise = float(np.linalg.norm(fit.residual.reshape(-1)[touched].astype(float))) * (1 + 1e-6)
    found = recover(matrix, table.reshape(-1)[touched].astype(float), min(k, count), method, noise)
    return rounded(found.x[:count] * unit), found.settled
