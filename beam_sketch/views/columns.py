"""A ranking's table."""

from __future__ import annotations

from itertools import chain, count

from beam_sketch.model.ranking import Change, Estimate, Ranking
from beam_sketch.views.document import Bar, Column, Table
from beam_sketch.views.report import Subject
from beam_sketch.views.text import key_parts, number, visible


def table_of(ranking: Ranking, subject: Subject) -> Table:
    """No two columns share a title.

    A field whose name is another column's title gets "key" before it, or "sum of" if it is the weight.
    """
    figures, notes = _figures(ranking, subject), _notes(ranking, subject)
    taken = {column.title for column in (*figures, *notes) if column.role != "count"}
    figures = [_distinct(each, "sum of", taken) if each.role == "count" else each for each in figures]
    keys = [_distinct(each, "key", taken) for each in _keys(ranking, subject)]
    bars = [Bar(float(row.count), float(row.lower), float(row.upper), row.certain) for row in ranking.rows]
    return Table([*figures, *notes, *keys], bars)


def _distinct(column: Column, prefix: str, taken: set[str]) -> Column:
    """The column under a title that was not taken, and now is."""
    titles = chain(
        [column.title, f"{prefix} {column.title}"], (f"{prefix} {column.title} {n}" for n in count(2))
    )
    title = next(title for title in titles if title not in taken)
    taken.add(title)
    return column._replace(title=title)


def _figures(ranking: Ranking, subject: Subject) -> list[Column]:
    """Rank and count, then the share or the counts before and after."""
    rows = ranking.rows
    counts = [number(row.count, subject.signed) for row in rows]
    columns = []
    if subject.command != "query":
        columns.append(Column("#", [str(rank) for rank in range(1, len(rows) + 1)], "rank"))
    if subject.command == "diff":
        columns.append(Column("before", [number(row.before) for row in rows], "number"))
        columns.append(Column("after", [number(row.after) for row in rows], "number"))
        return [*columns, Column("change", counts, "count")]
    if subject.command == "unmatched":
        return [*columns, Column("left - right", counts, "count")]
    columns.append(Column(visible(subject.weight or "count"), counts, "count"))
    # A share means nothing once negative weights have cancelled part of the total.
    if ranking.total > 0 and all(0 <= row.count <= ranking.total for row in rows):
        columns.append(
            Column("share", [_share(float(row.count) / float(ranking.total)) for row in rows], "number")
        )
    return columns


def _notes(ranking: Ranking, subject: Subject) -> list[Column]:
    """The intervals and the marks "new" and "gone", each only if some row has one."""
    columns = [Column("interval", [interval(row, subject.signed) for row in ranking.rows], "note")]
    if subject.command == "diff":
        columns.append(Column("status", [row.status for row in ranking.rows], "note"))
    return [column for column in columns if any(column.cells)]


def _keys(ranking: Ranking, subject: Subject) -> list[Column]:
    """One column for each field of the key."""
    keys = [[part or '""' for part in key_parts(row.key)] for row in ranking.rows]
    width = max(map(len, keys), default=1)
    titles = subject.fields
    if len(titles) != width:
        titles = ("key",) if width == 1 else tuple(f"key {index + 1}" for index in range(width))
    return [
        Column(visible(title), [key[index] if index < len(key) else "" for key in keys], "key")
        for index, title in enumerate(titles)
    ]


def interval(row: Estimate | Change, signed: bool) -> str:
    """A row's interval and its kind, or nothing for an exact count."""
    if row.certain and row.lower == row.upper:
        return ""
    kind = "certain" if row.certain else "probable"
    return f"{number(row.lower, signed)} to {number(row.upper, signed)} {kind}"


def _share(fraction: float) -> str:
    return "<0.1%" if 0 < fraction < 0.0005 else f"{fraction:.1%}"
