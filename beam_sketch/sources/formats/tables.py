"""Finds a table's delimiter, its titles and its header in the head of a file."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.formats.dating import is_time
from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.formats.punctuation import is_running_text

MAX_COLUMNS = 1_000_000
_DELIMITERS = "\t;,|"  # The rarer in running text, the earlier; but pipes also join lists inside cells.
SAMPLE_ROWS = 200
_MAX_TITLES = 50
_NUMBER = r"[-+$€£]?[\d.,:' ]*\d[\d.,]*(?:[eE][-+]?\d+)?%?"
_NO_VALUE = ("-", "?", "null", "none", "nan", "na", "n/a", "#n/a", "\\n", "unknown")
_USUAL_NAMES = frozenset(
    "action address agent amount bytes category city code count country date description email event host "  # noqa: SIM905
    "hostname id ip key level message method msg name path service size source status time timestamp type "
    "url user username value weight".split()
)


class Row(NamedTuple):
    """A row that is not empty, and where its text starts and ends (after the line end)."""

    cells: list[str]
    start: int
    end: int

    def cell(self, place: int) -> str:
        """The text of a cell, counting from 0; nothing past the end of a short row."""
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """How many cells have text."""
        return len(self.cells) - self.cells.count("")


class Layout(NamedTuple):
    """A layout: `rows` are the sample's rows of data, and `body` is how many bytes come before them."""

    delimiter: str
    header: Row | None
    rows: list[Row]
    body: int


def find_table(sample: Sample) -> Layout | None:
    """The likeliest layout. Unless the user chose the format, most rows must bear it out."""
    stated = re.match(rb'\s*"?sep=([^\r\n"\x80-\xff])"?[,;\t]*\r?\n', sample.text, re.IGNORECASE)
    chosen = sample.delimiter or (stated and stated[1].decode()) or ("\t" if sample.format == "tsv" else None)
    skip = stated.end() if stated else 0
    asked = {name.casefold() for name in sample.asked}
    best, best_score = None, (False, False, 0.0, False, 0)
    for delimiter in chosen or _DELIMITERS:
        if not chosen and delimiter.encode() not in sample.text:
            continue
        table = _table(list(_rows(sample, skip, delimiter)), delimiter, asked, skip)
        rows = [table.header, *table.rows] if table.header else table.rows
        width, share = _usual_width(rows)
        named = bool(table.header and _named(table.header, asked))
        if table.header and len(table.header.cells) > width:  # Writers may drop a row's last empty cells.
            width = len(table.header.cells)
            share = sum(1 < len(row.cells) <= width for row in rows) / len(rows)
        score = (width > 1, named, round(share, 1), table.header is not None, width * (delimiter == "\t"))
        plausible = width > 1 and (
            named
            or (
                share >= (0.6 if table.header else 0.8)
                and not _is_prose(table, sample.text)
                and not _is_log(table, sample.text)
            )
        )
        if (chosen or plausible or (sample.format and width > 1)) and (best is None or score > best_score):
            best, best_score = table, score
    if best is None and sample.format:
        return _table(list(_rows(sample, 0, ",")), ",", asked, 0)
    return best


def name_of(cell: str) -> str:
    """A header cell as a field's name: on one line, and without the `#` that makes a header a comment."""
    name = " ".join(cell.split())
    return re.sub(r"^# ?(?=[^\W\d])", "", name) if name.startswith("#") else name


def _rows(sample: Sample, start: int, delimiter: str) -> Iterator[Row]:
    """The first rows. A line that is no valid CSV is cut at every delimiter, as the scanner would."""
    text, at = sample.text, start

    def lines() -> Iterator[str]:
        nonlocal at
        while at < len(text):
            line = text[at : (at := text.find(b"\n", at) + 1 or len(text))]
            yield line.decode("utf-8", "surrogateescape")

    count = 0
    while at < len(text) and count < SAMPLE_ROWS:
        start = at
        if text.count(delimiter.encode(), at, text.find(b"\n", at)) >= MAX_COLUMNS:
            line = 1 + text.count(b"\n", 0, at)
            raise SketchError(
                f"{sample.name}, line {line}: the row has more than the limit of {MAX_COLUMNS:,} columns. "
                "If this is no table, give `format=lines`."
            )
        try:
            cells = next(
                csv.reader(lines(), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True)
            )
        except csv.Error:
            at = start
            cells = [cell.strip().strip('"') for cell in next(lines()).split(delimiter)]
        row = Row([cell.strip().lstrip("\ufeff") for cell in cells], start, at)
        if row.filled:
            count += 1
            yield row


def _usual_width(rows: list[Row]) -> tuple[int, float]:
    """The commonest number of cells, where a tie goes to the wider, and the share of rows that have it.

    A few lines with no delimiter above or below the rest are titles and notes, and are left out.
    """
    cut = [place for place, row in enumerate(rows) if len(row.cells) > 1]
    if len(cut) > 1 and len(cut) * 2 > len(rows):
        rows = rows[cut[0] : cut[-1] + 1]
    counts = Counter(len(row.cells) for row in rows)
    width = max(counts, key=lambda each: (counts[each], each), default=0)
    return width, counts[width] / max(len(rows), 1)


