"""The command `query`."""

from __future__ import annotations

from beam_sketch.cli import rankings
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.job import Job
from beam_sketch.engine.answers import side_by_side
from beam_sketch.questions.lookup import look_up


def run(args: Arguments) -> None:
    """The counts of the given keys, in the order asked."""
    pattern, *words = args.operands
    job = Job(args, [[pattern]])
    (side,) = job.count(logs=False)
    rankings.check_keyed(side)
    rankings.check_intervals(args, side)
    lineup = side_by_side([side.sketches], job.cut_up)
    answers = {
        cell: look_up(side.sketches[cell], words, args.intervals or "certain") for cell in lineup.summaries
    }
    rankings.show(args, job, [side], lineup, answers)
