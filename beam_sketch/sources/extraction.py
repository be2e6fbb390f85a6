"""Scanned records as named columns, and a request's batches from them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from beam_sketch.columns.batches import Chunk, Late, Part, batches_of
from beam_sketch.columns.named import Found, Mask, NamedColumns
from beam_sketch.columns.query import Binding, Place
from beam_sketch.columns.rejects import Rejects
from beam_sketch.columns.text import column_spans, first_present, gather, repeated, without
from beam_sketch.columns.values import BadValue
from beam_sketch.model.records import Reject
from beam_sketch.sources.files.blocks import Block, refusal
from beam_sketch.sources.formats.lines import Lines
from beam_sketch.sources.limits import BadRecord
from beam_sketch.sources.selection import Reading

if TYPE_CHECKING:
    from beam_sketch.columns.conditions import Condition


class LogColumns(NamedColumns):
    """The scanner's columns for `reading.fields`. Lines, words and groups come from the block's text."""

    def __init__(
        self, reading: Reading, fields: Sequence[pa.Array], count: int, block: Block | None, name: str = ""
    ) -> None:
        super().__init__(count, reading.clock, reading.time, reading.marks)
        self._reading, self._block, self._name = reading, block, name
        self._fields = dict(zip(reading.fields, fields, strict=bool(fields)))

    def keys(self, place: Place, kept: Mask) -> pa.Array:
        return self._argument(place)

    def _argument(self, place: Place) -> pa.Array:
        unset = self._reading.format.unset
        if unset is None or place.call:
            return self.text(place)
        return self._once(("keys", place), lambda: without(self.text(place), unset))

    def whole(self, binding: Binding, kept: Mask) -> Found:
        named, _ = super().whole(binding, kept)
        if binding.others is None:
            return Found(named)
        assert self._block is not None and self._block.scan.found is not None
        (found, crowded), unset, fields = self._block.scan.found, self._reading.format.unset, {}
        for field, column in found.items():
            if (name := binding.others.get(field, field)) is not None:
                fields[name] = column if unset is None else without(column, unset)
        if "file" in fields and Place("file") in binding.keys:
            # No record of the sample had a `file`. One that has keeps its own.
            named["file"] = first_present(fields["file"], named["file"])
        return Found(fields | named, crowded)

    def meets(self, condition: Condition, place: Place) -> np.ndarray:
        if (
            place.kind == "file"
            and condition.kind != "regex"
            and condition.value == os.path.basename(self._name)
        ):
            condition = replace(condition, value=self._name, kind="text")
        return super().meets(condition, place)

    def span(self, kept: Mask) -> tuple[int, int] | None:
        if (format := self._reading.dated_by) is None:
            return super().span(kept)
        assert self._block is not None
        dated = replace(self._reading, bindings=(), time=Place("field", format.time_field), dated_by=None)
        scan = format.scanner(dated.fields)(self._block.text, True)
        return LogColumns(dated, scan.columns, len(scan.records), None).span(None)

    def _read(self, place: Place) -> pa.Array:
        if place.kind == "field":
            assert place.which is not None
            return self._fields[place.which]
        if place.kind == "file":
            return repeated(os.fsencode(self._name), self.count)
        assert self._block is not None
        text, records, hints = self._block.text, self._block.scan.records, self._reading.request.hints
        if place.kind == "line":
            return gather(text, records)
        assert isinstance(place.which, int)
        if place.kind == "word":
            return gather(text, column_spans(text, records, place.which, (hints.delimiter or "").encode()))
        regex = hints.regex
        wanted = [*{int(each.which or 0) for each in self._reading.roots if each.kind == "group"}]
        assert regex is not None
        return self._once("groups", lambda: regex.groups(text, records, wanted))[wanted.index(place.which)]


class Extractor:
    """Puts a request to the blocks of one log. A time with no year lies near `now`."""

    def __init__(self, reading: Reading, name: str, now: float, late: Late | None = None) -> None:
        self._reading = replace(reading, clock=reading.clock and replace(reading.clock, now=now))
        self._name, self._late = name, late
        self._lead = min(set(range(len(reading.bindings))) - reading.by_line)

    def head(self) -> Iterator[Chunk]:
        """The log's titles and header, for the questions that are put to every line."""
        if self._reading.head:
            yield Chunk(self._lines(memoryview(self._reading.head), 0, 1), lead=self._lead)

    def chunk(self, block: Block, nbytes: int) -> Chunk:
        """Raises for a weight or a time that cannot be read, and for a key that is too long."""
        rejects = self.rejects(block)
        with self._placing(block):
            parts = self.parts(block.scan.columns, len(block.scan.records), rejects, block)
        if self._reading.by_line:
            parts += self._lines(block.text[: block.scan.consumed], block.offset, block.line)
        return Chunk(parts, rejects, block.scan.lines, nbytes, self._lead)

    def _lines(self, text: memoryview, offset: int, line: int | None) -> list[Part]:
        reading = replace(self._reading, format=Lines())
        block = Block(text, reading.format.scanner([])(text, True), offset, line)
        with self._placing(block):
            return self._asked(LogColumns(reading, (), len(block.scan.records), block, self._name), True, ())

    @contextmanager
    def _placing(self, block: Block) -> Iterator[None]:
        try:
            yield
        except BadValue as bad:
            place = BadRecord(int(block.scan.records[bad.row, 0]), bad.reason)
            raise refusal(self._name, block.text, block.offset, block.line, place) from None

    def rejects(self, block: Block) -> Sequence[Reject]:
        """The block's unparsed records."""
        if not len(block.scan.unparsed):
            return []
        return Rejects.of(self._name, block.text, block.scan.unparsed, block.offset, block.line)

    def parts(
        self, fields: Sequence[pa.Array], count: int, rejects: Sequence[Reject], block: Block | None = None
    ) -> list[Part]:
        """The batches of `count` records, given the scanner's columns. Raises BadValue."""
        return self._asked(LogColumns(self._reading, fields, count, block, self._name), False, rejects)

    def _asked(self, columns: LogColumns, by_line: bool, rejects: Sequence[Reject]) -> list[Part]:
        return [
            Part(question, start, batch)
            for question, binding in enumerate(self._reading.bindings)
            if (question in self._reading.by_line) == by_line
            for start, batch in batches_of(
                columns, binding, self._reading.request.timing, rejects, self._late
            )
        ]
