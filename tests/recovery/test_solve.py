import subprocess
import sys

import numpy as np
import pytest
from scipy import fft, sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import beam_sketch as bs
from beam_sketch.recovery.solvers import pursuit
from beam_sketch.recovery.solvers.solve import SOLVERS
from tests.recovery.problems import gaussian, l1, l2, noise_of, power_law, sparse_vector

ROBUST = ["niht", "htp", "auto", "basis_pursuit", "bpdn"]
FORMS = [
    np.asarray,
    np.asfortranarray,
    np.ndarray.tolist,
    sparse.csr_matrix,
    sparse.coo_array,
    aslinearoperator,
]


def assert_recovered(found, x):
    assert found.converged and found.settled and not found.diverged
    assert np.array_equal(found.x != 0, x != 0)
    assert l2(found.x - x) <= 1e-11 * l2(x)


def least_l1(matrix, y):
    """The optimum, from the dual programme, which the product never solves."""
    both = np.vstack([matrix.T, -matrix.T])
    return -linprog(-y, A_ub=both, b_ub=np.ones(len(both)), bounds=(None, None)).fun


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", SOLVERS)
def test_every_solver_takes_every_form_of_matrix(method, form):
    matrix, x = gaussian(150, 200), sparse_vector(200, 4)
    assert_recovered(bs.recover(form(matrix), matrix @ x, 4, method), x)


@pytest.mark.parametrize("k", [None, 8, 20])
@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("shape", [(90, 300), (300, 90), (60, 60)])
def test_k_may_be_unknown_or_too_large_on_any_shape(shape, method, k):
    matrix, x = gaussian(*shape), sparse_vector(shape[1], 8)
    assert_recovered(bs.recover(matrix, matrix @ x, k, method), x)


def test_a_tall_matrix_gives_back_a_dense_vector():
    matrix, x = gaussian(40, 30), sparse_vector(30, 30)
    assert_recovered(bs.recover(matrix, matrix @ x), x)
    assert_recovered(bs.recover(matrix, matrix @ x, k=1000), x)


@pytest.mark.parametrize("method", ["htp", "niht", "basis_pursuit"])
@pytest.mark.parametrize("spread", [0, 0.5])
def test_an_operator_too_large_to_expand_is_solved_by_its_products(method, spread):
    n, rows = 8192, 600
    random = np.random.default_rng(0)
    kept, lengths = random.choice(n, rows, replace=False), 2 ** random.uniform(-spread, spread, n)
    operator = LinearOperator(
        (rows, n),
        lambda x: fft.dct(x * lengths, norm="ortho")[kept],
        lambda y: fft.idct(np.bincount(kept, y, n), norm="ortho") * lengths,
        dtype=float,
    )
    x = sparse_vector(n, 30)
    assert_recovered(bs.recover(operator, operator @ x, 30, method), x)


@pytest.mark.parametrize("method", ["htp", "niht"])
def test_thresholding_does_not_mind_the_lengths_of_columns(method):
    lengths = 10 ** np.random.default_rng(0).uniform(-3, 3, 300)
    matrix, x = gaussian(100, 300) * lengths, sparse_vector(300, 8) / lengths
    assert_recovered(bs.recover(matrix, matrix @ x, 8, method), x)


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_of_y_do_not_matter(method, scale):
    matrix, x = gaussian(60, 150), sparse_vector(150, 5)
    found = bs.recover(matrix, matrix @ x * scale, 5, method)
    assert found.converged and np.allclose(found.x / scale, x, rtol=1e-10, atol=0)


@pytest.mark.parametrize("method", ["htp", "basis_pursuit"])
@pytest.mark.parametrize("columns", [150, 600])
def test_a_count_of_one_is_found_beside_a_billion(method, columns):
    matrix, x = gaussian(100, columns), np.zeros(columns)
    x[[3, 50, 90, 120]] = 1e9, -1e6, 1e3, 1
    assert np.abs(bs.recover(matrix, matrix @ x, 4, method).x - x).max() < 1e-5


@pytest.mark.parametrize("method", ROBUST)
def test_repeated_rows_and_zero_columns_do_no_harm(method):
    matrix, x = np.tile(gaussian(70, 200), (2, 1)), sparse_vector(200, 5)
    matrix[:, np.flatnonzero(x == 0)[::4]] = 0
    assert_recovered(bs.recover(matrix, matrix @ x, 5, method), x)


