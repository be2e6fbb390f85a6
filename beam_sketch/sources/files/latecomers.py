"""Looks past a file's sample for the source that a condition chooses, when that first writes later."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from beam_sketch.sources.detection import choose_reading, source_conditions
from beam_sketch.sources.files.blocks import SAMPLE_BYTES, Cutter, Refusal
from beam_sketch.sources.formats.envelopes.layers import Envelope, outermost, syslog_header
from beam_sketch.sources.formats.format import Sample, Scan, Scanner
from beam_sketch.sources.formats.lines import Lines
from beam_sketch.sources.formats.registry import matching_formats
from beam_sketch.sources.limits import BadRecord
from beam_sketch.sources.request import Request
from beam_sketch.sources.selection import Reading, UnknownField

if TYPE_CHECKING:
    from beam_sketch.columns.conditions import Condition

_MAX_SEARCHED_BYTES = 64 << 20


def reading_of_chosen(sample: Sample, request: Request, cutter: Cutter) -> Reading:
    """The reading for the sample, or for the first lines that meet the conditions if it has none."""
    conditions = source_conditions(request)
    if sample.complete or request.hints.format or request.hints.delimiter or not conditions:
        return choose_reading(sample, request)
    try:
        reading = choose_reading(sample, request)
    except UnknownField:
        if later := _later_reading(sample, request, conditions, cutter):
            return later
        raise
    if len(reading.format.layers) == 1:
        return reading
    return _later_reading(sample, request, conditions, cutter) or reading


def _later_reading(
    sample: Sample, request: Request, conditions: Sequence[Condition], cutter: Cutter
) -> Reading | None:
    envelope = outermost(sample)
    if envelope is None and (usual := next(matching_formats(sample))).name == "syslog":
        envelope = syslog_header(usual)
    scanner = _meeting(envelope, conditions) if envelope else None
    if scanner is None:
        return None
    # The count will meet a bad record too, and say where.
    with suppress(BadRecord, Refusal):
        if len(scanner(memoryview(sample.text), True).records):
            return None
        for text, scan, offset, line in cutter.blocks(Lines(), scanner):
            if len(scan.records):
                start = int(scan.records[0, 0])
                end = max(scan.records[0, 1] + 2, start + SAMPLE_BYTES)
                later = bytes(text[start:end]).rpartition(b"\n")[0] + b"\n"
                # Blank lines stand for those between, so that an error names the right one.
                between = (line or 1) - 1 + bytes(text[:start]).count(b"\n") - sample.text.count(b"\n")
                reading = choose_reading(replace(sample, text=sample.text + b"\n" * between + later), request)
                return None if reading.format.body else reading  # A header's offset would not be the file's.
            if offset > _MAX_SEARCHED_BYTES:
                break
    return None


def _meeting(envelope: Envelope, conditions: Sequence[Condition]) -> Scanner | None:
    """A scanner whose records are the lines that meet the conditions on the envelope, if there are any such."""
    tests = envelope.tests(conditions)
    fields = list(dict.fromkeys(field for _, field in tests))
    if not tests:
        return None
    peel = envelope.peeler(fields)

    def scan(block: memoryview, final: bool) -> Scan:
        found = peel(block, True).scan
        met = np.logical_and.reduce([test.test(found.columns[fields.index(field)]) for test, field in tests])
        return found._replace(records=found.records[met], columns=[])

    return scan
