"""What holds for every sketch."""

import pickle
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beam_sketch as bs
from tests.streams import filled, keys, merged_at_random, truth, zipf

SIGNED = [bs.FrequencySketch("1KiB"), bs.CountSketch(24, 3), bs.CountMedian(16, 4), bs.SparseSketch(10)]
SIGNED += [bs.ReversibleSketch("16KiB")]
LINEAR = [*SIGNED, bs.CountMin(16, 3)]
ALL = [*LINEAR, bs.MisraGries(4)]

streams = st.lists(st.tuples(keys, st.integers(-50, 50) | st.integers(-(2**50), 2**50)), max_size=80)
decimals = st.builds(
    lambda units, places: Decimal(units).scaleb(-places), st.integers(-9999, 9999), st.integers(0, 9)
)
decimal_streams = st.lists(st.tuples(keys, st.integers(-50, 50) | decimals), max_size=40)


def each(sketches):
    return pytest.mark.parametrize("empty", sketches, ids=lambda sketch: type(sketch).__name__)


def columns(stream):
    return [key for key, _ in stream], [weight for _, weight in stream]


@each(LINEAR)
@given(stream=streams | decimal_streams, seed=st.integers(0, 99))
def test_any_order_and_sharding_gives_the_same_table(empty, stream, seed):
    whole = filled(empty, *columns(stream))
    sharded = merged_at_random(empty, *columns(random.Random(seed).sample(stream, len(stream))), 5, seed)
    assert np.array_equal(sharded.table, whole.table)
    assert sharded.total == whole.total == sum(round(weight, 6) for _, weight in stream)
    assert sharded.records.counted == len(stream)


@each(SIGNED)
@given(first=streams, second=streams)
def test_subtraction_undoes_addition(empty, first, second):
    a, b = filled(empty, *columns(first)), filled(empty, *columns(second))
    assert np.array_equal((a + b - b).table, a.table)
    assert (a - b).total == a.total - b.total
    assert not (a - a).table.any()


@each(ALL)
def test_single_updates_equal_one_batch(empty):
    stream = zipf(300, 40)
    one_by_one = empty.empty()
    for key in stream:
        one_by_one.update(key, 2)
    assert one_by_one.to_bytes() == filled(empty, stream, [2] * 300).to_bytes()


@each(ALL)
def test_operators_and_copies_leave_their_operands_alone(empty):
    a, b = filled(empty, zipf(200, 50)), filled(empty, zipf(200, 50, seed=1))
    before = a.to_bytes(), b.to_bytes()
    for result in (a + b, a.copy(), empty + a, empty.empty().merge(b)):
        result.update_many(range(100))
    assert (a.to_bytes(), b.to_bytes()) == before
    assert empty.total == 0


@pytest.mark.slow_unless(weight=1)
@each([*ALL, bs.Measurements(bs.matrices.Gaussian(30, 60))])
@pytest.mark.parametrize("weight", [1, Decimal("0.25")])
def test_a_sketch_that_is_read_merged_from_copied_or_stored_goes_on_as_if_it_were_not(empty, weight):
    finer = filled(empty, [1], [Decimal("0.001")])
    used, spared = empty.empty(), empty.empty()
    for seed in range(6):
        for sketch in (used, spared):
            sketch.update_many(
                zipf(41, 9 if isinstance(empty, bs.SparseSketch) else 60, seed=seed), [weight] * 41
            )
        used.top(3, candidates=range(60)), used.estimate(1), used.describe(), used.norm(), finer.dot(used)
        used.copy(), used + finer, finer.copy().merge(used), used.to_bytes(), pickle.dumps(used)
        assert used.nbytes == spared.nbytes
    assert used.to_bytes() == spared.to_bytes()


@each(ALL)
def test_a_finer_weight_leaves_the_same_sketch_whenever_it_comes(empty):
    stream, weights = zipf(300, 40), [2] * 101 + [0.5] * 100 + [0.00025] * 50 + [1] * 49
    one_by_one = empty.empty()
    for key, weight in zip(stream, weights, strict=True):
        one_by_one.update(key, weight)
    assert one_by_one.to_bytes() == filled(empty, stream, weights).to_bytes()


@each(ALL)
def test_decimal_weights_answer_as_their_whole_units_do(empty):
    stream = zipf(300, 10 if isinstance(empty, bs.SparseSketch) else 60)
    cents = [1 + position % 199 for position in range(300)]
    whole, fine = filled(empty, stream, cents), filled(empty, stream, np.array(cents) / 100)
    expected, found = (sketch.top(5, candidates=range(60)) for sketch in (whole, fine))
    for big, small in zip([*expected, whole.estimate(7)], [*found, fine.estimate(7)], strict=True):
        assert {type(each) for each in big[1:4]} == {int} and {type(each) for each in small[1:4]} == {Decimal}
        assert big == (small.key, *(100 * each for each in small[1:4]), small.certain)
    assert (expected.total, expected.unlisted, expected.exact) == (
        100 * found.total,
        100 * found.unlisted,
        found.exact,
    )
    assert expected.residual == pytest.approx(100 * found.residual)
    assert list(whole.dot(whole)[1:4]) == [100 * Fraction(each) for each in whole.dot(fine)[1:4]]
    assert whole.norm().upper == pytest.approx(100 * fine.norm().upper)
    assert whole.describe()["error"] == pytest.approx(100 * fine.describe()["error"])