def test_copies_of_a_column_do_not_crowd_out_the_others():
    half, x = gaussian(60, 100), sparse_vector(100, 6)
    found = bs.recover(np.hstack([half, -half]), half @ x, 6)
    assert found.converged and np.allclose(found.x[:100] - found.x[100:], x)


@pytest.mark.parametrize("method", ROBUST)
def test_single_precision_input_is_judged_at_its_own_precision(method):
    matrix, x = gaussian(100, 400).astype(np.float32), sparse_vector(400, 6).astype(np.float32)
    found = bs.recover(matrix, matrix @ x, 6, method)
    assert found.converged and l2(found.x - x) < 1e-5


@pytest.mark.parametrize("method", SOLVERS)
def test_no_signal_gives_the_zero_vector_and_inputs_stay_as_they_were(method):
    matrix, y = gaussian(20, 50) * 3, np.arange(20.0)
    found = bs.recover(matrix, np.zeros(20), method=method)
    assert found.converged and found.residual == 0 and np.array_equal(found.x, np.zeros(50))
    bs.recover(matrix, y, 3, method)
    assert np.array_equal(matrix, gaussian(20, 50) * 3) and np.array_equal(y, np.arange(20.0))


def test_the_default_solver_recovers_120_entries_from_512_by_4096():
    matrix = bs.matrices.Gaussian(512, 4096).toarray()
    vectors = [sparse_vector(4096, 120, seed) for seed in range(10)]
    assert sum(l2(bs.recover(matrix, matrix @ x, 120).x - x) < 1e-10 for x in vectors) >= 9
    x = sparse_vector(4096, 80)
    assert_recovered(bs.recover(matrix, matrix @ x, method="basis_pursuit"), x)


def test_auto_recovers_equal_entries_that_pursuit_alone_misses():
    matrix = gaussian(128, 512)
    vectors = [np.sign(sparse_vector(512, 31, seed)) for seed in range(20)]
    htp, auto = (
        sum(bs.recover(matrix, matrix @ x, 31, m).converged for x in vectors) for m in ("htp", "auto")
    )
    assert auto > htp


def test_textbook_iht_reports_that_it_diverged():
    matrix, x = gaussian(128, 1024), sparse_vector(1024, 25)
    found = bs.recover(matrix, matrix @ x, 25, "iht")
    assert found.diverged and not found.converged and not found.settled
    assert (
        found.residual == pytest.approx(l2(matrix @ (x - found.x)))
        and found.residual <= l2(matrix @ x) * 1.001
    )


@pytest.mark.slow_unless(method=["iht", "htp", "auto"])
@pytest.mark.parametrize("method", ["iht", "niht", "htp", "auto"])
def test_thresholding_says_converged_exactly_when_it_is_right(method):
    matrix, verdicts = gaussian(50, 200), set()
    for k in (1, 2, 4, 8, 12, 16, 20, 24, 35, 50, 70):
        x = sparse_vector(200, k, seed=k)
        for told in (k, None):
            found = bs.recover(matrix, matrix @ x, told, method)
            assert found.converged == (l2(found.x - x) < 1e-8)
            assert found.residual == pytest.approx(l2(matrix @ (x - found.x)), abs=1e-12)
            verdicts.add(found.converged)
    assert verdicts == {True, False}


@pytest.mark.parametrize("method", ["niht", "htp"])
def test_noise_that_was_not_declared_leaves_a_solver_settled_but_not_converged(method):
    matrix, x = gaussian(100, 300), np.sign(sparse_vector(300, 6))
    y = matrix @ x + noise_of(0.05, 100)
    undeclared, declared = bs.recover(matrix, y, 6, method), bs.recover(matrix, y, None, method, 0.05)
    assert undeclared.settled and not undeclared.converged
    assert declared.converged and np.array_equal(declared.x != 0, x != 0)


@pytest.mark.slow_unless(shape=(20, 60))
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("shape", [(20, 60), (60, 400)])
@pytest.mark.parametrize("spread", [0, 1])
def test_basis_pursuit_finds_the_least_l1_norm_where_nothing_is_sparse(shape, form, spread):
    matrix = gaussian(*shape) * 10 ** np.random.default_rng(0).uniform(-spread, spread, shape[1])
    y = matrix @ power_law(shape[1], 1.0)
    found = bs.recover(form(matrix), y, method="basis_pursuit")
    assert found.converged and l2(matrix @ found.x - y) < 1e-10
    assert l1(found.x) == pytest.approx(least_l1(matrix, y), rel=2e-6)


