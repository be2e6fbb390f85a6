import json
import random
import signal
from collections import Counter
from pathlib import Path

import pytest

from tests.cli.shell import counts, finish, hear_ctrl_c, read_until, request, send, spawn

FLAGS = ["--key", "path", "--json"]


def totals(objects):
    return [(each["window_start"] and each["window_start"][14:19], each["total"]) for each in objects]


def next_object(process):
    return json.loads(read_until(process.stdout.fileno(), b"\n"))


@pytest.mark.parametrize(("lateness", "first", "late"), [("5s", 2, 1), ("0", 1, 2), ("6s", 3, 0)])
def test_a_record_is_late_once_an_earlier_one_was_past_its_window_by_the_lateness(run, lateness, first, late):
    text = b"".join(map(request, [0, 14, 9, 15, 8]))
    result = run("top", "-", *FLAGS, "--window", "10s", "--lateness", lateness, stdin=text)
    assert totals(result.objects) == [("00:00", first), ("00:10", 2)]
    assert sum(each["records"]["late"] for each in result.objects) == late
    assert f"5 records read: {5 - late} counted" in result.err
    assert ("Raise --lateness" in result.err) == bool(late)


def test_one_record_from_the_far_future_closes_nothing(run):
    text = request(0) + request(200 * 365 * 86_400) + request(1)
    assert [each["total"] for each in run("top", "-", *FLAGS, "--window", "10s", stdin=text).objects] == [
        2,
        1,
    ]


def test_a_file_given_as_standard_input_has_nothing_late(tmp_path):
    (tmp_path / "a").write_bytes(request(3000) + request(0))
    with open(tmp_path / "a") as file:
        result = finish(spawn("top", "-", *FLAGS, "--window", "10s", stdin=file))
    assert totals(result.objects) == [("00:00", 1), ("50:00", 1)]


def test_a_window_is_printed_as_it_closes_while_the_pipe_stays_open():
    process = spawn("top", "-", *FLAGS, "--window", "1h", "--lateness", "1h")
    send(process, request(0) + request(1) + request(7200, "/b"))
    assert counts(next_object(process)) == [("/a", 2)]
    rest = finish(process, request(2) + b"junk\n").answer
    assert counts(rest) == [("/b", 1)]
    assert +Counter(rest["records"]) == Counter(read=3, counted=1, late=1, unparsed=1)


@pytest.mark.parametrize("lateness", [[], ["--lateness", "200ms"]])
def test_the_clock_closes_a_window_of_an_idle_pipe_and_only_that_window(lateness):
    process = spawn("top", "-", *FLAGS, "--window", "1s", *lateness)
    send(process, request(0))
    assert totals([next_object(process)]) == [("00:00", 1)]
    rest = finish(process, request(0) + request(1)).answer
    assert (totals([rest]), rest["records"]["late"]) == ([("00:01", 1)], 1)


def test_what_comes_late_after_the_last_window_is_still_accounted_for():
    process = spawn("top", "-", *FLAGS, "--window", "100ms", "--lateness", "0")
    send(process, request(0))
    next_object(process)
    rest = finish(process, request(0)).answer
    assert (rest["window_start"], rest["rows"], rest["records"]["late"]) == (None, [], 1)


def test_ctrl_c_ends_a_live_run_with_its_open_window_its_account_and_its_page(tmp_path):
    process = spawn(
        "top", "-", *FLAGS, "--window", "1h", "--html", "page.html", cwd=tmp_path, preexec_fn=hear_ctrl_c
    )
    send(process, request(0, "/first") + request(7200))
    next_object(process)
    process.send_signal(signal.SIGINT)
    process.wait(60)
    result = finish(process)
    still_open = json.loads(result.out)
    assert (result.status, still_open["partial"], totals([still_open])) == (130, True, [("00:00", 1)])
    assert result.err.startswith("2 records read") and "Traceback" not in result.err
    assert "/first" in Path(tmp_path, "page.html").read_text()