@each(ALL)
def test_a_unit_too_fine_for_the_counts_is_refused_and_changes_nothing(empty):
    large, fine = filled(empty, ["a"], [10**17]), filled(empty, ["b"], [0.01])
    before = large.to_bytes(), fine.to_bytes()
    for call in (large.merge, lambda _: fine.merge(large), lambda _: large.update("b", 0.01)):
        with pytest.raises(bs.SketchError, match=r"Overflow.* in steps of 0\.01"):
            call(fine)
    with pytest.raises(bs.SketchError, match="Overflow"):
        fine.update("a", 10**17)
    assert (large.to_bytes(), fine.to_bytes()) == before


@each(ALL)
def test_a_sketch_merged_into_itself_doubles(empty):
    sketch = filled(empty, ["a", "a", "b"])
    assert sketch.merge(sketch).estimate("a").count == 4


@each(ALL)
@pytest.mark.parametrize("intervals", ["certain", "probable"])
def test_many_estimates_equal_single_ones_and_follow_updates(empty, intervals):
    sketch = filled(empty, zipf(300, 10 if isinstance(empty, bs.SparseSketch) else 60))
    asked = [3, "absent", 0, 3, ("a", b"b"), *range(5, 60)]
    found = sketch.estimate_many(asked, intervals=intervals)
    assert found == [sketch.estimate(key, intervals=intervals) for key in asked]
    assert [row.key for row in found] == asked and sketch.estimate_many([]) == []
    assert sketch.estimate_many(np.arange(5, 60), intervals=intervals) == found[5:]
    sketch.update(0, 100_000)
    assert sketch.estimate_many([0], intervals=intervals)[0].count > 99_000


@each(ALL)
def test_empty_input_gives_an_empty_ranking(empty):
    ranking = filled(empty, []).top(3, candidates=["a"])
    assert (list(ranking), ranking.total, ranking.stands_out, ranking.unlisted) == ([], 0, False, 0)
    assert empty.nbytes < 100 and len(pickle.dumps(empty)) < 600


@each(ALL)
def test_an_overflowing_merge_or_update_changes_nothing(empty):
    weight = 2**59 if isinstance(empty, bs.SparseSketch) else 2**62
    a, b = filled(empty, ["a"], [weight]), filled(empty, ["b"], [weight])
    before = a.to_bytes(), b.to_bytes()
    with pytest.raises(bs.SketchError, match="Overflow"):
        a.merge(b)
    with pytest.raises(bs.SketchError, match="Overflow"):
        a.update_many(["c", "d"], np.array([1, weight]))
    assert (a.to_bytes(), b.to_bytes()) == before
    assert a.estimate("a").count == weight


@each(SIGNED)
def test_weights_that_cancel_still_count_towards_overflow(empty):
    with pytest.raises(bs.SketchError, match="Overflow"):
        filled(empty, ["a", "a"], np.array([2**62, -(2**62)]))


@each(ALL)
@pytest.mark.parametrize(
    ("bad_keys", "weights", "cause"),
    [
        (["a", 1.5], None, "float"),
        (["a", "b"], [0.5, "2"], "not an integer"),
        (["a", "b"], [1, True], "not an integer"),
        (["a", "b"], np.array([1.0, np.nan]), "NaN"),
        (["a", "b"], [1], "2 keys but 1 weights"),
        (["a", "b"], np.array([1, 2**63], np.uint64), "Overflow"),
    ],
)
def test_a_batch_goes_in_whole_or_not_at_all(empty, bad_keys, weights, cause):
    sketch = filled(empty, ["a"])
    before = sketch.to_bytes()
    with pytest.raises(bs.SketchError, match=cause):
        sketch.update_many(bad_keys, weights)
    assert sketch.to_bytes() == before


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (bs.CountSketch(8, 3), bs.CountMedian(8, 3), "classes"),
        (bs.CountSketch(8, 3), bs.CountSketch(8, 5), "depths"),
        (bs.CountSketch(8, 3), bs.CountSketch(12, 3), "widths 8 and 12"),
        (bs.FrequencySketch(), bs.FrequencySketch(seed=7), r"seeds \(0 and 7\)"),
        (bs.SparseSketch(), bs.SparseSketch(seed=7), "seeds"),
        (bs.ReversibleSketch(), bs.ReversibleSketch(seed=7), "seeds"),
        (bs.MisraGries(), "text", "classes"),
    ],
)
def test_unlike_sketches_refuse_to_merge(first, second, cause):
    with pytest.raises(bs.SketchError, match=cause):
        first.merge(second)


