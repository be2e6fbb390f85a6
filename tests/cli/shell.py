"""Runs the command as a process of its own, and reads what it printed."""

import fcntl
import json
import os
import select
import signal
import subprocess
import sys
import termios
import time
from typing import NamedTuple

COMMAND = [sys.executable, "-m", "beam_sketch"]
PATIENCE = 120


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def objects(self):
        assert self.status == 0, self.err
        objects = [json.loads(line) for line in self.out.splitlines()]
        for records in (each["records"] for each in objects if "rows" in each):
            assert 2 * records["read"] == sum(records.values())
        return objects

    @property
    def answer(self):
        (answer,) = self.objects
        return answer

    @property
    def counts(self):
        return counts(self.answer)

    @property
    def error(self):
        assert (self.status, self.out) == (2, "")
        assert "Traceback" not in self.err
        return self.err


def counts(answer):
    return [
        (tuple(key) if isinstance(key := row["key"], list) else key, row["count"]) for row in answer["rows"]
    ]


def spawn(*words, prelude=None, **options):
    """`prelude` is some Python that the process runs first, to set a limit or a trap."""
    code = f"import sys\nfrom beam_sketch.cli import main\n{prelude}\nsys.exit(main())"
    command = COMMAND if prelude is None else [sys.executable, "-B", "-c", code]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*command, *map(str, words)], **{**pipes, **options})


def hear_ctrl_c():
    """A test run in the background ignores SIGINT, and its children would too."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def finish(process, stdin=None):
    try:
        out, err = process.communicate(stdin, PATIENCE)
    finally:
        process.kill()
    return Result(process.returncode, (out or b"").decode(), (err or b"").decode())


def shell(*words, stdin=b"", **options):
    return finish(spawn(*words, **options), stdin)


def after(prelude, *words, stdin=b""):
    return shell(*words, stdin=stdin, prelude=prelude)


def read_until(descriptor, wanted):
    """What arrives until `wanted` has, or until the writer is gone."""
    received, deadline = b"", time.monotonic() + PATIENCE
    while wanted is None or wanted not in received:
        assert select.select([descriptor], [], [], deadline - time.monotonic())[0], received
        try:
            more = os.read(descriptor, 1 << 16)
        except OSError:  # How a terminal reports its end.
            more = b""
        if not more:
            break
        received += more
    return received


def request(second, path="/a", ip="192.0.2.1"):
    """An access log's line, that many seconds into 3 March 2020."""
    stamp = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(1_583_193_600 + second))
    return f'{ip} - - [{stamp}] "GET {path} HTTP/1.1" 200 5\n'.encode()


def send(process, text):
    process.stdin.write(text)
    process.stdin.flush()


def until_taken(process):
    """Returns once the command has read all that was sent."""
    deadline = time.monotonic() + PATIENCE
    while any(fcntl.ioctl(process.stdin, termios.FIONREAD, bytes(4))):
        assert time.monotonic() < deadline and process.poll() is None
        time.sleep(0.01)
