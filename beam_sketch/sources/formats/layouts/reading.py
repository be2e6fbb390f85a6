"""The format of any log whose layout is in the table."""

from __future__ import annotations

from codecs import BOM_UTF8
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beam_sketch.columns.text import NO_SPANS, gather, trimmed
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner
from beam_sketch.sources.formats.layouts.flows import HEADER
from beam_sketch.sources.formats.layouts.matcher import Matcher
from beam_sketch.sources.formats.layouts.notation import Layout, expression, fields_of, literal
from beam_sketch.sources.limits import EARLIER, MAX_RECORD_BYTES, RECORD_TOO_LONG, BadRecord


@dataclass(frozen=True, kw_only=True)
class Laid(Format):
    """A log in one layout.

    Attributes:
        whole: Whether the query looks past a record's first line. If not, no record is held back.
    """

    layout: Layout
    whole: bool = True

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        from beam_sketch.sources.formats.layouts.table import best_layout

        layout = best_layout(sample)
        return None if layout is None else cls.of(layout)

    @classmethod
    def of(cls, layout: Layout) -> Self:
        fields = (*layout.fields, *(alias for alias, _ in layout.aliases))
        return cls(
            name=layout.name,
            fields=fields,
            time_field="time" if "time" in fields else None,
            message_field="message" if "message" in fields else None,
            labels=layout.labels,
            layout=layout,
        )

    def listing(self) -> list[str | int]:
        # A request's message only repeats its other fields.
        return [name for name in self.layout.fields if name != "message" or "status" not in self.fields]

    def made_of(self, field: str | int) -> tuple[str | int, ...]:
        return (dict(self.layout.aliases).get(str(field), field),)

    def decimal_mark(self, field: str | int) -> str | None:
        return "."

    def starts_record(self, line: bytes) -> bool:
        if not self.layout.runs_on:
            return True
        return len(matcher_of(self.layout.line, []).scan(line.removeprefix(BOM_UTF8) + b"\n")[1]) > 0

    def for_first_lines(self) -> Format:
        return self if self.layout.record or not self.layout.runs_on else replace(self, whole=False)

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        if fields and self.layout.misfit:
            raise SketchError(self.layout.misfit)
        names = [str(self.made_of(field)[0]) for field in fields]
        if self.layout.runs_on:
            return _RunningOn(self, names)
        wanted = list(dict.fromkeys(names))
        matcher = _line_matcher(self.layout, wanted)

        def scan(block: memoryview, final: bool) -> Scan:
            newlines, records, unparsed, groups = matcher.scan(block)
            if self.layout.header and len(unparsed):
                unparsed = _but_for_headers(block, unparsed, self.layout.header)
            columns = [gather(block, groups[wanted.index(name)]) for name in names]
            return Scan(columns, records, unparsed, len(block), newlines)

        return scan


def matcher_of(notation: str, wanted: list[str]) -> Matcher:
    """The matcher that finds these fields."""
    return Matcher(expression(notation, wanted), wanted)


def _line_matcher(layout: Layout, wanted: list[str]) -> Matcher:
    needed = [part for part in (layout.tail, layout.last) if not {*wanted}.isdisjoint(fields_of(part))]
    return matcher_of(layout.line + "".join(f"(?:{part})?" for part in needed), wanted)


def _but_for_headers(block: memoryview, lines: np.ndarray, header: str) -> np.ndarray:
    """Files that were joined repeat their header. Another header would put values in the wrong fields."""
    same, any_header = (
        Matcher(each).match(block, lines)[0][:, 0] >= 0 for each in (literal(header) + " *+$", HEADER)
    )
    if (other := any_header & ~same).any():
        reason = "a header names other columns than those above it. Give each layout a file of its own."
        raise BadRecord(int(lines[other][0, 0]), reason)
    return lines[~same]


class _RunningOn:
    """Scans records that run from a line that fits to the next such line."""

    def __init__(self, format: Laid, names: list[str]) -> None:
        self._names, self._whole = names, format.whole
        self._wanted = list(dict.fromkeys(names))
        self._later = [name for name in self._wanted if name in fields_of(format.layout.record)]
        self._line = _line_matcher(format.layout, self._wanted)
        self._record = matcher_of(format.layout.record, self._later)
        self._open: int | None = None  # The bytes so far of a record that may go on, once there is one.

    def __call__(self, block: memoryview, final: bool) -> Scan:
        newlines, records, before, groups = self._line.scan(block, runs_on=True)
        unparsed = before if self._open is None else NO_SPANS
        if self._open is not None and len(before) and self._open + before[-1, 1] > MAX_RECORD_BYTES:
            raise BadRecord(EARLIER, RECORD_TOO_LONG)
        consumed = len(block)
        if len(records) and self._whole and not final:
            consumed, records = int(records[-1, 0]), records[:-1]
            newlines -= bytes(block[consumed:]).count(b"\n")
        elif len(records):
            self._open = len(block) - int(records[-1, 0])
        elif self._open is not None:
            self._open += len(block)

        found = {name: spans[: len(records)] for name, spans in zip(self._wanted, groups, strict=True)}
        if self._later:
            for name, spans in zip(self._later, self._record.match(block, records)[1], strict=True):
                found[name] = np.where(spans < 0, found[name], spans)
        if "message" in found:
            found["message"] = found["message"].copy()
            found["message"][:, 1] = records[:, 1]
        columns = [
            trimmed(block, found[name], not self._whole) if name == "message" else gather(block, found[name])
            for name in self._names
        ]
        return Scan(columns, records, unparsed, consumed, newlines)
