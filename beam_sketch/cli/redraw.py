"""Shows the answer so far on a terminal, in place, while a pipe is read.

Nothing about the terminal is changed beyond a single write, so no way of exiting can leave it in a bad state.
"""

from __future__ import annotations

import os
import re
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import islice
from typing import Any

from beam_sketch.cli import console
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.job import Job
from beam_sketch.cli.live import is_stream
from beam_sketch.cli.output import subject_of, with_names
from beam_sketch.cli.table import Screen, table
from beam_sketch.engine.cells import Cell, Cells, Summaries, add_chunk
from beam_sketch.engine.inputs import Pipe, status_of
from beam_sketch.engine.sides import CountPipe
from beam_sketch.model.records import Records
from beam_sketch.questions.question import Question
from beam_sketch.sketches.protocols import Summary
from beam_sketch.views.remarks import account
from beam_sketch.views.report import Section

_PAUSE = 0.3  # Between two frames, and before the first, so that a short pipe draws none.
_WORK_TO_DRAWING = 10  # While records keep coming, a frame that is slow to make comes less often.
_HIDE, _SHOW, _CLEAR_LINE, _CLEAR_BELOW, _PLAIN = "\x1b[?25l", "\x1b[?25h", "\x1b[2K", "\x1b[J", "\x1b[0m"
_STYLE = re.compile(r"(\x1b\[[\d;]*m)")


def redrawing(job: Job, args: Arguments, question: Question) -> CountPipe | None:
    """How to count the pipe in view of the user, if that is where the answer goes."""
    if args.json or args.csv or args.markdown or os.environ.get("TERM") == "dumb":
        return None
    if not (console.is_terminal(sys.stdout) and is_stream(job)):
        return None
    status = status_of(job.sides[0].pipes[0])
    with suppress(OSError, ValueError):
        if status and os.path.samestat(status, os.fstat(sys.stdout.fileno())):
            return None  # The user is typing the records.
    return partial(_count, job, args, question)


def _count(job: Job, args: Arguments, question: Question, pipe: Pipe, empty: Summary) -> Summaries:
    cells, records, drawn, subject = Cells(empty), Records(), 0, subject_of(args, job.request.definition())
    last, cost = time.monotonic(), 0.0

    def lines() -> Iterator[str]:
        summaries, screen = cells.summaries, Screen.of_standard_output()
        for cell in sorted((cell for cell in summaries if summaries[cell].records.counted), key=Cell.order):
            section = Section(question.answer(summaries[cell]), None, cell.group)
            yield from table(section, with_names(subject, [section]), screen).split("\n")[:-1]

    def draw(pause: float) -> None:
        nonlocal drawn, last, cost
        began = time.monotonic()
        if began - last >= pause and (drawn != records.read or frame.stale):
            frame.draw(lines(), f"Ctrl-C ends. So far {account(records)}")
            drawn, last = records.read, time.monotonic()
            cost = last - began

    with Frame() as frame:
        pipe.on_idle = lambda _: draw(_PAUSE)
        for chunk, place in pipe.chunks(job.request):
            add_chunk([cells], chunk, place)
            records += chunk.records
            draw(max(_PAUSE, _WORK_TO_DRAWING * cost))
    return cells.summaries


class Frame(ExitStack):
    """Some lines just above the cursor, which are erased on leaving, and before any warning."""

    def __init__(self) -> None:
        super().__init__()
        self._height = 0
        self._size: tuple[int, int] | None = None

    def __enter__(self) -> Frame:
        self.callback(self.erase)
        self.callback(setattr, warnings, "showwarning", warnings.showwarning)
        warnings.showwarning = partial(self._after_erasing, warnings.showwarning)
        with suppress(AttributeError, ValueError):  # Windows has no such signal, and a thread can catch none.
            self.callback(signal.signal, signal.SIGCONT, signal.signal(signal.SIGCONT, self._forget))
        return self

    @property
    def stale(self) -> bool:
        """Whether what was last drawn has gone, or was drawn for another size of terminal."""
        return self._size is not None and (not self._height or self._size != _size())

    def draw(self, lines: Iterable[str], footer: str) -> None:
        """Replaces the frame with as many of the lines as fit. The others are never made."""
        if _in_background():
            return
        width, height = self._size = _size()
        room = max(height - 2, 0)  # One line is the footer's, and one the cursor's.
        shown = list(islice(lines, room + 1))
        if len(shown) > room:
            shown = [*shown[: room - 1], "..."] if room else []
        body = "".join(f"{_CLEAR_LINE}{_clipped(line, width)}\n" for line in (*shown, footer))
        codes, self._height = _HIDE + self._to_top() + body + _CLEAR_BELOW + _SHOW, len(shown) + 1
        console.write(codes)

    def erase(self) -> None:
        """Leaves the cursor where the frame began. Ctrl-C can discard the end of a frame, so that is sent again."""
        if self._height:
            codes, self._height = _PLAIN + self._to_top() + _CLEAR_BELOW + _SHOW, 0
            console.write(codes)

    def _to_top(self) -> str:
        return f"\r\x1b[{self._height}A" if self._height else "\r"

    def _after_erasing(self, show: Callable[..., None], *warning: Any) -> None:
        self.erase()
        show(*warning)

    def _forget(self, *_: object) -> None:
        """While the job was suspended the shell wrote below the frame, and those lines are not ours to erase."""
        self._height = 0


def _size() -> tuple[int, int]:
    width, height = console.terminal_width() or 80, 24
    with suppress(OSError, ValueError):
        columns, lines = os.get_terminal_size(sys.stdout.fileno())
        width, height = min(width, columns or width), lines or height
    return width, height


def _in_background() -> bool:
    with suppress(AttributeError, OSError, ValueError):
        return os.tcgetpgrp(sys.stdout.fileno()) not in (0, os.getpgrp())
    return False


def _clipped(line: str, width: int) -> str:
    """A line that wrapped would put the count of lines out. Styles take no room, and all are kept."""
    pieces = _STYLE.split(console.encodable(line))
    for index in range(0, len(pieces), 2):
        if (piece := pieces[index]).isascii():
            pieces[index], width = piece[:width], max(width - len(piece), 0)
        else:
            from rich.cells import cell_len, set_cell_size

            taken = min(cell_len(piece), width)
            pieces[index], width = set_cell_size(piece, taken), width - taken
    return "".join(pieces)