@pytest.mark.slow
def test_basis_pursuit_does_not_take_a_sparse_fit_for_the_optimum():
    # So far out, pursuit still finds the planted vector, but another has a smaller ℓ₁ norm.
    matrix, x = gaussian(100, 1000), sparse_vector(1000, 26, seed=1) ** 3
    y = matrix @ x
    assert bs.recover(matrix, y, 26).converged and least_l1(matrix, y) < l1(x) * (1 - 1e-4)
    assert l1(bs.recover(matrix, y, method="basis_pursuit").x) == pytest.approx(least_l1(matrix, y), rel=2e-6)


@pytest.mark.parametrize("shape", [(60, 200), (200, 60)])
@pytest.mark.parametrize("noise", [0.01, 0.3])
def test_denoising_meets_the_conditions_of_optimality(shape, noise):
    matrix = gaussian(*shape) * np.linspace(0.5, 2, shape[1])
    y = matrix @ sparse_vector(shape[1], 6) + noise_of(noise, shape[0])
    found = bs.recover(matrix, y, method="bpdn", noise=noise)
    pull = matrix.T @ (y - matrix @ found.x)
    support = found.x != 0
    assert found.converged and found.residual == pytest.approx(noise)
    assert np.allclose(pull[support] / np.abs(pull).max(), np.sign(found.x[support]), atol=1e-4)


def test_denoising_gives_zero_when_y_may_be_all_noise():
    found = bs.recover(gaussian(10, 30), noise_of(1, 10), method="bpdn", noise=1.5)
    assert found.converged and not found.x.any()


def test_a_first_order_method_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(pursuit, "MAX_ITERATIONS", 5)
    matrix = gaussian(60, 400)
    found = bs.recover(matrix, matrix @ power_law(400, 1.0), method="bpdn", noise=1e-3)
    assert not found.converged and not found.settled and found.iterations == 5


@pytest.mark.parametrize(
    "matrix",
    [
        gaussian(30, 10),
        np.tile(gaussian(20, 100), (2, 1)),
        np.zeros((5, 8)),
        sparse.csr_array(gaussian(900, 400)),
        aslinearoperator(np.tile(gaussian(150, 800), (2, 1))),
    ],
)
@pytest.mark.parametrize(("method", "noise"), [("basis_pursuit", 0), ("bpdn", 0.1)])
def test_an_infeasible_system_is_an_error(matrix, method, noise):
    y = noise_of(1, matrix.shape[0])
    with pytest.raises(bs.SketchError, match="infeasible"):
        bs.recover(matrix, y, method=method, noise=noise)
    assert not bs.recover(matrix, y, 3, "auto").converged


EYE, ONES = np.eye(3), np.ones(3)
HOLED = np.diag([1, np.nan, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((EYE, [1, np.nan, 1]), r"y\[1\] is NaN"),
        ((EYE, [1, 1, np.inf]), r"y\[2\] is infinite"),
        ((HOLED, ONES), "Column 1 of A holds NaN"),
        ((sparse.csr_array(HOLED), ONES), "Column 1 of A holds NaN"),
        ((aslinearoperator(HOLED), ONES), "NaN"),
        ((EYE, [1, 2]), r"shape \(2,\), but A has 3 rows"),
        ((EYE, EYE), r"shape \(3, 3\)"),
        ((ONES, ONES), "must be a matrix"),
        ((np.zeros((3, 0)), ONES), "at least one row and one column"),
        (([[1, 2], [3]], ONES), "real numbers"),
        ((None, ONES), "real numbers"),
        ((EYE, ["1", "2", "3"]), "real numbers"),
        ((EYE * 1j, ONES), "complex"),
        ((EYE, np.ma.masked_equal([1, 2, 3], 2)), "masked"),
        ((LinearOperator((3, 3), lambda x: x), ONES), "rmatvec"),
        ((LinearOperator((3, 3), lambda x: x, lambda y: 2 * y), ONES), "not the transpose"),
        ((EYE, ONES, -1), "k must be"),
        ((EYE, ONES, 1.5), "k must be"),
        ((EYE, ONES, True), "k must be"),
        ((EYE, ONES, 1, "omp"), "no method 'omp'.*htp"),
        ((EYE, ONES, 1, "bpdn", -1), "noise must be"),
        ((EYE, ONES, 1, "bpdn", np.nan), "noise must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(bs.SketchError, match=message):
        bs.recover(*arguments)


def test_thresholding_an_array_does_not_import_scipy():
    script = (
        "import sys, beam_sketch as bs; A = bs.matrices.Gaussian(20, 50);"
        "assert bs.recover(A, A.take([7])[:, 0]).converged; print('scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
