"""Any number of questions, answered from one read in this process."""

from __future__ import annotations

import os
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from itertools import chain, islice
from typing import Any

from beam_sketch.columns.query import Conditions, Field, Fields, Query, checked_field
from beam_sketch.columns.timing import Duration, Moment, Timing
from beam_sketch.engine.answers import answers_to, side_by_side
from beam_sketch.engine.cells import WHOLE, Cell, Summaries, add_chunk
from beam_sketch.engine.inputs import find_inputs, open_pipe
from beam_sketch.engine.passes import summarise, usual_threads
from beam_sketch.engine.scan import Placed
from beam_sketch.engine.shards import count_files
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.batch import account_of
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import moment
from beam_sketch.model.records import Records
from beam_sketch.questions.question import Asked, Question, checked_questions
from beam_sketch.sketches.protocols import Summary
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.logs import Logs, are_paths, unpacked
from beam_sketch.sources.request import Hints, Request


class Breakdown(dict[Any, Any]):
    """A question's answers by group, by a window's start, or by (start, group), in that order.

    Attributes:
        records: The account of every record read. One that was not counted may be in no answer's own.
    """

    records: Records

    def __init__(self, answers: Mapping[Any, Any], records: Records) -> None:
        super().__init__(answers)
        self.records = records


def ask(
    source: Any,
    asked: Mapping[str, Asked],
    *,
    key: Fields = None,
    weight: Field | None = None,
    where: Conditions = None,
    group: Fields = None,
    window: Duration | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    time: Field | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """Reads the source once, and gives each question's answer under its name. With groups or windows, that is
    a `Breakdown`.

    Args:
        source: `Logs` or their paths; an Arrow table or a data frame; or any iterable of rows or tables.
        asked: The questions, by name.
        key, weight, group: For each question that names none of its own.
        where: Conditions that every question adds to its own.
        window: A duration such as "10m", for an answer in each window of the records' own time.
        since, until: A date, or an age such as "6h". Records from `since` and before `until` are counted.
        time: The field that holds a record's time, where it is not the usual one.
        threads: How many threads count files. The default is one for each core, up to 8.
    """
    threads = usual_threads() if threads is None else whole_number("threads", threads, most=256)
    if isinstance(source, Iterator) and not hasattr(source, "__arrow_c_stream__"):  # Perhaps `Path.glob`.
        first = list(islice(source, 1))
        source = [*first, *source] if first and isinstance(first[0], os.PathLike) else chain(first, source)
    patterns, hints = unpacked(source) if isinstance(source, Logs) or are_paths(source) else (None, Hints())
    if time is not None:
        hints = hints._replace(time=checked_field("time", time))
    questions, shared = checked_questions(asked, hints.timezone), Query.of(key, weight, where, group)
    queries = tuple(question.query.over(shared) for question in questions.values())
    request = Request(queries, hints, Timing.of(window, False, since, until, hints.timezone))
    empties = [question.summary() for question in questions.values()]
    if patterns is None:
        with closing(_of_rows(source, request)) as chunks:
            counted = summarise(chunks, empties)
    else:
        counted = _of_logs(patterns, request, empties, threads)
    return {
        name: _answer(question, summaries, bool(query.group or request.timing.window))
        for (name, question), query, summaries in zip(questions.items(), queries, counted, strict=True)
    }


def _of_logs(patterns: list[str], request: Request, empties: list[Summary], threads: int) -> list[Summaries]:
    inputs = find_inputs(patterns)
    for note in inputs.notes:
        warnings.warn(note, stacklevel=3)
    for name in (*(file.path for file in inputs.stored), *(each.folder for each in inputs.stores)):
        raise _stored(name)
    held = count_files(plan_logs(inputs.logs, request), request, empties, threads)
    for file in inputs.pipes:
        with open_pipe(file) as pipe:
            if pipe.stored:
                raise _stored(pipe.name)
            for chunk, place in pipe.chunks(request):
                add_chunk(held, chunk, place)
    return [cells.summaries for cells in held]


def _stored(name: str) -> SketchError:
    return SketchError(
        f"{name} is a stored sketch, which holds no records to ask of. Open it with from_bytes."
    )


def _of_rows(source: Any, request: Request) -> Generator[Placed, None, None]:
    from beam_sketch.sources.rows.reader import SOURCE, RowReader
    from beam_sketch.sources.rows.shapes import blocks_of, is_table

    if not is_table(source) and (isinstance(source, (Mapping, bytes)) or not isinstance(source, Iterable)):
        raise SketchError(
            "The source must be paths, Logs, an Arrow table, a data frame or an iterable of rows, "
            f"not a {type(source).__name__}."
        )
    reader, accounts = RowReader(request), [Records()] * len(request.queries)
    for block in blocks_of(source):
        chunk, _ = reader.read(block)
        for question, _, batch in chunk.parts:
            accounts[question] += account_of(batch)
        yield chunk, f"{SOURCE}, by row {accounts[0].read:,}"
    for records in (each for each in accounts if each.unparsed):
        first = records.examples[0]
        problem = (
            f"{records.unparsed:,} of {records.read:,} rows could not be counted. "
            f"The first is at position {first.offset:,}: {first.text}."
        )
        if records.unparsed == records.read:
            raise SketchError(problem)
        warnings.warn(problem, stacklevel=4)
    if error := reader.unknown():
        raise error


def _answer(question: Question, summaries: Summaries, cut_up: bool) -> Any:
    lineup = side_by_side([summaries or {WHOLE: question.summary()}], cut_up)
    answers = answers_to(question, lineup)
    if not cut_up:
        return answers[WHOLE]
    return Breakdown({_label(cell): answer for cell, answer in answers.items()}, lineup.records)


def _label(cell: Cell) -> Any:
    if cell.start is None:
        return cell.group
    start = moment(cell.start)
    return start if cell.group is None else (start, cell.group)
