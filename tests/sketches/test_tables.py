"""A test at the proved size fails for a seed with probability 1/n, and the seeds are fixed."""

import random

import numpy as np
import pytest

import beam_sketch as bs
from tests.streams import filled, tail, truth, zipf

N, K = 1000, 10
METHODS = ["auto", "pointwise", "iht", "niht", "htp", "basis_pursuit", "bpdn"]


def vector(seed, signed):
    rng = random.Random(seed)
    counts = truth(zipf(20_000, N, rng.uniform(0.6, 1.5), seed))
    return {key: counts[key] * (rng.choice([-1, 1]) if signed else 1) for key in range(N)}


def sketch_of(empty, x):
    return filled(empty, list(x), list(x.values()))


def decoded(sketch, k):
    return {row.key: row.count for row in sketch.top(k, "pointwise", range(N))}


def test_the_proved_sizes_are_those_of_the_theorems():
    sizes = [table.for_guarantee(10, 1024) for table in (bs.CountMin, bs.CountMedian, bs.CountSketch)]
    assert [(each.width, each.depth) for each in sizes] == [(40, 20), (160, 40), (160, 40)]


@pytest.mark.parametrize("seed", range(5))
def test_count_min_is_never_low_and_within_the_l1_tail_after_deletes(seed):
    x = vector(seed, signed=False)
    sketch = filled(bs.CountMin.for_guarantee(K, N, seed), range(N), [-7] * N)
    sketch.update_many(list(x), [count + 7 for count in x.values()])
    bound = tail(x, K) / K
    assert all(x[key] <= sketch.estimate(key).count <= x[key] + bound for key in x)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("table", "power"), [(bs.CountMedian, 1), (bs.CountSketch, 2)])
def test_the_median_tables_are_within_their_tail_bounds(table, power, seed):
    x = vector(seed, signed=True)
    found = decoded(sketch_of(table.for_guarantee(K, N, seed), x), N)
    assert max(abs(found.get(key, 0) - x[key]) for key in x) <= tail(x, K, power) / K ** (1 / power)


@pytest.mark.parametrize("seed", range(5))
def test_count_min_top_k_is_l1_l1(seed):
    x, epsilon = vector(seed, signed=False), 0.1
    found = decoded(sketch_of(bs.CountMin.for_guarantee(round(K / epsilon), N, seed), x), K)
    assert sum(abs(found.get(key, 0) - x[key]) for key in x) <= (1 + 3 * epsilon) * tail(x, K)


@pytest.mark.parametrize("seed", range(5))
def test_count_min_top_k_is_exact_for_a_k_sparse_vector(seed):
    x = {key: key + 1 for key in random.Random(seed).sample(range(N), K)}
    assert decoded(sketch_of(bs.CountMin.for_guarantee(K, N, seed), x), K) == x


