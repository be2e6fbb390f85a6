"""Prints the windows of a pipe as they close, for `top` and `diff`."""

from __future__ import annotations

import stat
from collections import deque
from typing import TYPE_CHECKING

from beam_sketch.cli import accounting, console, rankings
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_K
from beam_sketch.cli.job import Job
from beam_sketch.cli.output import Output, section_of, subject_of
from beam_sketch.engine.cells import MAX_CELLS, Cell
from beam_sketch.engine.inputs import open_pipe, status_of
from beam_sketch.engine.sides import check_whole
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Ranking
from beam_sketch.questions.question import Question
from beam_sketch.views.remarks import account
from beam_sketch.views.report import Section

if TYPE_CHECKING:
    from beam_sketch.questions.changes import Succession


def is_stream(job: Job) -> bool:
    """Whether the only input is a pipe, and not a file that was given as standard input."""
    if not job.one_pipe:
        return False
    status = status_of(job.sides[0].pipes[0])
    return status is None or not stat.S_ISREG(status.st_mode)


def closes_windows(job: Job, args: Arguments) -> bool:
    """Whether windows close as the input goes. A file loses no record to lateness, even as standard input."""
    if args.lateness and not job.one_pipe:
        raise SketchError("--lateness applies only to one pipe, read alone. No record of a file is late.")
    return bool(args.window and (args.lateness or is_stream(job)))


def follow(job: Job, args: Arguments, question: Question, rule: Succession | None = None) -> None:
    """Reads the pipe until it ends, or until Ctrl-C. With a rule, each window is compared with the one before."""
    from beam_sketch.columns.durations import parse_duration
    from beam_sketch.engine.live import LiveWindows

    output = Output(args, subject_of(args, job.request.definition()), job.engine.storage)
    kept: deque[Section] = deque(maxlen=MAX_CELLS if args.html else 0)
    shown = False

    def emit(cell: Cell, ranking: Ranking, partial: bool) -> None:
        nonlocal shown
        section, records = section_of(cell, job.request.timing.window, ranking, partial), ranking.records
        shown |= cell.start is not None
        kept.append(section)
        output.show([section])
        rankings.note_incomplete(args, [ranking], args.k or DEFAULT_K)
        if cell.start is not None and (records.late or records.unparsed):  # The end may never come.
            examples = map(accounting.unparsed, records.examples)
            console.note("\n".join([f"{section.period}: {account(records)}", *examples]))

    lateness = None if args.lateness is None else parse_duration(args.lateness)
    live = LiveWindows(job.request, question, lateness, emit, rule)
    with open_pipe(job.sides[0].pipes[0], job.stop) as pipe:
        if pipe.stored:
            check_whole(pipe.name, job.request)
        job.note_cut_windows(job.request.timing.window)
        live.follow(pipe)
    job.end_count(live.records)
    output.write_page(kept, live.records)
    output.show([])
    if live.records.counted and not shown:
        console.note(rankings.ONE_WINDOW)
    accounting.report(live.records, args)
