import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows, TimestampedValue
from apache_beam.utils.timestamp import MAX_TIMESTAMP

import beam_sketch as bs
from beam_sketch.questions import Top
from tests.engine.test_ask import ASKED, SAMPLE
from tests.sources.rows.examples import SHAPES, counts, expected, orders
from tests.transforms.running import WORKERS, only, panes, pipeline, stamped, streamed, values

ALL_SHAPES = SHAPES | {"beam rows": lambda rows: [beam.Row(**row) for row in rows]}


def rows_in(job, shape="dicts", seed=0):
    """Made by a worker, so that no coder has to take them."""
    return job | f"Once{seed}" >> beam.Impulse() | f"Rows{seed}" >> beam.FlatMap(_made, shape, seed)


def _made(_, shape, seed):
    return ALL_SHAPES[shape](orders(seed=seed))


def by_group(found):
    return {pane.value[0]: counts(pane.value[1]) for pane in found}


@pytest.mark.slow_unless(shape=["dicts", "named tuples"])
@pytest.mark.parametrize("shape", ALL_SHAPES)
def test_top_k_counts_rows_of_every_shape(shape):
    def build(job):
        rows = rows_in(job, shape)
        each = bs.TopK.PerKey(99, key=["user", "status"], group="tenant").with_records()
        return rows | bs.TopK.Globally(9, key="user", weight="amount", where="status=2xx"), *(rows | each)

    (money,), tenants, (records,) = panes(build, "--runtime_type_check")
    assert (
        counts(money.value) == expected(orders(), ["user"], "amount", keep=lambda r: r["status"] == 200)[None]
    )
    assert by_group(tenants) == expected(orders(), ["user", "status"], group="tenant")
    assert money.value.records.read == records.value.read == 500


@pytest.mark.slow
def test_more_rows_than_one_batch_holds_are_each_counted_once():
    def build(job):
        rows = job | beam.Create([0, 1, 2]) | beam.FlatMap(lambda _: ({"k": n % 3} for n in range(20_001)))
        return rows | bs.TopK.Globally(3, key="k", fanout=2)

    assert counts(only(build, *WORKERS)) == dict.fromkeys(range(3), 20_001)


@pytest.mark.slow_unless(exact=False)
@pytest.mark.parametrize("exact", [False, True])
def test_changes_and_unmatched_take_rows_and_compare_each_group_with_itself(exact):
    def build(job):
        sides, fields = (rows_in(job), rows_in(job, "tables", 1)), {"key": "user", "weight": "amount"}
        small = bs.FrequencySketch("1KiB")
        return (
            sides | bs.Changes(9, exact=exact, **fields),
            sides | bs.Changes.PerKey(9, small, exact=exact, group="tenant", **fields),
            sides[::-1] | bs.Unmatched(group="tenant", **fields),
        )

    def change(group):
        before, after = (expected(orders(seed=seed), ["user"], "amount", group) for seed in (0, 1))
        return {name: {key: n - before[name][key] for key, n in after[name].items()} for name in after}

    (whole,), changed, unmatched = panes(build)
    assert counts(whole.value) == change(None)[None]
    assert by_group(changed) == by_group(unmatched) == change("tenant")


@pytest.mark.slow
def test_a_second_pass_by_group_finds_what_no_small_sketch_kept():
    def build(job):
        shared = [(group, f"key {number}") for group in "AB" for number in range(2000)]
        before, after = (
            job | "B" >> beam.Create(shared),
            job | "A" >> beam.Create([*shared, *[("A", "key 5")] * 3, ("C", "c")]),
        )
        return (before, after) | bs.Changes.PerKey(1, bs.FrequencySketch("4KiB"), exact=True)

    assert by_group(panes(build)) == {"A": {"key 5": 3}, "B": {}, "C": {"c": 1}}


@pytest.mark.slow_unless(kind=bs.Changes)
@pytest.mark.parametrize(("kind", "sign"), [(bs.Changes, 1), (bs.Unmatched, -1)])
def test_batches_with_groups_are_compared_by_group_or_refused(kind, sign):
    def sides(job):
        return tuple(job | group >> beam.Create([bs.Batch(["x"], groups=[group])]) for group in "AB")

    assert by_group(panes(lambda job: sides(job) | kind.PerKey(5))) == {"A": {"x": -sign}, "B": {"x": sign}}
    with pytest.raises(Exception, match="These batches have groups"):
        values(lambda job: sides(job) | kind(5))
    with pytest.raises(Exception, match="These batches have groups"):
        values(lambda job: job | bs.ReadLogs(SAMPLE, key="path", group="status", window="1h") | bs.Changes(5))


