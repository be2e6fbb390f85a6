"""Given the same options, the shell and Beam give the same answers."""

import itertools
import json

import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

import beam_sketch as bs
from beam_sketch.cli import main
from beam_sketch.model.instants import instant
from tests.transforms.running import counts, only, panes, pipeline, streamed

LOG = """time,host,path,seconds
2026-03-04 10:00:00,x,/a/1,0.5
2026-03-04 10:01:00,x,/a/2,0.25
2026-03-04 10:01:30,y,/b,1
2026-03-04 10:03:00,x,/a/3,0.125
"""


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return str(tmp_path / "log.csv")


@pytest.fixture
def shell(capsys):
    def shell(*words):
        assert main([*words, "--json"]) == 0
        answers = map(json.loads, capsys.readouterr().out.splitlines())
        return {(each.get("window_start"), each.get("group")): each["rows"] for each in answers}

    return shell


def on_beam(build):
    found = {}
    for pane in panes(build):
        group, ranking = pane.value if isinstance(pane.value, tuple) else (None, pane.value)
        found[pane.start and instant(int(pane.start * 1e6)), group] = ranking.to_dict()["rows"]
    return found


def minutes(answers):
    return sorted(start[14:16] for start, _ in answers)


def test_each_keeps_its_own_default_windows(log, shell):
    assert minutes(shell("diff", log, "--key", "path", "--window", "1m")) == ["01", "02", "03"]
    assert minutes(on_beam(lambda p: p | bs.ReadLogs(log, key="path", window="1m") | bs.Changes(9))) == [
        "00",
        "01",
        "03",
    ]


@pytest.mark.slow_unless(silent=True, group="host")
@pytest.mark.parametrize(
    ("first", "silent", "group"), [*itertools.product([False, True], [False, True], [None, "host"])]
)
def test_successive_changes_agree(log, shell, first, silent, group):
    flags = (
        ["--first-window"] * first
        + ["--no-silent-windows"] * (not silent)
        + ["--group", "host"] * bool(group)
    )
    read = bs.ReadLogs(log, key="route(path)", weight="seconds", group=group, window="1m")
    changes = (bs.Changes.PerKey if group else bs.Changes)(10, first_window=first, silent_windows=silent)
    found = shell("diff", log, "--key", "route(path)", "--weight", "seconds", "--window", "1m", *flags)
    assert found == on_beam(lambda p: p | read | changes)
    assert set(minutes(found)) == {"01", "03", *["00"] * first, *["02"] * silent}


@pytest.mark.slow_unless(runner=[[]])
@pytest.mark.parametrize(
    "options",
    [
        {"group": "host", "window": "2m"},
        {"since": "2026-03-04 11:01", "until": "2026-03-04 11:03", "timezone": "Europe/Paris"},
        {"since": "2026-03-04 10:01", "window": "1m", "weight": "seconds"},
        {"group": "file", "where": "seconds<1"},
    ],
)
@pytest.mark.parametrize("runner", [[], ["--runner", "FnApiRunner"]])
def test_rankings_agree(log, shell, options, runner):
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    top = bs.TopK.PerKey if "group" in options else bs.TopK.Globally
    assert shell("top", log, "--key", "path", *flags, *runner) == on_beam(
        lambda p: p | bs.ReadLogs(log, key="path", **options) | top(10)
    )


@pytest.mark.slow
def test_what_the_sides_may_differ_in_is_an_option_of_both(log, shell, tmp_path):
    names = [str(tmp_path / name) for name in "xy"]
    for host, name in zip("xy", names, strict=True):
        main(["build", log, "--key", "path", "--where", f"host={host}", "-o", name])
    assert main(["diff", *names]) == 2

    def sides(p):
        return tuple(p | host >> bs.ReadLogs(log, key="path", where=f"host={host}") for host in "xy")

    assert shell("diff", *names, "--may-differ", "where") == on_beam(lambda p: sides(p) | bs.Changes(10))
    for strict in (bs.Changes(10, may_differ=[]), bs.Unmatched(may_differ=["key"])):
        with pytest.raises(Exception, match="count different things"):
            only(lambda p, strict=strict: sides(p) | strict)


def stream(job):
    events = Stream().add_elements([TimestampedValue("a", 1)]).advance_watermark_to(500)
    return job | events.advance_watermark_to_infinity() | beam.WindowInto(FixedWindows(60))


def test_a_stream_hears_of_a_window_that_fell_silent():
    found = streamed(lambda job: stream(job) | bs.Changes(3, silent_windows=True))
    assert [(pane.start, counts(pane.value)) for pane in found] == [(0, {"a": 1}), (60, {"a": -1})]


def test_a_stream_has_no_first_window_to_leave_out():
    with pytest.raises(bs.SketchError, match="which window is its first"):
        _ = stream(pipeline("--streaming")) | bs.Changes(3, first_window=False)
