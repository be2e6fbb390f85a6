"""The log of Kubernetes' ingress-nginx: an access log, with the upstream's columns after the agent."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from beam_sketch.columns.text import gather
from beam_sketch.sources.formats.access import Access
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner

_BEFORE_COLUMNS = r'[^"]*+<:quoted> [-\d]++ [-\d]++ <:quoted> <:quoted>'


@dataclass(frozen=True, kw_only=True)
class Ingress(Format):
    """The access log's reader finds the records and its own fields, so their answers are the same."""

    name: str = "ingress-nginx"
    time_field: str | int | None = "time"
    access: Format

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        if not sample.format and not re.search(rb'" \d+ \d+\.\d\d\d \[', sample.text[: 1 << 14]):
            return None
        from beam_sketch.sources.formats.layouts.notation import fields_of
        from beam_sketch.sources.formats.layouts.reading import Laid, matcher_of
        from beam_sketch.sources.formats.layouts.requests import INGRESS_COLUMNS, OLD_INGRESS

        fitting = len(matcher_of(_BEFORE_COLUMNS + INGRESS_COLUMNS, []).scan(sample.text)[1])
        if len(matcher_of(OLD_INGRESS.line, []).scan(sample.text)[1]) * 2 > fitting > 0:
            return Laid.of(OLD_INGRESS)
        access = Access.detect(replace(sample, format=sample.format and "access"))
        if access is None:
            return None
        if not sample.format and fitting * 2 <= len(
            access.scanner([])(memoryview(sample.text), True).records
        ):
            return None
        fields = (*access.fields, *fields_of(INGRESS_COLUMNS), "proxy_upstream_name")
        return cls(fields=tuple(dict.fromkeys(fields)), labels=access.labels, access=access)

    def listing(self) -> list[str | int]:
        return [field for field in self.fields if self.made_of(field) == (field,)]

    def made_of(self, field: str | int) -> tuple[str | int, ...]:
        return ("backend" if field == "proxy_upstream_name" else field,)

    def decimal_mark(self, field: str | int) -> str | None:
        return self.access.decimal_mark(field) if field in self.access.fields else "."

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        from beam_sketch.sources.formats.layouts.reading import matcher_of
        from beam_sketch.sources.formats.layouts.requests import INGRESS_COLUMNS

        usual = [field for field in fields if field in self.access.fields]
        own = list(dict.fromkeys(str(self.made_of(field)[0]) for field in fields if field not in usual))
        inner = self.access.scanner(usual)
        if not own:
            return inner
        matcher = matcher_of(_BEFORE_COLUMNS + INGRESS_COLUMNS, own)

        def scan(block: memoryview, final: bool) -> Scan:
            found = inner(block, final)
            more = (gather(block, spans) for spans in matcher.match(block, found.records)[1])
            columns = dict(zip([*usual, *own], [*found.columns, *more], strict=True))
            return found._replace(columns=[columns[str(self.made_of(each)[0])] for each in fields])

        return scan