def test_bad_rows_go_to_dead_letters_and_are_accounted():
    rows = [{"k": "a", "w": 1}, {"k": 1.5, "w": 1}, {"k": "a", "w": "oops"}, {"k": None}, "no row"]

    def build(job):
        source = job | beam.Create(rows)
        answers, asked_dead = source | bs.Ask({"a": Top("k", weight="w"), "b": Top("k")}).with_dead_letters()
        _, both_dead = (source, source) | bs.Changes(3, key="k").with_dead_letters()
        return (
            *(source | bs.TopK.Globally(3, key="k", weight="w").with_dead_letters()),
            answers["b"],
            asked_dead,
            both_dead,
        )

    (ranking,), dead, (other,), asked_dead, both_dead = panes(build)
    assert (ranking.value.records, other.value.records) == (bs.Records(1, 0, 1, 3), bs.Records(2, 0, 1, 2))
    for letters in (dead, asked_dead):
        assert sorted(rows.index(pane.value.row) for pane in letters) == [1, 2, 4]
    assert any("'oops' is not a number" in pane.value.reason for pane in dead) and len(both_dead) == 4


@pytest.mark.parametrize(
    ("element", "weighted"),
    [({"k": 1}, False), (1.5, False), (("a", 1.5), False), (2**70, False), (("a", "b"), True)],
)
def test_a_refused_single_fails_before_the_shuffle(element, weighted):
    fn = bs.SketchFn(weighted=weighted)
    with pytest.raises(bs.SketchError):
        fn.compact(fn.add_input(fn.create_accumulator(), element))


EVENTS = [(1, "a"), (2, "a"), (59, "b"), (61, "a"), (200, "c")]


@pytest.mark.slow_unless(windows=Sessions(30))
@pytest.mark.parametrize("windows", [FixedWindows(60), SlidingWindows(120, 60), Sessions(30)], ids=type)
def test_rows_keep_their_windows(windows):
    def build(job):
        keys = stamped(job, EVENTS) | beam.WindowInto(windows)
        return keys | bs.TopK.Globally(3), keys | beam.Map(lambda k: {"k": k}) | "Rows" >> bs.TopK.Globally(
            3, key="k"
        )

    of_keys, of_rows = (sorted(found, key=lambda pane: pane[:2]) for found in panes(build))
    assert of_rows == of_keys and len(of_keys) >= 3


@pytest.mark.slow
def test_rows_keep_their_times_for_slices():
    def build(job):
        keys, sliding = stamped(job, EVENTS), SlidingWindows(1.5, 0.5)
        rows = keys | beam.Map(lambda k: {"k": k})
        return keys | bs.TopK.Globally(3, sliding=sliding), rows | "Rows" >> bs.TopK.Globally(
            3, key="k", sliding=sliding
        )

    of_keys, of_rows = (sorted(found, key=lambda pane: pane[:2]) for found in panes(build))
    assert of_rows == of_keys and len(of_keys) == 14


def test_a_stream_of_rows_is_ranked_as_its_windows_close():
    stream = Stream().add_elements([TimestampedValue({"k": "a"}, 1)] * 2).advance_watermark_to(61)
    stream = stream.add_elements([TimestampedValue({"k": "b"}, 70)]).advance_watermark_to_infinity()
    found = streamed(
        lambda job: job | stream | beam.WindowInto(FixedWindows(60)) | bs.TopK.Globally(3, key="k")
    )
    assert [(pane.start, counts(pane.value)) for pane in found] == [(0, {"a": 2}), (60, {"b": 1})]


@pytest.mark.slow_unless(options={})
@pytest.mark.parametrize("options", [{}, {"since": "2026-03-03 06:00", "where": "bytes>100"}])
def test_ask_gives_on_beam_what_it_gives_in_this_process(options):
    here = bs.ask(SAMPLE, ASKED, **options)
    found = panes(lambda job: tuple((job | bs.Ask(ASKED, source=bs.Logs(SAMPLE), **options)).values()))
    assert [each[0].value for each in found[:3]] == list(here.values())[:3]
    assert dict(pane.value for pane in found[3]) == here["statuses"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bs.TopK.Globally(3, key="usr"), "did you mean 'user'"),
        (lambda: bs.Ask({"a": Top("user", where="lower(usr)=a")}), "did you mean 'user'"),
        (lambda: bs.TopK.Globally(3, weight="user"), "need a key="),
        (lambda: bs.TopK.Globally(3, key="user", weighted=True), "name a field as weight="),
        (lambda: bs.TopK.Globally(3, key="user", group="user"), "Globally takes none"),
        (lambda: bs.Changes.PerKey(3, key="user"), "needs a group="),
        (lambda: bs.TopK.Globally(3).with_dead_letters(), "needs a key="),
        (lambda: bs.Ask({"a": Top("user")}, window="1m"), "is for a source="),
        (lambda: bs.Ask({"a": Top("user")}, source=SAMPLE), "give just one"),
    ],
)
def test_a_mistake_is_refused_as_the_pipeline_is_built(make, message):
    with pytest.raises(bs.SketchError, match=message):
        _ = pipeline() | beam.Create([beam.Row(user="a")]) | make()


