import gzip
import json
import shutil
from collections import Counter
from pathlib import Path

import pytest

from tests.cli.shell import counts, finish, request, spawn

APPEND = "--key", "path", "--window", "1m", "--append", "-o", "store"


def log(name, seconds, path="/a"):
    Path(name).write_bytes(b"".join(request(second, path) for second in seconds))
    return name


def total(run):
    return run("top", "store", "--json").answer["total"]


@pytest.mark.parametrize("size", [5, 3000])
def test_a_log_counts_once_however_it_grows_moves_or_is_compressed(run, size):
    assert run("build", log("log", range(size)), *APPEND).status == 0
    assert "already has the records of log" in run("build", "log", *APPEND).err
    run("build", log("log", range(size + 100)), *APPEND)
    Path("log.2.gz").write_bytes(gzip.compress(Path("log").read_bytes()))
    run("build", "log.2.gz", log("older copy", range(size - 2)), *APPEND)
    run("build", "-", *APPEND, stdin=Path("log").read_bytes())
    run("build", "-", *APPEND, stdin=Path("log.2.gz").read_bytes())
    assert total(run) == size + 100
    run("build", log("log", range(size + 100, size + 110)), *APPEND)
    assert total(run) == size + 110


@pytest.mark.parametrize("shared", [1, 3000])
def test_logs_that_only_start_alike_both_count(run, shared):
    start = b"".join(map(request, range(shared)))
    Path("one").write_bytes(start + request(shared, "/one"))
    Path("two").write_bytes(start + request(shared, "/two"))
    for _ in range(2):
        run("build", "one", "two", *APPEND)
        assert total(run) == 2 * shared + 2


def test_a_writer_tells_identical_logs_apart(run):
    for host in ("x", "y", "x"):
        run("build", log("log", range(5)), *APPEND, "--writer", host)
    assert total(run) == 10


@pytest.mark.slow
def test_hosts_append_to_one_window_at_once(run):
    logs = [log(f"host{n}", range(130), f"/{n}") for n in range(3)]
    hosts = [spawn("build", name, *APPEND) for name in (*logs, logs[0])]
    assert [finish(host).status for host in hosts] == [0] * 4
    assert dict(run("top", "store", "--json").counts) == {"/0": 130, "/1": 130, "/2": 130}


def test_a_store_keeps_the_whole_account_of_a_growing_log(run):
    for size in (100, 200):
        Path("log").write_bytes(request(0) + b"noise\n" + b"".join(map(request, range(1, size))))
        run("build", "log", *APPEND)
        records = run("top", "store", "--json").answer["records"]
        assert (records["counted"], records["unparsed"]) == (size, 1)


@pytest.fixture(params=[APPEND, APPEND[:4] + APPEND[5:]], ids=["appended", "built"])
def built(run, request):
    from tests.cli.shell import request as line

    Path("log").write_bytes(b"".join(line(second, f"/{second % 7}") for second in range(0, 9000, 13)))
    assert run("build", "log", *request.param).status == 0


RANGE = "--since", "2020-03-03 00:30", "--until", "2020-03-03 02:10"


@pytest.mark.slow_unless(flags=[(), (*RANGE, "--window", "10m")])
@pytest.mark.parametrize("flags", [(), RANGE, ("--window", "1h"), (*RANGE, "--window", "10m")])
def test_a_store_answers_as_its_log_does(run, built, flags):
    for command in ("top", "diff") if "--window" in flags else ("top",):
        assert run(command, "store", *flags, "--json").objects and [
            (each.get("window_start"), each["rows"])
            for each in run(command, "store", *flags, "--json").objects
        ] == [
            (each.get("window_start"), each["rows"])
            for each in run(command, "log", "--key", "path", *flags, "--json").objects
        ]
    assert not any(
        each["rows"] for each in run("diff", "store", "log", "--key", "path", *flags, "--json").objects
    )


