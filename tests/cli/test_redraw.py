"""`top -` on a real pseudo-terminal, whose output is played on a model of a screen."""

import fcntl
import os
import pty
import re
import signal
import struct
import termios
import unicodedata
from contextlib import contextmanager

import pytest

from tests.cli.shell import hear_ctrl_c, read_until, request, send, spawn

WIDTH, HEIGHT = 60, 8
END_OF_FRAME = b"\x1b[?25h"


class Terminal:
    """The command, and all that it has shown. Lines that scroll off the top are kept, and cannot be reached."""

    def __init__(self, *words, term="xterm"):
        self.master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", HEIGHT, WIDTH, 0, 0))
        env = {**os.environ, "TERM": term, "COLUMNS": "", "PYTHONIOENCODING": "utf-8"}
        self.process = spawn("top", "-", *words, stdout=slave, stderr=slave, env=env, preexec_fn=hear_ctrl_c)
        os.close(slave)
        self.raw = b""

    def shows(self, text):
        """Waits for a whole frame that holds the text, and gives the screen."""
        while not (self.raw.endswith(END_OF_FRAME) and any(text in line for line in self.lines)):
            more = read_until(self.master, END_OF_FRAME)
            assert more, self.raw
            self.raw += more
        return self.lines

    def ended(self):
        self.raw += read_until(self.master, None)
        return self.process.wait(60)

    @property
    def lines(self):
        lines, row, column = [[]], 0, 0
        for number, code, character in re.findall(r"\x1b\[([?\d;]*)(\w)|(.)", self.raw.decode(), re.S):
            size = 1 + (unicodedata.east_asian_width(character or " ") == "W")
            if character == "\n" or (character >= " " and column + size > WIDTH):
                row, column = row + 1, column * (character == "\n")
                lines += [[]] * (row == len(lines))
            if character >= " ":
                lines[row] = [
                    *lines[row][:column],
                    character,
                    *[""] * (size - 1),
                    *lines[row][column + size :],
                ]
                column += size
            elif character == "\r":
                column = 0
            elif code == "A":
                row = max(row - int(number), len(lines) - HEIGHT, 0)
            elif code in ("K", "J"):
                lines[row : row + 1 if code == "K" else None] = [[]] * (
                    1 if code == "K" else len(lines) - row
                )
        return "\n".join(map("".join, lines)).rstrip().split("\n")


@contextmanager
def terminal(*words, **options):
    screen = Terminal(*words, **options)
    try:
        yield screen
    finally:
        with screen.process:
            screen.process.kill()
        os.close(screen.master)


def test_an_idle_pipe_is_redrawn_in_place_and_leaves_one_answer():
    with terminal() as screen:
        send(screen.process, b"ash\n")
        assert "ash" in screen.shows("1 record read")[1]
        send(screen.process, b"elm\n" * 2)
        lines = screen.shows("3 records read")
        assert [line.split()[-1] for line in lines[1:3]] == ["elm", "ash"] and len(lines) == 5
        screen.process.stdin.close()
        assert screen.ended() == 0
        assert screen.lines[:4] == lines[:4] and screen.lines[4].startswith("3 records read: 3 counted")
        assert "Ctrl-C" not in "".join(screen.lines) and "Partial" not in "".join(screen.lines)


def test_a_frame_fits_the_terminal_and_ctrl_c_replaces_it_with_the_whole_answer():
    with terminal("--key", "ip,path", "--group", "status") as screen:
        send(screen.process, b"".join(request(0, f"/{n}" + "語" * 50) for n in range(10)))
        assert len(screen.shows("10 records read")) == HEIGHT - 1
        send(screen.process, request(0))
        assert len(lines := screen.shows("11 records read")) == HEIGHT - 1 and lines[-2] == "..."
        screen.process.send_signal(signal.SIGINT)
        assert screen.ended() == 130
        shown = "\n".join(screen.lines)
        assert (shown.count("status=200"), shown.count("192.0.2.1"), shown.count("Partial")) == (1, 10, 1)
        assert screen.raw.rindex(b"\x1b[?25l") < screen.raw.rindex(END_OF_FRAME)


@pytest.mark.parametrize(
    ("flags", "wanted"),
    [("--key ip --prefixes --share 60%", "192.0.2.0/24"), ("--key path --distinct ip", "distinct ip")],
)
def test_other_questions_are_redrawn_too(flags, wanted):
    with terminal(*flags.split()) as screen:
        send(screen.process, request(0) + request(0, ip="192.0.2.2"))
        assert wanted in "\n".join(screen.shows("2 records read"))


def test_an_error_takes_the_place_of_the_frame():
    with terminal("--key", "a", "--weight", "b") as screen:
        send(screen.process, b'{"a": "x", "b": 1}\n')
        screen.shows("1 record read")
        send(screen.process, b'{"a": "x", "b": "many"}\n')
        assert screen.ended() == 2 and screen.lines[0].startswith("beam-sketch: standard input, line 2")


@pytest.mark.parametrize(
    ("flags", "term", "output", "draws"),
    [
        ("", "xterm", True, True),
        ("", "dumb", True, False),
        ("", "xterm", False, False),
        *((flag, "xterm", True, False) for flag in ("--json", "--csv", "--markdown", "--window 1h")),
    ],
)
def test_only_a_table_on_a_capable_terminal_is_redrawn(run, monkeypatch, flags, term, output, draws):
    monkeypatch.setenv("TERM", term)
    monkeypatch.setattr("sys.stdout.isatty", lambda: output)
    monkeypatch.setattr("beam_sketch.cli.redraw._PAUSE", 0)
    assert ("Ctrl-C" in run("top", "-", *flags.split(), stdin=request(0)).out) == draws