def test_rankings_become_rows_with_a_schema():
    def build(job):
        rows = job | beam.Create([{"k": "a", "g": 7, "w": 0.25}, {"k": "a", "g": 7, "w": 2}])
        none = job | "None" >> beam.Create([])
        counted = rows | bs.TopK.PerKey(3, key="k", group="g") | "Counted" >> bs.ToRows()
        summed = (none, rows) | bs.Changes(3, key="k", weight="w") | "Summed" >> bs.ToRows()
        return counted | "A" >> beam.Reshuffle(), summed | "B" >> beam.Reshuffle()

    ((*_, counted),), ((*_, summed),) = panes(build)
    assert (counted.group_key, counted.rank, counted.key, counted.count, counted.status) == (
        "7",
        1,
        "a",
        2,
        None,
    )
    assert (summed.before, summed.count, summed.status) == (0, Decimal("2.25"), "new")
    assert (type(counted.count), type(summed.before)) == (int, Decimal)


def test_a_fraction_is_never_cut_to_fit_an_integer_column():
    with pytest.raises(Exception, match=r"0\.5 is not whole"):
        values(lambda job: job | beam.Create([bs.Batch(["a"], [0.5])]) | bs.TopK.Globally(1) | bs.ToRows())


@pytest.mark.slow
def test_a_named_tuple_of_the_main_module_is_a_group(tmp_path):
    (tmp_path / "job.py").write_text(
        """
import typing, apache_beam as beam, beam_sketch as bs
class Site(typing.NamedTuple):
    name: str
with beam.Pipeline("FnApiRunner") as p:
    pairs = p | beam.Create([(Site("x"), "a")] * 2)
    untyped = pairs | beam.Map(lambda pair: pair).with_output_types(tuple[typing.Any, str])
    for n, each in enumerate([
        pairs | "1" >> bs.TopK.PerKey(1),
        untyped | beam.CombinePerKey(bs.SketchFn()) | bs.Decode(1),
        (pairs | "None" >> beam.Filter(lambda _: False), pairs) | "3" >> bs.Changes.PerKey(1, exact=True),
        pairs | "2" >> bs.TopK.PerKey(1, fanout=2),
        (pairs | beam.Filter(lambda _: False), pairs) | bs.Changes.PerKey(1),
    ]):
        each | f"Show{n}" >> beam.MapTuple(lambda site, ranking: print(site.name, ranking.total))
"""
    )
    env = {"PYTHONPATH": str(Path(__file__).parents[2]), "NO_GCE_CHECK": "true"}
    done = subprocess.run([sys.executable, "job.py"], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.stdout == "x 2\n" * 5, done.stderr


@pytest.mark.slow
def test_answers_by_group_come_with_the_account_of_rows_that_are_in_none():
    def build(job):
        left, right = (
            job | "L" >> beam.Create([{"k": "a", "g": None}]),
            job | "R" >> beam.Create([{"k": "b", "g": "x"}]),
        )
        _, both, _ = (left, right) | bs.Unmatched.PerKey(
            key="k", group="g"
        ).with_records().with_dead_letters()
        _, asked = left | bs.Ask({"a": Top("k", group="g")}).with_records()
        return both, asked["a"]

    assert [each.value for (each,) in panes(build)] == [bs.Records(1, missing=1), bs.Records(missing=1)]


def test_a_dead_letter_keeps_its_rows_timestamp():
    def build(job):
        rows = stamped(
            job, [(1, {"k": "a"}), (500, {"k": [1]}), (700, [{"k": "a"}]), (800, {"k": MAX_TIMESTAMP})]
        )
        return (rows | bs.TopK.Globally(3, key="k").with_dead_letters())[1] | beam.WindowInto(FixedWindows(1))

    assert sorted(pane.start for pane in panes(build)) == [500, 700, 800]
