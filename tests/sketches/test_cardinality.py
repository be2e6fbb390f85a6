import numpy as np
import pytest

from beam_sketch.sketches.cardinality import Cardinality


def hashes(count, seed):
    return np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64)


def test_it_is_exact_up_to_its_last_slot_however_often_a_value_comes():
    values = hashes(101, 0)
    held = Cardinality().plus(Cardinality(np.tile(values[:100], 3)), 100)
    assert held.estimate(300) == (None, 100, 100, 100, True)
    over = held.plus(Cardinality(values), 100).estimate(401)
    assert not over.certain and over.lower == 101


def test_any_order_of_merging_and_any_sizes_leave_the_least_hashes():
    values = hashes(5000, 1)
    parts = [Cardinality().plus(Cardinality(values[at : at + 2000]), 300 + at) for at in range(0, 5000, 1000)]
    for order in (parts, parts[::-1]):
        merged = Cardinality()
        for part in order:
            merged = merged.plus(part, 300)
        assert merged.hashes.tolist() == sorted(values.tolist())[:300]


@pytest.mark.slow_unless(count=1000)
@pytest.mark.parametrize("count", [260, 1000, 20_000])
def test_the_interval_holds_about_95_times_in_100(count):
    rows = [Cardinality().plus(Cardinality(hashes(count, seed)), 192).estimate(10**9) for seed in range(400)]
    # At 95%, fewer than 366 of 400 would happen about once in 1,000 tries.
    assert sum(row.lower <= count <= row.upper for row in rows) >= 366
    assert np.mean([row.count for row in rows]) == pytest.approx(count, rel=0.015)
    assert np.mean([row.upper - row.lower for row in rows]) < 0.31 * count
