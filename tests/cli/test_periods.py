"""`diff --at`, against counts made here."""

import random
import re
from collections import Counter
from pathlib import Path

import pytest

from tests.cli.shell import counts, request

AT, CUT = "2020-03-03T00:30:00Z", 1800
FLAGS = ["--key", "path", "-k3", "--json"]
_RANDOM = random.Random(1)
EVENTS = [(_RANDOM.randrange(3600), f"/{_RANDOM.randrange(900)}", "192.0.2.1") for _ in range(3000)]
EVENTS += [(CUT, "/new", "192.0.2.2")] * 90 + [(CUT - 1, "/gone", "192.0.2.1")] * 70
EVENTS += [(5, "/up", "192.0.2.2")] * 10 + [(3000, "/up", "192.0.2.2")] * 50
_RANDOM.shuffle(EVENTS)
TEXT = b"".join(request(*event) for event in EVENTS) + b"junk\n"
LARGEST = [("/new", 90), ("/gone", -70), ("/up", 40)]


@pytest.fixture(autouse=True)
def _logs(run):
    lines = TEXT.splitlines(keepends=True)
    for name, some in (("all", lines), ("a", lines[:1000]), ("b", lines[1000:])):
        Path(name).write_bytes(b"".join(some))


@pytest.mark.parametrize(
    "words", ["all", "a b", "-", "a b --memory 8KiB", "all --memory 8KiB --exact --runner FnApiRunner"]
)
def test_any_input_is_parted_at_the_time_and_each_record_is_accounted_for_once(run, words):
    answer = run("diff", *words.split(), "--at", AT, *FLAGS, stdin=TEXT).answer
    assert counts(answer) == LARGEST and all(row["lower"] == row["upper"] for row in answer["rows"])
    assert [(row["before"], row["after"]) for row in answer["rows"]] == [(0, 90), (70, 0), (10, 50)]
    assert answer["total"] == sum(1 if second >= CUT else -1 for second, *_ in EVENTS)
    assert +Counter(answer["records"]) == Counter(read=len(EVENTS) + 1, counted=len(EVENTS), unparsed=1)


def test_a_pipe_beside_a_file_is_not_taken_for_counted_twice(run):
    words = ["diff", "a", "-", "--at", AT, *FLAGS, "--memory", "16KiB"]
    rows = run(*words, stdin=Path("b").read_bytes()).answer["rows"]
    assert [row["key"] for row in rows] == [key for key, _ in LARGEST]
    assert all(row["lower"] <= count <= row["upper"] for row, (_, count) in zip(rows, LARGEST, strict=True))


@pytest.mark.parametrize("flags", ["--only new", "--only gone", "--rank share"])
def test_a_short_list_of_chosen_keys_is_incomplete_only_where_names_were_dropped(run, flags):
    words = ["diff", "-", "--at", AT, "--key", "path", "-k5000", *flags.split()]
    assert "incomplete" not in run(*words, stdin=TEXT).err
    assert "incomplete" in run(*words, "--memory", "8KiB", stdin=TEXT).err


def test_a_range_a_zone_a_weight_and_groups_all_apply(run):
    times = ["--at", "2020-03-02 19:30", "--since", "2020-03-02 19:01", "--timezone", "-05:00"]
    result = run("diff", "all", *times, "--group", "ip", "--weight", "bytes", *FLAGS)
    first, second = result.objects
    assert (counts(first)[0], counts(second)) == (("/gone", -350), [("/new", 450), ("/up", 250)])
    early = sum(second < 60 for second, *_ in EVENTS)
    assert f"{len(EVENTS) - early:,} counted, {early} filtered" in result.err


@pytest.mark.parametrize(("flags", "first"), [("--only gone", "/gone"), ("--rank share --only new", "/new")])
def test_the_ranking_can_be_chosen(run, flags, first):
    assert run("diff", "all", "--at", AT, *FLAGS, *flags.split()).counts[0][0] == first


@pytest.mark.parametrize("append", [[], ["--append"]])
def test_a_store_is_parted_between_its_sketches_and_never_within_one(run, append):
    assert run("build", "all", "--key", "path", "--window", "10m", "-o", "store", *append).status == 0
    answer = run("diff", "store", "--at", AT, *FLAGS[2:]).answer
    assert (counts(answer), answer["records"]["read"]) == (LARGEST, len(EVENTS) + 1)
    assert run("diff", "store", "--at", AT, "--until", "2020-03-03 00:50", "--json").counts[1] == LARGEST[1]
    error = run("diff", "store", "--at", "2020-03-03 00:35").error
    assert "Take 2020-03-03T00:30:00Z or 2020-03-03T00:40:00Z" in error


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            "all --at 2020-03-04",
            "No record was counted from 2020-03-04T00:00:00Z on, and 3,220 records before",
        ),
        ("all --at 2020-03-03", "No record was counted before 2020-03-03T00:00:00Z"),
        ("all --at soon", "--at takes a date"),
        (f"all --at {AT} --since 2020-03-04", "must lie between --since and --until"),
        (f"all --at {AT} --window 1m", "--at and --window do not go together"),
        (f"a b --at {AT} --may-differ key", "--at and --may-differ"),
        (f"all --at {AT} --first-window", "--first-window applies only to windows"),
        (f"one.sketch --at {AT}", "stored sketch, which --at cannot cut up"),
        (f"untimed --at {AT}", "--at"),
    ],
)
def test_a_time_that_cannot_part_the_input_is_refused(run, words, message):
    Path("untimed").write_text("a\nb\n")
    run("build", "a", "-o", "one.sketch")
    assert message in run("diff", *words.split()).error


@pytest.mark.parametrize(("flags", "drawn"), [((), ["-3"]), (("--no-silent-windows",), [])])
def test_the_chart_shows_a_fall_into_silence_or_leaves_it_out(run, flags, drawn):
    Path("gap").write_bytes(request(0) + request(60) * 3 + request(300))
    run("diff", "gap", "--key", "path", "--window", "1m", "--html", "page", *flags)
    assert re.findall(r"/a: (\S+) at 2020-03-03T00:02", Path("page").read_text()) == drawn
