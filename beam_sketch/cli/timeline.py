"""The command `timeline`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from beam_sketch.cli import accounting
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_MEMORY
from beam_sketch.cli.job import Job
from beam_sketch.cli.output import Output, subject_of, with_names
from beam_sketch.columns.query import Query
from beam_sketch.columns.timing import Timing
from beam_sketch.engine.answers import Lineup, side_by_side
from beam_sketch.engine.cells import WHOLE, Cell
from beam_sketch.engine.sides import Side
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Ranking
from beam_sketch.model.timeline import TimeSeries, lines_of
from beam_sketch.questions.timeline import Course, Frame, chosen_length
from beam_sketch.sketches.merging import merge_named
from beam_sketch.sketches.timeline import TimelineSketch, follows_keys, series_of_windows
from beam_sketch.sketches.volume import Volume
from beam_sketch.store.listing import Listing
from beam_sketch.views.report import Section
from beam_sketch.views.timeline import timeline_view

_K = 5
_Found = tuple[Side, Lineup, dict[Cell, TimeSeries]]


def question(args: Arguments, query: Query) -> Course:
    """What the flags ask."""
    keyed, window = bool(query.key or args.regex), Timing.of(args.window).window
    return Course(query, keyed, args.k or _K, window, args.memory or DEFAULT_MEMORY, args.seed or 0)


def run(args: Arguments) -> None:
    """The total in every window, and each leader's part of it."""
    job = Job(args, [args.operands])
    side, lineup, answers = (_of_stores if job.sides[0].stores else _of_logs)(job, args)
    keyed = bool(args.key or args.field or args.regex) or any(each.leaders for each in answers.values())
    subject = subject_of(args, side.sample.definition)
    subject = with_names(subject, [Section(each.leaders) for each in answers.values()])
    # An answer spans its own windows, and in JSON each of those is a line.
    view = timeline_view(subject, keyed)._replace(shape=dict)
    output = Output(args, subject._replace(windowed=False), job.engine.storage, view)
    sections = [Section(answer, None, cell.group, job.partial) for cell, answer in answers.items()]
    sections = sections or [Section(TimeSeries((), 0, Ranking(), lineup.records), partial=job.partial)]
    output.write_page(sections, lineup.records)
    if args.json:
        sections = [each._replace(answer=line) for each in sections for line in lines_of(each.answer)]
    output.show(sections)
    accounting.report(lineup.records, args)


def _of_logs(job: Job, args: Arguments) -> _Found:
    course, timing = cast(Course, job.question), job.request.timing
    if args.k and course.query.wide and not job.sides[0].stored:
        raise SketchError("-k is how many keys to follow, so it needs --key. Add that, or leave -k out.")
    # One sketch holds all the windows.
    job.request = job.request._replace(timing=timing._replace(window=None))
    (side,) = job.count()
    if not course.reads(side.sample):
        raise SketchError(
            f"{side.name} is a {type(side.sample).__name__}, which holds no windows. Name the logs, or a store "
            "from `beam-sketch build --window`."
        )
    lineup = side_by_side([side.sketches], job.cut_up)
    sketches = [cast(TimelineSketch, sketch) for (sketch,) in lineup.summaries.values()]
    answers = course.answers(sketches, timing)
    if answers:
        job.note_cut_windows(answers[0].window)
    return side, lineup, dict(zip(lineup.summaries, answers, strict=True))


def _of_stores(job: Job, args: Arguments) -> _Found:
    (inputs,), asked = job.sides, job.request.timing
    for file in (*inputs.logs, *inputs.stored, *inputs.pipes):
        raise SketchError(
            f"timeline reads stores or logs, but not both. Add {file.path} to a store, or leave it out."
        )
    length = asked.window or _window_for(inputs.stores, asked)
    job.request = job.request._replace(timing=asked._replace(window=length))
    (side,) = job.count()
    whole = merge_named((side.name, sketch) for sketch in side.sketches.values())
    # A store that was built with no key counts whole lines, which are seldom worth following.
    wanted = args.k or (0 if (whole.definition or {}).get("key") == ["line"] else _K)
    windows = {cell.start: sketch for cell, sketch in side.sketches.items() if cell.start is not None}
    series = series_of_windows(windows, whole, wanted if follows_keys(whole) else 0, length)
    frame = Frame.of([series.volume], job.request.timing)._replace(chosen=not asked.window)
    return side, Lineup({WHOLE: (whole,)}, {WHOLE: whole.records}), {WHOLE: frame.answer(series)}


def _window_for(stores: Sequence[Listing], timing: Timing) -> int:
    """A round multiple of the stores' own, chosen from the names of their files."""
    finest = math.lcm(*(store.length for store in stores if store.parts))
    starts = np.array([part.start for store in stores for part in store.parts], np.int64)
    starts = starts[~timing.excludes(starts)]
    return chosen_length(Volume.empty(finest).with_records(starts, None), timing)
