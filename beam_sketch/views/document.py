"""An answer as blocks, which the terminal, Markdown and the page each lay out in their own way.

Text is visible, but not yet escaped for any markup.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, Union

from beam_sketch.views.text import text_bars

_TEXT_BAR = 24


class Column(NamedTuple):
    """A title and one cell a row."""

    title: str
    cells: list[str]
    role: Literal["rank", "count", "number", "note", "key"]

    @property
    def numeric(self) -> bool:
        """Whether the cells align to the right."""
        return self.role in ("rank", "count", "number")


class Bar(NamedTuple):
    """A row's figure, with its interval where it has one."""

    size: float
    lower: float | None = None
    upper: float | None = None
    certain: bool = True


class Table(NamedTuple):
    """Columns, and perhaps a bar for each row. A pipe gets bars only where they are `essential`."""

    columns: Sequence[Column]
    bars: Sequence[Bar] = ()
    essential: bool = False

    @property
    def titled(self) -> bool:
        """Whether there is a row of titles."""
        return any(column.title for column in self.columns)

    def around_bars(self) -> tuple[list[Column], list[Column]]:
        """The columns up to the last of figures, which the bars follow, and the rest."""
        columns = list(self.columns)
        end = len(columns)
        while end and not columns[end - 1].numeric:
            end -= 1
        end = end or len(columns)
        return columns[:end], columns[end:]

    def keys_first(self) -> tuple[list[Column], list[Column]]:
        """The same with the keys before the figures. Only a terminal needs them last, where they can run on."""
        before, after = self.around_bars()
        figures = (index for index, each in enumerate(before) if each.role in ("count", "number"))
        start = next(figures, len(before))
        before[start:start] = [each for each in after if each.role == "key"]
        return before, [each for each in after if each.role != "key"]

    def with_text_bars(self) -> list[Column]:
        """The columns with the keys first, and any essential bars as one more, where nothing can be drawn."""
        before, after = self.keys_first()
        bars = text_bars([bar.size for bar in self.bars], _TEXT_BAR) if self.essential else []
        return [*before, *([Column("", bars, "key")] if bars else []), *after]


class Paragraph(NamedTuple):
    """Sentences. A remark is shown faintly, and a caution so that it is not missed."""

    text: str
    tone: Literal["plain", "remark", "caution"] = "plain"


class Command(NamedTuple):
    """Words to paste into a shell, which are never folded."""

    text: str


class Figure(NamedTuple):
    """A picture: safe markup for the page, and lines of text for everything else."""

    markup: str
    lines: Sequence[str] = ()


class Panel(NamedTuple):
    """Blocks under a title.

    On the page it is a card in a grid, a card as `wide` as the grid, a plain `part`, or a fold that starts
    `open` or `closed`.
    """

    title: str
    blocks: Sequence[Block]
    form: Literal["card", "wide", "part", "open", "closed"] = "card"


Block = Union[Table, Paragraph, Command, Figure, Panel]  # noqa: UP007


class View(NamedTuple):
    """How a command shows its kind of answer.

    Attributes:
        title: The heading of the page and of the Markdown.
        blocks: One answer as blocks.
        csv_titles, csv_rows: One answer as cells. A `str` is a user's text, and None is an empty cell.
        style: The name of a style sheet beside `page.css`, for the page to add.
        shape: One answer's JSON object, if it is no `Report`.
        cautions: What `blocks` would give as cautions, where that is a long way round. CSV has no place for them.
        overview: What the page shows above a run of windows, given their `Section`s.
    """

    title: str
    blocks: Callable[[Any], Sequence[Block]]
    csv_titles: Sequence[str]
    csv_rows: Callable[[Any], Iterable[Sequence[object]]]
    style: str | None = None
    shape: Callable[[Any], dict[str, Any]] | None = None
    cautions: Callable[[Any], Sequence[str]] | None = None
    overview: Callable[[Any], Sequence[Block]] | None = None


def cautions_in(blocks: Iterable[Block]) -> Iterator[str]:
    """The text of each caution, however deep in panels."""
    for block in blocks:
        if isinstance(block, Panel):
            yield from cautions_in(block.blocks)
        elif isinstance(block, Paragraph) and block.tone == "caution":
            yield block.text
