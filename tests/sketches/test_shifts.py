import json
import math
import pickle
import random
from collections import Counter
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beam_sketch as bs
from beam_sketch.columns.query import Query
from beam_sketch.model.ranking import Change, Shift
from beam_sketch.questions.changes import LargestChanges
from beam_sketch.sketches.surprise import Totals
from tests.streams import filled, truth, zipf

SMALL = bs.FrequencySketch("16KiB")
NEW, GONE, SURGED = 10**6, 60, 400
BEFORE = zipf(40_000, seed=1)
AFTER = [key for key in zipf(56_000, seed=2) if key != GONE] + [NEW] * 50 + [SURGED] * 110
random.Random(0).shuffle(AFTER)


def g_test(before, after, total_before, total_after):
    table, whole = [[before, after], [total_before - before, total_after - after]], total_before + total_after
    cells = [
        (row[i], sum(row) * total / whole)
        for row in table
        for i, total in enumerate((total_before, total_after))
    ]
    return max(0, 2 * sum(seen * math.log(seen / expected) for seen, expected in cells if seen))


def surprises(before, after):
    old, new = Counter(before), Counter(after)
    return {key: g_test(old[key], new[key], len(before), len(after)) ** 0.5 for key in old | new}


def answer(before, after, k=10, empty=None, rank="share", only=None, intervals="certain", reread=()):
    """A side is keys, or (keys, weights). Those at the positions `reread` get a second pass, in two shards."""
    sides = [side if isinstance(side, tuple) else (side, None) for side in (before, after)]
    question = LargestChanges(Query(), k, empty, intervals, (), rank, only)
    sketches = [filled(question.summary(), *side) for side in sides]
    if not reread:
        return question.answer(*sketches)
    shards = [pickle.loads(pickle.dumps(question.second_pass(*sketches))).empty() for _ in range(2)]
    for side, (keys, weights) in enumerate(sides):
        for start, shard in enumerate(shards):
            if side in reread:
                shard.update_many(keys[start::2], weights and weights[start::2], side)
            else:
                shard.pass_over(side)
    return shards[0].merge(pickle.loads(pickle.dumps(shards[1]))).ranking()


def events(**counts):
    return list(Counter(counts).elements())


def keys(ranking):
    return [row.key for row in ranking]


def test_a_small_key_that_leapt_outranks_a_large_one_that_drifted():
    sides = events(leapt=2, drifted=966, rest=9000), events(leapt=60, drifted=1030, rest=9500)
    ranking = answer(*sides)
    expected, surprise = pytest.approx(2 * 10590 / 9968), pytest.approx(surprises(*sides)["leapt"])
    assert ranking[0] == Shift("leapt", 58, 58, 58, True, 2, 60, "", expected, surprise)
    assert ranking.exact and ranking.stands_out and ranking.total == 622


def test_a_level_count_amid_growth_is_a_share_that_fell():
    first = answer(events(level=500, a=1000, b=1000), events(level=500, a=2000, b=2000))[0]
    assert (first.key, first.count, first.expected) == ("level", 0, 900)


def test_keys_that_kept_their_share_exactly_are_not_listed():
    ranking = answer(events(a=10, b=30), events(a=14, b=42))
    assert (keys(ranking), ranking.exact, ranking.unlisted, ranking.stands_out) == ([], True, 0, False)


@pytest.mark.parametrize("empty", [None, bs.SparseSketch(6000)])
def test_an_exact_ranking_is_that_of_a_plain_g_test(empty):
    ranking, wanted = answer(BEFORE, AFTER, 20, empty), surprises(BEFORE, AFTER)
    assert [row.surprise for row in ranking] == pytest.approx(sorted(wanted.values(), reverse=True)[:20])
    assert [row.surprise for row in ranking] == pytest.approx([wanted[key] for key in keys(ranking)])
    assert set(keys(ranking)[:3]) == {NEW, GONE, SURGED} and ranking.exact


def test_totals_near_the_limit_keep_their_digits():
    g = Totals(4e18, 4e18).g(np.array([1e18, 2.0]), np.array([1e18 + 2e9, 60.0]))
    assert g.tolist() == pytest.approx([4e18 / 2e18 * 4 / 3, g_test(2, 60, 10**9, 10**9)], rel=1e-4)


