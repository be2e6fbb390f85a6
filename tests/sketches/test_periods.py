import pickle
from decimal import Decimal

import numpy as np
import pytest

import beam_sketch as bs
from beam_sketch.sketches.envelope import seal, unseal
from beam_sketch.sketches.periods import PeriodsSketch
from tests.sketches.test_stored import GOLDEN
from tests.streams import filled, truth, zipf

KEYS = zipf(600, 40)
TIMES = np.arange(600) * 7919 % 1000
WEIGHTS = [Decimal(i % 7 - 2) / (100 if i > 400 else 1) for i in range(600)]
KINDS = [bs.FrequencySketch("64KiB", seed=3), bs.ReversibleSketch("64KiB", seed=3)]


def part(start=0, stop=600):
    return bs.Batch(KEYS[start:stop], WEIGHTS[start:stop], times=TIMES[start:stop])


def counts(sketch):
    return {row.key: row.count for row in sketch.top(99)}


def wanted(earlier, times=1):
    own = [i for i in range(600) if (TIMES[i] < 300) == earlier]
    return {
        key: times * n for key, n in truth([KEYS[i] for i in own], [WEIGHTS[i] for i in own]).items() if n
    }


def example():
    batch = bs.Batch([f"key {key}" for key in KEYS], times=TIMES, definition={"key": ["path"]})
    return filled(PeriodsSketch(300, bs.FrequencySketch("1KiB", seed=3)), batch)


@pytest.mark.parametrize("kind", KINDS)
def test_any_shards_in_any_order_give_each_period_its_own_counts(kind):
    shards = [
        filled(PeriodsSketch(300, kind), each) for each in (part(0, 1), part(1, 350), part(350), bs.Batch([]))
    ]
    shards = [pickle.loads(pickle.dumps(each)) for each in shards]
    for whole in (sum(shards[1:], shards[0]), shards[3] + (shards[2] + (shards[1] + shards[0]))):
        before, after = whole._periods()
        assert (counts(before), counts(after)) == (wanted(True), wanted(False))
        assert (before.records.counted, before.total) == (sum(TIMES < 300), sum(wanted(True).values()))
        assert counts(whole) == {key: n for key, n in truth(KEYS, WEIGHTS).items() if n}
    assert counts((whole + whole + whole - whole)._periods()[0]) == wanted(True, 2)


def test_a_merge_takes_the_smaller_size():
    large, small = (filled(PeriodsSketch(300, bs.FrequencySketch(size)), part()) for size in ("1MiB", "1KiB"))
    merged = bs.from_bytes((large + small).to_bytes())
    assert merged.nbytes <= 2048 == 2 * merged.describe()["memory"]
    rows = merged._periods()[1].estimate_many(list(wanted(False)))
    assert all(row.lower <= wanted(False, 2)[row.key] <= row.upper for row in rows)


def test_a_rounded_weight_is_held_against_its_own_period():
    sketch = filled(PeriodsSketch(5), bs.Batch(["a", "b"], [1, 1 / 3], times=np.array([4, 5])))
    assert [side.top().rounded for side in sketch.copy()._periods()] == [0, 1]


def test_the_released_layout_opens_and_is_still_written():
    data = (GOLDEN / "v1-periods.sketch").read_bytes()
    assert example().to_bytes() == data == bs.from_bytes(data).to_bytes()


@pytest.mark.parametrize(
    "damage",
    [
        lambda header, arrays: arrays.pop("earlier"),
        lambda header, arrays: arrays.pop("after.table"),
        lambda header, arrays: arrays.update(earlier=np.array([601, 0, 1, 0])),
        lambda header, arrays: arrays.update(earlier=np.array([1, 0, 1, 0])),
        lambda header, arrays: header["parameters"].update(kind="PeriodsSketch"),
        lambda header, arrays: header["parameters"].pop("at"),
    ],
)
def test_a_malformed_stored_form_is_refused(damage):
    header, arrays = unseal(example().to_bytes())
    damage(header, arrays)
    with pytest.raises(bs.SketchError, match="malformed"):
        bs.from_bytes(seal(header, arrays))


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda sketch: sketch.update("a"), "needs each record's time"),
        (lambda sketch: sketch.merge(PeriodsSketch(6)), "split at different times"),
        (lambda sketch: sketch.merge(PeriodsSketch(5, bs.ReversibleSketch())), "different classes"),
        (lambda sketch: sketch.merge(PeriodsSketch(5, bs.FrequencySketch(seed=1))), "different seeds"),
        (lambda sketch: PeriodsSketch(5, bs.CountMin()), "not a CountMin"),
    ],
)
def test_misuse_is_refused_and_changes_nothing(misuse, message):
    sketch = PeriodsSketch(5)
    with pytest.raises(bs.SketchError, match=message):
        misuse(sketch)
    assert sketch.to_bytes() == PeriodsSketch(5).to_bytes()
