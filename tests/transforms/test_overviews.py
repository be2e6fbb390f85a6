import apache_beam as beam
import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from tests.cli.shell import request
from tests.transforms.running import panes

ASKED = {
    "summary": q.Summary(),
    "totals": q.Timeline(window=None, weight="bytes"),
    "paths": q.Timeline("path", 2, window="10m"),
    "sketch": q.Timeline("path", 2, window="10m").sketch(),
}


def on_beam(build):
    found = panes(lambda job: tuple(build(job).values()))
    return {name: pane.value for name, (pane,) in zip(ASKED, found, strict=True)}


def check(answers, expected):
    stored = bs.from_bytes(answers.pop("sketch").to_bytes())
    assert answers == {name: expected[name] for name in answers}
    assert q.Timeline("path", 2, window="10m").answer(stored) == expected["paths"]
    assert [each.total for each in answers["paths"].windows] == [100, 0, 0, 0, 0, 0] * 2 + [100]


def test_beam_and_python_agree_on_logs(tmp_path):
    for hour in range(3):
        lines = (request(3600 * hour + n, f"/{n % (hour + 2)}") for n in range(100))
        (tmp_path / f"{hour}.log").write_bytes(b"".join(lines))
    logs = str(tmp_path / "*.log")
    check(on_beam(lambda job: job | bs.Ask(ASKED, source=logs)), bs.ask(logs, ASKED))


@pytest.mark.slow
def test_beam_and_python_agree_on_rows():
    rows = [
        {"time": f"2026-03-03T0{hour}:0{n % 10}:00Z", "path": f"/{n % (hour + 2)}", "bytes": n / 4}
        for hour in range(3)
        for n in range(100)
    ]
    check(on_beam(lambda job: job | beam.Create(rows) | bs.Ask(ASKED)), bs.ask(rows, ASKED))
