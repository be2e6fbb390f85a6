import math

import pytest

import beam_sketch as bs
from tests.streams import audit, changed, filled, truth, zipf

ROUGH = {
    "frequency": lambda seed: bs.FrequencySketch("64KiB", seed),
    "count sketch": lambda seed: bs.CountSketch(2048, 5, seed),
    "count median": lambda seed: bs.CountMedian(2048, 5, seed),
    "count min": lambda seed: bs.CountMin(2048, 4, seed),
    "reversible": lambda seed: bs.ReversibleSketch("256KiB", seed),
}


def product(first, second):
    return sum(count * second[key] for key, count in first.items())


@pytest.mark.parametrize(
    "empty", [bs.FrequencySketch(), bs.MisraGries(), bs.SparseSketch(), bs.ReversibleSketch()]
)
def test_exact_sketches_give_exact_products_past_64_bits(empty):
    first, second = filled(empty, ["a", "b"], [2**50 + 1, 3]), filled(empty, ["a", "c"], [2**40 + 1, 4])
    expected = (2**50 + 1) * (2**40 + 1)
    assert first.dot(second) == (None, expected, expected, expected, True)
    assert filled(empty, ["a", "b"], [3, 4]).norm() == (None, 5, 5, 5, True)
    assert empty.norm() == first.dot(empty) == (None, 0, 0, 0, True)


@pytest.mark.slow_unless(kind="frequency")
@pytest.mark.parametrize("kind", ROUGH)
def test_probable_intervals_hold_and_are_of_use(kind):
    misses = 0
    for seed in range(8):
        streams = [zipf(30_000, 20_000, exponent, seed) for exponent in (0.6 + seed / 10, 0.9)]
        (first, second), (x, y) = (filled(ROUGH[kind](seed), each) for each in streams), map(truth, streams)
        for found, true in ((first.dot(second), product(x, y)), (first.norm(), math.hypot(*x.values()))):
            misses += not found.lower <= true <= found.upper
            assert not found.certain and found.upper - found.lower < 0.4 * true
    assert misses <= 1


@pytest.mark.slow_unless(kind="frequency")
@pytest.mark.parametrize("kind", ["frequency", "count sketch", "reversible"])
def test_the_norm_of_a_difference_is_not_swamped_by_what_the_sides_share(kind):
    source, sink, _ = audit(0, 0.002)
    found = (filled(ROUGH[kind](0), sink) - filled(ROUGH[kind](0), source)).norm()
    true = math.hypot(*changed(source, sink).values())
    assert 0.85 * true < found.lower <= true <= found.upper < 1.15 * true


@pytest.mark.parametrize(
    "empty", [bs.MisraGries(30), bs.CountSketch(4, 3), bs.CountMin(1, 1), bs.FrequencySketch("1KiB")]
)
def test_with_no_table_to_speak_of_the_intervals_are_certain(empty):
    streams = zipf(3000, 500), zipf(3000, 500, seed=1)
    found = filled(empty, streams[0]).dot(filled(empty, streams[1]))
    assert found.certain and 0 <= found.lower <= product(*map(truth, streams)) <= found.upper


def test_a_join_may_be_of_different_fields_and_sizes():
    streams = zipf(50_000, 20_000), zipf(500, 100, seed=1)
    orders = filled(bs.FrequencySketch("64KiB"), bs.Batch(streams[0], definition={"key": ["customer"]}))
    users = filled(bs.FrequencySketch("1MiB"), bs.Batch(streams[1], definition={"key": ["user"]}))
    found, true = orders.dot(users), product(*map(truth, streams))
    assert 0.99 * true < found.lower <= true <= found.upper < 1.01 * true and users.dot(orders) == found


def test_measurements_give_products_of_floats():
    empty = bs.Measurements(bs.matrices.Gaussian(64, 500))
    first, second = filled(empty, [1, 7], [0.3, -0.4]), filled(empty, [7, 9], [2.0, 5.0])
    assert first.norm()[1:4] == pytest.approx([0.5] * 3) and first.dot(second)[1:4] == pytest.approx(
        [-0.8] * 3
    )
    dense = filled(empty, range(500), [100 / rank for rank in range(1, 501)]).norm()
    true = math.hypot(*(100 / rank for rank in range(1, 501)))
    assert dense.lower <= true <= dense.upper < 2 * true and dense.count == pytest.approx(true, rel=0.2)
