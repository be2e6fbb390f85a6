import pickle
import random
from collections import Counter

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

import beam_sketch as bs
from tests.transforms.running import WORKERS, counts, only

KEYS = [f"key-{int(random.Random(seed).paretovariate(0.6))}" for seed in range(6000)]
LINEAR = [
    bs.CountMin(64, 3),
    bs.CountMedian(64, 3),
    bs.CountSketch(64, 3),
    bs.FrequencySketch("2KiB"),
    bs.SparseSketch(20),
]


def fold(fn, elements):
    return fn.add_inputs(fn.create_accumulator(), elements)


@pytest.mark.slow_unless(empty=LINEAR[-2:])
@pytest.mark.parametrize("empty", LINEAR, ids=lambda sketch: type(sketch).__name__)
def test_keys_batches_and_sketches_on_several_workers_give_the_local_table(empty):
    local, part = empty.copy(), empty.copy()
    local.update_many(KEYS)
    part.update_many(KEYS[5000:])
    elements = [*KEYS[:3000], bs.Batch(KEYS[3000:4000]), bs.Batch(pa.array(KEYS[4000:5000])), part]
    merged = only(lambda p: p | beam.Create(elements) | beam.CombineGlobally(bs.SketchFn(empty)), *WORKERS)
    assert type(merged) is type(empty)
    assert np.array_equal(merged.table, local.table)
    assert (merged.total, merged.records.counted) == (6000, 6000)


def test_misra_gries_keeps_its_bounds_through_the_runners_merges():
    fn = bs.SketchFn(bs.MisraGries(counters=20))
    merged = only(lambda p: p | beam.Create(KEYS) | beam.CombineGlobally(fn), *WORKERS)
    for key, count in Counter(KEYS).items():
        assert merged.estimate(key).lower <= count <= merged.estimate(key).upper


@pytest.mark.slow
def test_beams_own_fanout_gives_the_same_counts_on_bounded_input():
    combine = beam.CombineGlobally(bs.SketchFn()).with_fanout(3)
    assert counts(only(lambda p: p | beam.Create(KEYS) | combine, *WORKERS).top(10**4)) == Counter(KEYS)


def test_keys_come_back_as_the_types_that_went_in():
    keys = [1, "1", b"1", ("1", 1), 1]
    sketch = only(lambda p: p | beam.Create(keys) | beam.CombineGlobally(bs.SketchFn()))
    assert counts(sketch.top()) == {1: 2, "1": 1, b"1": 1, ("1", 1): 1}


def test_weighted_pairs_mix_with_batches_that_carry_their_own_weights():
    fn = bs.SketchFn(weighted=True)
    elements = [("a", 5), (("b", 1), 2), ("a", -1), bs.Batch(["a", "c"], [10, 3]), bs.Batch(["c"])]
    assert counts(fn.apply(elements).top()) == {"a": 14, "c": 4, ("b", 1): 2}


@pytest.mark.slow_unless(key=[None, 2**64])
@pytest.mark.parametrize("key", [None, 1.5, True, ["a"], {"a": 1}, 2**64])
def test_a_bad_key_is_a_clear_error(key):
    with pytest.raises(bs.SketchError, match="A key is a str, bytes"):
        only(lambda p: p | beam.Create(["fine", key]) | beam.CombineGlobally(bs.SketchFn()))


@pytest.mark.parametrize("element", ["ab", b"ab", ("a", 1, 2), 7])
def test_an_element_without_a_weight_is_not_taken_apart(element):
    with pytest.raises(bs.SketchError, match=r"\(key, weight\) tuple"):
        bs.SketchFn(weighted=True).apply([element])


def test_a_sketch_that_holds_counts_is_refused_as_the_template():
    full = bs.FrequencySketch()
    full.update("a")
    with pytest.raises(bs.SketchError, match="already holds counts"):
        bs.SketchFn(full)
    with pytest.raises(bs.SketchError, match="must be a sketch"):
        bs.SketchFn(bs.FrequencySketch)


def test_only_the_first_accumulator_changes_and_never_an_element_or_the_template():
    template, element = bs.FrequencySketch(), bs.FrequencySketch()
    element.update("a")
    fn = bs.SketchFn(template)
    second = fold(fn, [element, "b"])
    before = pickle.dumps(second), element.to_bytes()
    merged = fn.merge_accumulators(iter([fn.create_accumulator(), second]))
    fn.add_inputs(merged, [bs.Batch(["c"]), *KEYS])
    assert (pickle.dumps(second), element.to_bytes()) == before
    assert template.total == 0


def test_an_output_stays_as_it_was_when_the_accumulator_goes_on():
    fn = bs.SketchFn()
    accumulator = fold(fn, [bs.Batch(pa.array(["a"])), "a"])
    early = fn.extract_output(accumulator)
    fn.add_input(accumulator, bs.Batch(["a"]))
    assert (early.total, fn.extract_output(accumulator).total) == (2, 3)


def test_tiny_batches_are_joined_with_their_weights_span_and_definition():
    fn, paths = bs.SketchFn(), {"key": ["path"]}
    first = bs.Batch(["a"], definition=paths, span=(5, 6))
    parts = [
        fold(fn, [first, bs.Batch(["b"])]),
        fold(fn, [bs.Batch(["a"], [4], definition=paths, span=(2, 3))]),
    ]
    sketch = fn.extract_output(fn.merge_accumulators(pickle.loads(pickle.dumps(parts))))
    assert (counts(sketch.top()), sketch.span, sketch.definition) == ({"a": 5, "b": 1}, (2, 6), paths)
    assert (sketch.records.counted, first.keys) == (3, ["a"])
    with pytest.raises(bs.SketchError, match="count different things"):
        fn.apply([first, bs.Batch(["a"], definition={"key": ["ip"]})])


def test_merging_no_accumulators_gives_an_empty_sketch():
    fn = bs.SketchFn()
    assert fn.extract_output(fn.merge_accumulators([])).total == 0


def test_a_merge_that_would_overflow_is_an_error_that_leaves_both_sides_whole():
    fn = bs.SketchFn()
    first, second = (fold(fn, [bs.Batch([key], np.array([2**62]))]) for key in "ab")
    with pytest.raises(bs.SketchError, match="Overflow"):
        fn.merge_accumulators([first, second])
    assert [counts(fn.extract_output(each).top()) for each in (first, second)] == [{"a": 2**62}, {"b": 2**62}]


def test_a_purged_summary_merged_with_an_exact_one_does_not_claim_to_be_exact():
    fn = bs.SketchFn(bs.MisraGries(counters=3))
    parts = [fold(fn, [bs.Batch(pa.array(keys))]) for keys in ("abcd", "xx")]
    ranking = fn.extract_output(fn.merge_accumulators(parts)).top()
    assert (ranking.total, ranking.exact) == (6, False)


@pytest.mark.parametrize("encode", [pickle.dumps, bs.SketchFn().get_accumulator_coder().encode])
def test_an_accumulator_is_sent_small_by_its_coder_and_by_pickle(encode):
    table = bs.SketchFn(bs.CountSketch(2**16, 5))
    assert len(encode(table.compact(fold(table, "abc")))) < 200
    fn = bs.SketchFn(bs.FrequencySketch("64KiB"))
    full = fn.compact(fold(fn, map(str, range(50_000))))
    assert len(encode(full)) < 65 * 1024
    assert fn.extract_output(pickle.loads(encode(full))).total == 50_000


def test_single_keys_do_not_pile_up_in_an_accumulator():
    fn = bs.SketchFn(bs.CountSketch(16, 1))
    assert len(pickle.dumps(fold(fn, map(str, range(50_000))))) < 30_000
