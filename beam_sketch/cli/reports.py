"""Prints an answer that is more than one ranking."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from beam_sketch.cli import accounting
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.job import Job
from beam_sketch.cli.output import Output, section_of, subject_of
from beam_sketch.engine.answers import Lineup, in_order
from beam_sketch.engine.cells import Cell
from beam_sketch.engine.sides import Side
from beam_sketch.model.report import Report
from beam_sketch.sketches.placing import cleared
from beam_sketch.views.document import View


def show(
    args: Arguments,
    job: Job,
    sides: Sequence[Side],
    lineup: Lineup,
    answers: Mapping[Cell, Report],
    view: View,
) -> None:
    """Writes the page, the answers and the account. An answer in a cell of no window may span many."""
    window = job.request.timing.window
    sections = [
        section_of(cell, window, _as_report(answer, job, sides), job.partial)
        for cell, answer in in_order(cast(Any, answers), lineup.accounts)
    ]
    windowed = bool(window) and all(cell.start is not None for cell in answers)
    output = Output(args, subject_of(args, None)._replace(windowed=windowed), job.engine.storage, view)
    records = lineup.records
    output.write_page(sections, records)  # First, so that a failure leaves nothing on standard output.
    output.show(sections)
    if records.read or any(side.from_logs for side in sides):
        accounting.report(records, args)


def _as_report(answer: Any, job: Job, sides: Sequence[Side]) -> Report:
    """Where no window or group has an answer, an empty ranking has brought the account."""
    if isinstance(answer, Report):
        return answer
    assert job.question is not None
    return replace(job.question.answer(*(cleared(side.sample) for side in sides)), records=answer.records)
