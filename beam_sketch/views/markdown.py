"""Blocks as GitHub-flavoured Markdown, in which users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from beam_sketch.views.document import Block, Command, Figure, Paragraph, Table
from beam_sketch.views.text import visible

# Sites find links, mentions, references, emoji and formulas after they have undone escapes, but never in code.
_LIVE = re.compile(r"[@$]|#\w|//|www\.|\w\.[^\W\d_]{2}|gh-\d|\b[0-9a-f]{7,40}\b|:(?!\d\d:)[\w+-]+:", re.I)
_MARKS = re.compile(r"[\\`*\[\]<>&~#{]|(?<![^\W_])_|_(?![^\W_])")
_LIST_MARK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+]))")
_EDGE_SPACE = re.compile(r"^\s|\s$")


def markdown(blocks: Iterable[Block], level: int = 2) -> str:
    """Each block with an empty line after it. `level` is that of the outermost panels' headings."""
    return "".join(f"{part}\n\n" for block in blocks for part in _parts(block, level))


def heading(title: str, level: int) -> str:
    """One line."""
    return f"{'#' * min(level, 6)} {_prose(title)}"


def _parts(block: Block, level: int) -> Iterator[str]:
    if isinstance(block, Table):
        yield _table(block)
    elif isinstance(block, Paragraph):
        text = _LIST_MARK.sub(r"\1\\", _prose(block.text))
        yield f"> {text}" if block.tone == "caution" else text
    elif isinstance(block, Command):
        yield _fenced([block.text], "sh")
    elif isinstance(block, Figure):
        if block.lines:
            yield _fenced(block.lines, "text")
    else:
        if block.title:
            yield heading(block.title, level)
        for each in block.blocks:
            yield from _parts(each, level + bool(block.title))


def _table(table: Table) -> str:
    columns = table.with_text_bars()
    rows = [
        [_prose(column.title) for column in columns],
        ["--:" if column.numeric else ":--" for column in columns],
        *zip(*(map(_code if each.role == "key" else _prose, each.cells) for each in columns), strict=True),
    ]
    # A row is cut at its pipes before code is looked for, so those are escaped even there.
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows)


def _prose(text: str) -> str:
    words = visible(text).split(" ")
    line = " ".join(_code(word) if _LIVE.search(word) else _MARKS.sub(r"\\\g<0>", word) for word in words)
    return _EDGE_SPACE.sub(lambda space: f"&#{ord(space[0])};", line)


def _code(text: str) -> str:
    if not text:
        return ""
    text, ticks = visible(text), _ticks(text, 1)
    # A reader drops one space from each end, if both have one and there is more than spaces.
    padded = "`" in (text[0], text[-1]) or (text[0] == text[-1] == " " and text.strip(" "))
    return f"{ticks} {text} {ticks}" if padded else f"{ticks}{text}{ticks}"


def _fenced(lines: Iterable[str], language: str) -> str:
    text = "\n".join(map(visible, lines))
    ticks = _ticks(text, 3)
    return f"{ticks}{language}\n{text}\n{ticks}"


def _ticks(text: str, least: int) -> str:
    """More backticks than `text` has in a row."""
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])
