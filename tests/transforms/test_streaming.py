"""Every transform under windows and triggers, on a TestStream."""

from collections import Counter

import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms.trigger import AccumulationMode, AfterCount, AfterWatermark, Repeatedly
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows, TimestampedValue

import beam_sketch as bs
from tests.transforms.running import counts, panes, pipeline, stamped, streamed

ACCUMULATING, DISCARDING = AccumulationMode.ACCUMULATING, AccumulationMode.DISCARDING
EVENTS = [(10, "a"), (40, "b"), (70, "a")]
# Two early events, one more before the watermark passes the window's end, and a late one.
THREE_PANES = [[(1, "a"), (2, "a")], 5, [(6, "b")], 61, [(7, "late")], 62]


def stream(*steps):
    """Each step is a watermark, or a list of (seconds, element)."""
    events = Stream()
    for step in steps:
        if isinstance(step, list):
            events.add_elements([TimestampedValue(element, seconds) for seconds, element in step])
        else:
            events.advance_watermark_to(step)
    return events.advance_watermark_to_infinity()


def triggered(mode, windows=None):
    trigger = AfterWatermark(early=AfterCount(2), late=AfterCount(1))
    return beam.WindowInto(windows or FixedWindows(60), trigger, mode, allowed_lateness=600)


def by_window(found):
    assert len({pane.start for pane in found}) == len(found)
    return {(pane.start, pane.end): counts(pane.value) for pane in found}


def sketch_and_decode():
    return beam.CombineGlobally(bs.SketchFn()).without_defaults() | bs.Decode(5)


def one_group():
    return beam.WithKeys("group") | bs.TopK.PerKey(5) | beam.Values()


RANKERS = [lambda: bs.TopK.Globally(5), sketch_and_decode, one_group]
SLIDING = {(-30, 30): {"a": 1}, (0, 60): {"a": 1, "b": 1}, (30, 90): {"a": 1, "b": 1}, (60, 120): {"a": 1}}
EXPECTED = [
    (FixedWindows(60), {(0, 60): {"a": 1, "b": 1}, (60, 120): {"a": 1}}),
    (SlidingWindows(60, 30), SLIDING),
    (Sessions(31), {(10, 101): {"a": 2, "b": 1}}),
    (Sessions(20), {(10, 30): {"a": 1}, (40, 60): {"b": 1}, (70, 90): {"a": 1}}),
]


@pytest.mark.slow_unless(rank=RANKERS[0])
@pytest.mark.parametrize("rank", RANKERS)
@pytest.mark.parametrize(("windows", "expected"), EXPECTED)
def test_each_window_ranks_its_own_events(rank, windows, expected):
    events = stream(EVENTS[:1], 20, EVENTS[1:])
    assert by_window(streamed(lambda p: p | events | beam.WindowInto(windows) | rank())) == expected


@pytest.mark.slow_unless(windows=EXPECTED[1][0])
@pytest.mark.parametrize(("windows", "expected"), EXPECTED[:2])
def test_a_fanout_is_right_in_fixed_and_sliding_windows(windows, expected):
    def rank(events):
        return events | beam.WindowInto(windows) | bs.TopK.Globally(5, fanout=3)

    assert by_window(streamed(lambda p: rank(p | stream(EVENTS[:1], 20, EVENTS[1:])))) == expected
    assert by_window(panes(lambda p: rank(stamped(p, EVENTS)))) == expected


@pytest.mark.slow_unless(rank=RANKERS[0])
@pytest.mark.parametrize("rank", RANKERS)
@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        (ACCUMULATING, [{"a": 2}, {"a": 2, "b": 1}, {"a": 2, "b": 1, "late": 1}]),
        (DISCARDING, [{"a": 2}, {"b": 1}, {"late": 1}]),
    ],
    ids=["accumulating", "discarding"],
)
def test_early_on_time_and_late_panes_hold_what_the_mode_says(rank, mode, expected):
    found = streamed(lambda p: p | stream(*THREE_PANES) | triggered(mode) | rank())
    assert [pane.timing for pane in found[:3]] == ["EARLY", "ON_TIME", "LATE"]
    assert [counts(pane.value) for pane in found[:3]] == expected


@pytest.mark.parametrize(
    "windows",
    [
        triggered(ACCUMULATING),
        triggered(DISCARDING),
        beam.WindowInto(Sessions(20)),
        beam.WindowInto(FixedWindows(60), allowed_lateness=60),
    ],
)
def test_a_fanout_that_could_go_wrong_is_refused_when_the_pipeline_is_built(windows):
    events = pipeline("--streaming") | stream(EVENTS) | windows
    with pytest.raises(bs.SketchError, match="fanout cannot be used here"):
        _ = events | bs.TopK.Globally(5, fanout=3)


