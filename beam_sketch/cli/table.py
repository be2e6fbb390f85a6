"""Blocks as aligned text: with bars and colour on a terminal, and plain in a pipe."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from beam_sketch.cli import console
from beam_sketch.views.document import Block, Column, Command, Figure, Paragraph, Table
from beam_sketch.views.rankings import ranking_view
from beam_sketch.views.report import Section, Subject
from beam_sketch.views.text import EIGHTHS, text_bars

_GAP = "  "
_WIDEST_BAR, _NARROWEST_BAR = 24, 6
_NARROWEST_KEY = 20
# One very long key should not push the later fields of every row out of sight.
_WIDEST_PADDING = 48
_BOLD, _DIM, _YELLOW, _MAGENTA, _CYAN = "1", "2", "33", "35", "36"
_TONES = {"plain": "", "remark": _DIM, "caution": _YELLOW}


class Screen(NamedTuple):
    """What the output can show. A pipe has no width."""

    width: int | None = None
    colour: bool = False
    blocks: bool = True

    @classmethod
    def of_standard_output(cls) -> Screen:
        """The screen that standard output goes to."""
        return cls(console.terminal_width(), console.wants_colour(), console.can_show(EIGHTHS))

    def paint(self, text: str, style: str) -> str:
        """`text` in a style, where there is colour."""
        return f"\x1b[{style}m{text}\x1b[0m" if self.colour and style and text.strip() else text


def table(section: Section, subject: Subject, screen: Screen) -> str:
    """A ranking's window and group, its rows, and the remarks on them."""
    return text(section.headed(subject, ranking_view(subject, screen.blocks)), screen)


def text(blocks: Iterable[Block], screen: Screen) -> str:
    """Whole lines. An empty one sets each panel apart."""
    return "".join(line + "\n" for line in _lines(blocks, screen))


def _lines(blocks: Iterable[Block], screen: Screen) -> list[str]:
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Table):
            lines += _rows(block, screen)
        elif isinstance(block, Paragraph):
            lines += [screen.paint(line, _TONES[block.tone]) for line in _wrapped(block.text, screen)]
        elif isinstance(block, Command):
            lines.append(_GAP + screen.paint(block.text, _CYAN))
        elif isinstance(block, Figure):
            lines += block.lines
        else:
            lines += [""] if lines and lines[-1] else []
            lines += [screen.paint(block.title, _BOLD)] if block.title else []
            lines += _lines(block.blocks, screen)
            lines += [""] if lines and lines[-1] else []
    return lines


def _rows(table: Table, screen: Screen) -> list[str]:
    """A key that comes last is never cut short, and the figures align however long it is."""
    before, after = table.around_bars()
    last = after.pop() if after and after[-1].role == "key" else None
    used = sum(_column_width(column) + len(_GAP) for column in (*before, *after))

    bars = []
    if table.bars and (table.essential or screen.width is not None):
        room = _WIDEST_BAR if screen.width is None else screen.width - used
        room -= _column_width(last) + len(_GAP) if last and screen.width else 0
        size = max(_NARROWEST_BAR, min(_WIDEST_BAR, room))
        bars = [[" " * size, *_bars([bar.size for bar in table.bars], size, screen)]]
        used += size + len(_GAP)
    columns = [
        *(_painted(each, screen) for each in before),
        *bars,
        *(_painted(each, screen) for each in after),
    ]
    indices = range(0 if table.titled else 1, len(table.columns[0].cells) + 1)
    rows = [(index, [column[index] for column in columns]) for index in indices]
    if last is None:
        return [_GAP.join(cells).rstrip(" ") for _, cells in rows]

    lines, keys = [], [last.title, *last.cells]
    for index, cells in rows:
        first, *more = _folded(keys[index], screen.width and screen.width - used)
        lines.append(_GAP.join([*cells, screen.paint(first, "" if index else _BOLD)]))
        lines += [" " * used + piece for piece in more]
    return lines


def _painted(column: Column, screen: Screen) -> list[str]:
    title, *cells = _padded(column)
    style = _DIM if column.role == "rank" else ""
    return [screen.paint(title, _BOLD), *(screen.paint(cell, style) for cell in cells)]


def _padded(column: Column) -> list[str]:
    width = min(_column_width(column), _WIDEST_PADDING) if column.role == "key" else _column_width(column)
    gaps = ((cell, " " * (width - _width(cell))) for cell in (column.title, *column.cells))
    return [gap + cell if column.numeric else cell + gap for cell, gap in gaps]


def _bars(counts: list[float], size: int, screen: Screen) -> list[str]:
    bars = zip(text_bars(counts, size, screen.blocks), counts, strict=True)
    return [screen.paint(bar.ljust(size), _MAGENTA if count < 0 else _CYAN) for bar, count in bars]


def _folded(key: str, room: int | None) -> list[str]:
    if room is None or room < _NARROWEST_KEY or _width(key) <= room:
        return [key]
    from rich.cells import chop_cells

    return chop_cells(key, room)


def _wrapped(text: str, screen: Screen) -> list[str]:
    if screen.width is None or len(text) <= screen.width:
        return [text]
    from textwrap import wrap

    return wrap(text, max(screen.width, _NARROWEST_KEY))


def _column_width(column: Column) -> int:
    return max(map(_width, (column.title, *column.cells)))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)
