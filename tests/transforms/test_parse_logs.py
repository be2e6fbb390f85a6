import json
from types import SimpleNamespace

import apache_beam as beam
import pytest
from apache_beam.io.gcp.pubsub import PubsubMessage
from apache_beam.metrics import MetricsFilter
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows

import beam_sketch as bs
from tests.transforms.running import counts, only, panes, pipeline, run_for_result, stamped, streamed, values
from tests.transforms.test_read_logs import request, write
from tests.transforms.test_streaming import ACCUMULATING, THREE_PANES, by_window, stream, triggered

EVENTS = [(10, request("/a")), (40, request("/b")), (70, request("/a"))]


def accounts(found):
    totals = {}
    for pane in found:
        totals[pane.start] = totals.get(pane.start, bs.Records()) + pane.value.records
    return totals


def test_messages_come_as_bytes_text_or_kafka_or_pubsub_messages():
    line = request("/a")

    def messages(_):
        return [
            line,
            line.encode(),
            (b"key", line.encode()),
            (b"key", None),
            PubsubMessage(line.encode(), {}),
        ]

    ranking = only(
        lambda p: p | beam.Impulse() | beam.FlatMap(messages) | bs.ParseLogs("path") | bs.TopK.Globally(1)
    )
    assert counts(ranking) == {"/a": 4}


def test_text_with_a_lone_surrogate_is_accounted_for_and_the_job_goes_on():
    # Beam's own coder refuses such text, unless an object holds it.
    messages = beam.FlatMap(
        lambda _: [SimpleNamespace(data=each) for each in [request("/a")] * 2 + ["\ud800"]]
    )
    ranking = only(lambda p: p | beam.Impulse() | messages | bs.ParseLogs("path") | bs.TopK.Globally(1))
    assert (counts(ranking), ranking.records) == ({"/a": 2}, bs.Records(counted=2, unparsed=1))


def test_messages_are_parsed_in_batches_of_bounded_size():
    many = beam.FlatMap(lambda _: [request("/a")] * 20_000)
    batches = values(lambda p: p | beam.Impulse() | many | bs.ParseLogs("path"))
    assert [len(batch) for batch in batches] == [8192, 8192, 3616]


def test_a_bad_message_goes_to_the_dead_letters_and_a_counter_and_the_job_goes_on():
    good = [json.dumps({"user": "k", "n": 2}).encode()] * 2
    bad = [b"\xff noise", b'{"user": "k", "n": "many"}', b'{"user": ']

    def build(p):
        batches, letters = p | beam.Create(good + bad) | bs.ParseLogs("user", weight="n").with_dead_letters()
        return batches | bs.TopK.Globally(1), letters

    result, ((ranking,), letters) = run_for_result(build)
    assert (counts(ranking.value), ranking.value.records) == ({"k": 4}, bs.Records(counted=2, unparsed=3))
    assert sorted(pane.value.text.encode(errors="surrogateescape") for pane in letters) == sorted(bad)
    assert [
        each.result
        for each in result.metrics().query(MetricsFilter().with_name("records_unparsed"))["counters"]
    ] == [3]


@pytest.mark.slow_unless(windows=[FixedWindows(60), Sessions(31)])
@pytest.mark.parametrize(
    "windows",
    [FixedWindows(60), FixedWindows(0.25), SlidingWindows(60, 30), SlidingWindows(50, 20, 5), Sessions(31)],
)
def test_batches_land_in_the_windows_of_their_messages(windows):
    events = [(second, f"/{second // 30}") for second in (10, 10.5, 24, 26, 40, 70, 120)]
    messages = [(second, request(path)) for second, path in events]
    rank = bs.TopK.Globally(5)
    expected = by_window(panes(lambda p: stamped(p, events) | beam.WindowInto(windows) | rank))
    found = streamed(lambda p: p | stream(messages) | beam.WindowInto(windows) | bs.ParseLogs("path") | rank)
    assert by_window(found) == expected


def test_windows_of_whole_seconds_may_follow_and_finer_ones_are_refused():
    def rank(p, events, size):
        return (
            stamped(p, events)
            | bs.ParseLogs("path")
            | beam.WindowInto(FixedWindows(size))
            | bs.TopK.Globally(5)
        )

    assert by_window(panes(lambda p: rank(p, EVENTS, 60))) == {
        (0, 60): {"/a": 1, "/b": 1},
        (60, 120): {"/a": 1},
    }
    with pytest.raises(bs.SketchError, match="do not all belong"):
        panes(lambda p: rank(p, [(1.1, request("/a")), (1.9, request("/a"))], 0.5))


def test_a_late_message_is_in_the_late_pane():
    steps = [
        [(t, request(f"/{key}")) for t, key in step] if isinstance(step, list) else step
        for step in THREE_PANES
    ]
    found = streamed(
        lambda p: p | stream(*steps) | triggered(ACCUMULATING) | bs.ParseLogs("path") | bs.TopK.Globally(5)
    )
    assert counts(next(pane.value for pane in found if pane.timing == "LATE")) == {
        "/a": 2,
        "/b": 1,
        "/late": 1,
    }


def test_windows_may_go_by_the_time_inside_each_record():
    messages = [request("/a", 10), request("/b", 70), request("/b", 71), "noise"]
    parse = bs.ParseLogs("path", window="1m")
    found = panes(lambda p: p | beam.Create(messages) | parse | bs.TopK.Globally(5))
    assert by_window(found) == {(0, 60): {"/a": 1}, (60, 120): {"/b": 2}}
    assert sum(pane.value.records.read for pane in found) == 4


def test_a_record_too_late_for_its_window_is_accounted_and_not_lost():
    events = stream(
        [(11, request("/a", 10))],
        80,
        [(85, request("/slow", 20))],
        130,
        [(131, request("/too-late", 30)), (131, "noise"), (132, request("/c", 131))],
    )
    found = streamed(
        lambda p: p | events | bs.ParseLogs("path", window="1m", lateness="30s") | bs.TopK.Globally(5)
    )
    assert accounts(found) == {0: bs.Records(counted=2), 120: bs.Records(counted=1, unparsed=1, late=1)}


@pytest.mark.parametrize(
    ("lateness", "expected"),
    [(None, {0: bs.Records(counted=2)}), ("1m", {0: bs.Records(counted=1), 600: bs.Records(late=1)})],
)
def test_a_stream_of_files_keeps_old_records_unless_it_is_given_a_lateness(tmp_path, lateness, expected):
    first, second = (str(write(tmp_path, request("/a", 10), name=name)) for name in "ab")
    logs = bs.ReadLogs(key="path", window="1m", lateness=lateness)
    found = streamed(lambda p: p | stream([(20, first)], 600, [(601, second)]) | logs | bs.TopK.Globally(5))
    assert accounts(found) == expected


def test_two_ways_of_windowing_at_once_or_a_time_with_no_window_are_refused():
    messages = stamped(pipeline(), EVENTS) | beam.WindowInto(FixedWindows(5))
    with pytest.raises(bs.SketchError, match="in windows already"):
        _ = messages | bs.ParseLogs("path", window="1m")
    with pytest.raises(bs.SketchError, match="needs a window"):
        bs.ParseLogs("path", time="time")
    with pytest.raises(bs.SketchError, match="need a window"):
        bs.ReadLogs("any.log", time="time")
