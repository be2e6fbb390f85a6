"""A `TimeSeries` as blocks and as CSV."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from beam_sketch.model.instants import instant
from beam_sketch.model.ranking import Estimate
from beam_sketch.model.timeline import TimeSeries, Window, folded
from beam_sketch.views.columns import table_of
from beam_sketch.views.document import Bar, Block, Column, Figure, Panel, Paragraph, Table, View
from beam_sketch.views.exports import WINDOW, key_cells, names
from beam_sketch.views.report import Subject
from beam_sketch.views.text import key_parts, number, plural, visible
from beam_sketch.views.timeline_chart import chart, duration, moment

_LONGEST_RUN, _LONGEST_TITLE = 200, 15
_FIGURES = Estimate._fields[1:]


def timeline_view(subject: Subject, keyed: bool) -> View:
    """`subject` names the key's fields and the weight."""
    fields = subject.fields if keyed else ()
    title = (
        "Timeline"
        + f" of {', '.join(fields)}" * bool(fields)
        + f" by {subject.weight}" * bool(subject.weight)
    )
    keys = names("key", fields, [*WINDOW, "total", *_FIGURES]) if keyed else []
    return View(
        title,
        partial(_blocks, subject=subject._replace(command="top")),
        [*WINDOW, "total", *keys, *(_FIGURES if keyed else ())],
        partial(_csv_rows, width=len(keys)),
        "summary.css",
        cautions=_cautions,
    )


def _blocks(series: TimeSeries, subject: Subject) -> list[Block]:
    if not series.windows:
        return [Paragraph("No record was counted.")]
    windows, length, leaders = folded(series.windows, _LONGEST_RUN), series.window, series.leaders
    titles = [" ".join(key_parts(row.key)) or '""' for row in leaders]
    numbered = any(len(title) > _LONGEST_TITLE or title in ("other", "total") for title in titles)
    titles = [f"#{place + 1}" for place in range(len(titles))] if numbered else titles
    columns = [Column("from (UTC)", [moment(each.start, length) for each in windows], "note")]
    for place, title in enumerate(titles):
        columns.append(Column(title, [_cell(each.rows[place]) for each in windows], "number"))
    if any(each.other and (each.other.lower or each.other.upper) for each in windows):
        columns.append(Column("other", [_cell(each.other) for each in windows if each.other], "number"))
    total = visible(subject.weight or ("total" if titles else "count"))
    columns.append(Column(total, [number(each.total) for each in windows], "count"))
    if any(gaps := [_gap(each, length) for each in windows]):
        columns.append(Column("", gaps, "note"))

    count = (windows[-1].end - windows[0].start) // length
    empty = count - sum(bool(each.records) for each in windows)
    peak = max(windows, key=lambda each: abs(each.total))
    remark = f"Total {number(leaders.total)} in {plural(count, 'window')} of {duration(length)}"
    remark += f", {empty:,} of them empty." if empty else "."
    remark += f" The peak is {number(peak.total)}, from {moment(peak.start, length)}." * bool(peak.total)
    return [
        Figure(chart(windows, length)),
        *([Panel("", [table_of(leaders, subject, False)], "part")] if numbered else []),
        Table(columns, [Bar(float(each.total)) for each in windows], essential=True),
        Paragraph(remark + " Exact." * series.exact, "remark"),
        *(Paragraph(each, "caution") for each in _cautions(series)),
    ]


def _cautions(series: TimeSeries) -> list[str]:
    leaders, sentences = series.leaders, []
    if any(row.lower != row.upper for each in series.windows for row in each.rows):
        sentences.append("Where a key's count is a range, the true one certainly lies in it.")
    least = min((max(row.lower, -row.upper) for row in leaders), default=0)
    if not leaders.exact and leaders.unlisted > least:
        sentences.append(f"A key that is not shown may have up to {number(leaders.unlisted)} in all.")
    if leaders.rounded:
        sentences.append(f"{plural(leaders.rounded, 'weight')} had to be rounded to six decimal places.")
    return sentences


def _cell(row: Estimate) -> str:
    return number(row.count) if row.lower == row.upper else f"{number(row.lower)}..{number(row.upper)}"


def _gap(window: Window, length: int) -> str:
    count = (window.end - window.start) // length
    return f"{count:,} empty windows" if count > 1 else ""


def _csv_rows(series: TimeSeries, width: int) -> Iterator[list[object]]:
    for window in series.windows:
        leading = [instant(window.start), instant(window.end), window.total]
        for key, *figures in window.rows:
            yield [*leading, *key_cells(key, width), *figures]
        if not window.rows:
            yield leading + [None] * (width and width + len(_FIGURES))
