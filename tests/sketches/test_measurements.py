import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import beam_sketch as bs
from beam_sketch.matrices import Gaussian, Hadamard, Polynomial, Rademacher, Sparse
from beam_sketch.model.amounts import amounts_of
from beam_sketch.sketches.envelope import seal, unseal
from tests.recovery.problems import power_law, sparse_vector

KINDS = [Gaussian, Rademacher, Hadamard, Sparse, Polynomial]
GOLDEN = Path(__file__).parent / "golden"


def measured(matrix, x):
    sketch = bs.Measurements(matrix)
    sketch.update_many(np.flatnonzero(x), x[x != 0])
    return sketch


def small(matrix=None):
    sketch = bs.Measurements(matrix or Gaussian(40, 200))
    sketch.update_many([3, 150, 7, 3], [2, 5, -2.5, 3])
    return sketch


def counts(ranking):
    return [(row.key, row.count) for row in ranking]


@pytest.mark.parametrize("kind", KINDS)
def test_any_sharding_sums_to_the_product_with_the_matrix(kind):
    matrix, random = kind(64, 500), np.random.default_rng(0)
    keys, weights = random.integers(500, size=3000), random.standard_normal(3000)
    whole = bs.Measurements(matrix)
    for part in np.split(random.permutation(3000), [0, 1, 10, 900]):
        shard = whole.empty()
        shard.update_many(keys[part], weights[part])
        whole.merge(pickle.loads(pickle.dumps(shard)))
    assert np.allclose(whole.y, matrix.toarray() @ np.bincount(keys, weights, 500))
    assert whole.total == pytest.approx(weights.sum()) and whole.records.counted == 3000


@pytest.mark.parametrize(
    "column",
    [
        list,
        tuple,
        np.array,
        pd.Series,
        pa.array,
        lambda v: pa.chunked_array([v[:1], v[1:]]),
        lambda v: pa.array(v * 2)[4:],
    ],
)
def test_any_kind_of_column_is_taken(column):
    sketch = bs.Measurements(Gaussian(40, 200))
    sketch.update_many(column([3, 150, 7, 3]), column([2.0, 5.0, -2.5, 3.0]))
    assert np.array_equal(sketch.y, small().y)


def test_single_keys_and_batches_weigh_one_by_default():
    sketch = bs.Measurements(Gaussian(40, 200))
    sketch.update(9)
    sketch.update(np.uint8(4), np.float32(0.5))
    sketch.update_many(bs.Batch([9, 9], definition={"key": "sensor"}))
    assert counts(sketch.top()) == [(9, 3), (4, 0.5)] and sketch.definition == {"key": "sensor"}


@pytest.mark.parametrize("method", ["auto", "iht", "niht", "htp", "basis_pursuit", "bpdn"])
def test_a_sparse_vector_is_ranked_exactly_with_ties_by_key(method):
    ranking = small().top(10, method)
    assert counts(ranking) == [(3, 5), (150, 5), (7, -2.5)]
    assert ranking.exact and ranking.stands_out and ranking.unlisted == 0 and ranking.total == 7.5
    assert json.dumps([row._asdict() for row in ranking]) and not any(row.certain for row in ranking)


@pytest.mark.parametrize("kind", KINDS)
def test_asking_for_fewer_keys_than_are_non_zero_costs_no_accuracy(kind):
    x = sparse_vector(2000, 45)
    sketch, order = measured(kind(256, 2000), x), np.argsort(-np.abs(x))
    ranking = sketch.top(3)
    assert ranking.exact and [row.key for row in ranking] == order[:3].tolist()
    assert ranking.unlisted == pytest.approx(abs(x[order[3]]))
    for row in (*ranking, *map(sketch.estimate, order[3:60])):
        assert row.lower <= x[row.key] <= row.upper and row.upper - row.lower < 1e-10


def test_subtraction_finds_a_few_changes_under_a_large_dense_background():
    before, change = 1e6 * power_law(1000, 0.3, signed=False), np.zeros(1000)
    change[[10, 500, 999]] = 3, -2, 0.25
    matrix = Rademacher(80, 1000)
    difference = measured(matrix, before + change) - measured(matrix, before)
    assert difference.top().exact and counts(difference.top()) == [(10, 3), (500, -2), (999, 0.25)]
    found = difference.recover()
    assert found.converged and np.allclose(found.x, change, atol=1e-6)
    assert len((difference - difference).top()) == 0


SHAPES = {
    "zipf 0.8": lambda seed: power_law(1000, 0.8, seed, signed=False),
    "signed zipf 1.3": lambda seed: power_law(1000, 1.3, seed),
    "equal leaders": lambda seed: (
        np.sign(sparse_vector(1000, 15, seed)) + 0.01 * sparse_vector(1000, 1000, seed)
    ),
    "no leaders": lambda seed: sparse_vector(1000, 1000, seed),
}


