"""The command `diff`."""

from __future__ import annotations

from beam_sketch.cli import console, live, rankings
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_K
from beam_sketch.cli.job import Job
from beam_sketch.engine.answers import answers_to, each_after_the_last
from beam_sketch.engine.sides import Side
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.questions.changes import LargestChanges, Succession, checked_aspects
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.views.text import plural


def run(args: Arguments) -> None:
    """The keys that changed most: between two inputs, or in one at a time or from each window to the next."""
    job = Job(args, [args.operands] if args.at else [[operand] for operand in args.operands])
    window, may_differ = job.request.timing.window or 0, checked_aspects(args.may_differ or ())
    k, rule = args.k or DEFAULT_K, Succession(bool(args.first_window), not args.no_silent_windows)

    def question(empty: Sketch) -> LargestChanges:
        query, intervals = job.request.queries[0], args.intervals or "certain"
        return LargestChanges(query, k, empty, intervals, may_differ, args.rank or "change", args.only)

    recount = rankings.second_pass(job, args, [0, 0] if len(job.sides) == 2 else [window, 0])
    if live.closes_windows(job, args):
        live.follow(job, args, question(job.empty()), rule)
        return
    sides = rankings.count_rankable(job, subtracting=True)
    if job.at is not None:
        _check_both(job, job.at, sides)
    if len(sides) == 2:
        lineup = rankings.paired(job, sides, may_differ)
    else:
        lineup = each_after_the_last(sides[0].sketches, window, rule)
        if not lineup.summaries and lineup.records.counted:
            console.note(rankings.ONE_WINDOW)
    answers = answers_to(question(sides[0].sample.empty()), lineup, recount)
    rankings.show(args, job, sides, lineup, answers, k)


def _check_both(job: Job, at: int, sides: list[Side]) -> None:
    """Against nothing every key would be new, or gone. The cause is nearly always a wrong date or zone."""
    before, after = (side.records.counted for side in sides)
    if bool(before) == bool(after):
        return
    problem = (
        f"No record was counted {'from' if before else 'before'} {instant(at)}{' on' * bool(before)}, "
        f"and {plural(before or after, 'record')} {'before it' if before else 'from then on'}, "
        "so there is nothing to compare."
    )
    if job.partial:
        console.note(problem)
        raise KeyboardInterrupt
    raise SketchError(
        f"{problem} Check --at and --timezone. `beam-sketch timeline` shows when the records lie."
    )
