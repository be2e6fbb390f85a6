"""The W3C extended log format, as IIS writes it with spaces and CloudFront with tabs."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from beam_sketch.columns.text import column_spans, gather, nulls, spans_of
from beam_sketch.columns.values import from_spans, text_column
from beam_sketch.model.errors import SketchError
from beam_sketch.model.sequences import offsets_of
from beam_sketch.sources.formats.directives import DirectedScanner, headers_in
from beam_sketch.sources.formats.format import Format, Sample, Scanner, usual_time_field

# An access log's names work here too, so one question serves a folder that holds both.
_ALIASES = {
    "ip": "c-ip",
    "user": "cs-username",
    "method": "cs-method",
    "path": "cs-uri-stem",
    "status": "sc-status",
    "bytes": "sc-bytes",
    "referer": "cs(referer)",
    "agent": "cs(user-agent)",
}
_QUOTED = rb'"(?:[^"]|"")*+"'


@dataclass(frozen=True, kw_only=True)
class W3C(Format):
    """A server that restarts writes a new #Fields line, so the file is read from its start.

    `timestamp` joins `date` and `time`. Without a `date` column, the date is the last #Date directive's.
    """

    name: str = "w3c"
    open_ended: bool = True
    splittable: bool = False

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        headers = headers_in(sample.lines, _Scanner([]))
        if not headers:
            if sample.format:
                raise SketchError(
                    f"{sample.name} has no #Fields: line, which a W3C extended log starts with. "
                    "Put that line back, or leave out `format=` and use `field=`."
                )
            return None
        spelling = {name.lower(): name for names in reversed(headers) for name in names}
        fields = [spelling[name.lower()] for names in headers for name in names]
        fields += ["timestamp"] * ("time" in spelling and "timestamp" not in spelling)
        fields += [alias for alias, name in _ALIASES.items() if name in spelling and alias not in spelling]
        return cls(
            fields=tuple(dict.fromkeys(fields)),
            columns=max(map(len, headers)),
            time_field=usual_time_field([field for field in fields if field.lower() != "time"]),
        )

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        return _Scanner(fields)

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        return _Scanner(fields, self.fields)

    def made_of(self, field: str | int) -> tuple[str | int, ...]:
        if isinstance(field, int):
            return (self.fields[field - 1] if field <= len(self.fields) else field,)
        spelling = {name.lower(): name for name in reversed(self.fields)}
        parts = ("date", "time") if field == "timestamp" else (_ALIASES.get(field, field),)
        return tuple(spelling[name] for name in parts if name in spelling) or (field,)


class _Scanner(DirectedScanner):
    date = b""

    def obey(self, directive: str) -> None:
        name, colon, value = directive[1:].partition(":")
        if colon and name.strip().lower() == "fields" and "," not in value:
            self.names = value.split()
        elif name.strip().lower() == "date" and value.split():
            self.date = value.split()[0].encode(errors="surrogateescape")

    def split(self, block: memoryview, lines: np.ndarray) -> tuple[np.ndarray, list[pa.Array]]:
        quoted = b'"' in bytes(block[lines[0, 0] : lines[-1, 1]])
        parsed, column = (self._split_quoted if quoted else self._split_plain)(block, lines)
        count = int(np.count_nonzero(parsed))
        columns = []
        for field in self.fields:
            number = self.number_of(field) or self.number_of(_ALIASES.get(str(field), field))
            time, date = self.number_of("time"), self.number_of("date")
            if number:
                columns.append(column(number))
            elif field == "timestamp" and time:
                columns.append(
                    _joined(column(date) if date else text_column([self.date] * count), column(time))
                )
            else:
                columns.append(nulls(count))
        return parsed, columns

    def _split_plain(
        self, block: memoryview, lines: np.ndarray
    ) -> tuple[np.ndarray, Callable[[int], pa.Array]]:
        def find(some: np.ndarray, tabbed: np.ndarray, number: int) -> np.ndarray:
            spans = np.empty_like(some)
            spans[tabbed] = column_spans(block, some[tabbed], number, b"\t")
            spans[~tabbed] = column_spans(block, some[~tabbed], number)
            return spans

        # A line with a tab for each column is split at tabs alone, so that its values may hold spaces.
        count = len(self.names)
        tabbed = (column_spans(block, lines, count, b"\t")[:, 1] == lines[:, 1]) & (count > 1)
        parsed = tabbed.copy()
        rest = lines[~tabbed]
        parsed[~tabbed] = (column_spans(block, rest, count)[:, 0] >= 0) & (
            column_spans(block, rest, count + 1)[:, 0] < 0
        )
        return parsed, lambda number: gather(block, find(lines[parsed], tabbed[parsed], number))

    def _split_quoted(
        self, block: memoryview, lines: np.ndarray
    ) -> tuple[np.ndarray, Callable[[int], pa.Array]]:
        rows = [self._values(bytes(block[start:end])) for start, end in lines.tolist()]
        parsed = np.array([len(row) == len(self.names) for row in rows])
        rows = [row for row in rows if len(row) == len(self.names)]
        return parsed, lambda number: text_column([_unquoted(row[number - 1]) for row in rows])

    def _values(self, line: bytes) -> list[bytes]:
        values = line.split(b"\t")
        if len(values) != len(self.names) or len(values) == 1:
            values = re.findall(_QUOTED + rb"(?![^ \t\r])|[^ \t\r]+", line)
        # IIS quotes nothing, so its quotes are ordinary characters.
        return values if len(values) == len(self.names) else re.findall(rb"[^ \t\r]+", line)


def _unquoted(value: bytes) -> bytes:
    return value[1:-1].replace(b'""', b'"') if re.fullmatch(_QUOTED, value) else value


def _joined(dates: pa.Array, times: pa.Array) -> pa.Array:
    """Each row's date, a space and its time."""
    text, spans = spans_of(pa.concat_arrays([dates, text_column([b" "]), times]))
    rows = np.arange(len(dates))
    pieces = gather(
        text, spans[np.stack([rows, np.full_like(rows, len(rows)), rows + len(rows) + 1], 1).ravel()]
    )
    return from_spans(offsets_of(pieces)[::3].copy(), pieces.buffers()[2])
