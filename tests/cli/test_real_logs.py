"""Real logs and hard cases, whose right answers were counted by other code."""

# ruff: noqa: E501

import csv
import shutil
from pathlib import Path

import pytest

from tests.cli.shell import counts, shell
from tests.views.markup import Markup

# The file, the flags, the leaders, and what else the answer must hold.
CASES = [
    ("access.log", "--key ip", [("198.19.137.34", 482), ("198.18.4.235", 364), ("198.18.237.134", 357)], {"counted": 10_000}),
    ("access.log", "--key path", [("/favicon.ico", 807), ("/", 575), ("/style2.css", 546)], {}),
    ("access.log", "--key url", [("/favicon.ico", 807), ("/style2.css", 546), ("/reset.css", 538)], {}),
    ("access.log", "--key ip,path", [(("198.18.4.235", "/blog/tags/puppet"), 364), (None, 113), (None, 91)], {}),
    ("access.log", "--key ip --weight bytes", [("198.18.58.214", 168_132_893)], {"total": 2_747_282_740, "counted": 10_000}),
    ("access.log", "--key path --where status>=400", [(None, 61), (None, 32), (None, 12)], {"counted": 220, "filtered": 9_780}),
    ("kafka", "--key level", [("INFO", 3146), ("DEBUG", 1064), ("TRACE", 309), ("WARN", 266), ("ERROR", 5)], {"read": 4790}),
    # The last line, which has no line end, is one of systemd's 849.
    ("messages", "--key program", [("kernel", 961), ("systemd", 849), ("cloud-init", 220)], {}),
    ("ReportingEvents.log", "--field 4", [("167 [AGENT_DOWNLOAD_STARTED]", 52), ("147 [AGENT_DETECTION_FINISHED]", 42)], {}),
    ("word-counts.txt", "--field 1 --weight 2 --memory 32MiB", [("the", 23_135_851_162), ("of", 13_151_942_776)], {"total": 541_808_760_578}),
    ("cases/odd-access.log", "--key ip", [("192.0.2.2", 3), ("192.0.2.1", 2), ("192.0.2.3", 2), ("192.0.2.4", 2), ("2001:db8::5", 1)], {"read": 11, "unparsed": 1}),
    ("cases/odd-access.log", "--key path", [("/a", 4), ("/b", 2), ("/annual report.pdf", 1)], {"missing": 3}),
    ("cases/nulls.jsonl", "--key user", [("7", 2), ("k", 2), ("", 1), ("null", 1)], {"missing": 2, "unparsed": 1}),
    ("cases/two-members.gz", "", [("first", 3), ("second", 2)], {}),
    ("cases/rotated.log.1", "", [("inside", 4)], {}),
    ("cases/not-really.gz", "", [("plain", 4)], {}),
    ("cases/bom.txt", "", [("café", 2), ("tea", 1)], {}),
    ("cases/mixed-bytes.txt", "", [("caf\udce9", 2), ("caf\udce8", 1), ("ok", 1)], {}),
    ("cases/big-weights.csv", "--key host --weight bytes", [("b", 9_007_199_254_740_993), ("a", 6_000_000_000)], {}),
]  # fmt: skip
HOSTILE = [("=1+2", 3), ("<script>x</script>", 2), ("\x1b[2Jred", 1), ("[bold]b[/bold]", 1)]


def through(way, run, path, flags):
    Path("empty").touch()
    if way == "pipe":
        return run("top", "-", *flags, "--json", stdin=path.read_bytes())
    if way == "build":
        built = run("build", path, *flags, "-o", "x.sketch")
        return built if built.status else run("top", "x.sketch", "--json")
    operands = {"top": [path], "diff": ["empty", path], "unmatched": [path, "empty"]}[way]
    return run(way, *operands, *flags, "--json")


@pytest.mark.slow_unless(way=["top", "build"])
@pytest.mark.parametrize("way", ["top", "diff", "unmatched", "build", "pipe"])
@pytest.mark.parametrize(("name", "flags", "leaders", "facts"), CASES, ids=[" ".join(c[:2]) for c in CASES])
def test_every_command_gives_the_right_answer(run, data, tmp_path, way, name, flags, leaders, facts):
    path = data / name
    if way == "pipe" and path.is_dir():
        (path := tmp_path / "all").write_bytes(
            b"".join(map(Path.read_bytes, sorted((data / name).iterdir())))
        )
    answer = through(way, run, path, flags.split()).answer
    found = counts(answer)[: len(leaders)]
    assert [
        (None if want is None else key, n) for (key, n), (want, _) in zip(found, leaders, strict=True)
    ] == leaders
    assert answer["exact"]
    assert facts.items() <= {**answer, **answer["records"]}.items()


@pytest.mark.parametrize("way", ["top", "diff", "unmatched", "build", "pipe"])
@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [("cut-short.gz", "", "truncated"), ("overflow.csv", "--key host --weight bytes", "overflow")],
)
def test_a_file_that_cannot_be_counted_is_named_with_the_cause(run, data, way, name, flags, cause):
    error = through(way, run, data / "cases" / name, flags.split()).error
    assert ("standard input" if way == "pipe" else name) in error
    assert cause in error.lower().replace(name, "")
    assert not Path("x.sketch").exists()


def test_the_installed_command_counts_a_real_log(data):
    result = shell("top", data / "access.log", "--key", "path", "-k", "2")
    assert result.out.splitlines()[:3] == [
        "#  count  share  path",
        "1    807   8.1%  /favicon.ico",
        "2    575   5.8%  /",
    ]
    assert result.err == "10,000 records read: 10,000 counted, 0 filtered, 0 missing, 0 unparsed, 0 late\n"


