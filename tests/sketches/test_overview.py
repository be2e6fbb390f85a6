import pickle
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from functools import reduce
from operator import add
from pathlib import Path

import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.sketches.overview import OverviewSketch
from tests.sketches.timed_records import SECOND, START, filled, pieces, records, resealed, whole

GOLDEN = Path(__file__).parent / "golden" / "v1-overview.sketch"
ROWS = records(20_000)
answer = q.Summary(8).answer


def sharded(rows, count, memory="4MiB"):
    return [filled(OverviewSketch(memory), [whole(part)]) for part in pieces(rows, count)]


def counted(rows, name):
    return Counter(row[name] for row in rows if row[name] is not None)


def test_fields_that_fit_are_exact():
    overview = answer(filled(OverviewSketch(), map(whole, pieces(ROWS, 7))))
    for name in ("user", "region"):
        field, truth = overview.fields[name], counted(ROWS, name)
        assert [(row.key, row.count) for row in field.leaders] == truth.most_common(8)
        assert (field.records, field.distinct[1:]) == (truth.total(), (*[len(truth)] * 3, True))
    first, length = overview.volume[0].start, overview.volume[0].end - overview.volume[0].start
    truth = Counter((row["time"] - first) // length for row in ROWS)
    assert length == 120 * SECOND and [each.total for each in overview.volume] == [
        truth[n] for n in range(60)
    ]


def test_any_sharding_and_order_give_the_same_answer_while_it_is_exact():
    rows = ROWS[::5]
    parts, expected = sharded(rows, 6), answer(filled(OverviewSketch(), [whole(rows)]))
    assert answer(reduce(add, parts)) == answer(reduce(add, parts[::-1])) == expected
    assert answer(parts[0] + OverviewSketch()) == answer(parts[0])


@pytest.mark.parametrize("shards", [1, 9])
def test_in_little_memory_the_bounds_hold_and_distinct_counts_ignore_the_sharding(shards):
    sketch = OverviewSketch("1MiB") + reduce(add, sharded(ROWS, shards, "64KiB"))
    assert sketch.nbytes <= 64 << 10 and sketch.describe()["memory"] == 64 << 10
    overview, alone = answer(bs.from_bytes(sketch.to_bytes())), answer(*sharded(ROWS, 1, "64KiB"))
    for name in ("user", "id"):
        field, truth = overview.fields[name], counted(ROWS, name)
        assert not field.leaders.exact and field.distinct == alone.fields[name].distinct
        assert field.distinct.lower <= len(truth) <= field.distinct.upper and not field.distinct.certain
        assert all(row.lower <= truth[row.key] <= row.upper for row in field.leaders)
        assert all(
            count <= field.leaders.unlisted for key, count in truth.items() if key not in field.leaders
        )


def test_a_field_is_counted_in_every_record_or_named_as_left_out():
    rows = [
        {f"k{place // 4}": "x", "status": "200", "late": "y" if place >= 700 else None}
        for place in range(800)
    ]
    for parts in (sharded(rows, 8, "64KiB"), sharded(rows[::-1], 5, "64KiB")):
        overview = answer(reduce(add, parts))
        found = {name: field.records for name, field in overview.fields.items()}
        assert found == {"status": 800, "late": 100} | {f"k{place}": 4 for place in range(6)}
        assert overview.left_out == tuple(f"k{place}" for place in range(6, 106)) and overview.more_left_out


def test_a_field_that_a_reader_may_have_dropped_from_some_records_is_left_out_of_all():
    batches = whole([{"a": "1", "b": "1"}]), whole([{"a": "2"}], crowded=True)
    overview = answer(bs.from_bytes(filled(OverviewSketch(), batches).to_bytes()))
    assert (list(overview.fields), overview.left_out, overview.more_left_out) == (["a"], ("b",), True)


def test_finer_weights_multiply_the_counts_but_not_the_records():
    rows = [{"a": "x", "time": START}, {"a": "y", "time": START}, {"a": "z"}]
    coarse = filled(OverviewSketch(), [whole(rows, [2, 0, 1])])
    fine = filled(OverviewSketch(), [whole(rows[:1], [Decimal("0.25")])])
    for overview in map(answer, (coarse + fine, fine + coarse)):
        field = overview.fields["a"]
        assert [(row.key, row.count) for row in field.leaders] == [("x", Decimal("2.25")), ("z", 1)]
        assert (field.records, field.distinct.count, overview.untimed) == (4, 3, 1)
        assert overview.volume[0][2:4] == (3, Decimal("2.25"))


def test_it_takes_an_empty_batch_and_refuses_keys_and_negative_weights():
    sketch = filled(OverviewSketch(), [bs.Batch([], records=bs.Records(0, 3))])
    assert answer(pickle.loads(pickle.dumps(sketch))) == replace(
        answer(OverviewSketch()), records=bs.Records(0, 3)
    )
    with pytest.raises(bs.SketchError, match="whole records"):
        sketch.update("a")
    with pytest.raises(bs.SketchError, match="negative"):
        sketch.update_many(whole([{"a": "x"}], [-1]))
    with pytest.raises(bs.SketchError, match="at least 64KiB"):
        OverviewSketch("10KB")


def example():
    rows = [{"time": START + n * SECOND, "id": f"r{n}", "café": "ab"[n % 3 > 0]} for n in range(600)]
    return filled(OverviewSketch("64KiB", seed=5), [whole(rows)])


def test_the_golden_file_opens_and_is_still_what_would_be_written():
    overview = answer(bs.from_bytes(GOLDEN.read_bytes()))
    assert [row[:2] for row in overview.fields["café"].leaders] == [("b", 400), ("a", 200)]
    assert [each.total for each in overview.volume] == [10] * 60
    assert example().to_bytes() == GOLDEN.read_bytes()


@pytest.mark.parametrize(
    "change",
    [
        {"lengths": lambda lengths: lengths + 1},
        {"fields": lambda fields: fields[::-1].copy()},
        {"0.hashes": lambda hashes: hashes[::-1].copy()},
        {"1.figures": lambda figures: figures + 1},
        {"1.seen": lambda seen: seen - 1},
        {"length": lambda length: length + 1},
        {"buckets": lambda buckets: buckets * 2**25},
        {"sums": lambda sums: sums * 2},
        {"crowded": lambda crowded: crowded - 1},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_malformed_stored_form_is_refused(change):
    with pytest.raises(bs.SketchError, match="malformed"):
        bs.from_bytes(resealed(example(), **change))