@settings(max_examples=150, deadline=None)
@given(
    sides=st.tuples(*[st.lists(st.integers(0, 12) | st.integers(0, 60), min_size=1, max_size=150)] * 2),
    k=st.integers(1, 6),
    rank=st.sampled_from(["share", "change"]),
    only=st.sampled_from([None, "new", "gone"]),
)
def test_a_full_sketch_never_claims_more_than_is_true(sides, k, rank, only):
    rank = rank if only else "share"
    rough, whole = (
        answer(*sides, n, bs.FrequencySketch(m), rank, only) for n, m in ((k, 1024), (99, "1MiB"))
    )
    true = {row.key: row for row in whole}
    for row in rough:
        assert row.lower <= true[row.key].count <= row.upper and row.status in ("", true[row.key].status)
        assert abs(row.before - true[row.key].before) <= rough.side_error
        assert rank == "change" or row.surprise <= true[row.key].surprise + 1e-9
    assert all(abs(row.count) <= rough.unlisted for row in whole if row.key not in keys(rough))
    assert not rough.exact or rough.rows == whole.rows[:k]


@pytest.mark.slow_unless(intervals="probable")
@pytest.mark.parametrize("intervals", ["certain", "probable"])
@pytest.mark.parametrize("empty", [bs.FrequencySketch("4KiB"), bs.ReversibleSketch("32KiB")])
def test_the_same_events_in_another_order_show_no_shift(empty, intervals):
    ranking = answer(BEFORE, sorted(BEFORE) * 2, 10, empty, intervals=intervals)
    assert (keys(ranking), ranking.stands_out, ranking.exact) == ([], False, False) and ranking.unlisted


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
def test_quiet_pairs_seldom_stand_out(weighted):
    """At the promised rate of 1 in 20, more than 5 of 30 would come once in 300 tries."""
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(30):
        sides = [rng.zipf(1.3, size) for size in (10_000, 14_000)]
        weights = [rng.lognormal(8, 1.5, len(side)).astype(int) if weighted else None for side in sides]
        alarms += answer(*zip(sides, weights, strict=True)).stands_out
    assert alarms <= 5


def test_weights_that_are_counts_show_the_shifts_that_the_records_do():
    ranking = answer(*((list(side), list(side.values())) for side in map(Counter, (BEFORE, AFTER))))
    assert keys(ranking) == keys(answer(BEFORE, AFTER)) and ranking.stands_out


