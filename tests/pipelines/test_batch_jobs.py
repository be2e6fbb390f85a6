import json
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import beam_sketch as bs
from benchmarks.generate import path_of, write_access_log, zipf
from pipelines import audit, changes, reconcile, recover_vector, top_keys

FN_API = ["--runner", "FnApiRunner"]


def rows(path):
    return {row["key"]: row["count"] for row in json.loads(path.read_text())["rows"]}


@pytest.mark.slow_unless(runner=[FN_API])
@pytest.mark.parametrize("runner", [FN_API, ["--runner", "DirectRunner", "--prism_location=no-prism"]])
def test_top_keys_writes_the_ranking_and_the_sketch(tmp_path, runner):
    ranks = zipf(5000, 100)
    write_access_log(tmp_path / "access.log", ranks)
    outputs = ["--output", f"{tmp_path}/top.json", "--sketch_output", f"{tmp_path}/day.sketch"]
    top_keys.main(
        ["--input", f"{tmp_path}/*.log", "--key", "path", "-k", "3", "--seed", "7", *outputs, *runner]
    )
    assert rows(tmp_path / "top.json") == dict(Counter(map(path_of, ranks.tolist())).most_common(3))
    sketch = bs.from_bytes((tmp_path / "day.sketch").read_bytes())
    assert (sketch.total, sketch.seed, sketch.definition) == (5000, 7, {"key": ["path"]})


@pytest.mark.slow
def test_top_keys_runs_as_a_copied_script_outside_the_checkout(tmp_path):
    shutil.copy(top_keys.__file__, tmp_path / "job.py")
    (tmp_path / "a.log").write_bytes(b"a\n\xff\n\xff\n")
    flags = ["--input", "a.log", "--output", "top.json", "--sketch_output", "a.sketch", *FN_API]
    subprocess.run([sys.executable, "job.py", *flags], cwd=tmp_path, check=True)
    assert rows(tmp_path / "top.json") == {"\udcff": 2, "a": 1}


def test_changes_finds_what_a_small_sketch_alone_could_not(tmp_path):
    ranks = zipf(20_000, 5000)
    write_access_log(tmp_path / "mon.log", ranks)
    write_access_log(tmp_path / "tue.log", np.r_[[9999] * 6, ranks])
    inputs = ["--before", f"{tmp_path}/mon.log", "--after", f"{tmp_path}/tue.log", "--key", "path"]
    changes.main([*inputs, "--memory", "4KiB", "--exact", "--output", f"{tmp_path}/changes.json", *FN_API])
    assert rows(tmp_path / "changes.json") == {path_of(9999): 6}


def test_reconcile_names_the_requests_that_never_finished(tmp_path):
    events = [("start", number) for number in range(3000)] + [
        ("finish", number) for number in range(3000) if number % 1000
    ]
    log = tmp_path / "app.jsonl"
    log.write_text(
        "".join(json.dumps({"event": event, "id": f"r{number}"}) + "\n" for event, number in events)
    )
    sides = [
        "--left",
        str(log),
        "--left_where",
        "event=start",
        "--right",
        str(log),
        "--right_where",
        "event=finish",
    ]
    reconcile.main([*sides, "--key", "id", "--capacity", "10", "--output", f"{tmp_path}/open.json", *FN_API])
    assert rows(tmp_path / "open.json") == {"r0": 1, "r1000": 1, "r2000": 1}


def recover(tmp_path, text):
    (tmp_path / "updates.txt").write_text(text)
    sizes = ["--columns", "2048", "--rows", "96", "-k", "3"]
    recover_vector.main(
        ["--input", f"{tmp_path}/updates.txt", *sizes, "--output", f"{tmp_path}/x.json", *FN_API]
    )
    return rows(tmp_path / "x.json")


def test_recover_vector_finds_the_entries_that_do_not_cancel(tmp_path):
    cancelling = "".join(f"{column} 1.5\n{column} -1.5\n" for column in range(500))
    found = recover(tmp_path, cancelling + "7 2.5\n\n2047 -4\n7 1\n900 0.125\n")
    assert found == pytest.approx({"2047": -4, "7": 3.5, "900": 0.125})


