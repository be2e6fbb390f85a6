"""The steps that spread a stream's counting, forced onto a local runner. tests/deploy runs them on Flink."""

import pickle
from collections import Counter

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms.trigger import AfterCount, AfterProcessingTime, AfterWatermark
from apache_beam.transforms.window import FixedWindows, SlidingWindows, TimestampCombiner
from apache_beam.utils.timestamp import Timestamp

import beam_sketch as bs
from beam_sketch.transforms import runners
from beam_sketch.transforms.combine import spreading
from beam_sketch.transforms.combine.subtotals import Tally
from tests.transforms.running import PRISM, counts, panes, stamped, streamed
from tests.transforms.test_streaming import ACCUMULATING, DISCARDING, THREE_PANES, stream, two_sides


@pytest.fixture
def unlifted(monkeypatch):
    monkeypatch.setattr(runners, "lifts_combiners", lambda _: False)


def both_ways(monkeypatch, run):
    plain = run()
    monkeypatch.setattr(runners, "lifts_combiners", lambda _: False)
    assert plain
    return plain, run()


def described(found):
    return sorted((pane.start, pane.timing, sorted(counts(pane.value).items())) for pane in found)


LATE, EARLY = AfterWatermark(late=AfterCount(1)), AfterWatermark(AfterProcessingTime(600), AfterCount(1))
WINDOWS = {
    "sliding": beam.WindowInto(SlidingWindows(60, 30)),
    "late, whole": beam.WindowInto(FixedWindows(60), LATE, ACCUMULATING, allowed_lateness=600),
    "late, parts": beam.WindowInto(FixedWindows(60), LATE, DISCARDING, allowed_lateness=600),
    "early": beam.WindowInto(FixedWindows(60), EARLY, DISCARDING, allowed_lateness=600),
}


@pytest.mark.skipif(not PRISM, reason="BundleBasedDirectRunner lets the watermark pass a timer's output")
@pytest.mark.parametrize("windows", WINDOWS)
@pytest.mark.parametrize("name", ["top", "pair"])
def test_the_panes_are_those_of_a_plain_grouping(monkeypatch, windows, name):
    def build(p):
        if name == "pair":
            return two_sides(p, [[(1, "A"), (2, "b")], 61, [(3, "a")], 62], WINDOWS[windows]) | bs.Unmatched(
                9
            )
        return p | stream(*THREE_PANES) | WINDOWS[windows] | bs.TopK.Globally(5)

    plain, spread = both_ways(monkeypatch, lambda: described(streamed(build)))
    assert spread == plain


@pytest.mark.slow_unless(combiner=TimestampCombiner.OUTPUT_AT_LATEST)
@pytest.mark.parametrize(
    "combiner", [TimestampCombiner.OUTPUT_AT_EARLIEST, TimestampCombiner.OUTPUT_AT_LATEST]
)
def test_a_result_keeps_the_timestamp_that_its_windowing_asks_for(monkeypatch, combiner):
    def build(p):
        events = stamped(p, [(5, "a"), (2, "b"), (9, "a"), (7, "c")])
        rankings = events | beam.WindowInto(FixedWindows(60), timestamp_combiner=combiner) | bs.Sketches()
        return rankings | beam.Map(lambda _, at=beam.DoFn.TimestampParam: float(at))

    plain, spread = both_ways(monkeypatch, lambda: [pane.value for pane in panes(build)])
    assert spread == plain


def test_large_and_small_groups_are_each_counted_once(unlifted):
    pairs = [(("big", 1), f"k{key % 300}") for key in range(900)] + [(("small", 1), "a"), (("small", 2), "a")]
    windows = beam.WindowInto(FixedWindows(60))
    found = panes(lambda p: stamped(p, [(1, pair) for pair in pairs]) | windows | bs.TopK.PerKey(500))
    assert len(found) == 3
    rankings = (pane.value for pane in found)
    assert {(group, row.key): row.count for group, rows in rankings for row in rows} == Counter(pairs)


def test_a_bundle_of_many_windows_stays_within_its_room(monkeypatch):
    monkeypatch.setattr(spreading, "BUNDLE_ROOM", 100_000)
    fn = bs.SketchFn(bs.FrequencySketch("16KiB"))
    count = spreading._SketchBundles(fn, None, False)
    count.start_bundle()
    sent = [list(count.process(bs.Batch(range(500)), Timestamp(0), step % 50) or ()) for step in range(200)]
    sent.append(list(count.finish_bundle()))
    assert max(sum(each.value.nbytes for each in lot) for lot in sent) < 100_000 + 2 * 16_384
    assert fn.apply([each.value for lot in sent for each in lot]).total == 200 * 500


class Held(list):
    """Stands in for a shard's state and its timer."""

    add = set = list.append
    read = list.copy


class Room:
    left = None

    def read(self):
        return self.left

    def write(self, left):
        self.left = left


def subtotal(fn, *elements):
    tally = Tally(fn, Tally.worth(fn))
    for element in elements:
        tally.add(element)
    return pickle.loads(pickle.dumps(tally.subtotal()))


@pytest.mark.parametrize("empty", [bs.FrequencySketch("256KiB"), bs.ReversibleSketch("256KiB")], ids=repr)
def test_a_shard_holds_a_few_sketches_however_many_bundles_come(empty):
    names = beam.coders.PickleCoder()
    name = names.encode((0, beam.window.IntervalWindow(0, 60)))
    fn, held, room, most = bs.SketchFn(empty), Held(), Room(), 0
    shard = spreading._MergeShard(fn, names)
    for bundle in range(200):
        part = subtotal(fn, *range(bundle * 500, bundle * 500 + 500))
        shard.process((name, part), held, room, Held())
        most = max(most, sum(each.nbytes for each in held))
    assert most <= 2 * (256 << 10) + spreading.SHARD_SLACK
    assert fn.apply(held).total == 100_000


def test_a_few_keys_are_not_sent_as_a_whole_table():
    fn = bs.SketchFn(bs.SparseSketch(100_000))
    column = pa.array([str(key) for key in range(100_000)])
    part = subtotal(fn, "a", bs.Batch(column[:2]))
    assert len(pickle.dumps(part)) < 2000
    assert fn.apply([part]).recover() == {"a": 1, "0": 1, "1": 1}
