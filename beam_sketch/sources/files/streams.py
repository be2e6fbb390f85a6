"""Reads a pipe, as its lines arrive."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import BinaryIO

from beam_sketch.columns.batches import Chunk, Late
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.detection import candidate_formats, choose_reading
from beam_sketch.sources.extraction import Extractor
from beam_sketch.sources.files.blocks import SAMPLE_BYTES, Refusal
from beam_sketch.sources.files.documents import DocumentCutter, for_cutting, is_document, with_byte
from beam_sketch.sources.files.encoding import Text, open_text
from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.request import Request
from beam_sketch.sources.selection import Reading, UnknownField, field_names, unknown_field
from beam_sketch.sources.settling import with_settled_marks

# A header, or the first line of the format, may come after titles, a banner or the tail of a stack trace.
_PATIENCE_LINES, _FEW_LINES = 100, 10
_REDATING_SECONDS = 3600
_SHAPELESS = ("csv", "tsv", "lines")

Tap = Callable[[memoryview], None]  # It is shown all of the text, as it is read.


def read_stream(
    stream: BinaryIO, request: Request, name: str, late: Late | None = None, tap: Tap | None = None
) -> Iterator[Chunk]:
    """Detects the format from the first lines, then yields a chunk for whatever has arrived."""
    text = open_text(stream, name, None)
    if text.parquet:
        raise SketchError(f"{name} holds Parquet, which cannot be read from a pipe. Name the file instead.")

    def tapped(view: memoryview) -> int:
        count = text.readinto(view)
        if tap is not None:
            tap(view[:count])
        return count

    cutter = DocumentCutter(name, tapped, live=True)
    reading = _await_reading(cutter, request, name)
    if reading is None:
        return
    cutter.with_lines = bool(reading.by_line)
    try:
        yield from _chunks(cutter, reading, text, name, late)
    except Refusal as error:
        if is_document(reading.format):
            raise with_byte(error) from None
        raise


def _chunks(
    cutter: DocumentCutter, reading: Reading, text: Text, name: str, late: Late | None
) -> Iterator[Chunk]:
    extractor, made = Extractor(reading, name, time.time(), late), time.time()
    unseen, done = set(reading.unseen), 0
    yield from extractor.head()
    for block in cutter.blocks(reading.format, reading.scanner()):
        known, reading = reading, with_settled_marks(reading, block, first=False)
        # A stream can outlast the year that its first lines were given.
        if reading is not known or time.time() - made > _REDATING_SECONDS:
            extractor, made = Extractor(reading, name, time.time(), late), time.time()
        for field, column in zip(reading.fields, block.scan.columns, strict=True):
            if column.null_count < len(column):
                unseen.discard(str(field))
        yield extractor.chunk(block, text.position - done)
        done = text.position
    for field in sorted(unseen):
        raise unknown_field(field, field_names(reading.format), reading.format, name)


def _await_reading(cutter: DocumentCutter, request: Request, name: str) -> Reading | None:
    """Waits only until the lines in hand settle the format."""
    while True:
        head, complete = cutter.sample()
        sample = Sample(head, complete, name)
        if not sample.lines:
            if complete:
                return None
            continue
        enough = complete or len(sample.lines) >= _PATIENCE_LINES or len(head) >= SAMPLE_BYTES
        try:
            reading = for_cutting(choose_reading(sample, request, stream=True))
        except UnknownField:
            if enough:
                raise
            continue
        if enough or not _in_doubt(sample, request, reading):
            return reading


def _in_doubt(sample: Sample, request: Request, reading: Reading) -> bool:
    if any(key.root.which in reading.unseen for binding in reading.bindings for key in binding.keys):
        return True  # Nothing could be counted yet, and the key may come in another letter case.
    if reading.request.stand_ins and next(candidate_formats(sample, request)).name == "lines":
        return True  # A header may yet come that has a field of that name.
    format = reading.format
    vague = format.name in _SHAPELESS or (format.name == "app" and "level" not in format.fields)
    if (request.wide and format.name in _SHAPELESS) or (vague and len(format.layers) > 1):
        return len(sample.lines) < _FEW_LINES  # Any line could be a header or a banner.
    numbered = any(isinstance(place.which, int) and place.kind != "group" for place in reading.roots)
    # One line does not show whether it is a row of a table, nor whether it is a header.
    if not numbered or len(sample.lines) > 1 or not any(mark in sample.text for mark in b",;\t|"):
        return False
    return next(candidate_formats(sample, request)).name in _SHAPELESS
