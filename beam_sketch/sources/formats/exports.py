"""Scans a table that may be several exports joined, each under a header of its own."""

from __future__ import annotations

import re
from codecs import BOM_UTF8

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.text import as_spans, nulls, take
from beam_sketch.sources.formats.cells import as_scan, joined
from beam_sketch.sources.formats.format import Scan
from beam_sketch.sources.formats.tables import MAX_COLUMNS
from beam_sketch.sources.limits import MAX_RECORD_BYTES, BadRecord

TOTAL = rb'[\s",;|]*+(?:Totals?|TOTALS?|Grand [Tt]otal|Sum):?"?[\t,;|][-+\d\s.,;|"%$]*+'
_FIRST_STRETCH = 4 << 10


class Exports:
    """A `Resumable` scanner that finds cells by the names that the first header gave their columns.

    Args:
        header: The first header's text, or nothing.
        fields: Each field's column, from 1, as that header has it; or those of a date and a time to be joined.
        may_total: Whether an export's last row may be its totals.
    """

    def __init__(
        self,
        delimiter: bytes,
        quotes: int,
        width: int,
        header: bytes,
        fields: list[tuple[int, ...]],
        may_total: bool,
    ) -> None:
        self._kernel = kernels.load("delimited")
        self._delimiter, self._quotes, self._fields, self._may_total = delimiter, quotes, fields, may_total
        self._wanted = tuple(number - 1 for field in fields for number in field)
        self._first = self._cells(header)
        self._names = set(self._first) - {b""}
        if len(self._first) != width or len(self._names) != width - self._first.count(b"") or b"\n" in header:
            self._names = set()  # Such names could not be told apart in another order.
        self._listed = b"".join(name + b"\n" for name in sorted(self._names))
        # A narrow table's header has no room for a new name.
        self._reach = 1 + (width > 3 or b"" in self._first)
        self._header, self._width, self._current = header, width, self._first
        self._places: tuple[int | None, ...] = self._wanted

    @property
    def state(self) -> bytes:
        """The header in force."""
        return self._header

    @state.setter
    def state(self, header: bytes) -> None:
        if header != self._header:
            self._follow(header)

    def __call__(self, block: memoryview, final: bool) -> Scan:
        found = self._scan(block, final)
        if len(block) - found.consumed > MAX_RECORD_BYTES:
            limit = f"the limit of {MAX_RECORD_BYTES >> 20} MiB for a record"
            reason = (
                f"a quote opens here, and is not closed within {limit}. Close it, or give `format=lines`."
            )
            raise BadRecord(found.consumed, reason)
        cells = iter(found.columns)
        columns = [joined(next(cells), next(cells)) if field[1:] else next(cells) for field in self._fields]
        return found._replace(columns=columns)

    def _scan(self, block: memoryview, final: bool) -> Scan:
        found = self._rows(block, final)
        if not self._headers(block, found):
            return self._without_total(block, final, found)
        text, start, parts = bytes(block), 0, list[tuple[int, Scan]]()
        while header := self._next_header(text, start, final, bool(parts)):
            place, line = header
            parts.append((start, self._export(block[start:place], True)))
            start = place
            self._follow(line)
        parts.append((start, last := self._export(block[start:], final)))
        return Scan(
            [pa.concat_arrays(each) for each in zip(*(part.columns for _, part in parts), strict=True)],
            np.concatenate([part.records + at for at, part in parts]),
            np.concatenate([part.unparsed + at for at, part in parts]),
            start + last.consumed,
            sum(part.lines for _, part in parts),
        )

    def _next_header(self, text: bytes, start: int, final: bool, followed: bool) -> tuple[int, bytes] | None:
        """The first that differs from the one in force, whose width decides where the rows before it end.

        If `followed`, the one in force is at `start`.
        """
        least = start + followed
        end, size = start, _FIRST_STRETCH
        while end < len(text):
            end, size = text.find(b"\n", end + size) + 1 or len(text), 2 * size
            stretch = memoryview(text)[start:end]
            rows = self._rows(stretch, final and end == len(text))
            for place, line in self._headers(stretch, rows):
                if start + place >= least and self._cells(line) != self._current:
                    return start + place, line
            start += rows.consumed
        return None

    def _export(self, block: memoryview, final: bool) -> Scan:
        """Rows under one header, which may be repeated among them in any spelling."""
        found = self._rows(block, final)
        if copies := [place for place, _ in self._headers(block, found)]:
            kept = ~np.isin(found.records[:, 0], copies)
            found = found._replace(
                columns=[take(column, kept) for column in found.columns],
                records=found.records[kept],
                unparsed=found.unparsed[~np.isin(found.unparsed[:, 0], copies)],
            )
        return self._without_total(block, final, found)

    def _rows(self, block: memoryview, final: bool) -> Scan:
        places = tuple(place for place in self._places if place is not None)
        found = as_scan(
            self._kernel.scan(block, final, places, self._delimiter, self._quotes, self._width, self._header)
        )
        if len(places) == len(self._places):
            return found
        columns, absent = iter(found.columns), nulls(len(found.records))
        return found._replace(columns=[absent if place is None else next(columns) for place in self._places])

    def _without_total(self, block: memoryview, final: bool, found: Scan) -> Scan:
        if not (self._may_total and len(found.records)):
            return found
        start, end = found.records[-1].tolist()
        if not re.fullmatch(TOTAL, bytes(block[start:end])):
            return found
        rest = found._replace(columns=[column[:-1] for column in found.columns], records=found.records[:-1])
        before = found.unparsed[:, 0] < start
        if final:
            return rest._replace(
                unparsed=np.concatenate([found.unparsed[before], found.records[-1:], found.unparsed[~before]])
            )
        # Only the end of an export shows that a row is the last, so until then it is held back.
        lines = found.lines - bytes(block[start : found.consumed]).count(b"\n")
        return rest._replace(unparsed=found.unparsed[before], consumed=start, lines=lines)

    def _headers(self, block: memoryview, found: Scan) -> list[tuple[int, bytes]]:
        """Where each header among the rows starts, and its text."""
        if len(self._names) < 2:
            return []
        # A header with new columns in front is wider than the table, and so unparsed, unless it drops others.
        spans = b"".join(
            self._kernel.headers(block, rows, self._delimiter, self._listed, reach)
            for rows, reach in ((found.records, self._reach), (found.unparsed, MAX_COLUMNS))
            if len(rows)
        )
        rows = ((start, bytes(block[start:end])) for start, end in sorted(as_spans(spans).tolist()))
        return [(start, line) for start, line in rows if self._is_header(self._cells(line))]

    def _is_header(self, cells: list[bytes]) -> bool:
        """A row of data may hold a name or two, but is not all names, and does not hold all or most of them."""
        known = self._names.intersection(cells)
        others = [cell for cell in cells if cell and cell not in known]
        if len(known) + len(others) + cells.count(b"") != len(cells):
            return False
        if not others:
            return cells.count(b"") <= self._first.count(b"")
        named = all(re.match(rb"[a-z_@\x80-\xff]", cell) and cell.count(b" ") < 4 for cell in others)
        return named and (
            known == self._names or len(known) >= 3 * len(others) or len(known) > max(3, len(others))
        )

    def _follow(self, line: bytes) -> None:
        cells = self._cells(line)
        places = {cell: place for place, cell in reversed(list(enumerate(cells)))}
        self._places = tuple(places.get(self._first[each]) for each in self._wanted)
        self._header, self._width, self._current = line.removeprefix(BOM_UTF8), len(cells), cells

    def _cells(self, line: bytes) -> list[bytes]:
        cell = rb'%s( *"(?:[^"]|"")*+" *|[^%s]*)' % (2 * (re.escape(self._delimiter),))
        cells = re.findall(cell, self._delimiter + line.removeprefix(BOM_UTF8))
        return [each.strip(b' "#').lower() for each in cells]