def test_query_and_merge_take_a_range_of_a_store(run, built):
    right = Counter(
        second // 3600 for second in range(0, 9000, 13) if second % 7 == 3 and 1800 <= second < 7800
    )
    found = run("query", "store", "/3", *RANGE, "--window", "1h", "--json").objects
    assert [counts(each) for each in found] == [[("/3", right[hour])] for hour in range(3)]
    run("merge", "store", *RANGE, "-o", "part")
    assert run("query", "part", "/3", "--json").counts == [("/3", right.total())]
    assert run("top", "store", "--since", "2021-01-01", "--json").counts == []
    assert "cuts the stored window" in run("top", "store", "--since", "2020-03-03 00:30:30").err


def test_a_merged_sketch_beside_its_parts_draws_a_warning(run, built):
    assert "twice" not in run("merge", "store", "-o", "all").err
    one = min(Path("store").glob("*.sketch"))
    for inputs in (["store", "all"], ["all", "store/*.sketch"], ["all", one]):
        assert "counted twice" in run("top", *inputs).err
    again = run("top", "store", one, "--json")
    assert "read once" in again.err and again.answer["total"] == total(run)
    assert "twice" not in run("diff", "store", "all").err


def test_the_half_life_weighs_older_windows_down(run):
    Path("log").write_bytes(request(0, "/old") * 3 + request(120, "/new"))
    run("build", "log", *APPEND)
    assert run("top", "store", "--half-life", "1m", "--json").counts == [("/new", 1), ("/old", 0.75)]
    assert "log is none" in run("top", "log", "--half-life", "1m").error


def test_sketches_that_differ_only_in_their_time_range_combine(run):
    log("log", range(120))
    for name, sign in (("early", "<"), ("late", ">=")):
        run(
            "build",
            "log",
            "--key",
            "path",
            "--where",
            f"time{sign}2020-03-03 00:01",
            "--where",
            "status=200",
            "-o",
            name,
        )
    assert run("top", "early", "late", "--json").counts == [("/a", 120)]
    run("merge", "early", "late", "-o", "both")
    assert json.loads(run("inspect", "both", "--json").out)["definition"]["where"] == ["status=200"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["build", "log", "--key", "ip", *APPEND[2:]], "count different things"),
        (["build", "log", "--key", "path", "--window", "1h", *APPEND[4:]], "Give the same --window"),
        (["build", "log", "--append", "-o", "store"], "needs --window"),
        (["build", "store", *APPEND], "takes only logs"),
        (["top", "store", "--group", "ip"], "--group cannot cut up"),
        (["top", "store", "--where", "status=200"], "--where cannot apply"),
        (["top", "store", "--exact"], "is a stored sketch"),
    ],
)
def test_what_cannot_apply_to_a_store_is_refused(run, words, message):
    run("build", log("log", range(5)), *APPEND)
    assert message in run(*words).error and total(run) == 5


def test_a_range_never_replaces_a_window_with_part_of_it(run):
    run("build", log("log", range(600)), *APPEND)
    assert (
        "appended whole"
        in run("build", log("log", range(610)), *APPEND, "--since", "2020-03-03 00:05:30").err
    )
    answer = run("top", "store", "--json").answer
    assert (answer["total"], answer["records"]["read"]) == (610, 610)


def test_a_grown_log_that_is_out_of_order_replaces_what_it_gave(run):
    start = b"".join(map(request, range(60, 70))) + b"noise\n" * 3
    for text in (start, start + request(59) + request(70)):
        Path("log").write_bytes(text)
        run("build", "log", *APPEND)
    records = run("top", "store", "--json").answer["records"]
    assert (records["counted"], records["unparsed"]) == (12, 3)


@pytest.mark.parametrize("cut", [2, 5, 7])
def test_a_line_that_was_half_written_is_put_right(run, cut):
    text = "path,n,time\n/a,1,1772532000\n/a,1,1772532001\n/b,12345,1772532005\n"
    for written in (text[:-cut], text):
        Path("log").write_text(written)
        run("build", "log", *APPEND, "--weight", "n")
    assert run("top", "store", "--json").counts == [("/b", 12345), ("/a", 2)]


