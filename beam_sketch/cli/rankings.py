"""What `top`, `diff` and `unmatched` share: checking the sides, the second pass, and printing."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from beam_sketch.cli import accounting, console
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.job import Job
from beam_sketch.cli.kinds import command_of, flag_of
from beam_sketch.cli.output import Output, section_of, subject_of
from beam_sketch.engine.answers import Lineup, in_order, side_by_side
from beam_sketch.engine.cells import Cell
from beam_sketch.engine.passes import Shortlists, Sides
from beam_sketch.engine.sides import CountPipe, Side
from beam_sketch.model.decimals import FINEST
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Count, Ranking
from beam_sketch.sketches.merging import ignoring
from beam_sketch.sketches.protocols import traits
from beam_sketch.sketches.sketch import check_alike
from beam_sketch.views.text import number

ONE_WINDOW = "All the records lie in one window, so there is none before it to compare with."


def count_rankable(job: Job, subtracting: bool, count_pipe: CountPipe | None = None) -> list[Side]:
    """The first pass. Refuses a stored sketch that cannot give a ranking, with a way out that needs no Python."""
    sides = job.count(count_pipe=count_pipe)
    for side in sides:
        check_keyed(side)
        if subtracting and (flag := flag_of(side.sample)):
            raise SketchError(
                f"{side.name} was built with --{flag}, so it cannot be subtracted. Read it with `beam-sketch top`."
            )
        if not traits(side.sample).names_keys:
            raise SketchError(
                f"{side.name} is a {type(side.sample).__name__}, which stores no names. "
                "Ask for keys with `beam-sketch query`."
            )
        if subtracting and not traits(side.sample).subtracts:
            raise SketchError(
                f"{side.name} is a DataSketches or MisraGries summary, which cannot be subtracted. Compare the "
                "logs, or sketches that `beam-sketch build` made without --datasketches."
            )
    return sides


def check_intervals(args: Arguments, side: Side) -> None:
    """Refuses to choose the intervals of a stored sketch that has only one kind."""
    if args.intervals and (flag := flag_of(side.sample)):
        raise SketchError(
            f"{side.name} was built with --{flag}, and has only one kind of interval. Leave out --intervals."
        )


def check_keyed(side: Side) -> None:
    """Refuses a stored sketch of whole records."""
    if command := command_of(side.sample):
        raise SketchError(
            f"{side.name} is a stored {type(side.sample).__name__}, which counts no one key. "
            f"Read it with `beam-sketch {command}`."
        )


def paired(job: Job, sides: Sequence[Side], may_differ: Sequence[str]) -> Lineup:
    """Two sides that count alike, window by window."""
    left, right = ignoring([side.sample for side in sides], may_differ)
    check_alike(f"{sides[0].name} and {sides[1].name}", left, right)
    lineup = side_by_side([side.sketches for side in sides], job.cut_up)
    first, second = ({cell.start for cell in side.sketches if cell in lineup.summaries} for side in sides)
    if first and second and not first & second:
        console.note("--window compares the same times in both inputs, and these share no window.")
    return lineup


def second_pass(job: Job, args: Arguments, shifts: list[int]) -> Callable[[Shortlists], Shortlists] | None:
    """The second pass, over every input that can be read again, if there is one."""
    sides = [job.sides[0], job.sides[-1]][: len(shifts)]
    for file in (file for inputs in sides for file in inputs.files if args.exact and file not in inputs.logs):
        kind = "can be read only once" if file.size is None else "is a stored sketch"
        raise SketchError(
            f"--exact reads the logs twice, and {file.path} {kind}. Name the log files, or leave it out."
        )

    def recount(shortlists: Shortlists) -> Shortlists:
        logs = [inputs.logs for inputs in sides]
        filled = job.count_again(lambda: _recounted(job, logs, shortlists, shifts)) or {}
        for side, inputs in enumerate(sides):
            for shortlist in filled.values() if inputs.files != inputs.logs else ():
                shortlist.pass_over(side)
        return filled

    return recount if any(inputs.logs for inputs in sides) else None


def _recounted(job: Job, logs: Sides, shortlists: Shortlists, shifts: list[int]) -> Shortlists:
    if job.at is None:
        return job.engine.recount(logs, job.request, shortlists, shifts)
    from beam_sketch.engine.periods import PeriodsRecount

    parting: Any = {cell: PeriodsRecount(job.at, each) for cell, each in shortlists.items()}
    parting = job.engine.recount(logs[:1], job.request, parting, [0])
    return {cell: each.shortlist for cell, each in parting.items()}


def show(
    args: Arguments,
    job: Job,
    sides: Sequence[Side],
    lineup: Lineup,
    rankings: Mapping[Cell, Ranking],
    k: int = 0,
) -> None:
    """Writes the page, the rankings and the account. `k` is how many keys each was to list."""
    window, ordered = job.request.timing.window, in_order(rankings, lineup.accounts)
    sections = [section_of(cell, window, ranking, job.partial) for cell, ranking in ordered]
    sample, records = sides[0].sample, lineup.records
    output = Output(args, subject_of(args, sample.definition, sample), job.engine.storage)
    output.write_page(sections, records)  # First, so that a failure leaves nothing on standard output.
    output.show(sections)
    note_incomplete(args, list(rankings.values()), k)
    if records.read or any(side.from_logs for side in sides):
        accounting.report(records, args)


def beyond_rounding(doubt: Count, ranking: Ranking) -> bool:
    """Whether more memory could lessen this doubt. Each rounded weight brings at most a millionth."""
    return bool(doubt * FINEST > ranking.rounded)


def note_incomplete(args: Arguments, rankings: Sequence[Ranking], k: int) -> None:
    """Fewer rows than were asked for would otherwise pass for every key there is."""
    if args.prefixes:
        from beam_sketch.cli import prefixes

        prefixes.note_incomplete(args, rankings)
        return
    short = [each for each in rankings if len(each) < k and beyond_rounding(each.unlisted, each)]
    if short:
        lists = "The list is" if len(rankings) == 1 else f"{len(short):,} of {len(rankings):,} lists are"
        shown = f" with {len(short[0]):,} of the {k:,} keys asked for" if len(rankings) == 1 else ""
        console.note(
            f"{lists} incomplete{shown and ','}{shown}: the sketch had no room for the rest, which may each reach "
            f"{number(max(each.unlisted for each in short))}. To list more, count with a larger --memory."
        )
