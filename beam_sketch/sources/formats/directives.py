"""Scans logs whose `#` lines name the columns of the lines below them, and may name others further on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from beam_sketch.columns.crowds import kept_names
from beam_sketch.columns.named import Found
from beam_sketch.columns.text import line_spans, nulls
from beam_sketch.sources.formats.format import Scan


class DirectedScanner(ABC):
    """Hands each directive, and each run of lines between directives, to a subclass in order.

    Given the `known` names, it also finds every column of each header, and spells it as they do.
    """

    def __init__(self, fields: Sequence[str | int], known: Sequence[str] | None = None) -> None:
        self.fields = self._asked = fields
        self._spelling = None if known is None else {name.lower(): name for name in reversed(known)}
        self.names: list[str] = []

    @abstractmethod
    def obey(self, directive: str) -> None:
        """Takes a `#` line. One that names the columns sets `names`."""

    @abstractmethod
    def split(self, block: memoryview, lines: np.ndarray) -> tuple[np.ndarray, list[pa.Array]]:
        """Which lines have as many columns as `names`, and the fields of those lines."""

    def number_of(self, field: str | int) -> int | None:
        """The field's column, from 1, under the header in force."""
        if isinstance(field, int):
            return field if field <= len(self.names) else None
        if field in self.names:
            return self.names.index(field) + 1
        return next(
            (number for number, name in enumerate(self.names, 1) if name.lower() == field.lower()), None
        )

    def __call__(self, block: memoryview, final: bool) -> Scan:
        lines, newlines = line_spans(block)
        directives = np.frombuffer(block, np.uint8)[lines[:, 0]] == ord("#")
        parsed, runs, first = np.zeros(len(lines), bool), [], 0
        counts: Counter[str] = Counter()
        for row in [*np.flatnonzero(directives).tolist(), len(lines)]:
            if row > first and self.names:
                own = self._own()
                self.fields = list(dict.fromkeys([*self._asked, *own]))
                parsed[first:row], columns = self.split(block, lines[first:row])
                count = int(np.count_nonzero(parsed[first:row]))
                runs.append((count, dict(zip(self.fields, columns, strict=True))))
                for name in own:
                    counts[name] += count
            if row < len(lines):
                self.obey(str(block[lines[row, 0] : lines[row, 1]], "utf-8", "surrogateescape"))
            first = row + 1

        @cache
        def column(field: str | int) -> pa.Array:
            parts = [run[field] if field in run else nulls(count) for count, run in runs]
            return parts[0] if len(parts) == 1 else pa.concat_arrays([nulls(0), *parts])

        records, found = lines[parsed], None
        if self._spelling is not None:
            names, crowded = kept_names(counts, len(records))
            found = Found({name: column(name) for name in names}, crowded)
        unparsed = lines[~parsed & ~directives]
        return Scan(list(map(column, self._asked)), records, unparsed, len(block), newlines, found)

    def _own(self) -> list[str]:
        """The header's names, if all are wanted."""
        if self._spelling is None:
            return []
        spelt = [self._spelling.get(name.lower(), name) for name in self.names]
        return list(dict.fromkeys(spelt if len(set(spelt)) == len(spelt) else self.names))


def headers_in(lines: list[bytes], scanner: DirectedScanner) -> list[list[str]]:
    """The names after each directive of a sample that has any."""
    headers = []
    for line in lines:
        if line.startswith(b"#"):
            scanner.obey(line.decode(errors="surrogateescape"))
            if scanner.names:
                headers.append(scanner.names)
    return headers