def test_slices_give_the_sliding_windows_rankings():
    top = bs.TopK.Globally(5, sliding=SlidingWindows(60, 30))
    assert by_window(streamed(lambda p: p | stream(EVENTS[:1], 20, EVENTS[1:]) | top)) == SLIDING


@pytest.mark.slow_unless(fanout=None)
@pytest.mark.parametrize("fanout", [None, 2])
def test_slices_fit_a_size_that_is_no_multiple_of_the_period(fanout):
    events = [(second, f"k{second % 4}") for second in range(0, 100, 7)]
    top = bs.TopK.Globally(5, fanout=fanout, sliding=SlidingWindows(50, 20, offset=5))
    assert by_window(panes(lambda p: stamped(p, events) | top)) == {
        (start, start + 50): Counter(key for second, key in events if start <= second < start + 50)
        for start in range(-35, 100, 20)
    }


def test_slices_sketch_each_event_once(monkeypatch):
    sketched = []
    update_many = bs.FrequencySketch.update_many

    def noting(self, keys, weights=None):
        sketched.extend(keys)
        update_many(self, keys, weights)

    monkeypatch.setattr(bs.FrequencySketch, "update_many", noting)
    found = panes(lambda p: stamped(p, EVENTS) | bs.TopK.Globally(5, sliding=SlidingWindows(100, 10)))
    assert sum(pane.value.total for pane in found) == 30
    assert sorted(sketched) == ["a", "a", "b"]


def test_an_event_whose_slice_has_ended_still_reaches_the_windows_that_are_open():
    events = stream([(10, "a")], 45, [(20, "slow")])
    found = streamed(lambda p: p | events | bs.TopK.Globally(5, sliding=SlidingWindows(60, 30)))
    assert by_window(found) == {(-30, 30): {"a": 1}, (0, 60): {"a": 1, "slow": 1}}


def test_slices_keep_the_sliding_windows_own_trigger():
    top = bs.TopK.PerKey(5, sliding=triggered(ACCUMULATING, SlidingWindows(60, 30)))
    found = streamed(lambda p: p | stream(*THREE_PANES) | beam.WithKeys("g") | top | beam.Values())
    # Prism gives accumulating panes in any order, as it does for a plain Count.
    fullest = {pane.start: counts(pane.value) for pane in sorted(found, key=lambda pane: pane.value.total)}
    assert fullest == {-30: {"a": 2, "b": 1, "late": 1}, 0: {"a": 2, "b": 1, "late": 1}}


def test_the_account_of_all_groups_is_in_the_same_sliding_windows():
    top = bs.TopK.PerKey(5, sliding=SlidingWindows(60, 30)).with_records()
    _, records = panes(lambda p: stamped(p, EVENTS) | beam.WithKeys(str.upper) | top)
    assert {pane.start: pane.value.read for pane in records} == {-30: 1, 0: 2, 30: 2, 60: 1}


def test_slices_refuse_input_that_is_in_sliding_windows_already():
    events = stamped(pipeline(), EVENTS) | beam.WindowInto(SlidingWindows(60, 30))
    with pytest.raises(bs.SketchError, match="applies the windows itself"):
        _ = events | bs.TopK.Globally(5, sliding=SlidingWindows(60, 30))


def test_a_window_is_compared_with_the_one_before_it():
    events = stream([(1, "a"), (2, "a"), (3, "b")], 60, [(61, "a"), (62, "c")], 120, [(181, "c")])
    found = streamed(lambda p: p | events | beam.WindowInto(FixedWindows(60)) | bs.Changes(5))
    assert by_window(found) == {
        (0, 60): {"a": 2, "b": 1},
        (60, 120): {"a": -1, "b": -1, "c": 1},
        (180, 240): {"c": 1},
    }
    second = next(pane.value for pane in found if pane.start == 60)
    assert [(row.before, row.after, row.status) for row in second] == [
        (2, 1, ""),
        (1, 0, "gone"),
        (0, 1, "new"),
    ]


@pytest.mark.slow_unless(mode=ACCUMULATING)
@pytest.mark.parametrize("mode", [ACCUMULATING, DISCARDING])
def test_successive_windows_are_compared_as_of_their_on_time_panes(mode):
    events = stream(*THREE_PANES, [(63, "a"), (64, "c")], 70, [(71, "c")], 121, [(72, "late")])
    found = streamed(lambda p: p | events | triggered(mode) | bs.Changes(5))
    assert by_window(found) == {(0, 60): {"a": 2, "b": 1}, (60, 120): {"a": -1, "b": -1, "c": 2}}


def test_a_sliding_window_is_compared_with_the_one_a_period_earlier():
    def changes(events):
        return events | beam.WindowInto(SlidingWindows(50, 30)) | bs.Changes(5)

    expected = {(-30, 20): {"a": 1}, (0, 50): {"b": 1}, (30, 80): {}, (60, 110): {"b": -1}}
    assert by_window(streamed(lambda p: changes(p | stream(EVENTS)))) == expected
    assert by_window(panes(lambda p: changes(stamped(p, EVENTS)))) == expected


