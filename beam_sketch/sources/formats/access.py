"""Apache and nginx access logs: common and combined, with a leading virtual host or extra columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from beam_sketch import kernels
from beam_sketch.columns.text import as_spans, gather, texts_of
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner

# The kernel numbers the fields in this order.
_FIELDS = (
    *("ip", "user", "time", "method", "url", "path", "protocol"),
    *("status", "bytes", "referer", "agent", "vhost"),
)
_ADDRESS = r"\d+\.\d+\.\d+\.\d+|[\da-f]*:[\da-f]*:[\da-f:.]*"


@dataclass(frozen=True, kw_only=True)
class Access(Format):
    """The grammar of a line is written out in `kernels/twin/access.py`.

    Attributes:
        host_second: Whether the virtual host follows the address, so that the kernel finds each as the other.
    """

    name: str = "access"
    fields: tuple[str, ...] = _FIELDS
    time_field: str | int | None = "time"
    # `url` has the route of `path`.
    labels: tuple[str, ...] = ("method", "url", "protocol", "status", "bytes")
    host_second: bool = False

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        if sample.format:
            return cls()
        scan = cls().scanner(["vhost", "ip"])(memoryview(sample.text), True)
        # No other text fits the grammar by chance. Claiming a log that is mostly noise gets the user an
        # account of the lines that did not parse, which says more than "no such field".
        if not len(scan.records) or len(scan.records) * 9 < len(scan.unparsed):
            return None
        if scan.columns[0].null_count == len(scan.records):
            return cls(fields=_FIELDS[:-1])
        firsts, seconds = (
            [bool(re.fullmatch(_ADDRESS, each or "")) for each in texts_of(column)] for column in scan.columns
        )
        return cls(host_second=all(firsts) and sum(seconds) * 2 < len(seconds))

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        kernel = kernels.load("access")
        swapped = {"ip": "vhost", "vhost": "ip"} if self.host_second else {}
        wanted = bytes(_FIELDS.index(swapped.get(str(field), str(field))) for field in fields)

        def scan(block: memoryview, final: bool) -> Scan:
            newlines, records, unparsed, *values = kernel.scan(block, wanted)
            columns = [gather(block, spans) for spans in values]
            return Scan(columns, as_spans(records), as_spans(unparsed), len(block), newlines)

        return scan
