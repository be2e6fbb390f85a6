"""The W3C extended log format, as IIS writes it with spaces and CloudFront with tabs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beam_sketch.columns.text import repeated
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.formats.cells import joined
from beam_sketch.sources.formats.directives import DirectedScanner, headers_in
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner, usual_time_field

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


@dataclass(frozen=True, kw_only=True)
class W3C(Format):
    """A server that restarts writes a new #Fields line, which may name other columns.

    `timestamp` joins `date` and `time`. Without a `date` column, the date is the last #Date directive's.
    """

    name: str = "w3c"
    open_ended: bool = True
    splittable: bool = False
    resumable = True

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

    @property
    def state(self) -> tuple[tuple[str, ...], bytes]:
        return self.names, self.date

    @state.setter
    def state(self, state: tuple[tuple[str, ...], bytes]) -> None:
        self.names, self.date = state

    def obey(self, directive: str) -> None:
        name, colon, value = directive[1:].partition(":")
        if colon and name.strip().lower() == "fields" and "," not in value:
            self.names = tuple(value.split())
        elif name.strip().lower() == "date" and value.split():
            self.date = value.split()[0].encode(errors="surrogateescape")

    def split(self, block: memoryview, lines: np.ndarray) -> Scan:
        numbers = {
            field: self.number_of(field) or self.number_of(_ALIASES.get(str(field), field))
            for field in self.fields
        }
        time = self.number_of("time") if numbers.get("timestamp", 1) is None else None
        date = time and self.number_of("date")
        found, cells = self.cut(block, lines, [*numbers.values(), date, time])
        columns = {field: cells[number] for field, number in numbers.items()}
        if time:
            columns["timestamp"] = joined(
                cells[date] if date else repeated(self.date, len(found.records)), cells[time]
            )
        return found._replace(columns=list(columns.values()))
