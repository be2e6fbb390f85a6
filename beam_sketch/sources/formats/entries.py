"""Syslog's lines as entries: with their indented lines, without journalctl's notes, and with repeats spelt out."""

from __future__ import annotations

import dataclasses
import re
from codecs import BOM_UTF8
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.text import NO_SPANS, trimmed
from beam_sketch.columns.values import from_spans, spans
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner
from beam_sketch.sources.formats.pasted import Pasted, uncoloured
from beam_sketch.sources.formats.repeats import MARK, unfolded
from beam_sketch.sources.formats.syslog import Syslog
from beam_sketch.sources.limits import EARLIER, MAX_RECORD_BYTES, RECORD_TOO_LONG, BadRecord, Crowded

# "-- Boot ... --" and its like, and the explanations of `journalctl -x`, old and new.
_NOTES = (b"-- ", b"--\n", b"--\r", "░".encode())
_STAMPED = rb"[ \t]+(?:\x1b|<\d+>|\[ *\d+\.\d{6}|\d{10}\.\d{6} |.{0,16}\d:\d\d:\d\d)"


@dataclass(frozen=True, kw_only=True)
class Entries(Format):
    """An entry is a line of syslog, and the indented lines after it that are not syslog themselves.

    Attributes:
        inner: The format of single lines.
        whole: Whether the query looks past an entry's first line. If not, no entry is held back.
    """

    inner: Format
    whole: bool = True

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        # A log that was pasted may be indented from top to bottom, so lines with a time stay.
        firsts = [
            line
            for line in sample.lines
            if not (line + b"\n").startswith(_NOTES) and (line[0] not in b" \t" or re.match(_STAMPED, line))
        ]
        # A repeat names no program, which would count against the format.
        firsts = [line for line in firsts if b"last " + MARK not in line] or firsts
        if len(firsts) < len(sample.lines):
            sample = replace(sample, text=b"\n".join([*firsts, b""]))
        inner = Pasted.around(Syslog, sample)
        if inner is None:
            return None
        return cls(
            **{each.name: getattr(inner, each.name) for each in dataclasses.fields(Format)}, inner=inner
        )

    def starts_record(self, line: bytes) -> bool:
        # A run may not begin between a line and the one that repeats it, whatever lies between them.
        if b"last " + MARK in uncoloured(line).replace(b"\xc2\xa0", b" "):
            return False
        line = line.removeprefix(BOM_UTF8)
        if line[:1] in b" \t" and not re.match(_STAMPED, line):
            return False
        return len(self.inner.scanner([])(memoryview(line + b"\n"), True).records) > 0

    def for_first_lines(self) -> Format:
        return replace(self, whole=False)

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        return _Scanner(self, [str(field) for field in fields])


class _Scanner:
    def __init__(self, format: Entries, fields: list[str]) -> None:
        self._format, self._fields = format, fields
        self._open: int | None = None  # The bytes so far of an entry that may go on.
        self._before = b""  # The last line that had a message of its own.
        self._repeats = False  # Whether any line so far has stood for several.

    def __call__(self, block: memoryview, final: bool) -> Scan:
        if not self._repeats:
            fields = self._fields
            scan = self._format.inner.scanner([*fields, "repeat"])(block, True)
            self._repeats = scan.columns.pop().null_count < len(scan.records)
        if self._repeats:
            extra = (each for each in ("message", "host") if each in self._format.fields)
            fields = list(dict.fromkeys([*self._fields, *extra]))
            lines = self._format.inner.scanner(fields)
            scan = lines(block, True)
        was_open = self._open
        records, unparsed, is_open = self._joined(block, scan.records, scan.unparsed)
        columns = dict(zip(fields, scan.columns, strict=True))
        if self._format.whole and "message" in columns:
            columns["message"] = _continued(block, columns["message"], scan.records[:, 1], records[:, 1])
        consumed, newlines = len(block), scan.lines
        if is_open and len(records) and self._format.whole and not final:
            consumed, records, self._open = int(records[-1, 0]), records[:-1], None
            newlines -= bytes(block[consumed:]).count(b"\n")
            columns = {name: column[:-1] for name, column in columns.items()}
        last = len(records) - 1
        if self._repeats and len(records):
            earlier = lines(memoryview(self._before), True).columns
            columns = {
                name: pa.concat_arrays([first, column])
                for first, (name, column) in zip(earlier, columns.items(), strict=True)
            }
            try:
                columns, records, last = unfolded(columns, records, self._fields)
            except Crowded:
                self._open = was_open
                raise
        if last >= 0:
            self._before = bytes(block[slice(*scan.records[last])]) + b"\n"
        return Scan([columns[field] for field in self._fields], records, unparsed, consumed, newlines)

    def _joined(
        self, block: memoryview, firsts: np.ndarray, others: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """The entries, the lines that belong to none, and whether the last entry may go on."""
        records, unparsed, is_open = firsts, NO_SPANS, bool(len(firsts)) or self._open is not None
        if len(others):
            data = np.frombuffer(block, np.uint8)
            opening = np.take(data, others[:, :1] + np.arange(3), mode="clip").view("S3").ravel()
            indented = np.isin(data[others[:, 0]], list(b" \t"))
            owners = np.searchsorted(firsts[:, 0], others[:, 0]) - 1
            # Any other line ends the entry, so what is indented after it has no owner.
            ended = np.maximum.accumulate(np.where(indented, -2, owners)) == owners
            joins = ~ended & ((owners >= 0) | (self._open is not None))
            carried = others[joins & (owners < 0)]
            if len(carried) and (self._open or 0) + carried[-1, 1] > MAX_RECORD_BYTES:
                raise BadRecord(EARLIER, RECORD_TOO_LONG)
            records, own = firsts.copy(), joins & (owners >= 0)
            np.maximum.at(records[:, 1], owners[own], others[own, 1])
            unparsed = others[~joins & ~np.isin(opening, _NOTES)]
            is_open = bool(joins[-1] or owners[-1] < len(firsts) - 1)
        so_far = -int(records[-1, 0]) if len(records) else self._open or 0
        self._open = so_far + len(block) if is_open else None
        return records, unparsed, is_open


def _continued(block: memoryview, messages: pa.Array, starts: np.ndarray, ends: np.ndarray) -> pa.Array:
    """The messages with their further lines, less the indent that those share, which follows the header's width."""
    if not (ends > starts).any():
        return messages
    firsts, rests = spans(messages), spans(trimmed(block, np.stack([starts, ends], axis=1)))
    offsets, text = kernels.load("messages").continued(firsts.offsets, firsts.data, rests.offsets, rests.data)
    return from_spans(offsets, text)