def test_a_pipe_in_which_nothing_counts_says_so_before_it_ends():
    process = spawn("top", "-", "--regex", "POST", "--window", "1h")
    send(process, request(0) * 30)
    assert b"Nothing has been counted yet" in read_until(process.stderr.fileno(), b"\n")
    assert finish(process).status == 0


def test_the_last_record_of_an_idle_application_log_is_in_its_window():
    process = spawn("top", "-", "--key", "level", "--json", "--window", "200ms", "--lateness", "0")
    send(process, b"2020-03-03 00:00:00,100 INFO started\n" * 3)
    first = next_object(process)
    finish(process)
    assert counts(first) == [("INFO", 3)]


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--first-window",
        "--no-silent-windows",
        "--group ip",
        "--rank share",
        "--only gone",
        "--where path!=/0",
    ],
)
def test_a_live_diff_compares_the_same_windows_as_that_of_a_file(run, flags):
    draw = random.Random(2)
    seconds = sorted(draw.choice([0, 10, 20, 50, 60, 80, 120]) + draw.randrange(10) for _ in range(25))
    text = b"".join(
        request(each, f"/{draw.randrange(3)}", f"192.0.2.{draw.randrange(3)}") for each in seconds
    )
    Path("a").write_bytes(text)
    words = [*FLAGS, "--window", "10s", *flags.split()]
    live, whole = run("diff", "-", *words, "--lateness", "3s", stdin=text), run("diff", "a", *words)
    answers = [[{**each, "records": None} for each in result.objects] for result in (live, whole)]
    assert answers[0] == answers[1] and len(answers[0]) > 3 and live.err == whole.err
    assert sum(each["records"]["read"] for each in live.objects) == 25


@pytest.mark.parametrize("flags", ["", "--group ip", "--until 2020-03-03T00:25Z"])
def test_old_logs_poured_into_a_diff_give_the_answer_of_their_file(run, flags):
    servers = [
        [request(n * 7, f"/{n % 5}", f"192.0.2.{n % 2}") for n in range(at, 300, 3)] for at in range(3)
    ]
    text = b"".join([*servers[0], b"junk\n", *servers[1], *reversed(servers[2])])
    Path("a").write_bytes(text)
    words = [*FLAGS, "--window", "2m", *flags.split()]
    piped, whole = run("diff", "-", *words, stdin=text), run("diff", "a", *words)
    assert piped.objects == whole.objects and len(whole.objects) > 10
    assert ("The range cuts" in piped.err) == ("--until" in flags)


def test_a_diff_with_no_lateness_prints_once_its_pipe_has_fallen_silent():
    hurried = "from beam_sketch.engine import pace\npace.PATIENCE = 200_000"
    process = spawn("diff", "-", *FLAGS, "--window", "1h", prelude=hurried)
    send(process, request(0) + request(3600, "/b") * 2 + request(9000, "/c"))
    assert counts(next_object(process)) == [("/b", 2), ("/a", -1)]
    rest = finish(process, request(1) + request(7200, "/c")).answer
    assert (counts(rest), rest["records"]["late"]) == ([("/b", -2), ("/c", 2)], 1)


def test_a_change_is_printed_as_its_window_closes_while_the_pipe_stays_open():
    process = spawn("diff", "-", *FLAGS, "--window", "1h", "--lateness", "1h")
    send(process, request(0) + request(3600, "/b") * 2 + request(10_800, "/c"))
    assert counts(next_object(process)) == [("/b", 2), ("/a", -1)]
    silent, last = finish(process, request(1)).objects
    assert (counts(silent), counts(last), silent["records"]["late"]) == ([("/b", -2)], [("/c", 1)], 1)


def test_a_live_diff_of_one_window_says_so(run):
    result = run("diff", "-", *FLAGS, "--window", "1h", stdin=request(0))
    assert result.answer["records"]["counted"] == 1 and "one window" in result.err


def test_live_csv_has_one_header(run):
    text = request(0) + request(600)
    lines = run("top", "-", "--key", "path", "--window", "1m", "--csv", stdin=text).out.splitlines()
    assert [line.split(",")[2] for line in lines] == ["key", "/a", "/a"]
