from collections import Counter

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms.window import FixedWindows

import beam_sketch as bs
from tests.streams import audit, filled
from tests.transforms.running import PRISM, WORKERS, bulk, counts, only, panes, pipeline, stamped


def sides(p, before, after):
    return p | "Before" >> beam.Create(before), p | "After" >> beam.Create(after)


def large_sides(p, before, after):
    return bulk(p, before, "Before"), bulk(p, after, "After")


@pytest.mark.slow_unless(arguments=[{}, {"exact": True}])
@pytest.mark.parametrize("arguments", [{}, {"exact": True}, {"fanout": 2}])
def test_keys_are_ranked_by_after_minus_before(arguments):
    ranking = only(lambda p: sides(p, list("aaabbc"), list("abbdddd")) | bs.Changes(3, **arguments))
    assert [(row.key, row.count, row.before, row.after, row.status) for row in ranking] == [
        ("d", 4, 0, 4, "new"),
        ("a", -2, 3, 1, ""),
        ("c", -1, 1, 0, "gone"),
    ]
    assert (ranking.exact, ranking.records.read) == (True, 13)


@pytest.mark.slow_unless(exact=False)
@pytest.mark.parametrize("exact", [False, True])
def test_an_empty_side_counts_as_zero(exact):
    assert counts(only(lambda p: sides(p, [], ["a"]) | bs.Changes(3, exact=exact))) == {"a": 1}
    assert len(only(lambda p: sides(p, [], []) | bs.Changes(3, exact=exact))) == 0


@pytest.mark.slow
def test_the_second_pass_finds_changes_that_no_summary_kept():
    steady = np.random.default_rng(0).zipf(1.2, 200_000) % 50_000
    planted = dict.fromkeys(range(60000, 60005), 9)
    before = [bs.Batch(part) for part in np.array_split(steady, 4)]
    after = [bs.Batch(part) for part in np.array_split(np.r_[list(planted) * 8, steady], 5)] + list(planted)

    def build(p):
        inputs, sketch = large_sides(p, before, after), bs.FrequencySketch("16KiB")
        return inputs | "Once" >> bs.Changes(5, sketch), inputs | "Twice" >> bs.Changes(5, sketch, exact=True)

    (once,), (twice,) = panes(build, *WORKERS)
    # What one pass keeps depends on how the runner cuts its bundles.
    assert PRISM or counts(once.value) != planted
    assert [tuple(row) for row in twice.value] == [(key, 9, 9, 9, True, 0, 9, "new") for key in planted]


def test_the_second_pass_goes_window_by_window_with_weights():
    crowd = [(5, (f"key-{number}", 1)) for number in range(300)]
    before = [*crowd, (5, ("a", 70)), (65, ("b", 2))]
    after = [*crowd, (6, ("a", 20)), (66, ("b", 5))]

    def build(p):
        inputs = [
            stamped(p, events, label) | f"Window{label}" >> beam.WindowInto(FixedWindows(60))
            for label, events in (("Before", before), ("After", after))
        ]
        return tuple(inputs) | bs.Changes(1, bs.FrequencySketch("2KiB"), weighted=True, exact=True)

    found = [(pane.start, *pane.value[0][:4]) for pane in panes(build)]
    assert sorted(found) == [(0, "a", -50, -50, -50), (60, "b", 3, 3, 3)]


@pytest.mark.slow_unless(arguments={})
@pytest.mark.parametrize("arguments", [{}, {"exact": True, "sketch": bs.FrequencySketch("16KiB")}])
def test_two_days_of_the_real_log_differ_as_an_exact_count_says(data, arguments):
    def day(p, number):
        return p | str(number) >> bs.ReadLogs(data / "access.log", key="ip", where=f"time~^{number}/May")

    ranking = only(lambda p: (day(p, 18), day(p, 19)) | bs.Changes(3, **arguments))
    assert counts(ranking) == {"198.18.237.134": 174, "198.18.211.32": -130, "198.19.137.34": -76}


def test_counts_of_different_keys_are_not_compared():
    before, after = (bs.Batch(["a"], definition={"key": [name]}) for name in ("ip", "path"))
    with pytest.raises(bs.SketchError, match="count different things"):
        only(lambda p: sides(p, [before], [after]) | bs.Changes(3))


@pytest.mark.parametrize("sketch", [bs.MisraGries(10), bs.CountMin(8, 2)])
def test_a_sketch_that_cannot_subtract_is_refused_with_a_pointer_to_count_sketch(sketch):
    with pytest.raises(bs.SketchError, match="CountSketch"):
        bs.Changes(3, sketch)


