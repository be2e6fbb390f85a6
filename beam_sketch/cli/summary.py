"""The command `summary`."""

from __future__ import annotations

import os
import re

from beam_sketch.cli import reports
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_MEMORY
from beam_sketch.cli.job import Job
from beam_sketch.cli.output import subject_of
from beam_sketch.cli.quoting import as_operand, command_line
from beam_sketch.cli.table import Screen
from beam_sketch.columns.query import Query, split_at_commas
from beam_sketch.engine.answers import answers_to, side_by_side
from beam_sketch.model.errors import SketchError
from beam_sketch.model.overview import Overview
from beam_sketch.questions.summary import Glance
from beam_sketch.views.summary import Layout

_K, _WIDTH = 5, 80
_READING = ("format", "delimiter", "regex", "weight", "where", "since", "until")
_DATING = ("time", "timezone", "year")


def question(args: Arguments, query: Query) -> Glance:
    """What the flags ask."""
    fields = ",".join(args.fields) if args.fields else None
    return Glance(query, fields, args.k or _K, args.memory or DEFAULT_MEMORY, args.seed or 0)


def run(args: Arguments) -> None:
    """Each field's leaders and distinct count, and the volume over time."""
    job = Job(args, [args.operands])
    assert job.question is not None
    (side,) = sides = job.count()
    if not job.question.reads(side.sample):
        raise SketchError(
            f"{side.name} is a {type(side.sample).__name__}, which summary cannot read. Name the logs, or a sketch "
            "from `beam-sketch build --summary`."
        )
    lineup = side_by_side([side.sketches], job.cut_up)
    answers = answers_to(job.question, lineup)
    definition, screen = side.sample.definition or {}, Screen.of_standard_output()
    layout = Layout(
        subject_of(args, definition).weight,
        isinstance(definition.get("fields"), list),
        _suggestion(args, *answers.values()) if side.from_logs and not job.cut_up else None,
        min(screen.width or _WIDTH, 2 * _WIDTH),
        screen.blocks or bool(args.markdown),
    )
    name, more = os.path.basename(args.operands[0].rstrip("/")), len(args.operands) - 1
    title = f"Summary of {side.name if name in ('-', '') else name}" + f" and {more:,} more" * bool(more)
    reports.show(args, job, sides, lineup, answers, layout.view(title))


def _suggestion(args: Arguments, overview: Overview) -> str | None:
    """A command that reads the same records in the same way."""
    telling = (name for name, field in overview.fields.items() if field.use == "leaders")
    key = next((name for name in telling if _can_be_typed(name)), None)
    if overview.errors:
        command, flags = "explain", [("focus", overview.errors.key)]
    elif len(overview.volume) > 1:
        command, flags = "timeline", [("key", key)] if key else []
    elif key:
        command, flags = "top", [("key", key)]
    else:
        return None
    dated = command != "top" or args.since or args.until
    for name in (*_READING, *(_DATING if dated else ())):
        given = getattr(args, name)
        flags += [
            (name, str(each)) for each in (given if isinstance(given, list) else [given]) if each is not None
        ]
    words = [command, *map(as_operand, args.operands)]
    for name, value in flags:
        words += [f"--{name}={value}"] if value.startswith("-") else [f"--{name}", value]
    return command_line(words)


def _can_be_typed(name: str) -> bool:
    return split_at_commas(name) == [name] and not re.fullmatch(r"(?s)\s.*|.*\s|.*\0.*|", name)
