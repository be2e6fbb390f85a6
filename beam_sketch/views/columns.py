"""A ranking's table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, count
from typing import Any

from beam_sketch.model.decimals import places_of
from beam_sketch.model.ranking import Change, Count, Estimate, Ranking, Shift
from beam_sketch.views.document import Bar, Column, Table
from beam_sketch.views.report import Subject
from beam_sketch.views.text import key_parts, number, numbers, visible

# Before a row: a branch, the last branch, and what stands below each of those.
_BOXES, _ASCII = ("├─ ", "└─ ", "│  ", "   "), ("|- ", "`- ", "|  ", "   ")


def table_of(ranking: Ranking, subject: Subject, boxes: bool) -> Table:
    """No two columns share a title.

    A field whose name is another column's title gets "key" before it, or "sum of" if it is the weight.
    """
    keys, counts, lower, upper, certain, *_ = zip(*ranking.rows, strict=True) if ranking.rows else [()] * 5
    figures = _figures(ranking, counts, subject)
    notes = (
        _notes(ranking, subject) if lower != upper or not all(certain) or subject.command == "diff" else []
    )
    key_columns = _keys(keys, subject)
    columns = [*figures, *notes, *key_columns]
    if len({column.title for column in columns}) < len(columns):
        taken = {column.title for column in (*figures, *notes) if column.role != "count"}
        figures = [_distinct(each, "sum of", taken) if each.role == "count" else each for each in figures]
        key_columns = [_distinct(each, "key", taken) for each in key_columns]
    if subject.prefixes:
        branches = _branches([row.depth for row in ranking.rows], _BOXES if boxes else _ASCII)
        cells = list(map("".join, zip(branches, key_columns[0].cells, strict=True)))
        key_columns[0] = key_columns[0]._replace(cells=cells)
    return Table([*figures, *notes, *key_columns], _bars(ranking, subject))


def has_shares(ranking: Ranking, subject: Subject) -> bool:
    """Whether it lists shifts in share. Where a side is empty there are none, and no row is a surprise."""
    return subject.by_share and any(row.surprise for row in ranking.rows)


def _bars(ranking: Ranking, subject: Subject) -> list[Bar]:
    if has_shares(ranking, subject):
        return [Bar(math.copysign(row.surprise, float(row.after) - row.expected)) for row in ranking.rows]
    new = tuple.__new__  # A third of the cost of calling the class.
    return [new(Bar, (float(row[1]), float(row[2]), float(row[3]), row[4])) for row in ranking.rows]


def _branches(depths: Sequence[int], marks: tuple[str, str, str, str]) -> list[str]:
    """What joins each row of a tree to its parent. It goes upwards, to know which depths have a row to come."""
    branch, last, stem, gap = marks
    lines, to_come = [], set[int]()
    for depth in reversed(depths):
        stems = "".join(stem if level in to_come else gap for level in range(1, depth))
        lines.append(stems + (branch if depth in to_come else last) if depth else "")
        to_come = {level for level in to_come if level < depth} | {depth}
    return lines[::-1]


def _distinct(column: Column, prefix: str, taken: set[str]) -> Column:
    """The column under a title that was not taken, and now is."""
    titles = chain(
        [column.title, f"{prefix} {column.title}"], (f"{prefix} {column.title} {n}" for n in count(2))
    )
    title = next(title for title in titles if title not in taken)
    taken.add(title)
    return column._replace(title=title)


def _figures(ranking: Ranking, sizes: Sequence[Count], subject: Subject) -> list[Column]:
    """Rank and count, then the share or the counts before and after."""
    rows, total, counts = ranking.rows, ranking.total, numbers(sizes, subject.signed)
    columns = []
    if subject.command != "query" and not subject.prefixes:
        columns.append(Column("#", list(_ranks(len(rows))), "rank"))
    if subject.command == "diff":
        columns.append(Column("before", numbers([row.before for row in rows]), "number"))
        columns.append(Column("after", numbers([row.after for row in rows]), "number"))
        if has_shares(ranking, subject):
            return [*columns, *_shift_figures(ranking)]
        return [*columns, Column("change", counts, "count")]
    if subject.command == "unmatched":
        return [*columns, Column("left - right", counts, "count")]
    columns.append(Column(visible(subject.measure or "count"), counts, "count"))
    # A share means nothing once negative weights have cancelled part of the total, or where keys have values in common.
    if not subject.distinct and total > 0 and (not sizes or (min(sizes) >= 0 and max(sizes) <= total)):
        whole = float(total)
        columns.append(Column("share", [_share(float(each) / whole) for each in sizes], "number"))
    if subject.prefixes:
        columns.append(Column("own", numbers([row.own for row in rows]), "number"))
    return columns


@lru_cache(maxsize=16)
def _ranks(rows: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, rows + 1)))


def _shift_figures(ranking: Ranking) -> list[Column]:
    """The count expected, the shares where neither side is empty, and the surprise."""
    rows: Sequence[Shift] = ranking.rows
    places = places_of(ranking.total)
    expected = [f"{row.expected:,.{places + (0 < row.expected * 10**places < 10)}f}" for row in rows]
    columns = [Column("expected", expected, "number")]
    if ranking.totals and all(ranking.totals):
        before, after = map(float, ranking.totals)
        shares = ((float(row.before) / before, float(row.after) / after) for row in rows)
        columns.append(Column("share", [" to ".join(map(_fine_share, pair)) for pair in shares], "number"))
    return [*columns, Column("surprise", [f"{row.surprise:,.1f}" for row in rows], "count")]


def _notes(ranking: Ranking, subject: Subject) -> list[Column]:
    """The intervals and the marks "new" and "gone", each only if some row has one."""
    title = "change" if has_shares(ranking, subject) else "interval"
    columns = [Column(title, [interval(row, subject.signed) for row in ranking.rows], "note")]
    if subject.command == "diff":
        columns.append(Column("status", [row.status for row in ranking.rows], "note"))
    return [column for column in columns if any(column.cells)]


def _keys(whole_keys: Sequence[Any], subject: Subject) -> list[Column]:
    """One column for each field of the key."""
    if set(map(type, whole_keys)) == {str} and all(whole_keys) and "".join(whole_keys).isprintable():
        return [
            Column(visible(subject.fields[0]) if len(subject.fields) == 1 else "key", list(whole_keys), "key")
        ]
    keys = [[part or '""' for part in key_parts(key)] for key in whole_keys]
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


@lru_cache(maxsize=1024)  # Small windows have few different shares.
def _share(fraction: float) -> str:
    return "<0.1%" if 0 < fraction < 0.0005 else f"{fraction:.1%}"


def _fine_share(fraction: float) -> str:
    """To two figures of its distance from none or all, since a rare key's share can move far and stay small."""
    distance = round(min(fraction, 1 - fraction), 12)
    return f"{fraction:.{max(1, -1 - math.floor(math.log10(distance))) if distance > 0 else 0}%}"
