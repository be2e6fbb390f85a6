"""Ctrl-C gives the answer so far where that means something, and otherwise nothing."""

import gzip
import json
import os
import signal
from pathlib import Path

import pytest

from beam_sketch.engine import scan
from beam_sketch.engine.cells import Cells
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.shortlist import Shortlist
from tests.cli.shell import counts, finish, hear_ctrl_c, request, send, spawn, until_taken

LINES = 3000


@pytest.fixture(autouse=True)
def _log(run, monkeypatch):
    Path("a.log").write_bytes(b"".join(request(n, f"/{n % 7 and n}") for n in range(LINES)))
    monkeypatch.setattr(scan, "RANGE_BYTES", 16 << 10)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def press(monkeypatch, owner, name, call=2, times=1):
    """Ctrl-C comes as that call of a method returns."""
    method, calls = getattr(owner, name), []

    def pressing(*args, **options):
        result = method(*args, **options)
        calls.append(name)
        for _ in range(times if len(calls) == call else 0):
            signal.raise_signal(signal.SIGINT)
        return result

    monkeypatch.setattr(owner, name, pressing)


def interrupted(process):
    process.send_signal(signal.SIGINT)
    process.send_signal(signal.SIGCONT)
    process.wait(120)
    return finish(process)


@pytest.mark.parametrize("flags", ["--threads 1", "--threads 2", "--exact"])
def test_ctrl_c_within_an_update_answers_for_exactly_the_lines_read(run, monkeypatch, flags):
    press(monkeypatch, FrequencySketch, "_add")  # The counters have changed by then, and the account has not.
    result = run("top", "a.log", "--key", "path", "-k1", "--json", *flags.split())
    answer = json.loads(result.out)
    read = answer["records"]["read"]
    assert (result.status, answer["partial"]) == (130, True) and 0 < read < LINES
    assert (answer["total"], counts(answer)) == (read, [("/0", len(range(0, read, 7)))])
    assert result.err.startswith(f"{read:,} records read")


@pytest.mark.parametrize(
    "words",
    [
        "summary",
        "timeline --window 1d",
        "explain --focus path=/0",
        "top --key ip --prefixes",
        "top --key ip --distinct path",
        "top --key path --window 1d --group ip",
    ],
)
def test_every_question_of_one_file_has_a_partial_answer(run, monkeypatch, words):
    press(monkeypatch, Cells, "add")
    result = run(*words.split(), "a.log", "--json")
    answer = json.loads(result.out)
    read = answer["records"]["read"]
    assert (result.status, answer["partial"]) == (130, True) and 0 < read < LINES
    assert result.err.startswith(f"{read:,} records read: {read:,} counted")


def test_a_second_ctrl_c_stops_at_once(run, monkeypatch):
    press(monkeypatch, FrequencySketch, "_add", times=2)
    assert run("top", "a.log") == (130, "", "")


@pytest.mark.parametrize(
    "words",
    [
        "build a.log -o x",
        "build - -o x",
        "build - -o x --window 1h --append",
        "diff a.log a.log",
        "diff a.log -",
        "unmatched a.log -",
        "diff a.log --window 1m",
        "diff a.log --at 2020-03-03T00:01Z",
        "explain a.log --baseline a.log",
    ],
)
def test_half_read_input_is_neither_stored_nor_compared(run, monkeypatch, words):
    press(monkeypatch, Cells, "add", call=1)
    result = run(*words.split(), stdin=request(0))
    assert (result.status, result.out, os.listdir()) == (130, "", ["a.log"])


def test_ctrl_c_in_the_second_pass_leaves_the_answer_of_the_first(run, monkeypatch):
    words = ["top", "a.log", "--key", "path", "--memory", "8KiB", "--json"]
    first = run(*words)
    press(monkeypatch, Shortlist, "update_many")
    result = run(*words, "--exact")
    assert (result.status, result.out) == (130, first.out) and "second pass was interrupted" in result.err


def test_lines_that_wait_in_the_pipe_count_and_half_a_line_does_not():
    process = spawn("top", "-", "--json", preexec_fn=hear_ctrl_c)
    send(process, b"a\n")
    until_taken(process)
    process.send_signal(signal.SIGSTOP)
    send(process, b"b\n" * 500 + b"half")
    result = interrupted(process)
    answer = json.loads(result.out)
    assert (result.status, answer["partial"], counts(answer)) == (130, True, [("b", 500), ("a", 1)])


@pytest.mark.parametrize("text", [b"x,y\nhalf", gzip.compress(b"x,y\nhalf")[:-8]], ids=["plain", "gzip"])
def test_a_line_that_has_not_yet_settled_the_format_counts(text):
    process = spawn("top", "-", "--field", "2", "--delimiter", ",", preexec_fn=hear_ctrl_c)
    send(process, text)
    until_taken(process)
    result = interrupted(process)
    assert result.status == 130 and "Partial" in result.out and result.err.startswith("1 record read")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--at 2020-03-03T01:00Z", [(True, [("/b", 2), ("/a", -1), ("/c", 1)])]),
        ("--window 1h --lateness 1m", [(None, [("/b", 2), ("/a", -1)]), (True, [("/b", -2), ("/c", 1)])]),
        ("--window 1d --first-window", [(True, [("/b", 2), ("/a", 1), ("/c", 1)])]),
    ],
)
def test_a_diff_of_one_pipe_answers_and_marks_what_was_still_open(flags, expected):
    process = spawn("diff", "-", "--key", "path", "--json", *flags.split(), preexec_fn=hear_ctrl_c)
    send(process, request(0) + request(3600, "/b") * 2 + request(9000, "/c"))
    until_taken(process)
    result = interrupted(process)
    objects = list(map(json.loads, result.out.splitlines()))
    assert [(each.get("partial"), counts(each)) for each in objects] == expected
    assert result.status == 130 and result.err.startswith("4 records read")
