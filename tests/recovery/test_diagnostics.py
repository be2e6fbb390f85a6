import math
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.linalg import aslinearoperator

import beam_sketch as bs
from beam_sketch.diagnostics import (
    coherence,
    nullspace_constant,
    rip_constant,
    rip_lower_bound,
    rows_floor,
    rows_needed,
    sizing,
)
from tests.recovery.problems import gaussian, l1, l2, sparse_vector, tail, top

HUGE = bs.matrices.Gaussian(10**6, 10**15)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_coherence_is_the_largest_cosine_between_columns(form):
    assert coherence(form(np.array([[2.0, 0, -3], [0, 5, 4]]))) == pytest.approx(0.8)
    assert coherence(form(np.eye(4))) == 0


def test_coherence_finds_a_pair_at_opposite_ends_of_a_wide_matrix():
    matrix = gaussian(200, 3000)
    assert coherence(matrix) < 0.5
    matrix[:, -1] = -3 * matrix[:, 0]
    assert coherence(matrix) == pytest.approx(1)


@pytest.mark.parametrize("k", [1, 2, 4, 12])
def test_the_exact_rip_constant_is_the_worst_stretch_of_any_set(k):
    matrix = gaussian(20, 12)
    values = [np.linalg.svd(matrix[:, s], compute_uv=False) for s in combinations(range(12), k)]
    assert rip_constant(matrix, k) == pytest.approx(np.abs(np.square(values) - 1).max())


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("k", [1, 3])
def test_the_search_gives_a_close_lower_bound(k, seed):
    matrix = gaussian(30, 40, seed)
    exact = rip_constant(matrix, k)
    assert 0.85 * exact <= rip_lower_bound(matrix, k) <= exact + 1e-12


def test_the_search_takes_what_the_exact_check_refuses():
    assert rip_lower_bound(bs.matrices.Sparse(64, 5000), 20, tries=2) > 1
    assert rip_lower_bound(np.eye(100), 20) == 0


@pytest.mark.parametrize("k", [1, 2])
def test_the_nullspace_constant_of_a_line_is_read_from_its_one_vector(k):
    matrix = gaussian(8, 9)
    vector = null_space(matrix)[:, 0]
    assert nullspace_constant(matrix, k) == pytest.approx(l1(top(vector, k)) / l1(tail(vector, k)))


def test_the_nullspace_constant_has_its_two_extremes():
    assert nullspace_constant(gaussian(6, 4), 2) == 0
    assert nullspace_constant(np.array([[1.0, 1, 0], [0, 0, 1]]), 2) == math.inf
    assert nullspace_constant(np.zeros((2, 3)), 1) == math.inf


@pytest.mark.slow
def test_basis_pursuit_recovers_every_vector_just_when_the_nullspace_constant_is_below_one():
    verdicts = set()
    for seed in range(8):
        matrix = gaussian(5, 9, seed)
        always = all(
            np.allclose(bs.recover(matrix, matrix @ x, method="basis_pursuit").x, x) for x in np.eye(9)
        )
        assert always == (nullspace_constant(matrix, 1) < 1)
        verdicts.add(always)
    assert verdicts == {True, False}


@pytest.mark.slow_unless(k=2)
@pytest.mark.parametrize(("k", "n"), [(2, 300), (10, 400), (30, 200)])
def test_the_rows_needed_are_enough_and_half_as_many_are_not(k, n):
    def recovered(rows):
        problems = [(bs.matrices.Gaussian(rows, n, seed), sparse_vector(n, k, seed)) for seed in range(10)]
        return sum(l2(bs.recover(a, a @ x, method="basis_pursuit").x - x) < 1e-8 for a, x in problems)

    # At a failure rate of 1%, two failures in ten have a chance of 0.4%.
    assert recovered(rows_needed(k, n)) >= 9
    assert recovered(rows_needed(k, n, failure=0.5) // 2) <= 3


def test_the_rows_needed_grow_like_k_log_n_over_k_and_never_pass_n():
    for k, n in ((100, 10**4), (1000, 10**6), (50, 2**64)):
        assert 1.3 < rows_needed(k, n) / (k * math.log(n / k)) < 2.2
    assert rows_needed(9, 10) == 10
    assert rows_needed(10, 1000, rip=0.1) / rows_needed(10, 1000, rip=0.2) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(("k", "n", "factor"), [(10, 1000, 2), (7, 10**9, 1), (3, 11, 5.5)])
def test_the_floor_follows_its_formula(k, n, factor):
    q = n // k
    entropy = -0.5 * math.log(0.5 / (q - 1), q) - 0.5 * math.log(0.5, q)
    assert rows_floor(k, n, factor) == pytest.approx(
        (1 - entropy) * k * math.log(q) / math.log(4 + 2 * factor)
    )


def test_sizing_shows_how_far_above_the_floor_a_choice_lies():
    assert sizing(80, 4096, 512) == (
        512,
        rows_needed(80, 4096),
        rows_floor(80, 4096),
        512 / rows_floor(80, 4096),
    )
    assert sizing(80, 4096).rows == rows_needed(80, 4096)
    assert sizing(6, 10).floor == 0 and sizing(6, 10).above_floor == math.inf


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: rip_constant(gaussian(20, 100), 10), "rip_lower_bound"),
        (lambda: rip_constant(HUGE, 10**14), "rip_lower_bound"),
        (lambda: rip_lower_bound(HUGE, 1000), "the limit is"),
        (lambda: nullspace_constant(gaussian(20, 100), 3), "too many linear programmes"),
        (lambda: nullspace_constant(HUGE, 10**15), "too many linear programmes"),
        (lambda: coherence(HUGE), "the limit is"),
        (lambda: coherence(bs.matrices.Sparse(16, 10**6)), "may be at most"),
        (lambda: coherence(np.diag([1.0, 0])), "Column 1 is zero"),
        (lambda: coherence(np.diag([1.0, np.nan])), "NaN"),
        (lambda: rip_constant(np.eye(3), 4), "k must be"),
        (lambda: rows_needed(11, 10), "k must be"),
        (lambda: rows_needed(1, 10, rip=1), "rip must be"),
        (lambda: rows_needed(1, 10, failure=0), "failure must be"),
        (lambda: rows_floor(1, 10, factor=0.5), "factor must be"),
    ],
)
def test_bad_input_and_hopeless_sizes_are_refused(attempt, message):
    with pytest.raises(bs.SketchError, match=message):
        attempt()
