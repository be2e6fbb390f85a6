import gzip
import os
import random
import threading
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketch.cli import main
from beam_sketch.engine import scan
from tests.cli.shell import counts, request


def write(name, keys):
    Path(name).write_text("".join(f"{key}\n" for key in keys))
    return Counter(keys)


def skewed(seed, size=30_000):
    rng = random.Random(seed)
    return [f"k{int(20_000 ** rng.random())}" for _ in range(size)]


def test_a_small_sketch_gives_intervals_that_hold_and_exact_removes_them(run):
    truth = write("a", sorted(skewed(1), key=lambda key: random.Random(key).random()))
    rough = run("top", "a", "--memory", "8KiB", "--json").answer
    assert not rough["exact"] and any(row["lower"] < row["upper"] for row in rough["rows"])
    assert all(row["lower"] <= truth[row["key"]] <= row["upper"] for row in rough["rows"] if row["certain"])
    assert " certain " in run("top", "a", "--memory", "8KiB").out
    exact = run("top", "a", "--memory", "8KiB", "--exact", "-k", "5", "--json").answer
    assert exact["exact"] and counts(exact) == truth.most_common(5)


def test_when_every_key_is_alike_the_answer_says_that_none_stands_out(run):
    write("a", range(50_000))
    assert not run("top", "a", "--memory", "8KiB", "--json").answer["stands_out"]
    assert "No key stands out" in run("top", "a", "--memory", "8KiB").out
    assert "No key stands out" in run("top", "a", "--memory", "8KiB", "--csv").err


def test_a_diff_of_files_is_counted_and_a_diff_with_a_pipe_is_decoded(run):
    write("a", [*skewed(1), *["old"] * 900])
    write("b", [*skewed(2), *["fresh"] * 1500])
    counted = run("diff", "a", "b", "--memory", "16KiB", "-k2", "--json").answer
    assert [(row["key"], row["lower"], row["upper"], row["status"]) for row in counted["rows"]] == [
        ("fresh", 1500, 1500, "new"),
        ("old", -900, -900, "gone"),
    ]
    decoded = run("diff", "a", "-", "--memory", "16KiB", "-k2", "--json", stdin=Path("b").read_bytes()).answer
    assert not decoded["exact"] and decoded["residual"] > 0
    for row, truth in zip(decoded["rows"], counted["rows"], strict=True):
        assert row["key"] == truth["key"] and row["lower"] <= truth["count"] <= row["upper"]
    assert "Unexplained" in run("diff", "a", "-", "--memory", "16KiB", stdin=Path("b").read_bytes()).out


def test_a_log_does_not_differ_from_itself(run):
    write("a", "xyz")
    assert run("diff", "a", "a").out == "No key changed.\n"
    assert run("unmatched", "a", "a").out.startswith("Every key matches.")


def test_named_pipes_are_read_one_after_the_other(run):
    def feed():
        write("left", [*range(200_000), "lost"])
        write("right", range(200_000))

    os.mkfifo("left")
    os.mkfifo("right")
    threading.Thread(target=feed, daemon=True).start()
    assert run("unmatched", "left", "right", "--json").counts == [("lost", 1)]


def test_unmatched_lists_every_key_whatever_k_or_says_how_much_memory_it_needs(run):
    write("left", range(5000))
    write("right", [*range(2000, 5000), "extra"])
    result = run("unmatched", "left", "right", "-k", "3", "--json")
    assert dict(result.counts) == {**dict.fromkeys(map(str, range(2000)), 1), "extra": -1}
    assert "whatever -k" in result.err
    error = run("unmatched", "left", "right", "--memory", "32KiB").error
    assert "too small" in error and "--memory" in error


@pytest.mark.parametrize(
    ("text", "flags", "reason"),
    [
        (b"", [], "holds no records"),
        (request(0), ["--where", "status=500"], "--where left out 1 record"),
        (request(0), ["--regex", "POST"], "1 record lacked a match for --regex"),
    ],
)
def test_when_nothing_was_counted_it_says_why(run, text, flags, reason):
    Path("a").write_bytes(text)
    result = run("top", "a", *flags, "--json")
    assert (result.answer["rows"], result.answer["total"]) == ([], 0)
    assert "Nothing was counted" in result.err and reason in result.err


