"""CSV and TSV, as programs and spreadsheets save them.

- The delimiter is a comma, tab, semicolon or pipe, or what `delimiter=` or Excel's `sep=` line says.
- The header is the row near the top that has a field which was asked for by name. Failing that, it is a row
  of words over numbers or times, or of usual names such as `host`. Titles above it are passed over, and so
  are copies of it, blank lines and rows of empty cells. With no header, columns go by number.
- A later header, as where exports were joined, may order the columns afresh, add some or drop some.
- Quotes follow RFC 4180, with line breaks and doubled quotes inside. A quote that is never closed costs only
  its own line: unparsed in CSV, and text in TSV. Spaces around a cell are dropped, unless they are in quotes.
- An empty cell is missing, and so are the cells that a short row lacks. A row with text beyond the header's
  last column may have slipped, so it is unparsed. So is a line with no delimiter in a table of three or more
  columns, and a last row that is `Total` and numbers.
- Where the date and the time of day have a column each, the field `datetime` joins them.
- A row near the top with more than a million columns is refused.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from beam_sketch.sources.formats.dating import is_time, time_field
from beam_sketch.sources.formats.exports import TOTAL, Exports
from beam_sketch.sources.formats.format import Format, Sample, Scanner, usual_message_field
from beam_sketch.sources.formats.tables import Layout, find_table, name_of

_NO_QUOTES, _LOOSE_QUOTES, _STRICT_QUOTES = range(3)
_JOINED = "datetime"


@dataclass(frozen=True, kw_only=True)
class Delimited(Format):
    """A table.

    Attributes:
        numbers: The column, from 1, of each of the header's names.
        header: The header's text, or nothing.
        quotes: What the kernel makes of quotes.
        stamp: The columns of the date and of the time of day, where they are apart.
        may_total: Whether a last row of totals would stand out from the data.
    """

    splittable: bool = False
    resumable = True
    delimiter: bytes = b","
    numbers: tuple[int, ...] = ()
    header: bytes = b""
    quotes: int = _STRICT_QUOTES
    stamp: tuple[int, int] | None = None
    may_total: bool = False

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        table = find_table(sample)
        return None if table is None else cls.of(table, sample)

    @classmethod
    def of(cls, table: Layout, sample: Sample) -> Delimited:
        """The format of a table that was found in the sample."""
        header = table.header
        names = _names(tuple(header.cells)) if header else {}
        width = len(header.cells) if header else max((len(row.cells) for row in table.rows), default=1)
        examples = [""] * width
        for row in table.rows:
            examples = [example or row.cell(place) for place, example in enumerate(examples)]
            if all(examples):
                break
        stamp = None if _JOINED in map(str.casefold, names) else _date_and_time(examples)
        labels = names or {str(number): number for number in range(1, width + 1)}
        timed = time_field({name: examples[number - 1] for name, number in labels.items()})
        totals = sum(bool(re.fullmatch(TOTAL, sample.text[row.start : row.end])) for row in table.rows[:-1])
        return cls(
            name="tsv" if table.delimiter == "\t" else "csv",
            fields=(*names, _JOINED) if stamp else tuple(names),
            columns=width,
            time_field=_JOINED if stamp else timed if names or timed is None else int(timed),
            message_field=usual_message_field(list(names)),
            body=table.body,
            delimiter=table.delimiter.encode(),
            numbers=tuple(names.values()),
            header=sample.text[header.start : header.end - 1].removesuffix(b"\r") if header else b"",
            quotes=_quotes(table, sample.text),
            stamp=stamp,
            may_total=header is not None and not totals,
        )

    def listing(self) -> list[str | int]:
        return [self.made_of(number)[0] for number in range(1, self.columns + 1)]

    def made_of(self, field: str | int) -> tuple[str | int, ...]:
        names = dict(zip(self.numbers, self.fields, strict=False))
        parts = self.stamp if self.stamp and field == _JOINED else (field,)
        return tuple(names.get(each, each) if isinstance(each, int) else each for each in parts)

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        known: dict[str | int, tuple[int, ...]] = {_JOINED: self.stamp} if self.stamp else {}
        known |= {name: (number,) for name, number in zip(self.fields, self.numbers, strict=False)}
        parts = [(field,) if isinstance(field, int) else known[field] for field in fields]
        # With no header there is nothing to repeat, even if a message was once taken for one.
        header = self.header if self.body else b""
        return Exports(self.delimiter, self.quotes, self.columns, header, parts, self.may_total)


class NamedTable(Delimited):
    """A table whose header has a field that was asked for. That outweighs rows that look like a log's lines."""

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        top = b"\n".join(sample.lines[:10]).decode("utf-8", "surrogateescape").casefold()
        asked = {name.casefold() for name in sample.asked if name.casefold() in top}
        found = Delimited.detect(sample) if asked else None
        if not isinstance(found, Delimited) or re.search(rb"\d:\d\d|=", found.header):
            return None
        return found if asked.intersection(map(str.casefold, found.fields)) else None


@lru_cache(16)
def _names(cells: tuple[str, ...]) -> dict[str, int]:
    """Each name's column. A repeated name gets its column's number: `host`, `host_4`."""
    names: dict[str, int] = {}
    for number, cell in enumerate(cells, 1):
        name = name_of(cell)
        while name in names:
            name += f"_{number}"
        if name:
            names[name] = number
    return names


def _date_and_time(examples: list[str]) -> tuple[int, int] | None:
    for place, example in enumerate(examples):
        if ":" in example[:3] and re.match(r"\d\d?:\d\d", example):
            for other in (place - 1, place + 1):
                if 0 <= other < len(examples) and is_time(f"{examples[other]} {example}"):
                    return other + 1, place + 1
    return None


def _quotes(table: Layout, text: bytes) -> int:
    """Spreadsheets quote TSV as they do CSV, but most programs write it with no quoting at all."""
    if table.delimiter != "\t":
        return _STRICT_QUOTES
    unquoted = re.search(rb'(?m)(?:^|\t)"[^"\t\n]*+"[^"\t\r\n ]|(?:^|\t)"[^"\t\n]*+" +[^\s"]', text)
    return _NO_QUOTES if unquoted and b'""' not in text else _LOOSE_QUOTES