@each(ALL)
def test_accounts_and_time_ranges_merge_and_definitions_must_match(empty):
    def of(key, span):
        records = bs.Records(counted=1, filtered=2, unparsed=1)
        return filled(empty, bs.Batch(["a"], records=records, definition={"key": (key,)}, span=span))

    both = bs.from_bytes(of("ip", (5, 9)).to_bytes()) + of("ip", (2, 6))
    both.definition["key"].append("changed by a reader")
    assert (both.records.read, both.span, both.definition) == (8, (2, 9), {"key": ["ip"]})
    with pytest.raises(bs.SketchError, match=r'different things \(key: \["ip"\] and \["path"\]'):
        both.merge(of("path", None))
    with pytest.raises(bs.SketchError, match="different things"):
        both.update_many(bs.Batch(["a"], definition={"key": ["path"]}))


@pytest.mark.parametrize(
    ("large", "small"),
    [
        (bs.CountSketch(96, 5), bs.CountSketch(12, 5)),
        (bs.CountMin(64, 2), bs.CountMin(16, 2)),
        (bs.FrequencySketch("20KB"), bs.FrequencySketch("3KiB")),
        (bs.SparseSketch(900), bs.SparseSketch(20)),
        (bs.ReversibleSketch("200KB"), bs.ReversibleSketch("20KB")),
    ],
)
def test_the_larger_sketch_folds_down_to_the_smaller(large, small):
    first, second = zipf(3000), zipf(3000, seed=1)
    direct = filled(small, first + second)
    for merged in (
        filled(large, first) + filled(small, second),
        filled(small, second) + filled(large, first),
    ):
        assert np.array_equal(merged.table, direct.table)
        assert merged.nbytes <= getattr(small, "memory", direct.nbytes)


@each([bs.FrequencySketch("1KiB"), bs.MisraGries(5)])
@given(stream=streams | decimal_streams, seed=st.integers(0, 99), k=st.integers(1, 8))
def test_certain_intervals_and_unlisted_always_hold(empty, stream, seed, k):
    names, weights = columns(stream)
    if isinstance(empty, bs.MisraGries):
        weights = [abs(weight) for weight in weights]
    sketch, counts = merged_at_random(empty, names, weights, 4, seed), truth(names, weights)
    ranking = sketch.top(k)
    for row in [*ranking, *map(sketch.estimate, counts)]:
        assert (
            row.certain and row.lower <= counts[row.key] <= row.upper and row.lower <= row.count <= row.upper
        )
    assert all(abs(counts[key]) <= ranking.unlisted for key in counts.keys() - {row.key for row in ranking})
    assert not ranking.exact or all(row.count == counts[row.key] for row in ranking)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bs.FrequencySketch("lots"),
        lambda: bs.FrequencySketch(10),
        lambda: bs.FrequencySketch("99GiB"),
        lambda: bs.FrequencySketch(seed=2**32),
        lambda: bs.CountSketch(0, 5),
        lambda: bs.CountSketch(2.5, 5),
        lambda: bs.MisraGries(True),
        lambda: bs.SparseSketch(-1),
        lambda: bs.ReversibleSketch("15KiB"),
        lambda: bs.ReversibleSketch("65MiB"),
        lambda: bs.ReversibleSketch.for_guarantee(10**6),
        lambda: bs.ReversibleSketch().top(3, method="htp"),
        lambda: bs.FrequencySketch().top(3, intervals="likely"),
        lambda: bs.FrequencySketch().estimate_many("ab"),
        lambda: bs.FrequencySketch().dot(bs.FrequencySketch(seed=1)),
        lambda: bs.FrequencySketch().dot([1, 2]),
        lambda: bs.FrequencySketch().top(0),
        lambda: bs.FrequencySketch().top(3, method="magic"),
        lambda: bs.Batch(["a"], [1, 2]),
        lambda: bs.Batch(["a"], span=(1.5, 2)),
        lambda: bs.Batch(["a"], span=(5, 1)),
        lambda: bs.Batch(["a"], span=(5,)),
        lambda: bs.Batch(["a"], records=1),
        lambda: bs.Batch(["a"], records=bs.Records(1, filtered=-1)),
        lambda: bs.Batch(["a"], records=bs.Records(1, examples=("text",))),
        lambda: bs.FrequencySketch().update_many(["a", "b"], weights={30, 2}),
        lambda: bs.FrequencySketch().top(1, candidates=range(10**12)),
        lambda: bs.CountSketch().top(1, candidates=range(2**70)),
        lambda: bs.FrequencySketch().save(None),
        lambda: bs.MisraGries.from_datasketches(None),
    ],
)
def test_a_bad_argument_is_a_sketch_error(call):
    with pytest.raises(bs.SketchError):
        call()
