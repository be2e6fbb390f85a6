"""What the machine can do to a run: closed pipes, signals, full disks, moving files and tight limits."""

import gzip
import os
import signal
import sys
from pathlib import Path

import pytest

from beam_sketch.engine import passes as count
from beam_sketch.engine.cells import MAX_CELLS
from tests.cli.shell import after, finish, hear_ctrl_c, shell, spawn

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /dev/full and resource limits")
SMALL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
CAPPED = (
    "import resource; resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30)); "
    "resource.setrlimit(resource.RLIMIT_CPU, (60, 60))"
)


@pytest.fixture(autouse=True)
def _log(run):
    Path("a").write_text("".join(f'{{"time": {1_600_000_000 + n}, "id": "k{n}"}}\n' for n in range(3000)))


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    assert shell("top", "a", stdout=writer) == (0, "", "")
    assert shell("top", "a", "--json", stderr=writer).answer["total"] == 3000
    os.close(writer)


def test_ctrl_c_leaves_no_traceback_and_no_answer():
    os.mkfifo("pipe")
    process = spawn("top", "pipe", preexec_fn=hear_ctrl_c)
    with open("pipe", "w"):  # Returns once the command has opened the other end.
        process.send_signal(signal.SIGINT)
        process.wait(60)
    assert finish(process) == (130, "", "")


@linux
def test_a_full_disk_under_standard_output_is_an_error():
    with open("/dev/full", "w") as full:
        assert "No space left" in shell("top", "a", stdout=full).error


@linux
def test_output_that_is_cut_short_is_an_error_even_unbuffered(monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    redirect = "import os; os.dup2(os.open('out', os.O_WRONLY | os.O_CREAT), 1)"
    assert "standard output" in after(f"{SMALL_DISK}; {redirect}", "top", "a", "-k", "500").error


@linux
@pytest.mark.parametrize("words", ["build a -o old", "top a --html old", "build a --window 1h -o folder"])
def test_a_write_that_fails_leaves_the_old_file_whole_and_nothing_else(words):
    Path("old").write_text("as it was")
    assert "cannot write" in after(SMALL_DISK, *words.split()).error
    assert sorted(os.listdir()) == ["a", "old"] and Path("old").read_text() == "as it was"


@pytest.mark.parametrize("words", ["build a -o old", "build a --window 1m -o folder"])
def test_a_kill_during_a_write_leaves_the_old_file_whole(words):
    Path("old").write_text("as it was")
    result = after("import os; os.fsync = lambda _: os.kill(os.getpid(), 9)", *words.split())
    assert result.status == -signal.SIGKILL
    assert sorted(name for name in os.listdir() if name[0] != ".") == ["a", "old"]
    assert Path("old").read_text() == "as it was"


def between_passes(monkeypatch, change):
    recount = count.ThisProcess.recount
    monkeypatch.setattr(count.ThisProcess, "recount", lambda *args: (change(), recount(*args))[1])


def test_both_passes_read_the_same_bytes_of_a_file_that_grows(run, monkeypatch):
    def grow():
        with open("a", "a") as log:
            log.write("hot\n" * 500)

    grow()
    between_passes(monkeypatch, grow)
    assert run("top", "a", "--exact", "--memory", "8KiB", "-k1", "--json").counts == [("hot", 500)]
    assert Path("a").read_text().count("hot") == 1000


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: os.unlink("a"), "vanished"),
        (lambda: os.truncate("a", 100), "shrank"),
        (lambda: Path("a").write_text("other\n" * 100_000), "replaced"),
    ],
)
def test_a_file_that_goes_between_the_passes_is_an_error(run, monkeypatch, change, cause):
    between_passes(monkeypatch, change)
    error = run("top", "a", "--exact", "--memory", "8KiB").error
    assert error.startswith("beam-sketch: a: ") and cause in error


@pytest.mark.slow_unless(flags="")
@linux
@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (
            lambda: gzip.compress(b"a\n") + gzip.compress(b"x" * (64 << 20), 1) * 40,
            "",
            "record is longer than the limit",
        ),
        (lambda: b"a\n" + b"x" * (2 << 20) + b"\n", "", "key is longer than the limit"),
        (lambda: b'{"a": 1}\n{"a": ' + b"[" * 100_000 + b"]" * 100_000 + b"}\n", "--key a", "limit"),
    ],
    ids=["line", "key", "nesting"],
)
def test_a_record_past_a_limit_is_refused_with_its_line_in_bounded_memory_and_time(text, flags, message):
    Path("big").write_bytes(text())
    error = after(CAPPED, "top", "big", *flags.split()).error
    assert "big, line 2" in error and message in error


@linux
def test_too_many_windows_are_refused_in_bounded_memory_and_time():
    Path("big").write_text("time,id\n" + "".join(f"{1_600_000_000 + n},k\n" for n in range(2 * MAX_CELLS)))
    error = after(CAPPED, "top", "big", "--key", "id", "--window", "1s").error
    assert "big, by line" in error and f"more than {MAX_CELLS:,} windows" in error


@linux
def test_running_out_of_memory_is_a_message():
    assert "Out of memory" in after(CAPPED, "unmatched", "a", "a", "--memory", "8GiB").error


def test_a_plain_run_loads_nothing_heavy_and_starts_no_blas_threads(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    Path("b").write_text('192.0.2.1 - - [03/Mar/2020:00:00:00 +0000] "GET / HTTP/1.1" 200 5\n')
    watch = (
        "import atexit, os; assert 'numpy' not in sys.modules\n"
        "atexit.register(lambda: print(os.environ['OPENBLAS_NUM_THREADS'], *sys.modules))"
    )
    threads, *loaded = after(watch, "top", "b", "--key", "path").out.splitlines()[-1].split()
    assert threads == "1" and "numpy" in loaded
    assert not {"apache_beam", "pandas", "pyarrow.compute", "rich", "scipy", "concurrent.futures"} & set(
        loaded
    )
