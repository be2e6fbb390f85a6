"""Scans logs whose `#` lines name the columns of the lines below them, and may name others further on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.crowds import kept_names
from beam_sketch.columns.named import Found
from beam_sketch.columns.text import NO_SPANS, line_spans, nulls
from beam_sketch.sources.formats.cells import as_scan
from beam_sketch.sources.formats.format import Scan


class DirectedScanner(ABC):
    """Hands each directive, and each run of lines between directives, to a subclass in order.

    Given the `known` names, it also finds every column of each header, and spells it as they do.
    """

    def __init__(self, fields: Sequence[str | int], known: Sequence[str] | None = None) -> None:
        self.fields = self._asked = fields
        self._spelling = None if known is None else {name.lower(): name for name in reversed(known)}
        self.names: tuple[str, ...] = ()

    @abstractmethod
    def obey(self, directive: str) -> None:
        """Takes a `#` line. One that names the columns sets `names`."""

    @abstractmethod
    def split(self, block: memoryview, lines: np.ndarray) -> Scan:
        """The lines that have as many columns as `names`, with their fields, and the others."""

    def cut(
        self, block: memoryview, lines: np.ndarray, numbers: Iterable[int | None], separator: int = -1
    ) -> tuple[Scan, dict[int | None, pa.Array]]:
        """Those lines, and their columns by number. None is the number of a column that they lack."""
        wanted = [number for number in dict.fromkeys(numbers) if number]
        places = tuple(number - 1 for number in wanted)
        found = as_scan(kernels.load("directed").split(block, lines, places, len(self.names), separator))
        return found, {None: nulls(len(found.records)), **dict(zip(wanted, found.columns, strict=True))}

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
        directives = np.flatnonzero(np.frombuffer(block, np.uint8).take(lines[:, 0]) == ord("#"))
        records, unparsed, runs, first = [NO_SPANS], [NO_SPANS], [], 0
        counts: Counter[str] = Counter()
        for row in [*directives.tolist(), len(lines)]:
            if row > first and self.names:
                own = self._own()
                self.fields = list(dict.fromkeys([*self._asked, *own]))
                run = self.split(block, lines[first:row])
                records.append(run.records)
                unparsed.append(run.unparsed)
                runs.append((len(run.records), dict(zip(self.fields, run.columns, strict=True))))
                for name in own:
                    counts[name] += len(run.records)
            elif row > first:
                unparsed.append(lines[first:row])
            if row < len(lines):
                self.obey(str(block[lines[row, 0] : lines[row, 1]], "utf-8", "surrogateescape"))
            first = row + 1

        names, crowded = (
            kept_names(counts, sum(map(len, records))) if self._spelling is not None else ([], False)
        )
        columns = {}
        for field in dict.fromkeys([*self._asked, *names]):
            parts = [fields[field] if field in fields else nulls(count) for count, fields in runs]
            columns[field] = parts[0] if len(parts) == 1 else pa.concat_arrays([nulls(0), *parts])
        found = None if self._spelling is None else Found({name: columns[name] for name in names}, crowded)
        asked = [columns[field] for field in self._asked]
        return Scan(asked, np.concatenate(records), np.concatenate(unparsed), len(block), newlines, found)

    def _own(self) -> list[str]:
        """The header's names, if all are wanted."""
        if self._spelling is None:
            return []
        spelt = [self._spelling.get(name.lower(), name) for name in self.names]
        return list(dict.fromkeys(spelt if len(set(spelt)) == len(spelt) else self.names))


def headers_in(lines: list[bytes], scanner: DirectedScanner) -> list[tuple[str, ...]]:
    """The names after each directive of a sample that has any."""
    headers = []
    for line in lines:
        if line.startswith(b"#"):
            scanner.obey(line.decode(errors="surrogateescape"))
            if scanner.names:
                headers.append(scanner.names)
    return headers
