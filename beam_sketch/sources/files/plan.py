"""Decides once how a file is to be read."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from beam_sketch.columns.query import Field
from beam_sketch.columns.values import Guess
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.details import delimiters
from beam_sketch.sources.files.blocks import Block
from beam_sketch.sources.files.documents import DocumentCutter, for_cutting
from beam_sketch.sources.files.encoding import open_text
from beam_sketch.sources.files.finding import STORAGE, LogFile, Storage
from beam_sketch.sources.files.latecomers import reading_of_chosen
from beam_sketch.sources.files.seams import Seams
from beam_sketch.sources.files.small import Readings, is_small, small_text
from beam_sketch.sources.files.storage import concurrently
from beam_sketch.sources.formats.format import Format, Sample
from beam_sketch.sources.request import STAND_INS, Request
from beam_sketch.sources.selection import Reading, field_names, or_stand_ins, reading_in, unknown_field
from beam_sketch.sources.settling import with_settled_clock

_MANY_FILES = 64  # Fewer are detected in less time than it takes to prepare for glances.

Mapper = Callable[[Callable[[LogFile], "Plan"], Sequence[LogFile]], Iterable["Plan"]]


@dataclass(frozen=True)
class Plan:
    """All that a worker needs to read any part of one file.

    Attributes:
        reading: None for a pipe, whose format is detected as it is read, and for a file with no records.
        seekable: Whether offsets in the text are offsets in the file.
        first: The offset of the text's first byte, after any byte-order mark.
        cr_ends: Whether lines end in a lone CR.
        now: The time near which a timestamp with no year is taken to lie.
        seams: Where ranges start, if only a scan can show that.
        plain_bytes: The length of a small text of which each line is known to be a record, or else 0.
        members: The plans of a bundle of such files, for which `file` only stands.
    """

    file: LogFile
    request: Request
    reading: Reading | None = None
    seekable: bool = False
    first: int = 0
    cr_ends: bool = False
    now: float = 0.0
    seams: Seams | None = dataclasses.field(default=None, compare=False)
    plain_bytes: int = 0
    members: tuple[Plan, ...] = ()

    @property
    def splittable(self) -> bool:
        """Whether ranges of the file can be read apart."""
        anywhere = self.seekable and self.reading is not None and self.reading.format.splittable
        return anywhere or self.seams is not None

    def middle(self, start: int, length: int) -> int:
        """How far past a range's start lies the middle of what is best read in order: with seams, the whole file."""
        return (self.file.size or 0) // 2 - start if self.seams else length // 2

    def within(self, start: int, stop: int) -> Plan:
        """The plan for a worker that reads only this stretch."""
        return replace(self, seams=self.seams.within(start, stop)) if self.seams else self

    @property
    def source_field(self) -> str | None:
        """The field that tells apart an envelope's writers, if no condition chooses among them."""
        return getattr(self.reading and self.reading.format, "unchosen_source", None)


def plan_logs(
    files: Sequence[LogFile],
    request: Request,
    storage: Storage = STORAGE,
    each: Mapper = concurrently,
    check_fields: bool = True,
) -> list[Plan]:
    """Plans files that are read together.

    Where records name their own fields, as in JSON Lines, a field is unknown only if no file has it. That is
    not judged without `check_fields`, for files that more will follow.
    """
    readings = Readings(request) if sum(map(is_small, files)) >= _MANY_FILES else None

    def planned(file: LogFile) -> Plan:
        return (readings and _at_a_glance(file, request, readings)) or plan_file(file, request, storage)

    plans = list(each(planned, files))
    read = [(plan, plan.reading) for plan in plans if plan.reading]
    for field in dict.fromkeys(field for _, reading in read for field in reading.unseen):
        ours = field.lower() in STAND_INS and not request.stand_ins
        own = [(plan, reading) for plan, reading in read if not (ours and reading.request.stand_ins)]
        if not (check_fields or ours) or not all(field in reading.unseen for _, reading in own):
            continue
        if any(_holds(plan, reading.format, field, storage) for plan, reading in own):
            continue
        if ours:
            return plan_logs(files, request._replace(stand_ins=True), storage, each, check_fields)
        plan, reading = read[0]
        known = list(dict.fromkeys(name for _, other in read for name in field_names(other.format)))
        raise unknown_field(field, known, reading.format, plan.file.path)
    plans = _without_refuted_guesses(plans)
    found = delimiters(binding for _, reading in read for binding in reading.bindings)
    if not found or request.hints.delimiter or (check_fields and len(found) == 1):
        return plans
    # Files that are named together may differ in their delimiters, and those still to come may have any.
    allowed = found if check_fields else frozenset()
    return _changed(plans, lambda reading: reading.among(allowed))


