import pickle
from collections import Counter
from decimal import Decimal
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np
import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.sketches.timeline import TimelineSketch
from tests.sketches.timed_records import SECOND, START, filled, keyed, pieces, records, resealed

GOLDEN = Path(__file__).parent / "golden" / "v1-timeline.sketch"
MINUTE = 60 * SECOND
ROWS = records(20_000)
answer = q.Timeline("user", 4, window=None).answer


def check(series, rows, weights):
    """Every bound holds, against a count of each pair."""
    pairs, totals = Counter(), Counter()
    for row, weight in zip(rows, weights, strict=True):
        start = row["time"] // series.window * series.window
        pairs[start, row["user"]] += weight
        totals[start] += weight
    assert sum(each.records for each in series.windows) == len(rows)
    for window in series.windows:
        counts = [pairs[window.start, row.key] for row in series.leaders]
        assert window.total == totals[window.start]
        for row, count in zip(
            (*window.rows, window.other), (*counts, window.total - sum(counts)), strict=True
        ):
            assert row.lower <= count <= row.upper and row.lower <= row.count <= row.upper


@pytest.mark.parametrize("window", [MINUTE, None])
def test_any_sharding_and_order_give_the_same_exact_answer(window):
    alone = answer(filled(TimelineSketch(window), map(keyed, pieces(ROWS, 50))))
    check(alone, ROWS, [1] * len(ROWS))
    leaders = Counter(row["user"] for row in ROWS).most_common(4)
    assert alone.exact and [row[:2] for row in alone.leaders] == leaders
    parts = [filled(TimelineSketch(window), [keyed(part)]) for part in (ROWS[:9], *pieces(ROWS[9:], 4))]
    assert answer(reduce(add, parts)) == answer(reduce(add, parts[::-1], TimelineSketch(window))) == alone


@pytest.mark.parametrize("shards", [1, 6])
@pytest.mark.parametrize("least", [0, -3])
@pytest.mark.parametrize("window", [MINUTE, None])
def test_in_little_memory_every_bound_holds(shards, least, window):
    rows = [
        row | {"user": "late"} if (n > 17_000 and n % 2) or n % 997 == 0 else row
        for n, row in enumerate(ROWS)
    ]
    parts = [
        filled(
            TimelineSketch(window, "12KB"),
            (keyed(part, [row["size"] + least for row in part]) for part in own),
        )
        for own in pieces(pieces(rows, 60), shards)
    ]
    sketch = pickle.loads(pickle.dumps(reduce(add, parts, TimelineSketch(window))))
    series = answer(sketch)
    assert not series.exact and "late" in series.leaders
    assert sketch.nbytes <= 12_000 + 32 * 512
    check(series, rows, [row["size"] + least for row in rows])


def test_keys_that_lead_from_the_start_stay_exact_when_the_rest_do_not_fit():
    series = answer(filled(TimelineSketch(MINUTE, "64KiB"), map(keyed, pieces(ROWS, 40))))
    assert not series.leaders.exact
    assert all(row.lower == row.upper for window in series.windows for row in window.rows)
    check(series, ROWS, [1] * len(ROWS))


def test_finer_weights_multiply_the_counts_but_not_the_records():
    rows = [{"user": "a", "time": START}, {"user": "b", "time": START + MINUTE}]
    coarse = filled(TimelineSketch(MINUTE), [keyed(rows), bs.Batch([])])
    fine = filled(TimelineSketch(MINUTE), [keyed(rows[:1], [Decimal("0.5")])])
    for series in map(answer, (coarse + fine, fine + coarse)):
        check(series, [*rows, rows[0]], [1, 1, Decimal("0.5")])
        assert series.exact


def test_windows_can_be_joined_but_not_cut():
    sketch = filled(TimelineSketch(2 * MINUTE), [keyed(ROWS)])
    hourly = q.Timeline("user", window="1h").answer(sketch)
    check(hourly, ROWS, [1] * len(ROWS))
    assert len(hourly.windows) == 2
    with pytest.raises(bs.SketchError, match="windows of 120 s"):
        q.Timeline(window="5m").answer(sketch)
    with pytest.raises(bs.SketchError, match="different lengths"):
        sketch + TimelineSketch(MINUTE)
    with pytest.raises(bs.SketchError, match="with their times"):
        sketch.update("a")


def test_too_many_windows_take_no_more_memory_and_are_refused():
    sketch = TimelineSketch(SECOND, "1KB")
    sketch.update_many(bs.Batch(np.zeros(300_000, np.int64), times=np.arange(300_000) * SECOND))
    assert sketch.nbytes < 32 * 100_000
    with pytest.raises(bs.SketchError, match="more than 100,000 windows"):
        answer(sketch)


def example():
    rows = [{"time": START + n * SECOND, "user": f"u{n}" if n % 3 == 0 else "café"} for n in range(600)]
    return filled(TimelineSketch(MINUTE, "2KB", seed=5), [keyed(rows)])


def test_the_golden_file_opens_and_is_still_what_would_be_written():
    series = answer(bs.from_bytes(GOLDEN.read_bytes()))
    assert [(each.total, each.rows[0][:4]) for each in series.windows] == [(60, ("café", 40, 40, 40))] * 10
    assert example().to_bytes() == GOLDEN.read_bytes()


@pytest.mark.parametrize(
    "change",
    [
        {"cell_buckets": lambda buckets: buckets + 1},
        {"cell_weights": lambda weights: -weights},
        {"cell_hashes": lambda hashes: hashes[1:]},
        {"buckets": lambda buckets: buckets[::-1].copy()},
        {"sums": lambda sums: sums + 1},
        {"length": lambda length: length * 3},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_malformed_stored_form_is_refused(change):
    with pytest.raises(bs.SketchError, match="malformed"):
        bs.from_bytes(resealed(example(), **change))
