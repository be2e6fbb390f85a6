"""Each recovery guarantee, with its own constant, on a matrix or table that meets its hypothesis.

The RIP hypotheses are met for certain: unit columns of coherence μ have δ_s ≤ (s − 1)μ, and
test_matrices.py checks the polynomial matrix's coherence against its bound.
"""

import math

import numpy as np
import pytest

import beam_sketch as bs
from beam_sketch.recovery.matrices.operators import as_operator
from beam_sketch.recovery.solvers.thresholding import iht
from tests.recovery.problems import l1, l2, noise_of, power_law, sparse_vector, tail, top

SEEDS = range(5)


def with_rip(order, delta, columns):
    """A wide matrix, and a bound below `delta` on its RIP constant of this order."""
    matrix = bs.matrices.Polynomial.for_coherence(0.999 * delta / (order - 1), columns)
    bound = (order - 1) * matrix.coherence_bound
    assert bound < delta and matrix.rows < columns / 2
    return matrix, bound


def decoded(table, x, k):
    table.update_many(np.arange(len(x)), x)
    found = np.zeros_like(x)
    for row in table.top(k, "pointwise", range(len(x))):
        found[row.key] = row.count
    return found


# A table breaks its point bound with a chance of 1/n = 1/4000 for each seed.
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("epsilon", [1, 0.5, 0.1])
def test_the_top_k_of_count_min_is_l1_l1(epsilon, seed):
    k, x = 10, np.rint(1e6 * power_law(4000, 1.5, seed, signed=False)).astype(int)
    found = decoded(bs.CountMin.for_guarantee(round(k / epsilon), len(x), seed), x, k)
    assert l1(x - found) <= (1 + 3 * epsilon) * l1(tail(x, k)) < l1(x)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_top_k_of_count_min_is_exact_on_a_sparse_vector(seed):
    x = np.ceil(1000 * np.abs(sparse_vector(4000, 20, seed))).astype(int)
    assert np.array_equal(decoded(bs.CountMin.for_guarantee(20, len(x), seed), x, 20), x)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("exponent", [0.9, 1.3])
def test_the_top_2k_of_count_sketch_is_l2_l2(exponent, seed):
    # With point error Δ = ‖tail‖₂/√k: 2k listed entries are off by Δ, at most k missed leaders are below
    # 3Δ, and the rest is tail. So the squared error is at most (2 + 9 + 1)‖tail‖₂².
    k, x = 25, np.rint(1e6 * power_law(4000, exponent, seed)).astype(int)
    found = decoded(bs.CountSketch.for_guarantee(k, len(x), seed), x, 2 * k)
    assert l2(x - found) <= math.sqrt(12) * l2(tail(x, k)) < l2(x)


def test_keys_chosen_with_knowledge_of_the_seed_defeat_a_table_and_another_seed_does_not():
    def table_of(keys, seed):
        sketch = bs.CountMin(width=4, depth=3, seed=seed)
        sketch.update_many(keys)
        return sketch

    twins = [
        key for key in range(1, 2000) if np.array_equal(table_of([key], 0).table, table_of([0], 0).table)
    ]
    assert table_of(twins, 0).estimate(0).count == len(twins) > 15
    assert table_of(twins, 1).estimate(0).count < len(twins) / 2


@pytest.mark.slow_unless(seed=0)
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("noise", [1e-2, 1e-6])
def test_iht_comes_within_root_24_of_the_noise_in_logarithmically_many_steps(noise, seed):
    k = 3
    matrix, _ = with_rip(3 * k, 1 / (4 * math.sqrt(3)), 30_000)
    x = sparse_vector(matrix.columns, k, seed)
    # Noise along another column is the kind that thresholding cannot average away.
    aimed = noise * matrix.take([seed])[:, 0]
    for e in (noise_of(noise, matrix.rows, seed), aimed):
        y, steps = matrix @ x + e, math.ceil(math.log2(l2(x) / noise))
        stopped = iht(as_operator(matrix), y, k, 0.0, np.zeros(matrix.columns), steps)
        assert stopped.iterations <= steps and l2(x - stopped.x) <= math.sqrt(24) * noise
    assert l2(x - bs.recover(matrix, y, k, "iht", noise).x) <= math.sqrt(24) * noise


@pytest.mark.parametrize("seed", SEEDS)
def test_basis_pursuit_is_exact_on_sparse_vectors(seed):
    matrix, _ = with_rip(8, math.sqrt(2) - 1, 4000)
    x = sparse_vector(matrix.columns, 4, seed)
    assert l2(x - bs.recover(matrix, matrix @ x, method="basis_pursuit").x) <= 1e-12


