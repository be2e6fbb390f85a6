"""The golden files were written by the release that introduced the sketch. Never write them again."""

import os
import pickle
import random
import subprocess
import sys
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

import beam_sketch as bs
from beam_sketch.sketches.distinct import DistinctSketch
from beam_sketch.sketches.envelope import seal, unseal
from tests.sketches.test_stored import GOLDEN, resealed

ODD = {"café": 900, b"\xff\x00": 300, -7: 100, "bad \udce9": 12}
EXAMPLE = [(key, value) for key, count in ODD.items() for value in range(count)]
EXAMPLE += [(f"light {i}", "x") for i in range(400)]
EXAMPLES = {"distinct-exact": "4MiB", "distinct": "4KiB"}


def struct(*columns):
    return pa.StructArray.from_arrays(list(map(pa.array, columns)), list(map(str, range(len(columns)))))


def sketch_of(pairs, memory="4MiB", seed=0, step=2000, **options):
    sketch = DistinctSketch(memory, seed, **options)
    for start in range(0, len(pairs), step):
        sketch.update_many(pairs[start : start + step])
        assert sketch.nbytes <= sketch.memory
    return sketch


def merged(pairs, shards, memory, seed=0):
    total, size = DistinctSketch(memory, seed), -(-len(pairs) // shards)
    for start in range(0, len(pairs), size):
        total.merge(pickle.loads(pickle.dumps(sketch_of(pairs[start : start + size], memory, seed))))
        assert total.nbytes <= total.memory
    return total


def truth(keys, values):
    return Counter(key for key, _ in set(zip(keys.tolist(), values.tolist(), strict=True)))


def skewed(records, seed=0):
    rng = np.random.default_rng(seed)
    return (20_000 ** rng.random(records)).astype(np.int64), (10**6 * rng.random(records) ** 3).astype(
        np.int64
    )


def holds(row, true):
    return row.lower <= true[row.key] <= row.upper


def test_it_is_exact_while_the_pairs_fit():
    keys, values = skewed(20_000)
    true, sketch = truth(keys, values), sketch_of(struct(keys, values))
    ranking, order = sketch.top(50), sorted(true.items(), key=lambda item: (-item[1], item[0]))
    assert list(ranking) == [(key, count, count, count, True) for key, count in order[:50]]
    assert (ranking.exact, ranking.total, ranking.unlisted) == (True, 20_000, order[50][1])
    assert sketch.estimate_many([1, "1"]) == [(1, true[1], true[1], true[1], True), ("1", 0, 0, 0, True)]


def test_repeats_take_no_memory():
    once = sketch_of([("a", 1), ("a", 2), ("b", 1)], "1KB")
    often = sketch_of([("a", 1), ("a", 2), ("b", 1)] * 5000, "1KB")
    assert often.exact and often.nbytes == once.nbytes < 100 and often.top().rows == once.top().rows


@pytest.mark.parametrize("key_fields", [1, 2])
def test_tuples_and_struct_columns_hash_alike(key_fields):
    rows = [(f"ip{i % 7}", i % 3, "" if i % 2 else "é", i % 11) for i in range(300)]
    column = struct(*zip(*rows, strict=True))
    sketches = [sketch_of(each, step=70, key_fields=key_fields) for each in (rows, column)]
    assert sketches[0].to_bytes() == sketches[1].to_bytes()
    true = Counter(row[0] if key_fields == 1 else row[:2] for row in set(rows))
    assert {row.key: row.count for row in sketches[0].top(100)} == true


def test_the_fields_of_a_value_keep_their_order_and_their_bounds():
    sketch = sketch_of([("k", "a", "b"), ("k", "b", "a"), ("k", "ab", ""), ("k", "a", "a"), ("k", "b", "b")])
    assert sketch.estimate("k").count == 5


def test_any_order_or_sharding_gives_the_same_exact_sketch():
    keys, values = skewed(5000)
    whole = sketch_of(struct(keys, values)).to_bytes()
    assert merged(struct(keys[::-1], values[::-1]), 7, "4MiB").to_bytes() == whole


@pytest.mark.parametrize("memory", ["4MiB", "32KiB"])
def test_a_merge_is_a_union(memory):
    sketch = sketch_of(struct(*skewed(30_000)), memory)
    before, twice = sketch.to_bytes(), sketch + sketch
    assert twice.total == 60_000 and sketch.to_bytes() == before
    assert [row[:2] for row in twice.top(5)] == [row[:2] for row in sketch.top(5)]
    assert (sketch + sketch.empty()).to_bytes() == (sketch.empty() + sketch).to_bytes() == before
    assert sketch.merge(sketch).to_bytes() == twice.to_bytes()


def test_a_merge_takes_the_smaller_memory_whichever_comes_first():
    keys, values = skewed(60_000)
    true, pairs = truth(keys, values), struct(keys, values)
    small = sketch_of(pairs[:30_000], "32KiB")
    for large in (sketch_of(pairs[20_000:], "128KiB"), sketch_of(pairs[20_000:], "4MiB")):
        one, other = small + large, large + small
        assert one.to_bytes() == other.to_bytes() and one.nbytes <= one.memory == 32 << 10
        assert all(abs(row.count / true[row.key] - 1) < 0.25 for row in one.top(10))


def test_registers_fold_to_those_of_the_smaller_sketch():
    pairs = struct(np.arange(60_000) % 3, np.arange(60_000))
    assert (sketch_of(pairs, "256KiB") + DistinctSketch("32KiB")).top().rows == sketch_of(
        pairs, "32KiB"
    ).top().rows


@pytest.mark.slow_unless(order="mixed")
@pytest.mark.parametrize(("order", "shards"), [("mixed", 8), ("leaders last", 1), ("leaders first", 8)])
def test_intervals_hold_once_the_pairs_do_not_fit(order, shards):
    """Of 400 intervals at 95%, fewer than 364 hold less than once in 5,000 times."""
    keys, values = skewed(60_000)
    rows = slice(None) if order == "mixed" else np.argsort(-keys if order == "leaders last" else keys)
    true, pairs, held, bounded = truth(keys, values), struct(keys[rows], values[rows]), [], 0
    for seed in range(8):
        sketch = merged(pairs, shards, "32KiB", seed)
        ranking = sketch.top(25)
        assert not (ranking.exact or ranking.unlisted_certain or any(row.certain for row in ranking))
        assert {1, 2, 3, 4, 5} <= {row.key for row in ranking}
        held += [holds(row, true) for row in (*ranking, *sketch.estimate_many(range(30, 530, 20)))]
        bounded += max(count for key, count in true.items() if key not in ranking) <= ranking.unlisted
    assert len(held) == 400 and sum(held) >= 364 and bounded >= 7


@pytest.mark.slow
def test_a_key_with_one_value_in_each_batch_is_found_among_busier_keys_that_repeat_theirs():
    rng = np.random.default_rng(0)
    keys, values = rng.integers(1, 1500, 600_000), rng.integers(3, size=600_000)
    keys[::2000], values[::2000] = 0, np.arange(300)
    for shards in (1, 50):
        first, second = merged(struct(keys, values), shards, "32KiB").top(2)
        assert first.key == 0 and 50 < first.lower <= 300 <= first.upper and second.lower <= 3


def test_a_key_that_comes_late_is_counted_closely():
    keys, values = skewed(200_000)
    keys[-60_000::20], values[-60_000::20] = 0, np.arange(3000)
    row = sketch_of(struct(keys, values), "256KiB").estimate(0)
    assert row.lower <= 3000 <= row.upper and abs(row.count - 3000) < 250


def test_a_seed_that_equals_the_length_of_the_values_is_as_good_as_any():
    ranking = sketch_of(struct(np.arange(40_000) % 2, np.arange(40_000)), "256KiB", seed=9).top()
    assert not ranking.exact and all(abs(row.count / 20_000 - 1) < 0.1 for row in ranking)


def test_lucky_keys_of_two_values_are_not_claimed_to_have_more():
    ranking = sketch_of(struct(np.arange(100_000) % 50_000, np.arange(100_000)), "32KiB").top(50)
    assert all(row.lower <= 2 <= row.upper for row in ranking) and not ranking.stands_out


def test_large_keys_that_lose_their_registers_keep_honest_intervals():
    keys, values = np.arange(200_000) % 100, np.arange(200_000)
    rows = merged(struct(keys, values), 2, "8KiB").estimate_many(range(100))
    assert sum(row.lower <= 2000 <= row.upper for row in rows) >= 88


def test_a_key_longer_than_the_memory_is_left_to_unlisted():
    sketch = sketch_of([("x" * 5000, value) for value in range(500)], "1KB")
    assert not sketch.top() and sketch.top().unlisted == 500


def test_reading_changes_no_later_count():
    pairs, read = struct(*skewed(30_000)), DistinctSketch("32KiB")
    for start in range(0, len(pairs), 300):
        read.update_many(pairs[start : start + 300])
        read.top(), read.to_bytes()
    assert read.to_bytes() == sketch_of(pairs, "32KiB", step=300).to_bytes()


@pytest.mark.parametrize("memory", ["4MiB", "128KiB"])
def test_records_that_wait_beside_a_large_sketch_are_all_counted(memory, monkeypatch):
    monkeypatch.setattr("beam_sketch.sketches.distinct.sketch._LARGE", 20_000)
    keys, values = skewed(30_050)
    true, sketch = truth(keys, values), sketch_of(struct(keys, values), memory, step=100)
    error = 0 if memory == "4MiB" else 0.1
    assert all(
        abs(row.count / true[row.key] - 1) <= error for row in sketch.copy().top(20 if error else 10**6)
    )
    assert sketch.exact == (len(sketch.top(10**6)) == len(true)) == (not error)


def test_a_late_key_is_followed_though_it_comes_one_record_at_a_time():
    sketch = sketch_of(struct(*skewed(20_000)), "256KiB")
    sketch.update_many(struct(np.arange(100_000), np.arange(100_000)))
    for value in range(1200):
        sketch.update(("late", value))
    row = sketch.estimate("late")
    assert 900 < row.lower <= 1200 <= row.upper < 1600


def test_an_empty_batch_and_weights_of_one_are_taken():
    sketch = DistinctSketch()
    sketch.update_many(bs.Batch([]))
    assert bs.from_bytes(sketch.to_bytes()).top() == bs.Ranking()
    sketch.update_many([("a", 1), ("a", 2)], [1, 1])
    assert sketch.estimate("a").count == 2


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda sketch: sketch.update_many([("a", 1)], [2]), "no weights"),
        (lambda sketch: sketch.update_many([("a", 1)], [0.1]), "no weights"),
        (lambda sketch: sketch.update_many(["ab"]), "takes tuples"),
        (lambda sketch: sketch.update_many(pa.array(["ab"])), "takes tuples"),
        (lambda sketch: sketch.update_many(struct([1])), "takes tuples"),
        (lambda sketch: sketch.update_many([("a", 1), ("a", 1, 2)]), "one length"),
        (lambda sketch: sketch.update_many([("a", 1), ("a", None)]), "cannot be a key"),
        (lambda sketch: sketch - sketch, "cannot subtract"),
        (lambda sketch: sketch.norm(), "no `dot`"),
        (lambda sketch: sketch.top(method="iht"), "no table"),
        (lambda sketch: sketch.merge(DistinctSketch(seed=1)), "different seeds"),
        (lambda sketch: sketch.merge(DistinctSketch(key_fields=2)), "numbers of fields"),
    ],
)
def test_what_it_cannot_do_is_refused_and_changes_nothing(misuse, message):
    sketch = sketch_of([("b", 1)])
    with pytest.raises(bs.SketchError, match=message):
        misuse(sketch)
    assert sketch.to_bytes() == sketch_of([("b", 1)]).to_bytes()


