"""An answer as HTML that needs no style sheet, for `_repr_html_`."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from beam_sketch.model.plain import holds_changes
from beam_sketch.model.prefix import Prefix
from beam_sketch.model.ranking import Ranking, Shift
from beam_sketch.views.document import Block, Column, Command, Figure, Paragraph, Table, View
from beam_sketch.views.rankings import ranking_view
from beam_sketch.views.report import Subject


def html_of(answer: object, view: View) -> str:
    """What a notebook shows."""
    # The classes keep a notebook from typesetting a key that holds dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_block, view.blocks(answer)))}</div>'


def html_table(ranking: Ranking) -> str:
    """The same for a ranking, of which only its rows say what was asked."""
    first, changes = next(iter(ranking.rows), None), holds_changes(ranking)
    # Keys that are all new may have been chosen for it. What is then said of the rest holds either way.
    statuses = {row.status for row in ranking.rows} if changes else set()
    subject = Subject(
        "diff" if changes else "top",
        prefixes=isinstance(first, Prefix),
        distinct=("values",) * ranking.distinct,
        by_share=isinstance(first, Shift),
        only=statuses.pop() or None if len(statuses) == 1 else None,
    )
    return html_of(ranking, ranking_view(subject))


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Paragraph):
        return f"<p>{escape(block.text)}</p>"
    if isinstance(block, (Command, Figure)):
        text = block.text if isinstance(block, Command) else "\n".join(block.lines)
        return text and f"<pre>{escape(text)}</pre>"
    return f"<h4>{escape(block.title)}</h4>{''.join(map(_block, block.blocks))}"


def _table(table: Table) -> str:
    columns = table.with_text_bars()
    head = _row("th", columns, [column.title for column in columns]) if table.titled else ""
    rows = zip(*(column.cells for column in columns), strict=True)
    body = "".join(_row("td", columns, cells) for cells in rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def _row(tag: str, columns: list[Column], cells: Iterable[str]) -> str:
    parts = (
        f'<{tag} style="text-align:{"right" if column.numeric else "left"};white-space:pre-wrap">'
        f"{escape(cell)}</{tag}>"
        for column, cell in zip(columns, cells, strict=True)
    )
    return f"<tr>{''.join(parts)}</tr>"
