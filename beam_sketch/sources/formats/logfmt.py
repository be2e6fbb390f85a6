"""logfmt: `level=info msg="a b" took=3ms`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.text import as_spans, gather, nulls
from beam_sketch.columns.values import from_spans
from beam_sketch.kernels.twin.logfmt import pairs_of
from beam_sketch.sources.formats.application import TIME
from beam_sketch.sources.formats.format import (
    Format,
    Sample,
    Scan,
    Scanner,
    usual_message_field,
    usual_time_field,
)
from beam_sketch.sources.formats.heads import read_heads


@dataclass(frozen=True, kw_only=True)
class Logfmt(Format):
    """The grammar of a line is written out in `kernels/twin/logfmt.py`.

    Attributes:
        stamp: Where no pair holds the time, the expression for a timestamp that starts the lines.
    """

    name: str = "logfmt"
    open_ended: bool = True
    stamp: str = ""

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        names: dict[bytes, None] = {}
        convincing = 0
        asked = {name.lower().encode(errors="surrogateescape") for name in sample.asked}
        for line in sample.lines:
            found = pairs_of(line) if b"=" in line else None
            if found:
                pairs, bare = found
                names.update(dict.fromkeys(pairs))
                # A row of a table can hold one "=", as in a URL, and so can a sentence.
                plain_names = bool(re.fullmatch(rb"[\w.@:/\x80-\xff-]+", b"".join(pairs)))
                meant = len(pairs) >= bare or not asked.isdisjoint(map(bytes.lower, pairs))
                convincing += plain_names and meant and (len(pairs) > 1 or not _tabular(line))
        if not sample.format and (not convincing or convincing * 4 < len(sample.lines)):
            return None
        fields = tuple(name.decode(errors="surrogateescape") for name in names)
        stamp = "" if usual_time_field(fields) else _leading_stamp(sample)
        fields = ("time",) * bool(stamp) + fields
        return cls(
            fields=fields,
            time_field=usual_time_field(fields),
            message_field=usual_message_field(fields),
            stamp=stamp,
        )

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        kernel = kernels.load("logfmt")
        wanted = tuple(str(field).encode(errors="surrogateescape") for field in fields)

        def scan(block: memoryview, final: bool) -> Scan:
            newlines, records, unparsed, *values = kernel.scan(block, wanted)
            columns = [_unescaped(block, as_spans(spans)) for spans in values]
            if self.stamp and "time" in fields:
                columns[fields.index("time")] = _stamps(block, as_spans(records), self.stamp)
            return Scan(columns, as_spans(records), as_spans(unparsed), len(block), newlines)

        return scan

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        from beam_sketch.sources.formats.leaves import as_fields

        kernel = kernels.load("logfmt")

        def scan(block: memoryview, final: bool) -> Scan:
            newlines, parsed, unparsed, leaves = kernel.leaves(block)
            records = as_spans(parsed)
            found = as_fields(leaves, len(records), lambda spans: _unescaped(block, spans))
            if self.stamp:
                found.fields["time"] = _stamps(block, records, self.stamp)
            if found.crowded and not found.fields.keys() >= set(fields):
                return self.scanner(fields)(block, final)._replace(found=found)
            columns = [found.fields.get(str(field), nulls(len(records))) for field in fields]
            return Scan(columns, records, as_spans(unparsed), len(block), newlines, found)

        return scan


def _leading_stamp(sample: Sample) -> str:
    """Heroku, syslog and application logs put pairs after a timestamp of their own."""
    lines = sample.lines[:100]
    if not any(re.match(rb"[^=]*\d:\d\d:\d\d", line) for line in lines):
        return ""
    stamp = rf"\[?(?P<time>{TIME})"
    return stamp if sum(bool(re.match(stamp.encode(), line)) for line in lines) * 2 > len(lines) else ""


def _stamps(block: memoryview, records: np.ndarray, stamp: str) -> pa.Array:
    stamped, found = read_heads(block, records, stamp, ["time"])
    spans = np.full_like(records, -1)
    spans[stamped] = found["time"]
    return gather(block, spans)


def _tabular(line: bytes) -> bool:
    return b'="' not in line and any(mark in line for mark in b",;\t|")


def _unescaped(block: memoryview, spans: np.ndarray) -> pa.Array:
    offsets, text = kernels.load("logfmt").values(block, spans)
    return from_spans(offsets, text, spans[:, 0] >= 0)