def test_a_power_law_that_outgrows_the_default_memory_keeps_its_leaders(run, data):
    answer = run("top", data / "word-counts.txt", "--field", "1", "--weight", "2", "--json").answer
    assert counts(answer)[:2] == [("the", 23_135_851_162), ("of", 13_151_942_776)]


@pytest.mark.parametrize("piped", [False, True])
def test_days_lose_nothing_though_time_steps_backwards(run, data, piped):
    log = data / "access.log"
    days = run(
        "top", "-" if piped else log, "--key", "ip", "--window", "1d", "--json", stdin=log.read_bytes()
    ).objects
    assert [
        (day["window_start"], day["records"]["read"], day["total"], counts(day)[0][1]) for day in days
    ] == [
        ("2015-05-17T00:00:00Z", 1632, 1632, 78),
        ("2015-05-18T00:00:00Z", 2893, 2893, 197),
        ("2015-05-19T00:00:00Z", 2896, 2896, 174),
        ("2015-05-20T00:00:00Z", 2579, 2579, 183),
    ]


def test_two_days_differ_alike_as_logs_as_windows_and_as_stored_sketches(run, data):
    log = data / "access.log"
    for day in (18, 19):
        Path(f"{day}.log").write_bytes(
            b"".join(x for x in log.read_bytes().splitlines(True) if b"[%d/May" % day in x)
        )
    run("build", log, "--key", "ip", "--window", "1d", "-o", "days")
    answers = [
        run("diff", "18.log", "19.log", "--key", "ip", "-k3", "--json").answer,
        run("diff", "18.log", "19.log", "--key", "ip", "-k3", "--json", "--memory", "8KiB").answer,
        run("diff", log, "--key", "ip", "--window", "1d", "-k3", "--json", "--memory", "8KiB").objects[1],
        run("diff", "days/2015-05-18*", "days/2015-05-19*", "-k3", "--json").answer,
    ]
    for answer in answers:
        assert [
            (row["key"], row["count"], row["before"], row["after"], row["status"]) for row in answer["rows"]
        ] == [
            ("198.18.237.134", 174, 0, 174, "new"),
            ("198.18.211.32", -130, 197, 67, ""),
            ("198.19.137.34", -76, 180, 104, ""),
        ]


def test_like_messages_share_a_template(run, data):
    messages = run("top", data / "kafka", "--key", "message", "-k", "9999", "--json").counts
    templates = run("top", data / "kafka", "--key", "template", "-k", "9999", "--json").counts
    assert len(templates) < len(messages) / 3
    lines = [line for file in (data / "kafka").iterdir() for line in file.read_text().splitlines()]
    expired = sum("expired offsets in" in line for line in lines)
    assert [count for key, count in templates if "expired offsets in" in key] == [expired]


def test_an_unparsed_line_is_shown_with_its_number(run, data):
    result = run("top", data / "cases/odd-access.log", "--key", "ip")
    assert "odd-access.log, line 12, did not parse: logrotate: reopening files" in result.err


@pytest.mark.parametrize(
    ("name", "total", "leaders"),
    [("ascii", 10, [4, 3, 2, 1]), ("utf8", 28, [7]), ("n1000", 1000, [])],
)
def test_datasketches_files_are_read_as_they_are(run, data, name, total, leaders):
    answer = run("top", data / f"datasketches/frequent_string_{name}_java.sk", "--json").answer
    assert answer["total"] == total
    assert [count for _, count in counts(answer)][: len(leaders)] == leaders


@pytest.mark.parametrize(
    ("name", "key", "bounds"),
    [("string_n1000", "985", (1, 21)), ("long_n1000", "985", (1, 21)), ("string_utf8", "эюя", (7, 7))],
)
def test_a_datasketches_file_answers_for_text_and_integer_keys(run, data, name, key, bounds):
    (row,) = run("query", data / f"datasketches/frequent_{name}_java.sk", key, "--json").answer["rows"]
    assert (row["key"], row["lower"], row["upper"]) == (key, *bounds)


@pytest.mark.parametrize("command", ["top", "diff", "unmatched"])
def test_hostile_keys_stay_text_in_every_output(run, data, command):
    Path("empty").touch()
    log = data / "cases/hostile-keys.txt"
    words = [command, *{"top": [log], "diff": ["empty", log], "unmatched": [log, "empty"]}[command]]
    assert run(*words, "--json").counts == HOSTILE
    shown = ["=1+2", "<script>x</script>", "\\x1b[2Jred", "[bold]b[/bold]"]
    assert [line.split()[-1] for line in run(*words, "--html", "page.html").out.splitlines()[1:5]] == shown
    assert [row["key"] for row in csv.DictReader(run(*words, "--csv").out.splitlines())] == [
        "'=1+2",
        *shown[1:],
    ]
    page = Markup(Path("page.html").read_text())
    assert not page.all("script") and set(shown) <= set(page.texts)


def test_a_file_named_twice_is_read_once_with_a_note(run, data):
    result = run("top", data / "cases/bom.txt", data / "cases/bom.*", "--json")
    assert result.counts == [("café", 2), ("tea", 1)]
    assert "read once" in result.err


@pytest.mark.parametrize("name", ["a[1].log", "a*.log", "a b.log"])
def test_an_odd_name_is_read_as_it_is(run, data, name):
    shutil.copy(data / "cases/bom.txt", name)
    Path("a1.log").write_text("other\n")
    assert run("top", name, "--json").counts == [("café", 2), ("tea", 1)]


def test_a_pattern_that_matches_nothing_is_an_error(run):
    assert "*.log: no file matches" in run("top", "*.log").error
