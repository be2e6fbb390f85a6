import pickle
import random

import pytest

import beam_sketch as bs
from beam_sketch.sketches.changes import rank_changes
from beam_sketch.sketches.shortlist import Shortlist
from tests.streams import audit, changed, filled, truth, zipf


def second_pass(streams, k, memory, shards=1):
    shortlist = Shortlist([filled(bs.FrequencySketch(memory), stream) for stream in streams], k)
    for side, stream in enumerate(streams):
        for shard in range(shards):
            part = shortlist.empty()
            part.update_many(stream[shard::shards], side=side)
            shortlist.merge(pickle.loads(pickle.dumps(part)))
    return shortlist.ranking()


@pytest.mark.slow_unless(shards=5)
@pytest.mark.parametrize("shards", [1, 5])
def test_the_leaders_are_counted_exactly(shards):
    stream = sorted(zipf(150_000, 60_000), key=lambda key: key * 7919 % 1009)
    ranking = second_pass([stream], 8, "16KiB", shards)
    leaders = truth(stream).most_common(9)
    assert list(ranking) == [(key, count, count, count, True) for key, count in leaders[:8]]
    assert ranking.exact and ranking.unlisted >= leaders[8][1] and ranking.records.counted == len(stream)


@pytest.mark.parametrize("shards", [1, 3])
def test_changes_that_no_summary_kept_are_found(shards):
    before, rng = zipf(150_000, 60_000), random.Random(1)
    after = before + [f"new {i}" for i in range(10)] * 30
    before += [f"gone {i}" for i in range(10)] * 25
    for stream in (before, after):
        rng.shuffle(stream)
    ranking = second_pass([before, after], 20, "64KiB", shards)
    assert list(ranking) == [
        *((f"new {i}", 30, 30, 30, True, 0, 30, "new") for i in range(10)),
        *((f"gone {i}", -25, -25, -25, True, 25, 0, "gone") for i in range(10)),
    ]
    # Nothing is left unexplained, yet the certain bound on the keys not counted is above 25.
    assert ranking.residual == 0 and ranking.stands_out and not ranking.exact and ranking.unlisted > 25


def test_flat_input_is_not_claimed_to_have_leaders():
    ranking = second_pass([list(range(50_000))], 3, "16KiB")
    assert [row.count for row in ranking] == [1, 1, 1] and not ranking.exact and not ranking.stands_out


def test_input_that_changed_between_the_passes_is_an_error():
    shortlist = Shortlist([filled(bs.FrequencySketch(), ["a", "b"])], 1)
    shortlist.update_many(["a"])
    with pytest.raises(bs.SketchError, match="changed between the two passes"):
        shortlist.ranking()


@pytest.mark.slow
@pytest.mark.parametrize("empty", [bs.FrequencySketch("64KiB"), bs.ReversibleSketch("32KiB")])
@pytest.mark.parametrize("side", [0, 1])
def test_the_keys_of_one_side_are_candidates_for_the_difference(empty, side):
    source, sink, lost = audit(0, 0.01)
    sketches = [filled(empty, each) for each in ([source, sink] if side == 0 else [sink, source])]
    shortlist, counts = Shortlist(sketches, 40), truth(source)
    for shard in range(3):
        part = shortlist.empty()
        part.update_many(source[shard::3], side=side)
        part.pass_over(1 - side)
        shortlist.merge(pickle.loads(pickle.dumps(part)))
    ranking, changes = shortlist.ranking(), changed(sink, source) if side else changed(source, sink)
    assert len(lost - {row.key for row in rank_changes(*sketches, 40)}) > 10
    assert lost <= {row.key for row in ranking} and ranking.stands_out and not ranking.exact
    for row in ranking:
        assert not row.certain or row.lower <= changes[row.key] <= row.upper
        assert abs(row.count - changes[row.key]) < 25 and row.after - row.before == row.count
        assert abs((row.before, row.after)[side] - counts[row.key]) <= (
            0 if row.certain else ranking.side_error
        )