def _changed(plans: list[Plan], change: Callable[[Reading], Reading]) -> list[Plan]:
    """Files that shared a reading go on sharing one."""
    readings = {id(plan.reading): plan.reading for plan in plans}
    changed = {key: reading and change(reading) for key, reading in readings.items()}
    return [replace(plan, reading=changed[id(plan.reading)]) for plan in plans]


def _without_refuted_guesses(plans: list[Plan]) -> list[Plan]:
    """A file does not keep a guess at a decimal mark where another shows the other mark."""
    commas = {
        place for plan in plans if plan.reading for place, mark in plan.reading.marks.items() if mark == ","
    }

    def unguessed(reading: Reading) -> Reading:
        refuted = [place for place in commas if isinstance(reading.marks.get(place), Guess)]
        return replace(reading, marks=reading.marks | dict.fromkeys(refuted))

    return _changed(plans, unguessed) if commas else plans


def _at_a_glance(file: LogFile, request: Request, readings: Readings) -> Plan | None:
    text, packed = (is_small(file) and small_text(file)) or (b"", False)
    reading = readings.of(text, file.path) if text else None
    return (
        Plan(file, request, reading, not packed, now=_written(file), plain_bytes=len(text))
        if reading
        else None
    )


def plan_file(file: LogFile, request: Request, storage: Storage) -> Plan:
    """Detects the format and resolves the fields. One that this file may lack is left for `plan_logs` to judge."""
    if file.size is None:
        return Plan(file, request)
    now = _written(file)
    with closing(storage.open(file)) as raw:
        text = open_text(raw, file.path, file.size)
        if text.parquet:
            from beam_sketch.sources.formats.parquet import ParquetFile

            if request.hints.format not in (None, "parquet"):
                raise SketchError(
                    f"{file.path} is a Parquet file, not {request.hints.format}. Leave out `format=`."
                )
            table = ParquetFile(raw, file.path).format
            reading = or_stand_ins(request, lambda each: reading_in(table, each, file.path))
            return Plan(file, request, reading, seekable=True, now=now)
        cutter = DocumentCutter(file.path, text.readinto)
        head, complete = cutter.sample()
        while not head.strip(b" \t\r\n") and not complete:
            head, complete = cutter.sample()
        if not head.strip(b" \t\r\n"):
            return Plan(file, request)
        reading = for_cutting(reading_of_chosen(Sample(head, complete, file.path), request, cutter))
    first = text.skip if text.plain else 0
    seams = Seams() if text.plain and reading.format.resumable else None
    plan = Plan(file, request, reading, text.plain, first, cutter.cr_ends, now, seams)
    if reading.clock and reading.clock.unsure and not complete:
        with closing(_blocks(plan, reading.format, reading.fields, storage)) as blocks:
            return replace(plan, reading=with_settled_clock(reading, blocks))
    return plan


def _written(file: LogFile) -> float:
    return time.time() if file.modified is None else file.modified


def _holds(plan: Plan, format: Format, field: str, storage: Storage) -> bool:
    with closing(_blocks(plan, format, [field], storage)) as blocks:
        return any(block.scan.columns[0].null_count < len(block.scan.records) for block in blocks)


def _blocks(
    plan: Plan, format: Format, fields: list[Field], storage: Storage
) -> Generator[Block, None, None]:
    with closing(storage.open(plan.file)) as raw:
        cutter = DocumentCutter(plan.file.path, open_text(raw, plan.file.path, plan.file.size).readinto)
        cutter.cr_ends = plan.cr_ends
        yield from cutter.blocks(format, format.scanner(fields))
