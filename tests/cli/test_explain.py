import csv
import gzip
import json
import subprocess
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REAL = ROOT.parent / "shared" / "data" / "access.log"
LINES = gzip.decompress((ROOT / "examples" / "shop.jsonl.gz").read_bytes()).splitlines(keepends=True)
ROWS = list(map(json.loads, LINES))
CAUSE, FOCUS, START = {"region": "eu", "psp": "acme"}, ("--focus", "status=5xx"), "2026-03-03T14:20:00Z"


def failures(since=""):
    return sum(CAUSE.items() <= row.items() and row["status"] >= 500 and row["time"] >= since for row in ROWS)


@pytest.fixture(autouse=True)
def logs(tmp_path):
    early = sum(row["time"] < START for row in ROWS)
    for name, lines in (("shop", LINES), ("early", LINES[:early]), ("late", LINES[early:])):
        (tmp_path / f"{name}.log").write_bytes(b"".join(lines))


@pytest.mark.slow_unless(words="late.log --baseline early.log")
@pytest.mark.parametrize(
    ("words", "since"),
    [("shop.log", ""), ("late.log --baseline early.log", START), (f"shop.log --at {START}", START)],
)
@pytest.mark.parametrize("more", ["", "--memory 64KiB", "--memory 64KiB --runner FnApiRunner"])
def test_the_count_is_exact_even_after_a_sample(run, words, since, more):
    answer = run("explain", *words.split(), *FOCUS, *more.split(), "--json").answer
    (cause,) = answer["causes"]
    assert (cause["values"], cause["count"], cause["certain"]) == (CAUSE, failures(since), True)
    assert answer["exact"] == (not more) and answer["records"]["read"] == len(ROWS)
    assert (
        START <= answer["span"]["start"] < "2026-03-03T14:22"
        and "14:48" < answer["span"]["end"][11:] < "14:51"
    )


def test_a_function_of_a_field_is_counted_exactly_too(run, tmp_path):
    rows = [row | {"status": 503} if "/orders/" in row["path"] else row | {"status": 200} for row in ROWS]
    (tmp_path / "orders.log").write_text("".join(json.dumps(row) + "\n" for row in rows))
    (cause,) = run("explain", "orders.log", *FOCUS, "--memory", "64KiB", "--json").answer["causes"]
    assert (cause["values"], cause["certain"]) == ({"route(path)": "/orders/<*>"}, True)
    assert cause["count"] == sum(row["status"] == 503 for row in rows)


def test_a_pipe_is_read_once_so_a_sampled_count_has_an_interval(run):
    out = run("explain", "-", *FOCUS, "--memory", "64KiB", stdin=b"".join(LINES)).out
    assert "region=eu  psp=acme" in out and "probable" in out and "The search saw a sample" in out


def test_stored_sketches_merge_and_serve_as_a_baseline(run):
    for name in ("early", "late"):
        assert run("build", f"{name}.log", "--explain", *FOCUS, "-o", f"{name}.sketch").status == 0
    assert run("merge", "early.sketch", "late.sketch", "-o", "shop.sketch").status == 0
    for words, since in (
        (["shop.sketch"], ""),
        (["shop.sketch", "--at", START], START),
        (["late.sketch", "--baseline", "early.sketch"], START),
        (["late.log", *FOCUS, "--baseline", "early.sketch"], START),
    ):
        assert [each["count"] for each in run("explain", *words, "--json").answer["causes"]] == [
            failures(since)
        ]


def test_each_window_is_compared_with_the_whole_baseline(run):
    windows = run(
        "explain", "late.log", "--baseline", "early.log", *FOCUS, "--window", "1h", "--json"
    ).objects
    assert [[cause["values"] for cause in each["causes"]] for each in windows] == [[CAUSE], []]
    assert sum(each["records"]["read"] for each in windows) == len(ROWS)


def test_a_quiet_log_says_so(run):
    assert "Nothing differs beyond chance" in run("explain", "early.log", *FOCUS).out


def test_a_hostile_value_stays_text_in_every_form(run, tmp_path):
    value = "<script>$(touch x)'\x1b[2J\"=`"
    (tmp_path / "odd.log").write_bytes(b"".join(LINES).replace(b'"acme"', json.dumps(value).encode()))
    out = run("explain", "odd.log", *FOCUS, "--html", "page.html").out
    (pasted,) = (line for line in out.splitlines() if "--where" in line)
    words = subprocess.check_output(["bash", "-c", f"printf '%s\\n' {pasted}"], text=True).splitlines()
    assert run("top", "odd.log", "--key", "psp", "--where", "status=5xx", *words, "--json").counts == [
        (value, failures())
    ]
    assert "\x1b" not in out and "<script" not in (tmp_path / "page.html").read_text()
    (row,) = csv.DictReader(run("explain", "odd.log", *FOCUS, "--csv").out.splitlines())
    assert json.loads(row["cause"]) == {"region": "eu", "psp": value} and int(row["count"]) == failures()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("shop.log", "--focus"),
        ("shop.log --at 1h --baseline early.log", "do not go together"),
        ("shop.log --focus status=5xx --fields regoin", "did you mean 'region'"),
        ("keys.sketch", "build --explain"),
    ],
)
def test_a_mistake_names_a_way_out(run, words, message):
    run("build", "shop.log", "--key", "psp", "-o", "keys.sketch")
    assert message in run("explain", *words.split()).error


@pytest.mark.skipif(not REAL.exists(), reason="../shared/data is absent")
def test_in_a_real_log_the_first_cause_is_the_client_that_asks_for_a_missing_file(run):
    parts = (line.split('"') for line in REAL.read_text().splitlines())
    agent, count = Counter(each[5] for each in parts if each[2].startswith(" 4")).most_common(1)[0]
    cause = run("explain", REAL, "--focus", "status=4xx", "--json").answer["causes"][0]
    assert (cause["values"], cause["count"]) == ({"agent": agent}, count)


def test_a_rise_that_no_value_holds_is_not_called_chance(run, tmp_path):
    for name, every in (("calm", 101), ("rough", 7)):
        lines = (f"os={n % 3} status={200 if n % every else 503}\n" for n in range(2000))
        (tmp_path / f"{name}.log").write_text("".join(lines))
    out = run("explain", "rough.log", "--baseline", "calm.log", *FOCUS).out
    assert "the change seems to be general" in out and "file" not in out
    assert "Nothing differs" in run("explain", "calm.log", "--baseline", "calm.log", *FOCUS).out


def test_windows_against_a_baseline_account_for_records_that_were_all_left_out(run):
    Path("few").write_bytes(b"".join(LINES[:20]))
    result = run("explain", "few", "--baseline", "few", "--window", "1h", "--where", "status=999", "--json")
    assert result.answer["records"]["filtered"] == 40 and "Nothing was counted" in result.err
