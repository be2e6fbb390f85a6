"""The command `top`."""

from __future__ import annotations

from beam_sketch.cli import console, live, rankings
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_K
from beam_sketch.cli.job import Job
from beam_sketch.cli.kinds import flag_of
from beam_sketch.engine.answers import answers_to, side_by_side
from beam_sketch.engine.sides import Side
from beam_sketch.model.errors import SketchError
from beam_sketch.questions.question import Question
from beam_sketch.questions.top import Leaders


def run(args: Arguments) -> None:
    """The heaviest keys."""
    job = Job(args, [args.operands])
    k = args.k or DEFAULT_K
    question = job.question or Leaders(job.request.queries[0], k, job.empty(), args.intervals or "certain")
    (inputs,) = job.sides
    if not (inputs.stored or inputs.stores):
        _check_share(args)
    recount = rankings.second_pass(job, args, [0]) if args.exact else None
    if live.closes_windows(job, args):
        live.follow(job, args, question)
        return
    count_pipe = None
    if job.one_pipe and not args.window:
        from beam_sketch.cli.redraw import redrawing

        count_pipe = redrawing(job, args, question)
    sides = rankings.count_rankable(job, subtracting=False, count_pipe=count_pipe)
    if job.question is None:
        question = _for_stored(job, args, sides[0]) or question
    lineup = side_by_side([sides[0].sketches], job.cut_up)
    answers = answers_to(question, lineup, recount)
    rankings.show(args, job, sides, lineup, answers, k)
    rough = any(
        rankings.beyond_rounding((row.upper - row.lower) / 2, each)
        for each in answers.values()
        for row in each.rows
        if row.upper != row.lower
    )
    if rough and inputs.logs == inputs.files and not (args.json or args.csv or args.interrupted):
        # A second pass counts only the keys that the first could name.
        recounts = not job.question and any(each.stands_out for each in answers.values())
        console.note(f"For exact counts, {'add --exact or ' * recounts}raise --memory.")


def _for_stored(job: Job, args: Arguments, side: Side) -> Question | None:
    """A stored sketch of prefixes asks its own question. One of distinct values ranks as any other does."""
    rankings.check_intervals(args, side)
    if flag_of(side.sample) != "prefixes":
        _check_share(args)
        return None
    from beam_sketch.cli import prefixes

    args.prefixes = True
    return prefixes.question(args, job.request.queries[0])


def _check_share(args: Arguments) -> None:
    if args.share and not args.prefixes:
        raise SketchError("--share applies only to prefixes. Add --prefixes, or leave it out.")
