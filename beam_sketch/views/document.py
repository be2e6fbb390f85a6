"""An answer as blocks, which the terminal, Markdown and the page each lay out in their own way.

Text is visible, but not yet escaped for any markup.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple, Union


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
    """Blocks under a title."""

    title: str
    blocks: Sequence[Block]


Block = Union[Table, Paragraph, Command, Figure, Panel]  # noqa: UP007


class View(NamedTuple):
    """How a command shows its kind of `Report`.

    Attributes:
        title: The heading of the page and of the Markdown.
        blocks: One answer as blocks.
        csv_titles, csv_rows: One answer as cells. A `str` is a user's text, and None is an empty cell.
        style: The name of a style sheet beside `page.css`, for the page to add.
    """

    title: str
    blocks: Callable[[Any], Sequence[Block]]
    csv_titles: Sequence[str]
    csv_rows: Callable[[Any], Iterable[Sequence[object]]]
    style: str | None = None