@pytest.mark.parametrize("seed", range(5))
def test_count_sketch_top_2k_is_l2_l2(seed):
    # With point error e = tail/√k: 2k rows off by e, and k leaders lost to rows at most 2e smaller.
    x, constant = vector(seed, signed=True), (2 + 3**2) ** 0.5
    found = decoded(sketch_of(bs.CountSketch.for_guarantee(K, N, seed), x), 2 * K)
    assert sum((found.get(key, 0) - x[key]) ** 2 for key in x) ** 0.5 <= constant * tail(x, K, 2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("k", [3, 10])
def test_every_method_recovers_three_keys_among_200(method, k):
    x = {"key 3": 40, "key 50": -15, "key 199": 6}
    sketch, candidates = sketch_of(bs.CountSketch(256, 5), x), [f"key {i}" for i in range(200)]
    ranking = sketch.top(k, method, candidates)
    assert [(row.key, row.count) for row in ranking] == list(x.items())
    assert ranking.residual == 0 and ranking.converged and ranking.stands_out
    without = sketch.top(k, method, candidates[:-1])
    assert [row.key for row in without[:2]] == ["key 3", "key 50"]
    assert without.residual == pytest.approx(6, abs=1) and without.unlisted >= 6


def test_the_joint_fit_beats_the_medians_and_shrugs_off_missing_heavy_keys():
    x = dict(truth(zipf(200_000, 20_000)))
    errors = dict.fromkeys(("auto", "pointwise"), 0)
    for seed in range(4):
        sketch = sketch_of(bs.CountSketch(1024, 5, seed), x)
        for method in errors:
            errors[method] += sum(
                abs(row.count - x[row.key]) for row in sketch.top(100, method, range(5, 300))
            )
    assert errors["auto"] < errors["pointwise"] / 1.2


def test_the_fit_finds_a_sparse_vector_among_many_more_candidates_than_cells():
    x = {key: 100 + key % 50 for key in random.Random(1).sample(range(200_000), 40)}
    assert {
        row.key: row.count for row in sketch_of(bs.CountSketch(256, 5), x).top(40, "auto", range(200_000))
    } == x


@pytest.mark.slow_unless(table=bs.CountSketch, method="auto")
@pytest.mark.parametrize("method", ["auto", "pointwise", "htp"])
@pytest.mark.parametrize("table", [bs.CountSketch, bs.CountMedian, bs.CountMin])
def test_probable_intervals_cover_the_truth(table, method):
    # At a true rate of 95%, 600 rows fall below 93% with probability about 1%.
    held = []
    for seed, exponent in enumerate([0.8, 1.0, 1.3] * 2):
        x = truth(zipf(40_000, 5000, exponent, seed))
        if seed >= 3 and table is not bs.CountMin:
            x.subtract(zipf(40_000, 5000, 1.1, seed + 9))
        rows = sketch_of(table(1024, 5, seed), x).top(100, method, range(5000))
        assert not any(row.certain for row in rows)
        held += [row.lower <= x[row.key] <= row.upper for row in rows]
    assert len(held) == 600 and sum(held) >= 0.93 * 600


@pytest.mark.slow_unless(width=32)
@pytest.mark.parametrize("table", [bs.CountSketch, bs.CountMedian])
@pytest.mark.parametrize(
    ("width", "depth", "k", "n", "exponent"),
    [(32, 3, 10, 2000, 1.3), (128, 3, 10, 20_000, 0.8), (128, 5, 150, 5000, 0.8), (256, 5, 5, 50_000, 0)],
)
def test_probable_intervals_cover_the_truth_when_candidates_swamp_the_table(
    table, width, depth, k, n, exponent
):
    held = []
    for seed in range(max(2, 100 // k)):
        x = np.ceil(3000 / np.arange(1, n + 1) ** exponent).astype(int)
        x *= np.random.RandomState(seed).choice([-1, 1], n)
        rows = filled(table(width, depth, seed), range(n), x).top(k, "auto", range(n))
        held += [row.lower <= x[row.key] <= row.upper for row in rows]
    assert len(held) >= 50 and np.mean(held) >= 0.93


@pytest.mark.slow
@pytest.mark.parametrize("table", [bs.CountSketch, bs.CountMin])
def test_basis_pursuit_settles_on_a_default_table_with_a_long_tail(table):
    x = 10**6 // np.arange(1, 100_001)
    ranking = filled(table(), range(len(x)), x).top(10, "basis_pursuit", range(len(x)))
    assert ranking.converged and [row.key for row in ranking] == list(range(10))
    assert all(row.count == pytest.approx(x[row.key], rel=0.02) for row in ranking)


@pytest.mark.slow_unless(depth=5)
@pytest.mark.parametrize("table", [bs.CountSketch, bs.CountMedian, bs.CountMin])
@pytest.mark.parametrize("depth", [1, 2, 5])
def test_estimates_from_a_wide_table_cover_the_truth_without_much_to_spare(table, depth):
    x = 10**7 // np.arange(1, 600_001)
    sketch = filled(table(2**16, depth), range(len(x)), x)
    held = [row.lower <= x[row.key] <= row.upper for row in map(sketch.estimate, range(0, len(x), 500))]
    assert np.mean(held) >= 0.94 and (depth == 2 or np.mean(held) < 0.995)


def test_noise_alone_does_not_stand_out():
    assert not filled(bs.CountSketch(512, 5), range(100_000)).top(5, candidates=range(100_000)).stands_out


@pytest.mark.parametrize("method", ["auto", "pointwise"])
def test_counts_past_the_precision_of_a_float_stay_exact(method):
    x = {"a": 2**62 + 1, "b": -(2**53) - 1}
    assert {row.key: row.count for row in sketch_of(bs.CountSketch(), x).top(2, method, ["a", "b", "a"])} == x


def test_a_table_needs_candidates():
    with pytest.raises(bs.SketchError, match="candidates"):
        filled(bs.CountSketch(), ["a"]).top(1)


def test_count_min_takes_an_early_delete_but_will_not_decode_or_subtract():
    sketch = filled(bs.CountMin(), ["a"], [-1])
    for refused in (
        lambda: sketch.estimate("a"),
        lambda: sketch.top(1, candidates=["a"]),
        lambda: sketch - sketch,
    ):
        with pytest.raises(bs.SketchError, match="CountSketch"):
            refused()
    assert (sketch + filled(sketch, ["a"], [3])).estimate("a").count == 2


def test_a_seed_that_equals_the_length_of_the_keys_spreads_them_as_well_as_any():
    """MurmurHash3's two words are then twice and three times one number. An integer is encoded in nine bytes."""
    sketch = bs.CountSketch(64, 1, seed=9)
    sketch.update(0)
    readings = np.array([row.count for row in sketch.estimate_many(np.arange(1, 64_001))])
    # One key in 128 shares its cell and its sign: 500, give or take 22.
    assert 400 < np.count_nonzero(readings == 1) < 600
