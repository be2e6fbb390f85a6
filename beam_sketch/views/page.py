"""The page of a command's answer: one file, with no script and nothing to fetch."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import groupby

from beam_sketch.model.keys import Key
from beam_sketch.model.records import Records
from beam_sketch.views.charts import bars
from beam_sketch.views.document import Block, Column, Command, Figure, Panel, Paragraph, Table, View
from beam_sketch.views.remarks import account
from beam_sketch.views.report import PARTIAL, Section, Subject
from beam_sketch.views.text import plural, visible

MAX_WINDOW_TABLES = 500
_OPEN_TABLES = 8
_ELSEWHERE = "CSV and JSON output list them all."


def html_page(
    sections: Sequence[Section], subject: Subject, view: View, command_line: str, records: Records
) -> str:
    """The whole page, which shows the command that made it."""
    title = escape(visible(view.title))
    sheets = (files(__package__).joinpath(name) for name in ("page.css", view.style) if name)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{"".join(sheet.read_text("utf-8") for sheet in sheets)}</style>
</head>
<body>
<h1>{title}</h1>
<p class="source"><code>{escape(visible(command_line))}</code><br>{account(records)}</p>
{_markup(_body(sections, subject, view), 2)}
</body>
</html>
"""


def _body(sections: Sequence[Section], subject: Subject, view: View) -> list[Block]:
    shown = [each for each in sections if each.window or not subject.windowed]
    # The warning comes first, and is said again for a section that may be read alone.
    warning = [Paragraph(PARTIAL, "caution")] if any(each.partial for each in sections) else []
    if any(each.group is not None for each in shown):
        return [*warning, _groups([each for each in shown if each.group is not None], subject, view)]
    if subject.windowed:
        return [*warning, *_windows(shown, view, MAX_WINDOW_TABLES)]
    return [*warning, *view.blocks(sections[0].answer)] if sections else [Paragraph("No record was counted.")]


def _groups(sections: list[Section], subject: Subject, view: View) -> Panel:
    """The groups share the page's limit of tables."""
    groups: dict[Key | None, list[Section]] = {}
    for section in sections:
        groups.setdefault(section.group, []).append(section)
    shown = list(groups.values())[:MAX_WINDOW_TABLES]
    blocks: list[Block] = []
    if len(groups) > len(shown):
        blocks.append(Paragraph(f"The first {len(shown)} follow. {_ELSEWHERE}"))
    most = MAX_WINDOW_TABLES // len(shown)
    for own in shown:
        content = _windows(own, view, most) if subject.windowed else own[0].blocks(view)
        blocks.append(_folded(own[0].label(subject), content, len(groups)))
    return Panel(plural(len(groups), "group"), blocks, "part")


def _windows(sections: list[Section], view: View, most: int) -> list[Block]:
    if not sections:
        return [Paragraph("No window holds a counted record.")]
    blocks: list[Block] = [Paragraph(f"The last {most} follow. {_ELSEWHERE}")] if len(sections) > most else []
    blocks += [_folded(each.period, each.blocks(view), len(sections)) for each in sections[-most:]]
    overview = view.overview(sections) if view.overview else ()
    return [*overview, Panel(plural(len(sections), "window"), blocks, "part")]


def _folded(title: str, blocks: list[Block], among: int) -> Panel:
    return Panel(title, blocks, "open" if among <= _OPEN_TABLES else "closed")


def _markup(blocks: Iterable[Block], level: int) -> str:
    """Cards that follow one another share a grid."""
    parts = []
    for cards, run in groupby(blocks, lambda each: isinstance(each, Panel) and each.form in ("card", "wide")):
        markup = "\n".join(_block(each, level) for each in run)
        parts.append(f'<div class="cards">\n{markup}\n</div>' if cards else markup)
    return "\n".join(parts)


def _block(block: Block, level: int) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Paragraph):
        return f'<p class="{block.tone}">{escape(block.text)}</p>'
    if isinstance(block, Command):
        return f'<pre class="command"><code>{escape(block.text)}</code></pre>'
    if isinstance(block, Figure):
        return f"<figure>{block.markup}</figure>"
    title, tag = escape(block.title), f"h{min(level, 6)}"
    if block.form in ("open", "closed"):
        state = " open" if block.form == "open" else ""
        return f"<details{state}><summary>{title}</summary>{_markup(block.blocks, level)}</details>"
    heading = f"<{tag}>{title}</{tag}>" if title else ""
    return f'<section class="{block.form}">{heading}{_markup(block.blocks, level + 1)}</section>'


def _table(table: Table) -> str:
    before, after = table.keys_first()
    drawn = [[f'<td class="bar">{bar}</td>' for bar in bars(table.bars)]] if table.bars else []
    columns = [*map(_cells, before), *drawn, *map(_cells, after)]
    rows = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    titles = _titles(before) + '<th class="bar"></th>' * len(drawn) + _titles(after)
    head = f"<thead><tr>{titles}</tr></thead>" if table.titled else ""
    kind = "ranking essential" if table.essential else "ranking"
    return f'<div class="scroll {kind}"><table>{head}<tbody>\n{rows}\n</tbody></table></div>'


def _titles(columns: list[Column]) -> str:
    return "".join(f'<th class="{column.role}">{escape(column.title)}</th>' for column in columns)


def _cells(column: Column) -> list[str]:
    return [f'<td class="{column.role}">{escape(cell)}</td>' for cell in column.cells]
