import json

import apache_beam as beam
import pytest

import beam_sketch as bs
from pipelines import alerts
from tests.transforms.running import streamed
from tests.transforms.test_streaming import stream

# A steady minute, a burst of /login, the same again, silence for two minutes, and a little traffic.
MINUTES = [{"/": 4}, {"/": 5, "/login": 20}, {"/": 5, "/login": 21}, {}, {}, {"/": 2}, {}, {"/": 1}]
EXPECTED = [("01", False, {"/login": 20}), ("03", True, {"/login": -21}), ("06", True, {})]


def messages(minute):
    line = {"time": f"1970-01-01T00:{minute:02}:05Z"}
    return [
        json.dumps(line | {"path": path}) for path, count in MINUTES[minute].items() for _ in range(count)
    ]


def gist(found):
    return sorted(
        (alert["window_start"][14:16], alert["silent"], {row["key"]: row["count"] for row in alert["keys"]})
        for alert in found
    )


def test_a_stream_alerts_on_a_burst_and_once_on_each_silence():
    steps = []
    for minute in range(len(MINUTES)):
        steps += [[(60 * minute + 5, each) for each in messages(minute)], 60 * minute + 60]

    def build(p):
        lines = p | stream(*filter(None, steps)) | beam.WindowInto(beam.window.FixedWindows(60))
        return alerts.alerts(lines | bs.ParseLogs(key="path"), change=10, k=5)

    # The stream's end is a silence too.
    assert gist(pane.value for pane in streamed(build)) == [*EXPECTED, ("08", True, {})]


def replay(folder, *flags):
    lines = [f"{line}\n" for minute in range(len(MINUTES)) for line in messages(minute)]
    (folder / "log.jsonl").write_text("".join(lines))
    files = [f"--input={folder / 'log.jsonl'}", f"--output={folder / 'alerts'}"]
    alerts.main([*files, "--key=path", "--runner=FnApiRunner", *flags])
    return [json.loads(file.read_text()) for file in sorted((folder / "alerts").iterdir())]


def test_a_replay_writes_one_file_for_each_alert(tmp_path):
    found = replay(tmp_path, "--change=10")
    assert gist(found) == EXPECTED
    assert not any(alert["may_be_more"] for alert in found)


@pytest.mark.slow
def test_an_alert_says_when_it_had_no_room_for_every_key(tmp_path):
    found = replay(tmp_path, "--change=5", "-k=1")
    assert [alert["may_be_more"] for alert in found] == [False, True, False]


@pytest.mark.slow
def test_a_filter_that_lets_nothing_through_is_no_silence_and_hides_no_burst(tmp_path):
    assert gist(replay(tmp_path, "--change=10", "--where=path=/login"))[:2] == EXPECTED[:2]
    assert len(list((tmp_path / "alerts").iterdir())) == 3
