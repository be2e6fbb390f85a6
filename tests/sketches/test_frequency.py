import math
import random

import numpy as np
import pytest

import beam_sketch as bs
from tests.streams import audit, changed, filled, merged_at_random, truth, zipf


def test_it_starts_tiny_and_is_exact_while_the_names_fit():
    sketch = filled(bs.FrequencySketch(), ["b", "a", "c", "a", "b", "d", "d"], [2, 1, -5, 1, 0, 4, -4])
    ranking = sketch.top(2)
    assert list(ranking) == [("c", -5, -5, -5, True), ("a", 2, 2, 2, True)]
    assert (ranking.total, ranking.exact, ranking.unlisted, ranking.residual) == (-1, True, 2, 0)
    assert [row.key for row in sketch.top(9)] == ["c", "a", "b"]
    assert sketch.nbytes < 1000


def test_names_may_fill_all_of_its_memory_before_it_loses_exactness():
    # A 20-byte key takes 56 bytes, and a fifth more for the index.
    keys = [f"{key:020}" for key in range(1000)]
    full, over = (
        filled(bs.FrequencySketch(1000 * 56 * 6 // 5), some) for some in (keys, [*keys, "one more"])
    )
    assert full.exact and (full + full).exact and bs.from_bytes(full.to_bytes()).exact and not over.exact
    assert full.nbytes == full.memory and over.nbytes <= over.memory


def test_ties_sort_by_key_across_types():
    keys = [-3, 2, 10, "10", "2", b"a", ("a", 1), ("a", "1")]
    assert [row.key for row in filled(bs.FrequencySketch(), keys[::-1]).top(8)] == keys


def test_keys_that_cancel_make_room_without_any_error():
    sketch = filled(bs.FrequencySketch("2KiB"), [key // 2 for key in range(20_001)], [1, -1] * 10_000 + [1])
    assert sketch.exact and list(sketch.top(5)) == [(10_000, 1, 1, 1, True)]


@pytest.mark.slow_unless(memory=[1000, 5000])
@pytest.mark.parametrize("memory", [1000, 5000, 65_536])
def test_it_never_passes_its_budget_whatever_the_names(memory):
    rng, sketch, counts = random.Random(memory), bs.FrequencySketch(memory), truth([])
    for _ in range(30):
        keys = [str(key) * rng.choice([1, 1, 1, 9, 400, 30_000]) for key in zipf(100, seed=rng.random())]
        counts.update(keys)
        if rng.random() < 0.5:
            sketch.update_many(keys)
        else:
            sketch = bs.from_bytes((sketch + filled(bs.FrequencySketch("1MiB"), keys)).to_bytes())
        assert sketch.nbytes <= memory
    assert all(row.lower <= counts[row.key] <= row.upper for row in map(sketch.estimate, counts))


def test_a_name_too_long_to_keep_still_enters_the_table_and_the_error():
    sketch = filled(bs.FrequencySketch("4KiB"), ["x" * 5000, "short"], [70, 3])
    ranking = sketch.top(5)
    assert ([row.key for row in ranking], ranking.exact, ranking.unlisted) == (["short"], False, 70)
    assert ranking.residual == pytest.approx(70)
    assert sketch.top(1, candidates=["x" * 5000])[0][1:] == (70, 0, 70, True)


def test_its_table_is_the_count_sketch_of_the_input():
    stream = zipf(20_000)
    table = filled(bs.FrequencySketch("8KiB", seed=3), stream).table
    assert np.array_equal(table, filled(bs.CountSketch(table.shape[1], 5, seed=3), stream).table)


@pytest.mark.parametrize("seed", range(4))
def test_for_guarantee_bounds_the_error_through_deletes_and_merges(seed):
    rng = random.Random(seed)
    keys = [f"{key:064}" for key in zipf(20_000, exponent=0.3, seed=seed)]
    weights = [rng.choice([1, 2, -1]) for _ in keys]
    sketch = merged_at_random(bs.FrequencySketch.for_guarantee(50), keys, weights, 8, seed)
    counts, bound = truth(keys, weights), sum(map(abs, weights)) / 51
    for row in map(sketch.estimate, list(counts)[:500]):
        assert counts[row.key] - bound <= row.lower <= counts[row.key] <= row.upper <= counts[row.key] + bound


def test_a_million_distinct_keys_have_no_leader():
    ranking = filled(bs.FrequencySketch(), np.arange(1_000_000)).top(10)
    assert not ranking.stands_out and not ranking.exact and ranking.unlisted >= 1
    # Of so many names, some are bound to land on large cells. That luck must not pass for a count.
    assert sorted(row.count for row in ranking)[:8] == [1] * 8


@pytest.mark.parametrize("method", ["auto", "pointwise", "niht", "htp", "basis_pursuit", "bpdn"])
def test_the_table_restores_weight_that_a_key_lost_with_its_name(method):
    # The key is light in each of 40 shards, and named only in the last.
    shards = [["spread", *range(shard * 500, shard * 500 + 500)] for shard in range(40)]
    sketch = bs.FrequencySketch("16KiB")
    for shard in shards:
        sketch.merge(filled(sketch, shard, [3] * 501))
    sketch.update("spread", 5000)
    (row,) = sketch.top(1, method)
    assert row.lower == 5000 and abs(row.count - 5120) < 45


def test_heavy_keys_are_nearly_exact_whether_shuffled_or_bursty():
    stream = zipf(200_000, 50_000)
    counts, rng = truth(stream), random.Random(0)
    starts = {key: 7 * rng.random() for key in counts}
    for order in (stream, sorted(stream, key=lambda key: starts[key] + rng.random())):
        ranking = merged_at_random(bs.FrequencySketch("128KiB"), order, None, 8, 0).top(20)
        assert {row.key for row in ranking} == {key for key, _ in counts.most_common(20)}
        assert np.mean([abs(row.count / counts[row.key] - 1) for row in ranking]) < 0.002


def test_a_difference_keeps_names_and_certain_bounds():
    before, after = zipf(30_000), zipf(30_000, seed=1) + ["new"] * 900
    counts = truth(after)
    counts.subtract(before + ["gone"] * 700)
    empty = bs.FrequencySketch("32KiB")
    ranking = (filled(empty, after) - filled(empty, before + ["gone"] * 700)).top(50)
    assert [row.key for row in ranking[:2]] == ["new", "gone"]
    assert all(row.lower <= counts[row.key] <= row.upper for row in ranking)


def test_keys_that_cancel_do_not_cost_exactness_while_few_are_open():
    sketch, still_open = bs.FrequencySketch("256KiB"), 3900 // 4
    ids = [f"{number:020}" for number in range(30_000)]
    sketch.update_many(ids[:still_open])
    swaps = [key for pair in zip(ids[still_open:], ids, strict=False) for key in pair]
    sketch.update_many(swaps, [1, -1] * (len(swaps) // 2))
    assert sketch.exact and [row.key for row in sketch.top(len(ids))] == ids[-still_open:]


@pytest.mark.slow_unless(seed=0, loss=0.01)
@pytest.mark.parametrize("loss", [0, 0.01])
@pytest.mark.parametrize("seed", range(3))
def test_what_two_stored_sketches_share_cancels(loss, seed):
    source, sink, lost = audit(seed, loss)
    before, after = (
        bs.from_bytes(filled(bs.FrequencySketch("64KiB", seed), each).to_bytes()) for each in (source, sink)
    )
    counts, difference = changed(source, sink), after - before
    certain, probable = (
        difference.top(40, candidates=sorted(set(source)), intervals=each) for each in ("certain", "probable")
    )
    assert [row[:2] for row in certain] == [row[:2] for row in probable] and certain.stands_out
    assert lost <= {row.key for row in certain} and all(
        abs(row.count - counts[row.key]) <= 500 * loss for row in certain
    )
    assert all(row.certain and row.lower <= counts[row.key] <= row.upper for row in certain)
    assert all(not row.certain and row.upper - row.lower < 30 for row in probable)
    assert sum(row.lower <= counts[row.key] <= row.upper for row in probable) >= 0.9 * len(probable)
    assert (
        probable.unlisted < 60 < certain.unlisted
        and certain.unlisted_certain
        and not probable.unlisted_certain
    )
    unexplained = math.hypot(*(counts[key] for key in counts.keys() - {row.key for row in certain}))
    assert certain.residual <= 1.1 * unexplained
    assert all(abs(row.count - counts[row.key]) < 15 for row in difference.estimate_many(sorted(lost)))


@pytest.mark.slow
def test_deletes_cancel_as_a_difference_does():
    source, sink, lost = audit(0, 0)
    sketch = filled(bs.FrequencySketch("64KiB"), source + sink, [1] * len(source) + [-1] * len(sink))
    ranking, counts = sketch.top(100, candidates=sorted(set(source))), truth(source)
    assert {row.key: row.count for row in ranking} == {
        key: counts[key] for key in lost
    } and not ranking.residual
    assert {row.key for row in sketch.top(100)} <= lost


def test_the_same_events_in_another_order_show_no_change():
    source, empty = zipf(100_000, 50_000), bs.FrequencySketch("32KiB")
    ranking = (filled(empty, source) - filled(empty, sorted(source))).top(10, intervals="probable")
    assert (list(ranking), ranking.stands_out, ranking.residual, ranking.unlisted) == ([], False, 0, 0)


@pytest.mark.slow
def test_probable_intervals_hold_whatever_the_stream():
    held = []
    for seed in range(8):
        days = (
            zipf(60_000, 30_000, 0.7 + seed / 12, seed),
            sorted(zipf(60_000, 30_000, seed=seed + 99), key=lambda key: key % 13),
        )
        first, second = (
            merged_at_random(bs.FrequencySketch("32KiB", seed), day, None, 4, seed) for day in days
        )
        for sketch, counts in (
            (first, truth(days[0])),
            (second, truth(days[1])),
            (second - first, changed(*days)),
        ):
            rows = [
                *sketch.top(100, intervals="probable"),
                *sketch.top(100, candidates=range(30_000), intervals="probable"),
            ]
            rows += sketch.estimate_many(range(200), intervals="probable")
            assert all(row.lower <= row.count <= row.upper for row in rows)
            held.append(np.mean([row.lower <= counts[row.key] <= row.upper for row in rows]))
    assert np.mean(held) >= 0.95 and min(held) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("empty", [bs.FrequencySketch("64KiB"), bs.CountSketch(2048, 5)])
def test_keys_missing_from_the_candidates_do_not_lend_their_counts_to_others(empty):
    # Of so many candidates, some share three cells of five with the keys that are left out.
    missing = [f"missing {number}" for number in range(20 if isinstance(empty, bs.FrequencySketch) else 60)]
    shared = [*range(300_000), *range(300_000)]
    difference = filled(empty, shared + missing * 80) - filled(empty, shared[::-1])
    ranking = difference.top(10, candidates=range(300_000), intervals="probable")
    assert [row for row in ranking if row.key not in missing and not row.lower <= 0 <= row.upper] == []
    assert ranking.unlisted >= 80 or {row.key for row in ranking} <= set(missing)


@pytest.mark.slow_unless(method="auto")
@pytest.mark.parametrize("method", ["auto", "pointwise", "htp"])
def test_where_deletes_cancel_only_a_part_light_keys_are_still_ranked(method):
    stream = zipf(300_000, 100_000)
    sketch = filled(bs.FrequencySketch("64KiB"), stream + stream[::2], [1] * 300_000 + [-1] * 150_000)
    leaders, ranking = {key for key, _ in truth(stream[1::2]).most_common(150)}, sketch.top(150, method)
    assert len(ranking) == 150 and len(leaders & {row.key for row in ranking}) >= 115


def test_steady_keys_get_what_they_missed_and_late_ones_do_not():
    stream = zipf(400_000, 100_000)
    late = [f"late {number}" for number in range(10)] * 1500
    ending = random.Random(0).sample(stream[350_000:] + late, 65_000)
    sketch, counts = bs.FrequencySketch("48KiB"), truth(stream + late)
    for shard in (
        *(stream[start : start + 50_000] for start in range(0, 300_000, 50_000)),
        stream[300_000:350_000] + ending,
    ):
        sketch.merge(filled(sketch, shard))
    ranking = sketch.top(100)
    steady = [row for row in ranking if isinstance(row.key, int)]
    errors = [sum(abs(row[place] - counts[row.key]) for row in steady) for place in (1, 2, 3)]
    assert errors[0] < 0.7 * min(errors[1:]) and len(steady) == 90
    assert all(abs(row.count - 1500) <= 2 and row.upper > 1700 for row in ranking if row not in steady)