@pytest.mark.slow_unless(shape="signed zipf 1.3", kind=Gaussian)
@pytest.mark.parametrize("kind", [Gaussian, Sparse, Polynomial])
@pytest.mark.parametrize("shape", SHAPES)
def test_intervals_cover_the_truth_when_x_is_not_sparse(shape, kind):
    # At the 97% that the intervals aim for, 9 misses in 120 have a chance of about 1%.
    covered, bounded = [], []
    for seed in range(12):
        x = SHAPES[shape](seed)
        ranking = measured(kind(128, 1000), x).top(10)
        assert not ranking.exact
        covered += [row.lower <= x[row.key] <= row.upper for row in ranking]
        bounded.append(np.delete(np.abs(x), [row.key for row in ranking]).max() <= ranking.unlisted)
    assert np.mean(covered) >= 0.93 and sum(bounded) >= 11


@pytest.mark.parametrize("method", ["auto", "niht", "htp", "basis_pursuit", "bpdn"])
def test_a_joint_fit_is_far_narrower_than_a_key_s_own_correlation(method):
    x = power_law(400, 1.3)
    sketch = measured(Gaussian(100, 400), x)
    joint, alone = sketch.top(1, method), sketch.top(1, "pointwise")
    assert joint[0].key == alone[0].key == np.abs(x).argmax() and joint.stands_out and joint.converged
    assert joint[0].upper - joint[0].lower < (alone[0].upper - alone[0].lower) / 4


@pytest.mark.slow
def test_nothing_stands_out_of_a_vector_with_no_leaders():
    rankings = [measured(Gaussian(64, 500, seed), np.ones(500)).top() for seed in range(20)]
    assert sum(ranking.stands_out for ranking in rankings) <= 2


def test_a_solver_that_diverges_is_reported():
    ranking = measured(Sparse(64, 1000, depth=4), power_law(1000, 1.0)).top(5, "iht")
    assert not ranking.converged and not ranking.exact


@pytest.mark.parametrize("method", ["auto", "niht", "basis_pursuit"])
@pytest.mark.parametrize("matrix", [Sparse(16, 500, depth=1), Rademacher(4, 500), Gaussian(1, 500)])
def test_a_matrix_that_cannot_tell_keys_apart_claims_nothing(matrix, method):
    sketch = bs.Measurements(matrix)
    sketch.update_many([321, 499], [10, 1e-6])
    ranking = sketch.top(1, method)
    assert not ranking.exact and not ranking.stands_out
    assert all(row.lower <= 10 * (row.key == 321) <= row.upper for row in (*ranking, sketch.estimate(321)))


@pytest.mark.slow_unless(kind=Gaussian)
@pytest.mark.parametrize("kind", KINDS)
def test_a_second_sparse_vector_with_the_same_measurements_is_never_called_exact(kind):
    verdicts = set()
    for seed in range(60):
        random = np.random.default_rng(seed)
        x = np.sign(sparse_vector(random.choice([12, 40]), random.integers(1, 5), seed))
        ranking = measured(kind(random.choice([8, 12]), len(x)), x).top()
        verdicts.add(ranking.exact)
        assert not ranking.exact or counts(ranking) == [(key, x[key]) for key in np.flatnonzero(x)]
    assert verdicts == {True, False}


def test_keys_that_cancel_in_every_row_are_not_taken_for_nothing():
    sketch = bs.Measurements(Rademacher(1, 2))
    sketch.update_many([0, 1], sketch.matrix.toarray()[0, ::-1] * [1, -1])
    assert not sketch.y.any() and not sketch.top().exact and sketch.top().unlisted >= 1


def test_a_square_matrix_gives_back_a_dense_vector():
    x = sparse_vector(120, 120)
    ranking = measured(Gaussian(120, 120), x).top(120)
    assert ranking.exact and len(ranking) == 120
    assert all(row.lower <= x[row.key] <= row.upper < row.lower + 1e-8 for row in ranking)


def test_candidates_decode_a_vector_with_too_many_columns_to_search():
    sketch = bs.Measurements(Gaussian(64, 2**62))
    sketch.update_many([2**61, 5], [40, -1])
    ranking = sketch.top(5, candidates=[2**61, 2**61, *range(300)])
    assert ranking.exact and counts(ranking) == [(2**61, 40), (5, -1)]
    assert sketch.estimate(2**61).lower <= 40 <= sketch.estimate(2**61).upper < 42
    blind = sketch.top(5, candidates=range(300))
    assert not blind.exact and blind.unlisted >= 40
    with pytest.raises(bs.SketchError, match="candidates"):
        sketch.top()


