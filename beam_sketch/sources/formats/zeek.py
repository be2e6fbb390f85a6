"""Zeek's tab-separated logs. Its JSON logs are JSON Lines."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.formats.directives import DirectedScanner, headers_in
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner, usual_time_field


@dataclass(frozen=True, kw_only=True)
class Zeek(Format):
    """Logs that were joined each bring their own header."""

    name: str = "zeek"
    open_ended: bool = True
    splittable: bool = False
    resumable = True

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        scanner = _Scanner([])
        headers = headers_in(sample.lines, scanner)
        if not headers:
            if sample.format:
                raise SketchError(
                    f"{sample.name} has no #fields line, which a Zeek log starts with. "
                    "Put that line back, or leave out `format=` and use `field=`."
                )
            return None
        fields = tuple(dict.fromkeys(name for names in headers for name in names))
        return cls(
            fields=fields,
            columns=max(map(len, headers)),
            time_field=usual_time_field(fields),
            unset=scanner.unset.encode(errors="surrogateescape"),
        )

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        return _Scanner(fields)

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        return _Scanner(fields, self.fields)

    def made_of(self, field: str | int) -> tuple[str | int, ...]:
        return (self.fields[field - 1] if isinstance(field, int) and field <= len(self.fields) else field,)


class _Scanner(DirectedScanner):
    separator = "\t"
    unset = "-"  # Only detection looks at it.

    @property
    def state(self) -> tuple[tuple[str, ...], str]:
        return self.names, self.separator

    @state.setter
    def state(self, state: tuple[tuple[str, ...], str]) -> None:
        self.names, self.separator = state

    def obey(self, directive: str) -> None:
        if declared := re.fullmatch(r"#separator (?:\\x([0-7][0-9a-f])|([ -~\t]))[ \t]*", directive, re.I):
            self.separator = declared[2] or chr(int(declared[1], 16))
            return
        name, *values = directive.rstrip(self.separator + " ").split(self.separator)
        if name.lower() == "#fields":
            self.names = tuple(values)
        elif name.lower() == "#unset_field" and values:
            self.unset = values[0]

    def split(self, block: memoryview, lines: np.ndarray) -> Scan:
        numbers = list(map(self.number_of, self.fields))
        found, cells = self.cut(block, lines, numbers, ord(self.separator))
        return found._replace(columns=[cells[number] for number in numbers])
