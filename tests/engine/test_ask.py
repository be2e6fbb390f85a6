import pickle
import re
import subprocess
import sys
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import pytest

import beam_sketch as bs
from beam_sketch.engine import cells
from beam_sketch.questions import Top
from beam_sketch.sources.files import reader
from tests.sources.rows.examples import counts

SAMPLE = Path(__file__).parents[2] / "examples" / "access.log"
LINES = [line.split() for line in SAMPLE.read_text().splitlines()]
ASKED = {
    "paths": Top("path", 1000),
    "bytes": Top("subnet(ip,16)", weight="bytes"),
    "errors": Top("prefix(path)", where="status=4xx"),
    "statuses": Top("method", group="status"),
}


def test_many_questions_get_the_plain_counts_from_one_read(monkeypatch):
    reads, read = [], reader.Log.read
    monkeypatch.setattr(reader.Log, "read", lambda *args, **named: reads.append(args) or read(*args, **named))
    answers = bs.ask(SAMPLE, ASKED)
    assert len(reads) == 1 and list(answers) == list(ASKED)
    assert counts(answers["paths"]) == Counter(line[6] for line in LINES)
    assert counts(answers["bytes"]) == {"198.18.0.0/16": sum(int(line[9]) for line in LINES)}
    errors = Counter(re.match("/[^/]*", line[6])[0] for line in LINES if line[8] == "404")
    assert counts(answers["errors"]) == errors
    assert {status: each.total for status, each in answers["statuses"].items()} == Counter(
        x[8] for x in LINES
    )
    assert {each.records.read for each in answers.values()} == {len(LINES)}
    assert pickle.loads(pickle.dumps(answers))["statuses"].records == answers["statuses"].records


def test_shared_options_fill_in_for_each_question():
    shared = bs.ask(
        [str(SAMPLE)], {"a": Top(), "b": Top("ip", where="bytes>9")}, key="path", where="status=404"
    )
    assert shared == bs.ask(
        SAMPLE, {"a": Top("path", where="status=404"), "b": Top("ip", where=["bytes>9", "status=404"])}
    )


def test_windows_and_groups_label_the_answers(tmp_path):
    (tmp_path / "log").write_text("04.03.2026 11:00;a;x\n04.03.2026 12:30;a;y\n04.03.2026 12:31;a;y\n")
    logs = bs.Logs(tmp_path / "log", delimiter=";", time=1, timezone="Europe/Paris")
    found = bs.ask(logs, {"top": Top(2, group=3)}, window="1h")["top"]
    hours = [datetime(2026, 3, 4, hour, tzinfo=UTC) for hour in (10, 11)]
    assert {label: each.total for label, each in found.items()} == {(hours[0], "x"): 1, (hours[1], "y"): 2}


def test_no_records_give_empty_answers(tmp_path):
    (tmp_path / "empty").touch()
    for source in (tmp_path / "empty", []):
        answers = bs.ask(source, ASKED)
        assert [len(each) for each in answers.values()] == [0] * 4


def test_groups_count_the_same_however_many_batches_wait(monkeypatch):
    rows = [
        {"k": number % 7, "g": number % 3, "w": number % 11 / (4 if number > 9000 else 1)}
        for number in range(30_000)
    ]
    asked = {"top": Top("k", weight="w", group="g")}
    together = bs.ask(rows, asked)
    monkeypatch.setattr(cells, "_MOST_WAITING", 0)
    assert bs.ask(rows, asked) == together
    assert sum(each.total for each in together["top"].values()) == sum(row["w"] for row in rows)


@pytest.mark.slow
def test_a_million_groups_are_refused_at_the_stated_limit():
    rows = ({"k": "a", "g": number} for number in range(1_000_000))
    with pytest.raises(bs.SketchError, match="more than 100,000 groups, which is the limit"):
        bs.ask(rows, {"top": Top("k", group="g")})


@pytest.mark.parametrize(
    ("source", "asked", "message"),
    [
        (SAMPLE, {}, "at least one question"),
        (SAMPLE, Top("path"), "in a dict"),
        (SAMPLE, {"a": "path"}, "not a name and a question"),
        (SAMPLE, {"a": Top("pth")}, "did you mean 'path'"),
        ({"path": ["/a"]}, {"a": Top("path")}, "not a dict"),
        ([{"path": "/a"}], {"a": Top()}, "need `key=`"),
        (Path(__file__).parents[1] / "sketches/golden/v1-frequency.sketch", {"a": Top()}, "stored sketch"),
    ],
)
def test_a_mistake_is_named(source, asked, message):
    with pytest.raises(bs.SketchError, match=message):
        bs.ask(source, asked)


def test_asking_a_log_imports_neither_beam_nor_pandas():
    script = (
        "import sys, beam_sketch as bs;"
        f"bs.ask({str(SAMPLE)!r}, {{'a': bs.questions.Top('route(path)', group='status')}});"
        "print([name for name in ('apache_beam', 'scipy', 'pandas') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=SAMPLE.parents[1], text=True) == "[]\n"


MIXED = {
    "table.csv": "title\n\nlevel,n\nINFO,1\nWARN,2\nINFO,3\n",
    "app.log": "2026-03-04 10:00:00 ERROR Failed\n  at Main\n  at Other\n" * 70_000,
    "lines.json": '{"level": "INFO"}\n' * 3 + "noise\n",
}


@pytest.mark.parametrize("name", MIXED)
def test_an_answer_does_not_depend_on_the_other_questions(tmp_path, name):
    (log := tmp_path / name).write_text(MIXED[name])
    asked = {key: Top(key) for key in ("line", "level", "template", "file", "lower(line)")}
    together = bs.ask(log, asked)
    assert together == {key: bs.ask(log, {key: each})[key] for key, each in asked.items()}
    assert counts(together["line"]) == Counter(filter(None, MIXED[name].splitlines()))
    assert together["file"].total == together["level"].total


def test_paths_may_come_from_a_generator():
    assert bs.ask(SAMPLE.parent.glob("access.*"), ASKED) == bs.ask(SAMPLE, ASKED)