@pytest.mark.parametrize(
    ("windows", "message"),
    [
        (beam.WindowInto(Sessions(5)), "fixed or sliding"),
        (beam.WindowInto(FixedWindows(5), Repeatedly(AfterCount(2)), DISCARDING), "has none"),
    ],
)
def test_windows_with_no_one_before_or_no_on_time_pane_are_refused(windows, message):
    with pytest.raises(bs.SketchError, match=message):
        _ = pipeline("--streaming") | stream(EVENTS) | windows | bs.Changes(5)


def two_sides(p, steps, windows):
    """Upper-case events go to the first side, in lower case, and the rest to the second."""
    events = p | stream(*steps) | windows
    return events | "Upper" >> beam.Filter(str.isupper) | beam.Map(str.lower), events | beam.Filter(
        str.islower
    )


PAIRED = [(lambda: bs.Changes(5), 1), (lambda: bs.Unmatched(10), -1)]


@pytest.mark.slow_unless(windows=FixedWindows(60))
@pytest.mark.parametrize(("compare", "sign"), PAIRED)
@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        (FixedWindows(60), {(0, 60): {"b": 1}, (60, 120): {"c": -1}}),
        (
            SlidingWindows(60, 30),
            {(-30, 30): {"b": 1}, (0, 60): {"b": 1}, (30, 90): {"c": -1}, (60, 120): {"c": -1}},
        ),
        (Sessions(10), {(1, 25): {"b": 1}, (70, 80): {"c": -1}}),
    ],
)
def test_two_streams_are_compared_window_by_window(compare, sign, windows, expected):
    steps = [[(1, "A"), (8, "b")], 12, [(15, "a"), (70, "C")]]
    found = streamed(lambda p: two_sides(p, steps, beam.WindowInto(windows)) | compare())
    assert by_window(found) == {
        window: {key: sign * count for key, count in rows.items()} for window, rows in expected.items()
    }


@pytest.mark.slow_unless(mode=ACCUMULATING)
@pytest.mark.parametrize(("compare", "sign"), PAIRED)
@pytest.mark.parametrize(("mode", "late"), [(ACCUMULATING, {"b": 1}), (DISCARDING, {"a": 1})])
def test_two_streams_fire_their_panes_together(compare, sign, mode, late):
    steps = [[(1, "A"), (2, "b")], 61, [(3, "a")], 62]
    found = streamed(lambda p: two_sides(p, steps, triggered(mode)) | compare())
    assert counts(found[0].value) == {"a": -sign, "b": sign}
    assert counts(next(pane.value for pane in found if pane.timing == "LATE")) == {
        key: sign * count for key, count in late.items()
    }


def test_a_second_pass_over_a_stream_is_refused():
    sides = two_sides(pipeline("--streaming"), [EVENTS], beam.WindowInto(FixedWindows(60)))
    with pytest.raises(bs.SketchError, match="cannot take a stream"):
        _ = sides | bs.Changes(5, exact=True)


@pytest.mark.slow_unless(mode=ACCUMULATING)
@pytest.mark.parametrize("mode", [ACCUMULATING, DISCARDING])
def test_a_pane_that_repeats_an_earlier_one_is_never_added_to_it(mode):
    eager = AfterWatermark(early=AfterCount(1), late=AfterCount(1))
    windows = beam.WindowInto(FixedWindows(60), eager, mode, allowed_lateness=600)
    found = streamed(lambda p: p | stream([(1, "a")], 61, [(2, "a"), (70, "a")]) | windows | bs.Changes(5))
    assert by_window(found) == {(0, 60): {"a": 1}, (60, 120): {}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "rank",
    [
        lambda keys, _: keys | bs.TopK.Globally(5, fanout=2),
        lambda keys, none: (none, keys) | bs.Changes(5),
        lambda keys, none: (none, keys) | bs.Changes(5, fanout=2, exact=True),
        lambda keys, none: (keys, none) | bs.Unmatched(9),
    ],
)
def test_two_stages_count_once_where_bounded_windows_accumulate_and_allow_lateness(rank):
    def build(p):
        windows = beam.WindowInto(FixedWindows(60), None, ACCUMULATING, allowed_lateness=600)
        keys = stamped(p, EVENTS) | windows
        return rank(keys, keys | beam.Filter(lambda _: False))

    found = {(pane.start, pane.value.total) for pane in panes(build)}
    assert found == {(0, 2), (60, 1)}


def test_slices_before_1970_stay_in_their_windows():
    rank = bs.TopK.Globally(1, sliding=SlidingWindows(120, 60))
    assert sorted(pane.start for pane in panes(lambda p: stamped(p, [(-3590, "a")]) | rank)) == [-3660, -3600]
