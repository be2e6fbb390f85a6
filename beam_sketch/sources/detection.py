"""Chooses the format in which a sample answers a request."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from beam_sketch.columns.query import call_in
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.blocks import Block, refusal
from beam_sketch.sources.formats.envelopes.choosing import layered_formats, share_parsed
from beam_sketch.sources.formats.format import Format, Sample, Scanner
from beam_sketch.sources.formats.lines import Lines
from beam_sketch.sources.formats.registry import matching_formats
from beam_sketch.sources.limits import BadRecord
from beam_sketch.sources.request import STAND_INS, Request
from beam_sketch.sources.selection import Reading, UnknownField, or_stand_ins, reading_in
from beam_sketch.sources.settling import holds_no_times, with_settled_clock, with_settled_marks

if TYPE_CHECKING:
    from beam_sketch.columns.conditions import Condition


def choose_reading(sample: Sample, request: Request, stream: bool = False) -> Reading:
    """The likeliest format of the sample that has the request's fields."""
    reading = or_stand_ins(request, lambda each: _likeliest(sample, each))
    # A stream cannot be searched. A later record may well have a `file`, but hardly a `pattern`.
    ours = STAND_INS if sample.complete else ("pattern",)
    if stream and request.may_stand_in and any(field.lower() in ours for field in reading.unseen):
        reading = _likeliest(sample, request._replace(stand_ins=True))
    return settled(sample, request, reading)


def first_reading(sample: Sample, request: Request) -> tuple[Format | None, Reading | None]:
    """The likeliest format, and the reading before it is `settled`, if no other format has a say in that."""
    format = next(candidate_formats(sample, request), None) if needs_format(request) else Lines()
    if format is None or (format.name == "syslog" and _wants_the_usual(request)):
        return format, None
    try:
        reading = reading_in(_narrowed(format, request), request, sample.name)
    except UnknownField:
        return format, None
    return format, None if reading.unseen else reading


def settled(sample: Sample, request: Request, reading: Reading) -> Reading:
    """The reading with what the sample's own values show. It is the same object if there is nothing to learn."""
    if reading.by_line:
        reading = replace(reading, head=sample.text[: reading.format.body])
    if reading.clock is None and None not in reading.marks.values():
        return reading
    block = scan_sample(sample, reading.format, reading.format.scanner(reading.fields))
    if request.wide and not (request.needs_times or request.hints.time) and holds_no_times(reading, block):
        # Its name misled, as that of `time=12ms` does, so it is a field like any other.
        untimed = reading_in(replace(reading.format, time_field=None), reading.request, sample.name)
        reading = replace(untimed, head=reading.head)
        block = scan_sample(sample, reading.format, reading.format.scanner(reading.fields))
    return with_settled_marks(with_settled_clock(reading, [block]), block)


def needs_format(request: Request) -> bool:
    """Whether the request looks at anything but whole lines."""
    return bool(
        request.hints.format
        or request.fields
        or request.needs_times
        or request.timing.spanned
        or request.wide
    )


def _wants_the_usual(request: Request) -> bool:
    return not request.fields and any(query.wide == "all" for query in request.queries)


def _likeliest(sample: Sample, request: Request) -> Reading:
    if not needs_format(request):
        return reading_in(Lines(), request, sample.name)
    if _wants_the_usual(request):
        with suppress(UnknownField):  # It may lack a time that another has.
            return reading_in(usual_format(sample, request), request, sample.name)
    first_error = fallback = None
    for format in candidate_formats(sample, request):
        try:
            reading = reading_in(_narrowed(format, request), request, sample.name)
        except UnknownField as error:
            first_error = first_error or error
            continue
        if not reading.unseen:
            # Any text has words, so they are no answer to a column that a table lacks.
            if first_error and any(place.kind == "word" for place in reading.roots):
                break
            return reading
        fallback = fallback or (None if first_error else reading)
    if fallback is not None:
        return fallback
    if first_error and (line := _document_line(sample.text)):
        raise UnknownField(
            f"{first_error} A JSON document seems to start on line {line}. Take off what comes before it, as "
            f"`tail -n +{line}` does."
        )
    raise first_error or SketchError(f"{sample.name} is not in the format {request.hints.format}.")


def _document_line(text: bytes) -> int | None:
    """The line on which indented JSON starts, after a banner."""
    found = re.search(rb'(?m)^(?:\[\s*+)?\{ *\r?\n\s*+"|^\[ *\r?\n\s*+\{"', text)
    return 1 + text.count(b"\n", 0, found.start()) if found and text[: found.start()].strip() else None


def _narrowed(format: Format, request: Request) -> Format:
    if any(query.wide == "all" for query in request.queries):
        return format
    return format.for_fields([field for field in request.fields if not call_in(field)])


def usual_format(sample: Sample, request: Request, carried: float = 0.9) -> Format:
    """The format for one who names no field. It is what syslog carries, if that share of its messages is."""
    formats = candidate_formats(sample, request)
    format = next(formats, None)
    if format is None:
        raise SketchError(f"{sample.name} is not in the format {request.hints.format}.")
    if format.name == "syslog" and not request.hints.format:
        # Where nearly every message is in one format, that has more to offer. Any text may hold a level.
        inner = next((each for each in formats if each.layers[:-1] == format.layers), format)
        return inner if inner.name != "app" and share_parsed(inner, sample) >= carried else format
    if format.name == "app" and "level" not in format.fields:
        # Pairs after a timestamp, as Heroku writes them, offer more than a bare message.
        for pairs in (each for each in formats if each.name == "logfmt"):
            scan = scan_sample(sample, pairs, pairs.scanner([])).scan
            return pairs if len(scan.records) >= len(scan.unparsed) else format
    return format


def scan_sample(sample: Sample, format: Format, scanner: Scanner) -> Block:
    """The sample's records."""
    text, line = memoryview(sample.text)[format.body :], 1 + sample.text.count(b"\n", 0, format.body)
    try:
        return Block(text, scanner(text, True), 0, line)
    except BadRecord as bad:
        raise refusal(sample.name, text, 0, line, bad) from None


def source_conditions(request: Request) -> tuple[Condition, ...]:
    """The conditions that may choose among an envelope's sources."""
    # These cannot fail on a value. A test of a line's time or text would part it from the rest of its record.
    shared = [each for query in request.queries[:1] for each in query.where if each.kind in ("text", "regex")]
    shared = [
        each for each in shared if each.field.lower().rpartition(".")[2] not in ("time", "log", "message")
    ]
    return tuple(each for each in shared if all(each in query.where for query in request.queries))


def with_hints(sample: Sample, request: Request) -> Sample:
    """The sample, with what the request says about its format."""
    hints = request.hints
    return replace(
        sample,
        asked=tuple(name for name in request.fields if isinstance(name, str) and not name.isdigit()),
        format=hints.format or ("csv" if hints.delimiter else None),
        delimiter=hints.delimiter,
        conditions=source_conditions(request),
    )


def candidate_formats(sample: Sample, request: Request) -> Iterator[Format]:
    """The formats that the sample may be in, likeliest first."""
    if request.hints.format == "parquet":
        raise SketchError(f"{sample.name} is not a Parquet file. Leave out `format=` to detect what it is.")
    hinted = with_hints(sample, request)
    yield from layered_formats(hinted)
    if hinted.format is None:
        # A table of one column, or with no rows, shows itself only by having the field that was asked for.
        try:
            yield from matching_formats(replace(sample, asked=hinted.asked, format="csv"))
        except SketchError:
            return