def example(name):
    return sketch_of(EXAMPLE, EXAMPLES[name], seed=3, step=500)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_released_form_opens_and_meets_the_same_pairs_again(name):
    data = (GOLDEN / f"v1-{name}.sketch").read_bytes()
    stored = bs.from_bytes(data)
    assert stored.to_bytes() == data and stored.exact == (name == "distinct-exact")
    assert [row.key for row in stored.top(4)] == list(ODD) and all(holds(row, ODD) for row in stored.top(4))
    assert [row[:2] for row in (stored + example(name)).top(4)] == [row[:2] for row in stored.top(4)]


def test_the_other_kernel_writes_the_same_bytes():
    script = "from tests.sketches.test_distinct import *; [print(example(name).to_bytes().hex()) for name in EXAMPLES]"
    env = os.environ | {"BEAM_SKETCH_KERNEL": "numpy"}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=GOLDEN.parents[2], env=env, text=True
    )
    assert printed.split() == [example(name).to_bytes().hex() for name in EXAMPLES]


@pytest.mark.parametrize(
    ("name", "array", "value"),
    [
        ("distinct-exact", "pairs", 5),
        ("distinct-exact", "sizes", 1),
        ("distinct-exact", "names", ord("s")),
        ("distinct", "limits", 49),
        ("distinct", "slack", -1),
        ("distinct", "kinds", 3),
        ("distinct", "codes", 0),
        ("distinct", "registers", 0),
        ("distinct", "registers", 5),
        ("distinct", "registers", 255),
    ],
)
def test_an_impossible_array_is_refused(name, array, value):
    header, arrays = unseal(example(name).to_bytes())
    arrays[array][:] = value
    with pytest.raises(bs.SketchError, match="malformed"):
        bs.from_bytes(seal(header, arrays))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXAMPLES)
def test_fuzzed_content_loads_or_is_a_sketch_error(name):
    rng, whole, refused = random.Random(name), example(name), 0

    def mutate(header, body):
        body[rng.randrange(len(body))] = rng.choice([0, 1, 127, 128, 195, 255, rng.randrange(256)])
        if rng.random() < 0.1:
            header["parameters"]["memory"] = rng.choice([1000, 2**20])

    for _ in range(120 * int(os.environ.get("FUZZ_ROUNDS", 1))):
        try:
            sketch = bs.from_bytes(resealed(whole.to_bytes(), mutate))
        except bs.SketchError:
            refused += 1
            continue
        sketch.update_many(EXAMPLE[-300:])
        assert all(0 < row.lower <= row.count <= row.upper for row in (sketch + whole).top(3))
    assert refused > 20