def _table(rows: list[Row], delimiter: str, asked: set[str], skip: int) -> Layout:
    # Titles are narrower than the table, or emptier. The header is the first full row or, under a row of
    # group names, the second.
    widest = sorted(row.filled for row in rows)[-1 - len(rows) // 20] if rows else 0
    full = [
        place
        for place, row in enumerate(rows[:_MAX_TITLES])
        if (row.filled > 2 and row.filled * 2 > widest) or row.filled >= widest
    ]
    reach = full[1] if len(full) > 1 else full[0] if full else 0
    named = [_named(row, asked) * (row.filled > 1 or widest < 2) for row in rows[: reach + 1]]
    place = None
    if any(named):
        # "Date:,3 March" above the table may hold a name too, but the header is wider. It may also repeat.
        place = max(range(len(named)), key=lambda each: (named[each], rows[each].filled, -each))
        if place == reach > 0 and len(full) > 1 and not _is_header(rows[place], rows[place + 1 :], True):
            place = None
    if place is None:
        # A header may leave most columns unnamed, but it is never narrower than its table.
        sparse = [0] if rows and len(rows[0].cells) >= _usual_width(rows)[0] else []
        # Someone who asks for a name expects a header, and is best told which names it has.
        presumed = bool(asked - {"line", "template", "datetime"})
        place = next(
            (each for each in full[:1] + sparse if _is_header(rows[each], rows[each + 1 :], presumed)), None
        )
    if place is None:
        return Layout(delimiter, None, rows, skip)
    header = rows[place]
    if rows[place + 1 :] and re.fullmatch(r"[-+=:]*---[-+=:]*", "".join(rows[place + 1].cells)[:500]):
        place += 1  # The rule under the header of a Markdown or psql table.
    return Layout(delimiter, header, _without_copies(rows[place + 1 :], header), rows[place].end)


def _without_copies(rows: list[Row], header: Row) -> list[Row]:
    """A copy of the header may have its names in another order."""
    names = sorted(header.cells)
    return [row for row in rows if len(row.cells) != len(names) or sorted(row.cells) != names]


def _named(row: Row, asked: set[str]) -> int:
    return len(asked.intersection(name_of(cell).casefold() for cell in row.cells))


def _is_header(row: Row, below: list[Row], presumed: bool = False) -> bool:
    """Whether a row is names: words that stand over numbers or times, or words that headers usually have."""
    below = _without_copies(below[:30], row)
    columns = [
        (name, [each.cell(place) for each in below if each.cell(place)])
        for place, name in enumerate(row.cells)
        if name
    ]
    if any(name in values or _is_typed(name) or len(name) > 100 for name, values in columns):
        return False
    if presumed or any(name.lower() not in _NO_VALUE and _mostly_typed(values) for name, values in columns):
        return True
    words = [re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) for name, _ in columns]
    usual = [each[-1] in _USUAL_NAMES and each[0] != "" and len(each) <= 3 for each in words]
    return sum(usual) * 2 >= len(usual)


def _mostly_typed(values: list[str]) -> bool:
    """Whether there are values, and fewer than a fifth are words. Stops as soon as that fails."""
    words = (value for value in values if not _is_typed(value))
    return bool(values) and next(islice(words, (len(values) - 1) // 5, None), None) is None


def _is_typed(cell: str) -> bool:
    return len(cell) <= 100 and (bool(re.fullmatch(_NUMBER, cell)) or is_time(cell))


def _is_prose(table: Layout, text: bytes) -> bool:
    """Whether the delimiter is only punctuation: log4j's comma before milliseconds, or in sentences."""
    if table.delimiter == "\t" or (table.header and all(cell.count(" ") < 4 for cell in table.header.cells)):
        return False
    mark = re.escape(table.delimiter).encode()
    punctuation = re.compile(rb"%s |\d%s\d" % (mark, mark))
    rows = table.rows[:30]
    wordy = sum(
        (
            row.cells[0].count(" ") >= 4
            or (len(row.cells) < 3 and bool(punctuation.search(text, row.start, row.end)))
        )
        and " " in row.cells[0]
        and not _is_typed(row.cells[0])
        for row in rows
    )
    if wordy * 2 > len(rows):
        return True
    return table.delimiter == "," and all(
        re.search(r":\d\d$", row.cells[0]) and re.match(r"\d{3}\]? ", row.cells[1])
        for row in table.rows
        if len(row.cells) > 1
    )


def _is_log(table: Layout, text: bytes) -> bool:
    """Whether most rows are a log's lines or JSON, in which the delimiter turns up by chance."""
    rows = [table.header, *table.rows[:30]] if table.header else table.rows[:30]
    if table.header and _is_header(table.header, table.rows):
        rows = [table.header]  # Under true names, cells may hold anything.
    if table.delimiter == "\t":  # A tab is there by chance only as an indent, as in a stack trace.
        return sum(row.filled == 1 and not row.cells[0] and " " in row.cells[-1] for row in rows) * 2 > len(
            rows
        )
    lines = [text[row.start : row.end][:2000].decode("utf-8", "replace").strip() for row in rows]
    return sum(is_running_text(line, table.delimiter) for line in lines) * 2 > len(rows)