def test_inputs_must_be_two_and_in_the_same_windows():
    before, after = sides(pipeline(), ["a"], ["b"])
    with pytest.raises(bs.SketchError, match="same windows"):
        _ = (before, after | beam.WindowInto(FixedWindows(5))) | "Unlike" >> bs.Changes(3)
    with pytest.raises(bs.SketchError, match="two PCollections"):
        _ = (before, after, after) | "Three" >> bs.Changes(3)


def test_unmatched_names_every_id_that_never_finished():
    ids = [f"request-{number:05}" + "x" * (number % 70) for number in range(20_000)]
    finished = [each for number, each in enumerate(ids) if number % 500] + ["stray", "stray"]
    left = [bs.Batch(ids[start::4]) for start in range(4)]
    right = [bs.Batch(finished[100:]), *finished[:100]]
    ranking = only(lambda p: large_sides(p, left, right) | bs.Unmatched(capacity=200), *WORKERS)
    assert counts(ranking) == {**Counter(ids[::500]), "stray": -2}
    assert ranking.exact


def test_unmatched_says_what_capacity_it_needs_rather_than_give_part_of_the_answer():
    with pytest.raises(
        bs.NotSparseError, match=r"capacity of 10 is too small.*Use a capacity of about.*ReversibleSketch"
    ) as caught:
        only(lambda p: sides(p, [bs.Batch(np.arange(2000))], []) | bs.Unmatched(capacity=10))
    assert str(caught.value).startswith("The capacity")
    assert caught.value.capacity == 10 and 2000 <= caught.value.needed <= 4000


@pytest.mark.slow
def test_inputs_that_match_give_an_empty_ranking():
    assert len(only(lambda p: sides(p, ["a"], ["a"]) | bs.Unmatched())) == 0
    assert len(only(lambda p: sides(p, [], []) | bs.Unmatched())) == 0


@pytest.mark.slow
def test_logs_may_differ_in_a_condition_on_their_templates(tmp_path):
    log = tmp_path / "app.log"
    log.write_text("2020-03-03 10:00:00,000 INFO took 5 ms\n2020-03-03 10:00:01,000 INFO ready\n")

    def build(p):
        before = p | "All" >> bs.ReadLogs(log, key="level")
        return (before, p | "Timed" >> bs.ReadLogs(log, key="level", where="template~took")) | bs.Changes(3)

    assert counts(only(build)) == {"INFO": -1}


@pytest.mark.slow
@pytest.mark.parametrize("log_first", [True, False])
def test_the_second_pass_takes_a_sketch_on_one_side(log_first):
    source, sink, lost = audit(0, 0)
    empty, sign = bs.FrequencySketch("64KiB"), -1 if log_first else 1
    log, stored = [bs.Batch(source[start::3]) for start in range(3)], [filled(empty, sink)]

    def build(p):
        inputs = large_sides(p, *([log, stored] if log_first else [stored, log]))
        return inputs | bs.Changes(50, empty, exact=True, intervals="probable")

    ranking = only(build, *WORKERS)
    assert counts(ranking) == {key: sign * count for key, count in Counter(source).items() if key in lost}
    assert all(row.lower == row.upper for row in ranking) and not ranking.exact


def test_a_side_that_mixes_keys_and_sketches_is_not_taken_as_counted():
    source, empty = [*range(5000), *["a"] * 300], bs.FrequencySketch("16KiB")
    before, after = [filled(empty, source), "a"], [bs.Batch(source), *["a"] * 41]
    ranking = only(lambda p: sides(p, before, after) | bs.Changes(5, empty, exact=True))
    assert [(row.key, row.count, row.before, row.after) for row in ranking] == [("a", 40, 301, 341)]


@pytest.mark.slow
def test_reversible_sketches_name_light_changes_in_one_pass():
    source, sink, lost = audit(1, 0.002)
    batches = [[bs.Batch(each[start::3]) for start in range(3)] for each in (source, sink)]
    changes = bs.Changes(30, bs.ReversibleSketch("128KiB"))
    ranking = only(lambda p: large_sides(p, *batches) | changes, *WORKERS)
    assert lost <= counts(ranking).keys() and 1 < ranking.detectable < 60
    assert ranking.records.counted == len(source) + len(sink)


def test_reversible_sketches_of_few_keys_know_what_is_new_and_gone():
    ranking = only(lambda p: sides(p, list("aab"), list("bddd")) | bs.Changes(3, bs.ReversibleSketch()))
    assert list(ranking) == [("d", 3, 3, 3, True, 0, 3, "new"), ("a", -2, -2, -2, True, 2, 0, "gone")]


@pytest.mark.parametrize("compare", [bs.Changes(3), bs.Unmatched()])
def test_a_comparison_with_no_groups_gives_its_account_too(compare):
    def build(p):
        return sides(p, [("a",), ("b",)], [("a",)]) | compare.with_records()

    (ranking,), (account,) = panes(build)
    assert [row.key for row in ranking.value] == [("b",)]
    assert account.value == bs.Records(counted=3)
