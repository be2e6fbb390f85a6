"""Rows of any shape, behind one interface: a field's name in, a column of values out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from beam_sketch.columns.named import Found
from beam_sketch.columns.query import Field
from beam_sketch.sources.formats.format import usual_time_field


class RowBlock(ABC):
    """Some rows.

    Attributes:
        open_ended: Whether other rows of the same source may have fields that these lack.
    """

    open_ended = False

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The names of the fields, or of those in the first rows."""

    def has(self, field: Field) -> bool:
        """Whether the rows have a field of this very name, or a column of this number."""
        return field <= len(self.names) if isinstance(field, int) else field in self.names

    @property
    def time_field(self) -> str | None:
        """The field that probably holds a row's own time."""
        return usual_time_field(self.names)

    @abstractmethod
    def values(self, field: Field) -> list[Any] | pa.Array:
        """One value for each row."""

    @abstractmethod
    def every_field(self) -> Found:
        """Each field that holds single values, as text. One that has no spelling counts as none."""

    def no_rows(self) -> dict[int, str]:
        """The reason for each position that holds something with no fields at all."""
        return {}

    @abstractmethod
    def rows(self, positions: Sequence[int]) -> list[Any]:
        """These rows, each as an object of its own."""
