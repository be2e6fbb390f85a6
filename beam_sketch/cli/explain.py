"""The command `explain`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

from beam_sketch.cli import reports
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.job import Job
from beam_sketch.cli.quoting import shell_words
from beam_sketch.columns.moments import parse_moment
from beam_sketch.columns.query import Query
from beam_sketch.engine.answers import Lineup, side_by_side
from beam_sketch.engine.cells import WHOLE, Cell
from beam_sketch.engine.sides import Side
from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import Key
from beam_sketch.model.records import Records
from beam_sketch.questions.explain.question import DEFAULT_CAUSES, NOTHING_TO_EXPLAIN, Causes
from beam_sketch.questions.explain.tally import Tally
from beam_sketch.sketches.contrast import DEFAULT_MEMORY, ContrastSketch
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.selection import UnknownField
from beam_sketch.views.explain import explain_view


def question(args: Arguments, query: Query) -> Causes:
    """The question that the flags ask."""
    at = None if args.at is None else parse_moment("at", args.at, args.timezone)
    wide = query.widened(args.fields and ",".join(args.fields), args.focus)
    return Causes(
        wide, args.k or DEFAULT_CAUSES, ContrastSketch(args.memory or DEFAULT_MEMORY, args.seed or 0, at), at
    )


def run(args: Arguments) -> None:
    """The values that set some records apart."""
    job = Job(args, [args.baseline, args.operands] if args.baseline else [args.operands])
    if job.sides[0].logs and not (args.focus or args.at or args.baseline):
        raise SketchError(f"{NOTHING_TO_EXPLAIN} To see the fields, run `beam-sketch summary`.")
    sides, asked = job.count(), cast(Causes, job.question)
    for side in (each for each in sides if not asked.reads(each.sample)):
        raise SketchError(
            f"{side.name} is a {type(side.sample).__name__}, which holds no whole records. Name the logs, or a "
            "sketch that `beam-sketch build --explain` made."
        )
    lineup = side_by_side([sides[-1].sketches], job.cut_up)
    if args.baseline:
        lineup = _with_baseline(lineup, sides[0])
    again = not (job.cut_up or job.partial) and all(inputs.files == inputs.logs for inputs in job.sides)
    answers = {
        cell: asked.answer(*cast(Any, summaries), recount=partial(_recount, job) if again else None)
        for cell, summaries in lineup.summaries.items()
    }
    stored = sides[-1].sample.definition or {}
    view = explain_view(
        args.focus or stored.get("focus", ()), args.weight or stored.get("weight"), shell_words
    )
    reports.show(args, job, sides, lineup, answers, view)


def _with_baseline(lineup: Lineup, baseline: Side) -> Lineup:
    """Each window is compared with the whole of the baseline, group by group."""
    wholes: dict[Key | None, Sketch] = defaultdict(baseline.sample.empty)
    for cell, sketch in baseline.sketches.items():
        wholes[cell.group].merge(sketch)
    accounts = dict(lineup.accounts)
    for group, sketch in wholes.items():
        cell = Cell(None, group)
        accounts[cell] = accounts.get(cell, Records()) + sketch.records
    return Lineup({cell: (wholes[cell.group], *each) for cell, each in lineup.summaries.items()}, accounts)


def _recount(job: Job, query: Query, tally: Tally) -> Sequence[Tally]:
    logs, request = [each.logs for each in job.sides], job.request._replace(queries=(query,))
    try:
        sides = job.count_again(lambda: job.engine.summarise(logs, request, [tally]))
    except UnknownField:  # Some file lacks a field that a cause has.
        return []
    return [cast(Tally, summaries.get(WHOLE) or tally.empty()) for (summaries,) in sides or ()]
