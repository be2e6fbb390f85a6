import csv
from pathlib import Path

import pytest

from tests.cli.shell import counts, request

# "/c" leads the last window, but not the whole log.
LOG = b"".join(
    request(second, path) * times
    for second, path, times in ((10, "/a", 5), (20, "/b", 4), (200, "/a", 1), (210, "/c", 3))
)


@pytest.fixture(autouse=True)
def log(run):
    Path("a.log").write_bytes(LOG + b"no record\n")


def totals(result):
    return [(each["window_start"][11:19], each["total"]) for each in result.objects]


def test_every_window_has_a_row_with_a_bar_even_in_a_pipe(run):
    lines = run("timeline", "-", "--window", "1m", stdin=LOG).out.splitlines()
    assert [line.split()[1:3] for line in lines[1:5]] == [
        ["00:00", "9"],
        ["00:01", "0"],
        ["00:02", "0"],
        ["00:03", "4"],
    ]
    assert [line.count("█") for line in lines[1:5]] == [24, 0, 0, 10]


def test_the_series_are_those_of_the_overall_leaders_and_the_accounts_add_up(run):
    lines = run("timeline", "a.log", "--window", "1m", "--key", "path", "-k", 2, "--json").objects
    assert [counts(each) for each in lines] == [
        [("/a", a), ("/b", b)] for a, b in ((5, 4), (0, 0), (0, 0), (1, 0))
    ]
    assert [each["other"]["count"] for each in lines] == [0, 0, 0, 3]
    assert [sum(each["records"][name] for each in lines) for name in ("counted", "unparsed")] == [13, 1]


def test_rows_reach_out_to_the_range_even_where_it_holds_nothing(run):
    flags = "timeline", "a.log", "--window", "2m", "--json", "--since"
    found = run(*flags, "2020-03-02T23:58", "--until", "2020-03-03T00:06")
    assert totals(found) == [("23:58:00", 0), ("00:00:00", 9), ("00:02:00", 4), ("00:04:00", 0)]
    assert totals(run(*flags, "2021-01-01T00:00", "--until", "2021-01-01T00:03")) == [
        ("00:00:00", 0),
        ("00:02:00", 0),
    ]


def test_groups_share_their_windows_in_csv(run):
    flags = "--window", "2m", "--group", "path", "--weight", "bytes", "--where", "path!=/a", "--csv"
    rows = csv.DictReader(run("timeline", "a.log", *flags).out.splitlines())
    found = [(row["group"], row["window_start"][14:16], row["total"]) for row in rows]
    assert found == [("/b", "00", "20"), ("/b", "02", "0"), ("/c", "00", "0"), ("/c", "02", "15")]


def test_without_a_window_a_round_one_is_chosen_whatever_a_stray_date(run):
    expected = totals(run("timeline", "a.log", "--window", "5s", "--json"))
    assert totals(run("timeline", "a.log", "--json")) == expected
    assert totals(run("timeline", "-", "--json", stdin=request(-(10**9)) + LOG))[2:] == expected


def test_the_gap_before_a_stray_date_is_one_row(run):
    lines = LOG + request(60 * 10**7)
    stray, gap, *_ = run("timeline", "-", "--window", "1m", "--json", stdin=lines).objects[::-1]
    assert (gap["window_start"], gap["window_end"], gap["total"]) == (
        "2020-03-03T00:04:00Z",
        stray["window_start"],
        0,
    )
    assert "9,999,996 empty windows" in run("timeline", "-", "--window", "1m", stdin=lines).out


@pytest.mark.parametrize("window", ["1m", "2m"])
def test_a_store_gives_the_answer_of_its_logs(run, window):
    Path("a.log").write_bytes(LOG)
    run("build", "a.log", "--key", "path", "--window", "1m", "--append", "-o", "store")
    flags = "--window", window, "-k", 2, "--json", "--until", "2020-03-03T00:06"
    assert (
        run("timeline", "store", *flags).objects == run("timeline", "a.log", "--key", "path", *flags).objects
    )
    assert [total for _, total in totals(run("timeline", "store", "--json"))] == [9, 0, 0, 4]
    assert "not both" in run("timeline", "store", "a.log").error


def test_what_has_no_times_is_refused_with_a_way_out(run):
    run("build", "a.log", "-o", "a.sketch")
    assert "build --window" in run("timeline", "a.sketch").error
    assert "--time" in run("timeline", "-", stdin=b"one\ntwo\n").error
    assert "needs --key" in run("timeline", "a.log", "-k", 3).error


def test_an_empty_log_still_gives_its_account(run):
    answer = run("timeline", "-", "--json", "--html", "a.html").answer
    assert (answer["window_start"], answer["total"], answer["records"]["read"]) == (None, 0, 0)


@pytest.mark.parametrize("key", [(), ("--key", "path")])
def test_records_that_weigh_nothing_are_still_in_their_windows(run, key):
    Path("zero.log").write_bytes(LOG.replace(b" 200 5", b" 200 0"))
    lines = run("timeline", "zero.log", *key, "--weight", "bytes", "--window", "1m", "--json").objects
    assert [each["records"]["counted"] for each in lines] == [9, 0, 0, 4]