def test_a_file_that_mostly_does_not_parse_fails_but_a_stream_is_accounted_for(run):
    text = request(0) * 3 + b"\x1b[2J\n" * 7
    Path("a").write_bytes(text)
    assert "inspect" in run("top", "a", "--key", "ip", "--format", "access").error
    result = run("top", "-", "--key", "ip", "--format", "access", "--json", stdin=text)
    assert result.answer["records"]["unparsed"] == 7
    assert "line 4, did not parse: \\x1b[2J" in result.err and "and 2 more unparsed" in result.err


def test_windows_account_for_records_that_have_no_window_to_show_them(run):
    Path("a").write_bytes(
        request(600) + request(0, "/skip") + b"junk\n" + request(70) + request(900, "/skip")
    )
    windows = run("top", "a", "--key", "path", "--where", "path=/a", "--window", "1m", "--json").objects
    assert [(each["window_start"][11:], each["window_end"][11:], each["total"]) for each in windows] == [
        ("00:01:00Z", "00:02:00Z", 1),
        ("00:10:00Z", "00:11:00Z", 1),
    ]
    assert sum((Counter(each["records"]) for each in windows), Counter()) == Counter(
        read=5, counted=2, filtered=2, unparsed=1
    )


def test_with_no_window_at_all_the_account_still_reaches_json(run):
    Path("a").write_bytes(request(0))
    words = ["top", "a", "--where", "status=500", "--window", "1m"]
    answer = run(*words, "--json").answer
    assert (answer["window_start"], answer["records"]["filtered"]) == (None, 1)
    assert run(*words).out == ""
    assert run("top", "-", "--window", "1m", "--json")[:2] == (0, "")


@pytest.mark.parametrize(("command", "sign"), [("diff", 1), ("unmatched", -1)])
def test_two_inputs_are_compared_within_each_window(run, command, sign):
    Path("a").write_bytes(request(0) + request(60))
    Path("b").write_bytes(request(1) + request(2) + request(120))
    windows = run(command, "a", "b", "--key", "path", "--window", "1m", "--json").objects
    assert [counts(each) for each in windows] == [[("/a", sign)], [("/a", -sign)], [("/a", sign)]]


def test_inputs_that_share_no_window_get_a_note(run):
    Path("a").write_bytes(request(0))
    Path("b").write_bytes(request(86_400))
    assert "share no window" in run("diff", "a", "b", "--window", "1h").err


def test_one_input_compares_each_window_with_the_one_before_even_an_empty_one(run):
    Path("a").write_bytes(request(0) + request(60) * 3 + request(300))
    windows = run("diff", "a", "--key", "path", "--window", "1m", "--json").objects
    assert [(each["window_start"][14:16], counts(each)) for each in windows] == [
        ("01", [("/a", 2)]),
        ("02", [("/a", -3)]),
        ("05", [("/a", 1)]),
    ]
    assert sum(each["records"]["read"] for each in windows) == 5


def test_the_groups_of_a_regular_expression_get_columns(run):
    write("a", ["x=1", "x=1"])
    assert run("top", "a", "--regex", "(.)=(.)", "--csv").out.splitlines() == [
        "key_1,key_2,count,lower,upper,certain",
        "x,1,2,2,2,true",
    ]


@pytest.mark.parametrize("threads", ["1", "2"])
def test_a_folder_may_mix_formats(run, monkeypatch, threads):
    monkeypatch.setattr(scan, "RANGE_BYTES", 100)
    os.mkdir("logs")
    pq.write_table(pa.table({"path": ["/a"] * 50}), "logs/a", row_group_size=7)
    Path("logs/b").write_bytes(gzip.compress(request(0) * 20))
    Path("logs/c").write_text('{"path": "/a"}\n' * 30)
    Path("logs/d").write_text("level=info path=/b\n" * 40)
    assert run("top", "logs", "--key", "path", "--threads", threads, "--json").counts == [
        ("/a", 100),
        ("/b", 40),
    ]


@pytest.mark.parametrize(("leader", "advice"), [(b"", "raise"), (b"top\n" * 5000, "add --exact or raise")])
def test_a_second_pass_is_advised_only_where_some_key_stands_out(tmp_path, capsys, leader, advice):
    (tmp_path / "a").write_bytes(b"".join(b"k%d\n" % number for number in range(9000)) + leader)
    assert main(["top", str(tmp_path / "a"), "--memory", "4KiB"]) == 0
    assert f"For exact counts, {advice} --memory." in capsys.readouterr().err