@pytest.mark.parametrize(("size", "at_once"), [(10, 22), (100, 102)])
def test_two_appends_that_miss_each_other_count_a_log_once_at_last(run, size, at_once):
    run("build", log("log", range(size)), *APPEND[:-1], "other")
    run("build", log("log", range(size + 2)), *APPEND)
    shutil.copytree("other", "store", dirs_exist_ok=True)
    assert total(run) == at_once
    run("build", "log", *APPEND)
    assert total(run) == size + 2


def test_a_shared_header_does_not_make_two_tables_one(run):
    Path("one").write_text("time,path\n1772532000,/a\n1772532030,/a\n")
    Path("two").write_text("time,path\n1772532010,/z")
    run("build", "one", "two", *APPEND)
    assert total(run) == 3


def test_merge_does_not_overwrite_a_file_of_the_store_that_it_reads(run, built):
    assert "is also an input" in run("merge", "store", "-o", min(Path("store").glob("*.sketch"))).error


def test_windows_that_happen_to_be_alike_are_no_repeats(run):
    run("build", log("log", range(180)), *APPEND[:4], "--datasketches", "-o", "store")
    assert "twice" not in run("top", "store").err and total(run) == 180


def test_a_condition_on_time_cannot_replace_a_whole_log_with_a_part(run):
    run("build", log("log", range(200)), *APPEND)
    error = run("build", log("log", range(300)), *APPEND, "--where", "time>=2020-03-03 00:04").error
    assert "--since and --until" in error and total(run) == 200


@pytest.mark.parametrize("window", ["1m", "1d"])
def test_a_log_that_is_dated_anew_still_counts_once(run, window):
    def append(size, *flags):
        Path("log").write_text("time,path\n" + "".join(f"2020-03-03 12:{n:02}:00,/a\n" for n in range(size)))
        return run("build", "log", "--key", "path", "--window", window, "--append", "-o", "store", *flags).err

    append(5)
    assert "have other times" in append(5, "--timezone", "+02:00") and total(run) == 5
    append(7, "--timezone", "+02:00")
    assert total(run) == 7


def test_an_append_lists_the_store_once_for_each_log(run, monkeypatch):
    from beam_sketch.sources.files.finding import STORAGE

    listed, names = [], STORAGE.names
    monkeypatch.setattr(STORAGE, "names", lambda path, *rest: listed.append(path) or names(path, *rest))
    run("build", *(log(f"host{n}", range(130), f"/{n}") for n in range(4)), *APPEND)
    assert listed.count("store") == 4 + 2 and total(run) == 4 * 130


def test_files_that_were_chosen_stay_the_only_ones_when_a_writer_replaces_one(run, monkeypatch):
    from beam_sketch.store.listing import Listing

    def load_after_an_append(listing, name):
        monkeypatch.setattr(Listing, "load", load)
        assert finish(spawn("build", log("log", range(170)), *APPEND)).status == 0
        return load(listing, name)

    run("build", log("log", range(130)), *APPEND)
    load = Listing.load
    monkeypatch.setattr(Listing, "load", load_after_an_append)
    assert run("top", "store/*T0002*", "--json").answer["total"] == 50


@pytest.mark.parametrize("command", ["top", "timeline"])
def test_a_range_that_cuts_a_window_longer_than_the_stored_ones_says_so(run, built, command):
    assert "only part of it is counted" in run(command, "store", *RANGE, "--window", "1h").err
    assert "only part" not in run(command, "store", "--since", "2020-03-03 00:30:30", "--window", "1m").err


@pytest.mark.parametrize("kind", [(), ("--sparse",), ("--reversible",)])
def test_a_store_and_a_log_are_parted_at_a_time_together(run, kind):
    run("build", log("old", range(100)), *APPEND, *kind)
    answer = run(
        "diff", "store", log("new", range(100, 300)), "--key", "path", "--at", "2020-03-03 00:02", "--json"
    ).answer
    assert [(row["before"], row["after"]) for row in answer["rows"]] == [(120, 180)]
