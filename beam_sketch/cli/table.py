"""Blocks as aligned text: with bars and colour on a terminal, and plain in a pipe."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import repeat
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
    return "\n".join([*_lines(blocks, screen), ""])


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
    columns, used = [], 0
    for column in before + after:
        cells, width = _laid_out(column, screen)
        columns.append(cells)
        used += width + len(_GAP)
    keys = [last.title, *last.cells] if last else []
    if table.bars and (table.essential or screen.width is not None):
        room = _WIDEST_BAR if screen.width is None else screen.width - used
        room -= _widest(keys) + len(_GAP) if last and screen.width else 0
        size = max(_NARROWEST_BAR, min(_WIDEST_BAR, room))
        columns.insert(len(before), [" " * size, *_bars([bar.size for bar in table.bars], size, screen)])
        used += size + len(_GAP)
    first = 0 if table.titled else 1
    if last is None:
        return [line.rstrip(" ") for line in map(_GAP.join, zip(*columns, strict=True))][first:]
    if not screen.width or _widest(keys) <= screen.width - used:
        keys[0] = screen.paint(keys[0], _BOLD)
        return list(map(_GAP.join, zip(*columns, keys, strict=True)))[first:]

    lines = []
    for index, key in enumerate(keys[first:], first):
        start, *more = _folded(key, screen.width - used)
        lines.append(
            _GAP.join([*(each[index] for each in columns), screen.paint(start, "" if index else _BOLD)])
        )
        lines += [" " * used + piece for piece in more]
    return lines


def _laid_out(column: Column, screen: Screen) -> tuple[list[str], int]:
    """The title and the cells, padded and painted, and the width of the widest."""
    cells, pad = [column.title, *column.cells], str.rjust if column.numeric else str.ljust
    narrow = "".join(cells).isascii()
    widest = max(map(len if narrow else _width, cells))
    width = min(widest, _WIDEST_PADDING) if column.role == "key" else widest
    widths = repeat(width) if narrow else [width + len(cell) - _width(cell) for cell in cells]
    cells = list(map(pad, cells, widths))
    if screen.colour:
        cells[0] = screen.paint(cells[0], _BOLD)
        if column.role == "rank":
            cells[1:] = map(_painted, cells[1:], repeat(_DIM))
    return cells, widest


def _bars(counts: list[float], size: int, screen: Screen) -> list[str]:
    bars = map(str.ljust, text_bars(counts, size, screen.blocks), repeat(size))
    if not screen.colour:
        return list(bars)
    return list(map(_painted, bars, [_MAGENTA if count < 0 else _CYAN for count in counts]))


@lru_cache(maxsize=1024)  # Ranks and bars come again in every window.
def _painted(text: str, style: str) -> str:
    return Screen(colour=True).paint(text, style)


def _folded(key: str, room: int) -> list[str]:
    if room < _NARROWEST_KEY or _width(key) <= room:
        return [key]
    from rich.cells import chop_cells

    return chop_cells(key, room)


def _wrapped(text: str, screen: Screen) -> list[str]:
    if screen.width is None or len(text) <= screen.width:
        return [text]
    from textwrap import wrap

    return wrap(text, max(screen.width, _NARROWEST_KEY))


def _widest(cells: list[str]) -> int:
    return max(map(len if "".join(cells).isascii() else _width, cells))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)