def test_recover_vector_shows_the_line_that_it_cannot_read(tmp_path):
    with pytest.raises(bs.SketchError, match="'7 many' is not a column's number and an amount"):
        recover(tmp_path, "7 many\n")


@pytest.mark.slow_unless(job=top_keys)
@pytest.mark.parametrize(
    ("job", "flags", "expected"),
    [
        (top_keys, "--input a b", {"1 2": 2}),
        (changes, "--before a b --after a b c", {"1 2": 1}),
        (reconcile, "--left a b c --right a b", {"1 2": 1}),
        (recover_vector, "--input a b --columns 8 --rows 8 -k 1", {"1": pytest.approx(4)}),
    ],
)
def test_every_file_of_a_pattern_that_the_shell_expanded_is_read(tmp_path, monkeypatch, job, flags, expected):
    monkeypatch.chdir(tmp_path)
    for name in "abc":
        (tmp_path / name).write_text("1 2\n")
    job.main([*flags.split(), "--output", "./out.json", *FN_API])
    assert rows(tmp_path / "out.json") == expected


@pytest.mark.slow
def test_audit_names_the_clients_that_a_copy_of_the_real_log_lost(lost_clients, data, monkeypatch):
    copy, lost = lost_clients
    monkeypatch.chdir(copy.parent)
    audit.main(
        ["--source", str(data / "access.log"), "--key", "ip", "--sketch_output", "./sent.sketch", *FN_API]
    )
    audit.main(["--sink", str(copy), "--key", "ip", "--sketch_output", "./kept.sketch", *FN_API])
    sketches = ["--source_sketch", "./sent.sketch", "./sent.sketch", "--sink_sketch", "./kept.sketch"]
    audit.main([*sketches, "--output", "./lost.json", *FN_API])
    assert rows(copy.parent / "lost.json") == lost


def test_audit_compares_logs_with_a_stored_sketch(tmp_path):
    ranks = zipf(20_000, 5000)
    write_access_log(tmp_path / "sent.log", np.r_[[9999] * 6, ranks])
    stored = bs.ReversibleSketch("64KiB")
    stored.update_many([path_of(rank) for rank in [*ranks.tolist(), 0]])
    stored.save(tmp_path / "kept.sketch")
    sides = ["--source", f"{tmp_path}/sent.log", "--sink_sketch", f"{tmp_path}/kept.sketch"]
    audit.main([*sides, "--key", "path", "--output", f"{tmp_path}/lost.json", *FN_API])
    assert rows(tmp_path / "lost.json") == {path_of(9999): -6, path_of(0): 1}


@pytest.mark.slow_unless(failure=SystemExit)
@pytest.mark.parametrize(
    ("flags", "failure", "cause"),
    [
        ("--source a --output out", SystemExit, "2"),
        ("--source a --sink a --sketch_output out", SystemExit, "2"),
        ("--source_sketch a --sink_sketch a --key ip --output out", SystemExit, "2"),
        ("--source a --sink_sketch ./none* --output ./out", Exception, r"none\*"),
        ("--source a --sink_sketch ./a --output ./out", bs.SketchError, "a: This is not a stored sketch"),
    ],
)
def test_audit_never_takes_a_missing_side_for_an_empty_one(tmp_path, monkeypatch, flags, failure, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text("one line\n")
    with pytest.raises(failure, match=cause):
        audit.main([*flags.split(), *FN_API])
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_audit_keeps_a_stored_sketchs_size_and_asks_for_its_seed(tmp_path):
    stored = bs.ReversibleSketch("4MiB", seed=3)
    stored.update("a")
    stored.save(tmp_path / "in")
    flags = ["--source_sketch", f"{tmp_path}/in", "--sketch_output", f"{tmp_path}/out", *FN_API]
    with pytest.raises(bs.SketchError, match="Pass --seed 3"):
        audit.main(flags)
    audit.main([*flags, "--seed", "3"])
    assert (tmp_path / "out").read_bytes() == stored.to_bytes()
