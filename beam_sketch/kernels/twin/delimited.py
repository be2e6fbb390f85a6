"""Cuts CSV and TSV into records and cells.

The `csv` module cannot serve: it gives no offsets, and lets one stray quote swallow the lines after it.
"""

from __future__ import annotations

import re
from enum import Enum, auto
from typing import Any

import numpy as np

from beam_sketch.kernels.twin.cells import BOM, Scanned, cells, packed, text_of

_NO_QUOTES, _LOOSE_QUOTES, _STRICT_QUOTES = range(3)
_QUOTED = re.compile(rb'"((?:[^"]++|"")*+)"')


class _Mode(Enum):
    ONE_LINE = auto()
    MANY_LINES = auto()
    STRAY_QUOTE = auto()


class _Failure(Enum):
    OPEN = auto()
    BROKEN = auto()


def scan(
    block: Any,
    final: bool,
    columns: tuple[int, ...],
    delimiter: bytes,
    quotes: int,
    width: int,
    header: bytes,
) -> Scanned:
    """Finds the records, and their cells at `columns` (from 0). An empty or absent cell has no value.

    A record goes on past its line only if every quoted cell in it closes just before a delimiter or a line
    end, and it has no text beyond `width` cells. Otherwise the line stands alone: unparsed when `quotes` is
    2, and with the quote as text when it is 1. With 0, quotes are always text. Unless the block is `final`,
    the scan stops short at a quote that is still open. Spaces around a cell are dropped.

    Blank lines, rows of empty cells and copies of `header` are passed over. Also unparsed are rows with no
    delimiter when `width` is 3 or more, and under a header, rows with text beyond `width` cells.
    """
    text = text_of(block)
    table = _Table(text, delimiter, width)
    records: list[int] = []
    unparsed: list[int] = []
    rows = []
    start = 0
    while start < len(text):
        last = text.index(b"\n", start)
        line = text[start:last].lstrip(b"\0").removeprefix(BOM)
        first = last - len(line)
        row: list[bytes] | None = None
        if quotes == _NO_QUOTES or b'"' not in line:
            row = line.removesuffix(b"\r").split(delimiter)
            row = [cell.strip(b" ") for cell in row]
        else:
            found = table.parse(first, _Mode.ONE_LINE)
            if found is _Failure.OPEN:
                found = table.parse(first, _Mode.MANY_LINES)
            if found is _Failure.OPEN and not final:
                break
            if isinstance(found, _Failure) and quotes == _LOOSE_QUOTES:
                found = table.parse(first, _Mode.STRAY_QUOTE)
            if not isinstance(found, _Failure):
                row, last = found
        record = text[first:last].removesuffix(b"\r")
        if (row is None or (any(row) and line.strip(b" \t\r"))) and record != header:
            if row is None or (header and any(row[width:])) or (len(row) == 1 and width >= 3):
                unparsed += start, first + len(record)
            else:
                records += start, first + len(record)
                rows.append(row)
        start = last + 1
    values = [cells([(row[i] or None) if i < len(row) else None for row in rows]) for i in columns]
    return start, text.count(b"\n", 0, start), packed(records), packed(unparsed), values


def headers(block: Any, rows: Any, delimiter: bytes, names: bytes, reach: int) -> bytes:
    """Those spans of rows in which two cells are `names`, and one of the first `reach` is.

    Each name is in lower case and ends in LF. Quotes hide no delimiter here, and line breaks divide cells too.
    """
    if not names.endswith(b"\n"):
        raise ValueError("each name must end in LF")
    text, known, found = bytes(block), set(names.split(b"\n")) - {b""}, []
    for start, end in np.frombuffer(rows, np.int32).reshape(-1, 2).tolist():
        if not (0 <= start <= end and text.startswith((b"\n", b"\r\n"), end)):
            raise ValueError("a span does not end at the end of a line")
        row = text[start:end].removeprefix(BOM).replace(b"\n", delimiter).split(delimiter)
        if any(cell.strip(b' "#').lower() in known for cell in row[:reach]):
            found += [start, end] * (sum(cell.strip(b' "#').lower() in known for cell in row) > 1)
    return packed(found)


class _Table:
    def __init__(self, text: bytes, delimiter: bytes, width: int) -> None:
        self._text, self._width = text, width
        padding = b"" if delimiter == b" " else b" *+"
        ending = rb"(?:%s|(\r?\n))" % re.escape(delimiter)
        self._padding = re.compile(padding)
        self._ending = re.compile(ending)
        self._after_quote = re.compile(padding + ending)

    def parse(self, at: int, mode: _Mode) -> tuple[list[bytes], int] | _Failure:
        """The cells of the record that starts here, and where its closing LF is."""
        text = self._text
        limit = len(text) if mode is _Mode.MANY_LINES else text.index(b"\n", at)
        row = []
        while True:
            at = self._padding.match(text, at).end()  # type: ignore[union-attr]
            ending = None
            if text[at] == ord('"'):
                if quoted := _QUOTED.match(text, at, limit):
                    ending = self._after_quote.match(text, quoted.end())
                    if ending:
                        row.append(quoted[1].replace(b'""', b'"'))
                    elif mode is _Mode.MANY_LINES:
                        return _Failure.BROKEN
                elif mode is not _Mode.STRAY_QUOTE:
                    return _Failure.OPEN
            if ending is None:
                ending = self._ending.search(text, at)
                assert ending, "the block ends in LF"
                row.append(text[at : ending.start()].rstrip(b" "))
            if mode is _Mode.MANY_LINES and len(row) > self._width and row[-1]:
                return _Failure.BROKEN
            at = ending.end()
            if ending[1]:
                return row, at - 1
