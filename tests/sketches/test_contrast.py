"""The golden files were written by the release that introduced the class. Never write them again."""

from collections import Counter
from functools import reduce

import numpy as np
import pyarrow as pa
import pytest

import beam_sketch as bs
from beam_sketch.model.wide import wide_keys
from beam_sketch.sketches.contrast import ContrastSketch, holding
from beam_sketch.sketches.envelope import seal, unseal
from tests.sketches.test_stored import GOLDEN


def batch(numbers, weights=None):
    """Every hundredth record is in focus, and only every third has a `rare`."""
    fields = {
        "digit": pa.array([str(n % 10) for n in numbers]),
        "rare": pa.array([None if n % 3 else f"é{n}" for n in numbers], pa.string()),
    }
    numbers = np.array(numbers)
    return bs.Batch(wide_keys(fields, numbers % 100 == 0), weights, times=numbers)


def filled(batches, **options):
    sketch = ContrastSketch(**options)
    for each in batches:
        sketch.update_many(each)
        assert sketch.nbytes <= sketch.describe()["memory"]
    return sketch


def held(sketch):
    drawn = holding(sketch).drawn
    columns = (drawn.column(name).to_pylist() for name in ("digit", "rare"))
    return sorted(
        zip(drawn.times.tolist(), drawn.weights.tolist(), drawn.strata.tolist(), *columns, strict=True)
    )


def truth(numbers, weight=1):
    return [
        (n, weight, (n % 100 == 0) + 2 * (n >= 50), str(n % 10), None if n % 3 else f"é{n}") for n in numbers
    ]


def test_any_sharding_holds_every_record_while_they_fit():
    shards = [filled([batch([n]) for n in range(start, 900, 3)], at=50) for start in range(3)]
    merged = bs.from_bytes(reduce(ContrastSketch.merge, shards).to_bytes())
    assert held(merged) == truth(range(900)) and merged.describe()["exact"]


def test_a_rare_stratum_stays_whole_and_the_totals_stay_exact():
    sketch = filled((batch(range(n, n + 1000)) for n in range(0, 20_000, 1000)), memory="32KiB")
    assert [row[0] for row in held(sketch) if row[2] == 3] == list(range(0, 20_000, 100))
    assert holding(sketch).totals.tolist() == [0, 0, 19_800, 200] and sketch.nbytes > 16_000


@pytest.mark.slow_unless(shards=8)
@pytest.mark.parametrize("shards", [1, 8])
def test_sampled_weights_are_unbiased_whatever_the_merges(shards):
    weights = np.random.default_rng(0).zipf(2, 8000).clip(0, 5000)
    parts = [batch(range(n, n + 500), weights[n : n + 500]) for n in range(0, 8000, 500)]
    estimates = []
    for seed in range(30):
        sketches = [filled(parts[n::shards], memory=8000 * (1 + n % 2), seed=seed) for n in range(shards)]
        drawn, steps, *_ = holding(reduce(ContrastSketch.merge, sketches))
        estimates.append(np.maximum(drawn.weights, steps[drawn.strata])[drawn.times < 2000].sum())
    # Four standard errors: a right sampler fails 1 time in 2,500.
    assert abs(np.mean(estimates) - weights[:2000].sum()) < 4 * np.std(estimates) / 30**0.5


def test_a_finer_weight_multiplies_what_is_held():
    sketch = filled([batch(range(60)), batch([60], [0.5]), batch([61], [0])], at=50)
    assert held(sketch) == truth(range(60), 10) + truth([60], 5) and sketch.records.counted == 62


@pytest.mark.parametrize(("name", "weight"), [("v1-contrast", 1), ("v2-contrast", 25)])
def test_the_golden_files_open_whole(name, weight):
    assert held(bs.from_bytes((GOLDEN / f"{name}.sketch").read_bytes())) == truth(range(120), weight)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("codes0", lambda codes: codes + 50),
        ("codes1", lambda codes: -codes),
        ("lengths0", lambda lengths: lengths + 1),
        ("weights", lambda weights: weights * 2),
        ("strata", lambda strata: strata + 4),
        ("steps", lambda steps: steps + np.nan),
        ("totals", lambda totals: totals[::-1]),
        ("fields", lambda _: np.frombuffer(b'["a", "a"]', np.uint8)),
    ],
)
def test_a_malformed_file_is_refused(name, change):
    header, arrays = unseal(filled([batch(range(120))]).to_bytes())
    with pytest.raises(bs.SketchError, match="malformed"):
        bs.from_bytes(seal(header, arrays | {name: change(arrays[name])}))


def test_a_file_cannot_unfold_past_its_memory():
    header, arrays = unseal(filled([batch(range(120))]).to_bytes())
    with pytest.raises(bs.SketchError, match="more than its memory"):
        bs.from_bytes(seal(header | {"parameters": {"memory": 1000}}, arrays))


def test_it_refuses_what_it_cannot_do():
    sketch = filled([batch(range(5))])
    for attempt, message in (
        (sketch.top, "beam-sketch explain"),
        (lambda: sketch.update("a"), "whole records"),
        (lambda: sketch - sketch, "cannot subtract"),
        (lambda: sketch.merge(ContrastSketch(at=3)), "different times"),
    ):
        with pytest.raises(bs.SketchError, match=message):
            attempt()
    assert Counter(row[1] for row in held(sketch)) == {1: 5}