def test_a_decode_is_not_reused_after_a_change():
    sketch = small()
    assert sketch.estimate(7).count == -2.5
    sketch.update(7, 1)
    assert sketch.estimate(7).count == -1.5
    assert sketch.merge(sketch).estimate(7).count == -3


def test_a_sketch_is_tiny_until_used_and_shares_nothing():
    empty = bs.Measurements(Hadamard(2**24, 2**60))
    assert (empty + empty).nbytes == 0 and len(empty.to_bytes()) < 400
    assert len(bs.from_bytes(empty.to_bytes()).top()) == 0
    sketch = small()
    sketch.copy().update(0, 9)
    sketch.y[:] = 0
    assert np.array_equal(sketch.y, small().y) and sketch.nbytes == 320


@pytest.mark.parametrize(
    ("keys", "weights", "message"),
    [
        ([1, 200], None, "no column 200"),
        ([1, -1], None, "no column -1"),
        ([1, 2**70], None, "no column"),
        (np.array([1, 2**63], np.uint64), None, "no column"),
        ([1, "2"], None, "column numbers"),
        ([1, 2.0], None, "column numbers"),
        ([1, True], None, "column numbers"),
        (pa.array([1, None]), None, "column numbers"),
        ([1, 2], [1], "2 keys but 1 weights"),
        ([1, 2], [1, float("nan")], "position 1 is NaN"),
        ([1, 2], [1, float("inf")], "infinite"),
        ([1, 2], [1, "2"], "not a number"),
        ([1, 2], [1, None], "not a number"),
        ([1, 2], [1, 1j], "not a number"),
        ([1, 2], np.array([True, False]), "not a number"),
        ([1, 2], [1, 10**400], "does not fit"),
        ([1, 2], [1e308, 1e308], "Overflow"),
    ],
)
def test_a_bad_update_is_named_and_changes_nothing(keys, weights, message):
    sketch = small()
    with pytest.raises(bs.SketchError, match=message):
        sketch.update_many(keys, weights)
    assert sketch.to_bytes() == small().to_bytes()


@pytest.mark.parametrize("other", [Gaussian(40, 200, seed=1), Gaussian(41, 200), Rademacher(40, 200)])
def test_sketches_of_different_matrices_do_not_combine(other):
    with pytest.raises(bs.SketchError, match="different matrices"):
        small() - small(other)


def test_an_array_is_refused_as_the_matrix():
    with pytest.raises(bs.SketchError, match=r"bs\.matrices"):
        bs.Measurements(np.eye(3))


@pytest.mark.parametrize("kind", KINDS)
def test_a_golden_file_loads_decodes_and_cancels_a_fresh_sketch(kind):
    data = (GOLDEN / f"v1-measurements-{kind.__name__.lower()}.sketch").read_bytes()
    stored, fresh = bs.from_bytes(data), small(kind(49, 200))
    assert stored.to_bytes() == data and stored.matrix == fresh.matrix
    assert counts(stored.top()) == [(3, 5), (150, 5), (7, -2.5)]
    assert len((stored - fresh).top()) == 0


def test_a_golden_file_of_rounded_weights_says_so():
    stored, fresh = bs.from_bytes((GOLDEN / "v2-measurements.sketch").read_bytes()), small()
    fresh.update_many([9], amounts_of([1 / 3]))
    assert (stored.top().rounded, stored.top()[-1].count, len((stored - fresh).top())) == (1, 0.333333, 0)


@pytest.mark.parametrize(
    ("description", "y"),
    [
        ({"kind": "Matrix"}, None),
        ({"kind": "__import__"}, None),
        ({"kind": ["Gaussian"]}, None),
        ({"rows": 10**12}, None),
        ({"rows": 2**24}, None),
        ({"columns": "200"}, None),
        ({"depth": 3}, None),
        ({}, np.full(40, np.nan)),
        ({}, np.full(40, 1e200)),
        ({}, np.zeros(40, np.int64)),
    ],
)
def test_a_stored_sketch_that_contradicts_itself_is_refused(description, y):
    header, arrays = unseal(small().to_bytes())
    header["parameters"]["matrix"] |= description
    with pytest.raises(bs.SketchError):
        bs.from_bytes(seal(header, arrays if y is None else arrays | {"y": y}))


@pytest.mark.slow
def test_a_search_that_would_take_hours_is_refused_and_candidates_get_round_it():
    sketch = bs.Measurements(bs.matrices.Gaussian(512, 2**26))
    assert sketch.estimate(5).count == 0
    sketch.update(5, 3.0)
    with pytest.raises(bs.SketchError, match="candidates"):
        sketch.top(1)
    assert [(row.key, row.count) for row in sketch.top(1, candidates=range(100))] == [(5, 3.0)]
