import random
import tracemalloc
from collections import Counter

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.transforms.display import DisplayData

import beam_sketch as bs
from tests.transforms.running import WORKERS, counts, only, panes, pipeline, values

KEYS = [f"key-{int(random.Random(seed).paretovariate(0.6))}" for seed in range(3000)]


@pytest.mark.parametrize("fanout", [None, 4])
def test_the_ranking_equals_an_exact_count(fanout):
    ranking = only(lambda p: p | beam.Create(KEYS) | bs.TopK.Globally(3, fanout=fanout), *WORKERS)
    assert [(row.key, row.count) for row in ranking] == Counter(KEYS).most_common(3)
    assert (ranking.exact, ranking.total, ranking.records.read) == (True, 3000, 3000)


def test_workers_never_cut_down_to_k_before_the_merge():
    shards = [bs.Batch([key, "z"], [5, 4]) for key in "abc"]
    assert counts(only(lambda p: p | beam.Create(shards) | bs.TopK.Globally(1), *WORKERS)) == {"z": 12}


def test_no_key_stands_out_among_a_million_that_come_once_each():
    def batch(start):
        return bs.Batch(np.arange(start, start + 100_000))

    ranking = only(lambda p: p | beam.Create(range(0, 10**6, 10**5)) | beam.Map(batch) | bs.TopK.Globally(10))
    assert (ranking.total, ranking.exact, ranking.stands_out) == (10**6, False, False)


@pytest.mark.parametrize("fanout", [None, 2])
def test_empty_input_gives_an_empty_ranking(fanout):
    ranking = only(lambda p: p | beam.Create([]) | bs.TopK.Globally(5, fanout=fanout))
    assert (len(ranking), ranking.total) == (0, 0)


def test_an_empty_window_gives_no_output():
    windows = beam.WindowInto(beam.window.FixedWindows(60))
    assert values(lambda p: p | beam.Create([]) | windows | bs.TopK.Globally(5)) == []


def test_a_retried_bundle_counts_once():
    elements = [*KEYS[:100], bs.Batch(KEYS[100:])]
    top = bs.TopK.Globally(3)
    rankings = values(lambda p: p | beam.Create(elements) | top, "--direct_runner_bundle_repeat=2")
    assert {(each.total, each.records.read) for each in rankings} == {(3000, 3000)}
    assert counts(rankings[-1]) == dict(Counter(KEYS).most_common(3))


def test_misra_gries_refuses_a_negative_weight_and_points_to_count_sketch():
    top = bs.TopK.Globally(1, sketch=bs.MisraGries(10), weighted=True)
    with pytest.raises(bs.SketchError, match="CountSketch"):
        only(lambda p: p | beam.Create([("a", 2), ("a", -1)]) | top)


def test_count_min_takes_a_delete_on_one_worker_before_the_insert_on_another():
    top = bs.TopK.Globally(1, sketch=bs.CountMin(64, 3), candidates=["a"])
    shards = [bs.Batch(["a"], [-2]), bs.Batch(["a"], [5])]
    assert counts(only(lambda p: p | beam.Create(shards) | top, *WORKERS)) == {"a": 3}
    with pytest.raises(bs.SketchError, match="CountSketch"):
        only(lambda p: p | beam.Create(shards[:1]) | top)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 0}, "k must be"),
        ({"k": 3, "fanout": 0}, "fanout must be"),
        ({"k": 3, "method": "magic"}, "no method 'magic'"),
        ({"k": 3, "sketch": bs.CountSketch(64, 3)}, "candidates"),
        ({"k": 3, "sliding": beam.window.FixedWindows(5)}, "sliding must be"),
    ],
)
def test_bad_arguments_fail_before_the_job_starts(arguments, message):
    with pytest.raises(bs.SketchError, match=message):
        bs.TopK.Globally(**arguments)


def test_a_runners_console_is_shown_the_arguments():
    top = bs.TopK.Globally(7, sketch=bs.MisraGries(50))
    shown = {item.key: item.value for item in DisplayData.create_from(top).items}
    assert shown["k"] == 7
    assert "MisraGries(counters=50)" in shown["sketch"]


def test_a_ranking_passes_beams_type_checks():
    def leader(ranking: bs.Ranking) -> str:
        return ranking[0].key

    def build(p):
        return p | beam.Create(["a", "a", "b"]) | bs.TopK.Globally(1) | beam.Map(leader)

    assert only(build, "--runtime_type_check") == "a"


