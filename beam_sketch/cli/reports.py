"""Prints an answer that is more than one ranking."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from beam_sketch.cli import accounting
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.job import Job
from beam_sketch.cli.output import Output, subject_of
from beam_sketch.engine.answers import Lineup, in_order
from beam_sketch.engine.cells import Cell
from beam_sketch.engine.sides import Side
from beam_sketch.model.report import Report
from beam_sketch.views.document import View
from beam_sketch.views.report import Section


def show(
    args: Arguments,
    job: Job,
    sides: Sequence[Side],
    lineup: Lineup,
    answers: Mapping[Cell, Report],
    view: View,
) -> None:
    """Writes the page, the answers and the account. An answer in a cell of no window may span many."""
    window, partial = job.request.timing.window or 0, job.partial
    sections = [
        Section(
            answer if isinstance(answer, Report) else replace(_empty(job), records=answer.records),
            None if cell.start is None else (cell.start, cell.start + window),
            cell.group,
            partial,
        )
        for cell, answer in in_order(cast(Any, answers), lineup.accounts)
    ]
    windowed = bool(window) and all(cell.start is not None for cell in answers)
    output = Output(args, subject_of(args, None)._replace(windowed=windowed), job.engine.storage, view)
    records = lineup.records
    output.write_page(sections, records)  # First, so that a failure leaves nothing on standard output.
    output.show(sections)
    if records.read or any(side.from_logs for side in sides):
        accounting.report(records, args)


def _empty(job: Job) -> Any:
    assert job.question is not None
    return job.question.answer(job.question.summary())
