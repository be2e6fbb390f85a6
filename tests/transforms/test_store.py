import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, SlidingWindows, TimestampedValue

import beam_sketch as bs
from tests.transforms.running import WORKERS, counts, panes, pipeline, stamped, streamed
from tests.transforms.test_read_logs import request, write


def windows(path):
    return {start.timestamp(): counts(each.top(9)) for start, each in bs.Store(path).windows().items()}


@pytest.mark.slow
def test_a_job_run_again_replaces_its_windows_and_another_adds_to_them(tmp_path):
    store = tmp_path / "store"

    def job(folder, *lines):
        folder.mkdir(exist_ok=True)
        read = bs.ReadLogs(write(folder, *lines), key="path", window="1m")
        panes(lambda p: p | read | bs.Sketches() | bs.WriteSketches(store), *WORKERS)

    job(tmp_path / "x", request("/a", 1))
    job(tmp_path / "x", request("/a", 1), request("/a", 2), request("/b", 60).replace("00:01:00", "01:01:00"))
    job(tmp_path / "y", request("/a", 1))
    assert windows(store) == {0: {"/a": 3}, 3660: {"/b": 1}}
    assert len(list((store / ".rollups").iterdir())) == 2

    def read(**options):
        found = panes(lambda p: p | bs.ReadSketches(store, **options) | bs.Decode(9))
        return {(pane.start, pane.end): counts(pane.value) for pane in found}

    assert read() == {(0, 60): {"/a": 3}, (3660, 3720): {"/b": 1}}
    assert read(window="1d") == {(0, 86_400): {"/a": 3, "/b": 1}}
    assert read(since="1970-01-01 01:00", window="1h") == {(3600, 7200): {"/b": 1}}
    assert read(since="2000-01-01") == {}


@pytest.mark.slow
def test_other_bounded_input_is_known_by_its_content(tmp_path):
    def job(events):
        return lambda p: (
            stamped(p, events)
            | beam.WindowInto(FixedWindows(60))
            | bs.Sketches()
            | bs.WriteSketches(tmp_path)
        )

    for events in ([(1, "a"), (2, "b")], [(2, "b"), (1, "a")], [(1, "a"), (2, "c")]):
        panes(job(events))
    assert windows(tmp_path) == {0: {"a": 2, "b": 1, "c": 1}}


@pytest.mark.slow_unless(mode=trigger.AccumulationMode.ACCUMULATING)
@pytest.mark.parametrize("mode", [trigger.AccumulationMode.ACCUMULATING, trigger.AccumulationMode.DISCARDING])
def test_early_and_late_panes_and_a_restart_count_nothing_twice(tmp_path, mode):
    def build(p):
        stream = (
            Stream().add_elements([TimestampedValue("a", 3541)]).add_elements([TimestampedValue("a", 3542)])
        )
        stream = stream.advance_watermark_to(3601).add_elements([TimestampedValue("late", 3543)])
        every = trigger.AfterWatermark(early=trigger.AfterCount(1), late=trigger.AfterCount(1))
        fixed = beam.WindowInto(FixedWindows(60), every, mode, allowed_lateness=600)
        return p | stream.advance_watermark_to_infinity() | fixed | bs.Sketches() | bs.WriteSketches(tmp_path)

    for _ in range(2):
        assert max(pane.value.total for pane in streamed(build)) == 3
        assert windows(tmp_path) == {3540: {"a": 2, "late": 1}}
    assert len(list(tmp_path.glob("*.sketch"))) == 1


def test_what_no_store_can_hold_is_refused_as_the_pipeline_is_built(tmp_path):
    for windowfn in (beam.window.GlobalWindows(), SlidingWindows(60, 30), FixedWindows(60, 5)):
        with pytest.raises(bs.SketchError, match="fixed windows with no offset"):
            _ = pipeline() | beam.Create([]) | beam.WindowInto(windowfn) | bs.WriteSketches(tmp_path)
    with pytest.raises(bs.SketchError, match="no store of sketches"):
        _ = pipeline() | bs.ReadSketches(tmp_path)


def test_a_job_takes_the_place_of_one_that_wrote_whole_windows(tmp_path):
    old = bs.FrequencySketch()
    old.update_many(["a", "a"])
    (tmp_path / "sketches").mkdir()
    old.save(tmp_path / "sketches/19700101T000000Z.sketch")
    for size, right in ((1, 2), (3, 3)):
        events = [(second, "a") for second in range(size)]
        fixed = beam.WindowInto(FixedWindows(60))
        panes(
            lambda p, e=events, w=fixed: stamped(p, e) | w | bs.Sketches() | bs.WriteSketches(tmp_path, "job")
        )
        assert bs.Store(tmp_path).read().total == right
