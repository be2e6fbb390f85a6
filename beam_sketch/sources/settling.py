"""Learns from a log's own values what its dates and numbers leave open, once and before any split."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from beam_sketch.columns.query import Place
from beam_sketch.columns.text import rows_holding, texts_of
from beam_sketch.columns.values import Guess
from beam_sketch.sources.extraction import LogColumns
from beam_sketch.sources.files.blocks import Block
from beam_sketch.sources.formats.dating import are_no_times
from beam_sketch.sources.limits import BadRecord
from beam_sketch.sources.selection import Reading


def with_settled_clock(reading: Reading, blocks: Iterable[Block]) -> Reading:
    """Whether the day or the month comes first. Reads blocks only until their dates show an order."""
    request, tested = reading.request, [each for query in reading.bindings for each in query.tested("time")]
    # A time that whole records can do without must not change how a condition reads its dates.
    optional = request.wide and not (
        request.timing.needs_times or request.timing.spanned or request.hints.time
    )
    place = next(iter(tested if tested and (optional or not reading.time) else [reading.time]))
    if place is None or place.kind not in ("field", "group"):
        return reading
    clock = reading.request.hints.clock()
    with suppress(BadRecord):  # The count will meet it too, and say where.
        for block in blocks:
            clock = clock.settled(column := _text(reading, block, place))
            if not clock.unsure and column.null_count < len(column):
                break
    return replace(reading, clock=clock)


def holds_no_times(reading: Reading, block: Block) -> bool:
    """Whether the field that was taken for the time has values, and they are something else."""
    if reading.time is None or reading.time.kind != "field":
        return False
    return are_no_times(_text(reading, block, reading.time))


def with_settled_marks(reading: Reading, block: Block, first: bool = True) -> Reading:
    """Whether a point or a comma is the decimal mark, in each place where the format does not say.

    A stream goes on learning from blocks after its `first`, but only from what their values show.
    """
    marks = dict(reading.marks)
    for place in (place for place, mark in reading.marks.items() if mark is None):
        from beam_sketch.columns.separators import decimal_mark

        text = _text(reading, block, place)
        if first or any(len(rows_holding(text, mark)) for mark in ".,"):
            mark = decimal_mark(filter(None, set(texts_of(text))), getattr(reading.format, "delimiter", b""))
            marks[place] = mark if first or not isinstance(mark, Guess) else None
    return reading if marks == reading.marks else replace(reading, marks=marks)


def _text(reading: Reading, block: Block, place: Place) -> pa.Array:
    return LogColumns(reading, block.scan.columns, len(block.scan.records), block).text(place)
