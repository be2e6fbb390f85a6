"""An `Overview` as blocks and as CSV."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from beam_sketch.model.overview import FieldSummary, Overview
from beam_sketch.model.ranking import Count, Estimate
from beam_sketch.views.columns import interval
from beam_sketch.views.document import Bar, Block, Column, Command, Figure, Panel, Paragraph, Table, View
from beam_sketch.views.text import number, plural, visible
from beam_sketch.views.timeline_chart import chart, duration, moment, text_chart

_TILES, _MOST_CARDS, _MOST_LINES, _MOST_NAMES = 4, 8, 16, 12
_LONGEST_VALUE, _LONGEST_NAME = 160, 44
_CSV_TITLES = ("field", "records", "distinct", "distinct_lower", "distinct_upper", *Estimate._fields)


class Layout(NamedTuple):
    """How to show an overview.

    Attributes:
        weight: The field that was summed, if any.
        every_field: Whether each field gets a table, however many there are.
        suggestion: A command to try next.
        width, blocks: The characters that a line may have, and whether block characters are among them.
    """

    weight: str | None = None
    every_field: bool = False
    suggestion: str | None = None
    width: int = 80
    blocks: bool = True

    def view(self, title: str) -> View:
        return View(title, self._blocks, _CSV_TITLES, _csv_rows, "summary.css", cautions=_cautions)

    def _blocks(self, overview: Overview) -> list[Block]:
        if not overview.records.counted:
            return [Paragraph("No record was counted.")]
        cards = [field for field in overview.fields.values() if field.use == "leaders"]
        cards = cards if self.every_field else cards[:_MOST_CARDS]
        names = {field.name for field in cards}
        if "file" in overview.fields and overview.fields["file"].use == "constant":
            names.add("file")
        rest = [
            field for field in overview.fields.values() if field.name not in names and field.use != "repeat"
        ]
        blocks: list[Block] = [self._headline(overview, cards), *self._volume(overview)]
        narrow = _narrow(cards)
        blocks += [
            _card(each, overview)._replace(form="card" if each.name in narrow else "wide") for each in cards
        ]
        if others := _others(rest, overview):
            blocks.append(Panel("Other fields" if cards else "Fields", others, "wide"))
        blocks += [Paragraph(each, "caution") for each in _cautions(overview)]
        if self.suggestion:
            blocks += [Paragraph("Try next:", "remark"), Command(self.suggestion)]
        return blocks

    def _headline(self, overview: Overview, cards: Sequence[FieldSummary]) -> Figure:
        counted, errors = overview.records.counted, overview.errors
        tiles = [("Records", f"{counted:,}", plural(len(overview.fields), "field"), "")]
        sentence = plural(counted, "record")
        if self.weight:
            tiles.append((f"Sum of {_name(self.weight)}", number(overview.total), "shares are of this", ""))
            sentence += f", whose {_name(self.weight)} adds up to {number(overview.total)}"
        if errors:
            share = _share(errors.count, overview.total)
            tiles.append((_name(errors.key), number(errors.count), f"{share} of the total", " alarm"))
            sentence += f". {_name(errors.key)}: {number(errors.count)} ({share})"
        if len(overview.volume) > 1:
            peak = max(overview.volume, key=lambda each: each.total)
            length = peak.end - peak.start
            tiles.append((f"Busiest {duration(length)}", number(peak.total), moment(peak.start, length), ""))
        for field in sorted(cards, key=lambda each: -each.distinct.count)[: _TILES - len(tiles)]:
            note = "exact" if field.distinct.certain else "an estimate"
            tiles.append((f"Distinct {_name(field.name)}", f"{field.distinct.count:,}", note, ""))
        markup = "".join(
            f'<div class="tile{tone}"><dt>{escape(label)}</dt><dd>{value}</dd><dd class="remark">{note}</dd></div>'
            for label, value, note, tone in tiles
        )
        return Figure(f'<dl class="tiles">{markup}</dl>', [sentence + "."])

    def _volume(self, overview: Overview) -> list[Block]:
        windows, notes = overview.volume, []
        if not windows:
            return [
                Paragraph(
                    "No record has a time that could be read, so there is no chart of volume.", "remark"
                )
            ]
        if overview.untimed:
            notes.append(f"{plural(overview.untimed, 'record')} with no time that could be read")
        if overview.strays:
            notes.append(f"{plural(overview.strays, 'record')} dated far from the rest")
        length = windows[0].end - windows[0].start
        period = f"{moment(windows[0].start, length)} to {moment(windows[-1].end, length)}"
        blocks: list[Block] = [
            Figure(
                f'<p class="remark">{period}</p>{chart(windows, length)}',
                text_chart(windows, length, self.width, self.blocks),
            ),
            *([Paragraph(f"Not in the chart: {', and '.join(notes)}.", "remark")] if notes else []),
        ]
        return [Panel(f"{_name(self.weight or 'Records')} per {duration(length)}, in UTC", blocks, "wide")]


def _card(field: FieldSummary, overview: Overview) -> Panel:
    rows, distinct, counted = field.leaders, field.distinct, overview.records.counted
    facts = f"{distinct.count:,} distinct"
    facts = facts if distinct.certain else f"about {facts} ({interval(distinct, False)})"
    if field.records < counted:
        facts += f", in {field.records:,} of {counted:,} records"
    blocks: list[Block] = [Paragraph(facts, "remark")]
    if rows:
        intervals = [interval(row, False) for row in rows]
        columns = [
            Column("", [number(row.count) for row in rows], "count"),
            Column("", [_share(row.count, overview.total) for row in rows], "number"),
            *([Column("", intervals, "note")] if any(intervals) else []),
            Column("", [_value(row.key) for row in rows], "key"),
        ]
        blocks.append(
            Table(columns, [Bar(float(row.count), float(row.lower), float(row.upper)) for row in rows])
        )
    if not rows.exact and rows.unlisted > (rows[-1].lower if rows else 0):
        blocks.append(
            Paragraph(f"A value that is not shown may have up to {number(rows.unlisted)}.", "remark")
        )
    return Panel(_name(field.name), blocks)


def _narrow(fields: Sequence[FieldSummary]) -> set[str]:
    """The fields of short values, which the page sets side by side. It takes an even number to leave no hole."""
    lengths = {
        each.name: sum(len(row.key) for row in each.leaders) / (len(each.leaders) or 1) for each in fields
    }
    names = sorted(lengths, key=lengths.__getitem__)
    count = sum(length <= _LONGEST_NAME for length in lengths.values())
    if count % 2:
        count += 1 if count < len(names) and lengths[names[count]] <= 1.5 * _LONGEST_NAME else -1
    return set(names[:count])


def _others(fields: Sequence[FieldSummary], overview: Overview) -> list[Block]:
    """A line for each field that has no table, and the names of those that have not even that."""
    shown, blocks = fields[:_MOST_LINES], list[Block]()
    if shown:
        columns = [
            Column("field", [_name(field.name) for field in shown], "key"),
            Column("records", [f"{field.records:,}" for field in shown], "number"),
            Column("distinct", [_distinct(field.distinct) for field in shown], "number"),
            Column("leader", [_leader(field, overview.total) for field in shown], "key"),
        ]
        blocks.append(Table([column for column in columns if any(column.cells)]))
    if not all(field.distinct.certain for field in shown):
        blocks.append(
            Paragraph("A distinct count with ± is an estimate, within that 95% of the time.", "remark")
        )
    if more := [field.name for field in fields[_MOST_LINES:]]:
        blocks.append(Paragraph(f"Also counted: {_listed(more)}.", "remark"))
    if repeats := [
        name for name, field in overview.fields.items() if field.use == "repeat" and "(" not in name
    ]:
        blocks.append(Paragraph(f"Much like another field: {_listed(repeats)}.", "remark"))
    return blocks


def _cautions(overview: Overview) -> list[str]:
    sentences = []
    if overview.left_out or overview.more_left_out:
        names = _listed(overview.left_out, overview.more_left_out) or "some that few records have"
        sentences.append(
            f"There are too many fields, so these were left out: {names}. Name the fields that you want."
        )
    if rounded := max((field.leaders.rounded for field in overview.fields.values()), default=0):
        sentences.append(f"{plural(rounded, 'weight')} had to be rounded. The intervals allow for that.")
    return sentences


def _distinct(row: Estimate) -> str:
    return f"{row.count:,}" + f" ±{max(row.upper - row.count, row.count - row.lower):,}" * (not row.certain)


def _leader(field: FieldSummary, total: Count) -> str:
    if field.use == "distinct" or not field.leaders:
        return ""
    row = field.leaders[0]
    share = f" ({'at least ' * (row.lower != row.upper)}{_share(row.lower, total)})"
    return _value(row.key, _LONGEST_VALUE // 2) + share * (field.use != "constant")


def _listed(names: Sequence[str], endless: bool = False) -> str:
    rest = len(names) - _MOST_NAMES
    more = f" and {'over ' * endless}{rest:,} more" if rest > 0 else " and more" * (endless and bool(names))
    return ", ".join(map(_name, names[:_MOST_NAMES])) + more


def _name(name: str) -> str:
    return _value(f"field {name}" if name.isdigit() else name, _LONGEST_NAME)


def _value(text: str, longest: int = _LONGEST_VALUE) -> str:
    shown = visible(text[: longest + 1]) or '""'
    return shown if len(shown) <= longest else shown[: longest - 3] + "..."


def _share(count: Count, total: Count) -> str:
    fraction = float(count) / float(total or 1)
    return "<0.1%" if 0 < fraction < 0.0005 else ">99.9%" if 0.9995 <= fraction < 1 else f"{fraction:.1%}"


def _csv_rows(overview: Overview) -> Iterator[list[object]]:
    for field in overview.fields.values():
        for row in field.leaders or [[None] * len(Estimate._fields)]:
            yield [field.name, field.records, *field.distinct[1:4], *row]
