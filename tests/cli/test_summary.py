import csv
import json
import re
import shlex
from collections import Counter
from pathlib import Path

import pytest

from tests.cli.shell import request

LOG = Path(__file__).parents[2] / "examples" / "access.log"
LINES = [line.split() for line in LOG.read_text().splitlines()]


def fields(result):
    return {field["name"]: field for field in result.answer["fields"]}


def test_the_counts_are_those_of_the_lines(run):
    found = fields(run("summary", LOG, "--json", "-k", 2))
    for name, column in (("ip", 0), ("path", 6), ("status", 8)):
        truth = Counter(line[column] for line in LINES)
        assert found[name]["distinct"]["count"] == len(truth)
        assert [row["count"] for row in found[name]["rows"]] == sorted(truth.values())[:-3:-1]
        assert all(row["count"] == truth[row["key"]] for row in found[name]["rows"])
    assert found["url"]["use"] == "repeat"
    rows = [
        row
        for row in csv.DictReader(run("summary", LOG, "--csv").out.splitlines())
        if row["field"] == "status"
    ]
    assert {row["key"]: int(row["count"]) for row in rows} == truth


def test_a_pipe_and_a_stored_sketch_give_the_answer_of_the_file(run):
    expected = run("summary", LOG, "--json")
    assert fields(run("summary", "-", "--json", stdin=LOG.read_bytes()))["path"] == fields(expected)["path"]
    assert run("build", LOG, "--summary", "-o", "a.sketch").status == 0
    assert run("summary", "a.sketch", "--json").answer == expected.answer
    assert "Try next" not in run("summary", "a.sketch").out
    run("build", LOG, "--key", "ip", "-o", "b.sketch")
    assert "build --summary" in run("summary", "b.sketch").error


@pytest.mark.parametrize(
    ("text", "command"),
    [
        ("kind,it's status\n" + "a,200\nb,200\na,500\n" * 9, "explain"),
        ("time,$(kind)\n" + "".join(f"2026-03-03T10:0{n}:00Z,{'ab'[n % 2]}\n" for n in range(9)), "timeline"),
        ("-kind,n\n" + "a,1\nb,1\na,1\n" * 9, "top"),
    ],
)
def test_the_suggested_command_runs_on_the_same_records(run, text, command):
    Path("-a b.csv").write_text(text)
    first = run("summary", "./-a b.csv", "--where", "file!=it's", "--format", "csv")
    program, *words = shlex.split(first.out.splitlines()[-1])
    second = run(*words)
    assert (program, words[0], second.status) == ("beam-sketch", command, 0), second.err
    assert "file!=it's" in words and first.err in second.err


def test_many_fields_still_fit_two_screens_and_json_holds_them_all(run):
    rows = [{f"field_{name}": f"v{n * n % (name + 2)}" for name in range(100)} for n in range(300)]
    Path("a.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    assert len(run("summary", "a.jsonl").out.splitlines()) < 100
    assert fields(run("summary", "a.jsonl", "--json")).keys() >= rows[0].keys()
    assert "left out: field_7, field_8" in " ".join(
        run("summary", "a.jsonl", "--memory", "64KiB").out.split()
    )


def test_plain_text_is_shown_by_pattern_and_cannot_drive_the_terminal(run):
    text = "".join(f"job {n} ended \x1b[2J badly\n" if n % 3 else f"job {n} has begun\n" for n in range(90))
    out = run("summary", "-", stdin=text.encode()).out
    assert re.search(r"30 +33.3% +job <\*> has begun", out) and "\x1b" not in out
    assert "No record has a time" in out


def test_records_that_the_chart_lacks_are_said(run):
    lines = b"".join(map(request, range(100))) + request(-(10**9))
    assert "Not in the chart: 1 record dated far from the rest." in run("summary", "-", stdin=lines).out


@pytest.mark.parametrize("flags", [[], ["--csv"], ["--markdown"], ["--html", "a.html"], ["--group", "1"]])
def test_an_empty_file_is_no_error(run, flags):
    Path("a.log").write_text("")
    result = run("summary", "a.log", *flags)
    assert result.status == 0 and "the input holds no records" in result.err


def test_each_window_and_group_has_its_own_summary(run):
    answers = run("summary", LOG, "--window", "12h", "--group", "status", "--fields", "ip", "--json").objects
    truth = Counter((int(line[3].split(":")[1]) // 12 * 12, line[8]) for line in LINES)
    assert {
        (int(each["window_start"][11:13]), each["group"]): each["fields"][0]["records"] for each in answers
    } == truth


def test_records_that_weigh_nothing_still_have_their_fields_and_times(run):
    Path("zero.log").write_bytes((request(0, "/a") + request(1, "/b")).replace(b" 200 5", b" 200 0"))
    Path("more.log").write_bytes(request(2, "/c"))
    run("build", "zero.log", "--summary", "--weight", "bytes", "-o", "zero.sketch")
    for inputs, count in (["zero.sketch"], 2), (["zero.log", "more.log", "--weight", "bytes"], 3):
        result = run("summary", *inputs, "--json")
        path = fields(result)["path"]
        assert (path["records"], path["distinct"]["count"], result.answer["untimed"]) == (count, count, 0)
        assert run("summary", *inputs, "--html", "page.html").status == 0