@pytest.mark.parametrize("seed", range(2))
def test_basis_pursuit_is_l2_l1_and_its_top_k_is_l1_l1(seed):
    k = 2
    matrix, delta = with_rip(2 * k, 0.3, 800)
    rho = math.sqrt(2) * delta / (1 - delta)
    constant = 2 * (1 + rho) / (1 - rho)  # Candès's, for δ_2k < √2 − 1.
    x = 300 * np.sign(sparse_vector(800, k, seed)) + power_law(800, 1.0, seed)
    found = bs.recover(matrix, matrix @ x, method="basis_pursuit")
    assert found.converged
    assert l2(x - found.x) <= constant / math.sqrt(k) * l1(tail(x, k)) < l2(x)
    assert l1(x - top(found.x, k)) <= (1 + 2 * constant) * l1(tail(x, k)) < l1(x)


@pytest.mark.slow
def test_basis_pursuit_keeps_the_bound_of_the_nullspace_property():
    k, matrix = 1, bs.matrices.Hadamard(13, 16).toarray()
    epsilon = bs.diagnostics.nullspace_constant(matrix, 2 * k)
    assert epsilon < 1
    errors = []
    for seed in range(20):
        x = 100 * np.sign(sparse_vector(16, k, seed)) + power_law(16, 0.5, seed)
        errors.append(l1(x - bs.recover(matrix, matrix @ x, method="basis_pursuit").x))
        assert errors[-1] <= 2 * (1 + epsilon) / (1 - epsilon) * l1(tail(x, k)) < l1(x)
    assert max(errors) > 0.1


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sigma", [1e-2, 1e-5])
def test_denoising_is_within_a_constant_of_the_noise(sigma, seed):
    k = 3
    matrix, delta = with_rip(2 * k, 0.4, 3000)
    # Foucart and Rauhut's constant, through the robust nullspace property. It is finite for δ_2k < 0.62.
    rho, tau = np.array([delta, math.sqrt(1 + delta)]) / (math.sqrt(1 - delta**2) - delta / 4)
    constant = 2 * tau * (3 + rho) / (1 - rho)
    x = np.sign(sparse_vector(matrix.columns, k, seed))
    found = bs.recover(
        matrix, matrix @ x + noise_of(0.9 * sigma, matrix.rows, seed), method="bpdn", noise=sigma
    )
    assert found.converged and l2(x - found.x) <= constant * sigma < l2(x)


@pytest.mark.parametrize("kind", [bs.matrices.Gaussian, bs.matrices.Rademacher])
@pytest.mark.parametrize("epsilon", [0.3, 0.6])
def test_random_matrices_of_the_proved_size_have_the_rip(kind, epsilon):
    rows = bs.diagnostics.rows_needed(3, 40, rip=epsilon, failure=1e-4)
    assert all(bs.diagnostics.rip_constant(kind(rows, 40, seed), 3) < epsilon for seed in SEEDS)
    assert bs.diagnostics.rip_constant(kind(rows // 50, 40), 3) > epsilon


@pytest.mark.parametrize(("k", "epsilon"), [(2, 0.5), (3, 0.75)])
def test_a_coherence_of_epsilon_over_k_gives_the_rip_with_about_k_squared_rows(k, epsilon):
    matrix = bs.matrices.Polynomial.for_coherence(epsilon / k, 100)
    assert 0 < bs.diagnostics.coherence(matrix) <= epsilon / k + 1e-12
    assert bs.diagnostics.rip_constant(matrix, k) <= epsilon
    assert matrix.rows <= 3 * (k / epsilon) ** 2


@pytest.mark.slow
@pytest.mark.parametrize("r", [2, 4])
def test_the_rip_implies_the_nullspace_property(r):
    k, matrix = 1, bs.matrices.Hadamard(15, 16)
    epsilon = bs.diagnostics.rip_constant(matrix, (2 + r) * k)
    assert epsilon < 1
    assert (
        0
        < bs.diagnostics.nullspace_constant(matrix, 2 * k)
        <= math.sqrt(2 / r) * (1 + epsilon) / (1 - epsilon)
    )


@pytest.mark.parametrize(("k", "n"), [(1, 100), (5, 10**4), (40, 10**9)])
def test_a_matrix_with_an_l1_l1_guarantee_lies_above_the_floor(k, n):
    matrix = bs.matrices.Polynomial.for_coherence(0.2 / max(2 * k - 1, 1), n)
    assert 0 < bs.diagnostics.rows_floor(k, n, factor=4.2) < bs.diagnostics.rows_needed(k, n) < matrix.rows