def test_a_new_key_with_a_fifth_of_the_bytes_stands_out():
    rng = np.random.default_rng(1)
    old, new = (rng.lognormal(8, 1, len(side)).astype(int).tolist() for side in (BEFORE, AFTER))
    ranking = answer((BEFORE, old), ([*AFTER, "scraper"], [*new, sum(new) // 4]))
    assert ranking[0].key == "scraper" and ranking.stands_out


@pytest.mark.parametrize("count", range(1, 6))
def test_a_few_weighted_keys_have_finite_surprises(count):
    names = list(range(count))
    ranking = answer((names, [5000] * count), (names, [5000 * 9**name for name in names]))
    assert len(ranking) == count * (count > 1) and all(0 < row.surprise < math.inf for row in ranking)


def test_the_unit_of_a_weight_changes_no_surprise():
    whole, fine = (
        answer(*((side, [size] * len(side)) for side in (BEFORE, AFTER))) for size in (1500, Decimal("0.015"))
    )
    assert [row.surprise for row in fine] == pytest.approx([row.surprise for row in whole])
    assert fine[0].after * 100_000 == whole[0].after and isinstance(fine[0].after, Decimal)
    assert fine[0].expected * 100_000 == pytest.approx(whole[0].expected)
    assert list(json.loads(fine.to_json())["rows"][0]) == fine.to_arrow().column_names == list(Shift._fields)
    assert list(fine.to_pandas()["surprise"]) == [row.surprise for row in fine]


def test_rounded_weights_leave_no_key_certainly_new():
    ranking = answer((["a"], [1 / 3]), (["a", "b"], [1, 5]), only="new")
    assert (keys(ranking), ranking.exact) == ([], False) and ranking.unlisted >= 5


def test_negative_weights_have_no_shares_but_a_key_can_be_new():
    sides = (["a"], [3]), (["a", "b"], [5, -2])
    with pytest.raises(bs.SketchError, match="the side after has negative"):
        answer(*sides)
    assert answer(*sides, rank="change", only="new").rows == (Change("b", -2, -2, -2, True, 0, -2, "new"),)


def test_with_a_side_empty_nothing_is_surprising_and_keys_go_by_size():
    for sides, status in ((([], list("abb")), "new"), ((list("abb"), []), "gone")):
        ranking = answer(*sides)
        assert [(row.key, *row[-3:]) for row in ranking] == [("b", status, 0, 0), ("a", status, 0, 0)]
        assert ranking.exact and not ranking.stands_out


@pytest.mark.parametrize("rank", ["change", "share"])
def test_new_and_gone_keys_are_sought_among_all_names(rank):
    old, new = truth(BEFORE), truth(AFTER)
    for only, own, other in (("new", new, old), ("gone", old, new)):
        wanted = sorted(own.keys() - other.keys(), key=lambda key: (-own[key], key))
        ranking = answer(BEFORE, AFTER, 5, rank=rank, only=only)
        assert keys(ranking) == wanted[:5] and {row.status for row in ranking} == {only}
        assert ranking.exact and ranking.unlisted == own[wanted[5]]


@pytest.mark.slow_unless(empty=SMALL)
@pytest.mark.parametrize("empty", [SMALL, bs.ReversibleSketch("64KiB")])
def test_a_second_pass_settles_what_a_small_sketch_cannot(empty):
    assert (
        not (once := answer(BEFORE, AFTER, 1, empty, only="new")) and once.unlisted >= 50 and not once.exact
    )
    assert answer(BEFORE, AFTER, 3, empty, reread=(0, 1)).rows == answer(BEFORE, AFTER, 3).rows
    for only, key in (("new", NEW), ("gone", GONE)):
        assert keys(answer(BEFORE, AFTER, 1, empty, "change", only, reread=(0, 1))) == [key]


def test_a_second_pass_finds_a_light_shift_that_thousands_of_steady_keys_outgrow():
    before = np.repeat(np.arange(20_000), 20)
    after = np.concatenate([np.repeat(np.arange(1, 20_000), 40), [0] * 2])
    rng = np.random.default_rng(0)
    ranking = answer(rng.permutation(before), rng.permutation(after), 1, SMALL, reread=(0, 1))
    assert [(row.key, row.before, row.after) for row in ranking] == [(0, 20, 2)]


def test_a_side_that_is_not_read_again_keeps_its_intervals():
    assert keys(answer(BEFORE, AFTER, 1, SMALL, only="new", reread=(1,))) == []
    ranking = answer(BEFORE, AFTER + [NEW] * 900, 1, SMALL, only="new", reread=(0,))
    assert keys(ranking) == [NEW] and ranking[0].lower <= 950 <= ranking[0].upper


def test_sides_of_different_sizes_take_a_second_pass():
    question = LargestChanges(Query(), 3, None, "certain", (), "share")
    for kind in (bs.FrequencySketch, bs.ReversibleSketch):
        shortlist = question.second_pass(filled(kind("16KiB"), BEFORE), filled(kind("64KiB"), AFTER))
        shortlist.update_many(BEFORE, side=0)
        shortlist.update_many(AFTER, side=1)
        assert set(keys(shortlist.ranking())) == {NEW, GONE, SURGED}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rank": "size"}, "`rank=` takes 'change' or 'share'"),
        ({"only": ["new"]}, "`only=` takes 'new' or 'gone'"),
        ({"empty": bs.CountSketch(64, 5)}, "not a CountSketch"),
        ({"empty": bs.SparseSketch(50)}, "each side's own counts"),
    ],
)
def test_what_cannot_be_ranked_is_refused(arguments, message):
    with pytest.raises(bs.SketchError, match=message):
        answer(BEFORE, AFTER, **arguments)