@pytest.mark.slow_unless(fanout=3)
@pytest.mark.parametrize("fanout", [None, 3])
def test_each_group_gets_its_own_ranking(fanout):
    pairs = [(number % 3, key) for number, key in enumerate(KEYS)]
    rankings = dict(values(lambda p: p | beam.Create(pairs) | bs.TopK.PerKey(999, fanout=fanout), *WORKERS))
    assert {group: counts(each) for group, each in rankings.items()} == {
        group: Counter(KEYS[group::3]) for group in range(3)
    }


@pytest.mark.slow_unless(column=[list, pa.array])
@pytest.mark.parametrize("column", [list, np.array, pa.array, lambda rows: pd.Series(rows, index=[7, 5, 3])])
def test_batches_with_groups_mix_with_pairs(column):
    batch = bs.Batch(column(["a", "b", "a"]), column([1, 2, 4]), column(["x", "y", "x"]))
    elements = [batch, ("x", ("a", 10)), ("z", bs.Batch(["c"]))]
    rankings = values(lambda p: p | beam.Create(elements) | bs.TopK.PerKey(5, weighted=True))
    assert {group: counts(each) for group, each in rankings} == {"x": {"a": 15}, "y": {"b": 2}, "z": {"c": 1}}


@pytest.mark.parametrize("column", [np.array, pa.array, pd.Series])
def test_large_groups_are_cut_from_any_kind_of_column(column):
    rows = np.arange(300)
    batch = bs.Batch(column(rows % 3), column(rows), column(rows % 2))
    rankings = values(lambda p: p | beam.Create([batch]) | bs.TopK.PerKey(5))
    assert {(group, row.key): row.count for group, ranking in rankings for row in ranking} == {
        (start % 2, start % 3): sum(range(start, 300, 6)) for start in range(6)
    }


def test_records_that_belong_to_no_group_are_in_the_second_output():
    account = bs.Records(counted=2, filtered=5, unparsed=1)
    elements = [bs.Batch(["a", "b"], groups=["x", "y"], records=account), ("x", "a")]
    rankings, records = panes(lambda p: p | beam.Create(elements) | bs.TopK.PerKey(5).with_records())
    assert {pane.value[0]: pane.value[1].records.read for pane in rankings} == {"x": 2, "y": 1}
    assert [pane.value for pane in records] == [bs.Records(counted=3, filtered=5, unparsed=1)]


@pytest.mark.parametrize(
    ("element", "message"), [(bs.Batch(["a"]), "without groups"), ("ab", "takes \\(group")]
)
def test_an_element_without_a_group_is_refused(element, message):
    with pytest.raises(bs.SketchError, match=message):
        values(lambda p: p | beam.Create([element]) | bs.TopK.PerKey(5))


@pytest.mark.slow
def test_a_hundred_thousand_small_groups_fit_in_a_worker():
    fn = bs.SketchFn(bs.FrequencySketch("4MiB"))
    tracemalloc.start()
    table = [fn.add_inputs(fn.create_accumulator(), "abc") for _ in range(100_000)]
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held / len(table) < 300


def test_small_groups_from_batches_are_small_too():
    fn = bs.SketchFn(bs.FrequencySketch("4MiB"))
    batch = bs.Batch(pa.array(["a", "b", "c"]), definition={"key": ["path"]})
    tracemalloc.start()
    table = [fn.add_input(fn.create_accumulator(), batch) for _ in range(2000)]
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held / len(table) < 4000


def test_thousands_of_groups_each_come_out_right():
    groups = np.arange(6000) % 2000
    batch = bs.Batch(groups * 7, groups=groups)
    rankings = values(lambda p: p | beam.Create([batch]) | bs.TopK.PerKey(2))
    assert {group: counts(each) for group, each in rankings} == {
        group: {group * 7: 3} for group in range(2000)
    }


def test_the_combiner_can_be_lifted():
    job = pipeline()
    _ = job | bs.ReadLogs("any.log") | bs.TopK.Globally(3)
    steps = job.to_runner_api().components.transforms.values()
    assert [step.spec.urn for step in steps if step.unique_name.endswith("Sketch/CombinePerKey")] == [
        "beam:transform:combine_per_key:v1"
    ]
