"""Rows that lie in columns: Arrow tables and data frames."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from beam_sketch.columns.named import Found
from beam_sketch.columns.query import Field
from beam_sketch.columns.typed import leaf, leaves_of
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.formats.format import usual_time_field
from beam_sketch.sources.rows.block import RowBlock
from beam_sketch.sources.rows.objects import Objects
from beam_sketch.sources.rows.values import as_one_text, plucked

if TYPE_CHECKING:
    import pandas as pd


class ArrowRows(RowBlock):
    """An Arrow table. A field of a struct is named by its path, such as `org.login`."""

    def __init__(self, table: pa.Table) -> None:
        self._table = table
        self._leaves = list(leaves_of(table.schema))

    def __len__(self) -> int:
        return self._table.num_rows

    @cached_property
    def names(self) -> list[str]:
        return [".".join(path) for path, _ in self._leaves]

    @property
    def time_field(self) -> str | None:
        stamps = [".".join(path) for path, kind in self._leaves if pa.types.is_timestamp(kind)]
        return usual_time_field(self.names, stamps)

    def values(self, field: Field) -> pa.Array:
        path, kind = self._leaves[position := _position(field, self.names)]
        if pa.types.is_nested(kind):
            raise SketchError(f"The field {field!r} is a {kind}, and a field must hold single values.")
        if len(self._table.schema.get_all_field_indices(path[0])) == 1:
            return leaf(self._table, path)
        owners = [place for place, own in enumerate(self._table.schema) for _ in leaves_of(pa.struct([own]))]
        return leaf(self._table.select([owners[position]]), path)

    def every_field(self) -> Found:
        fields = {}
        for number, name in _numbered(self.names):
            with suppress(SketchError, pa.ArrowException):
                fields[name] = as_one_text(self.values(number)).array
        return Found(fields)

    def rows(self, positions: Sequence[int]) -> list[Any]:
        if "_view" in str(self._table.schema.types):  # Arrow cannot pick rows from a view.
            return [self._table.slice(position, 1).to_pylist()[0] for position in positions]
        return self._table.take(np.asarray(positions, np.int64)).to_pylist()


class FrameRows(RowBlock):
    """A pandas data frame. The named levels of its index are fields too."""

    def __init__(self, frame: pd.DataFrame) -> None:
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self._frame = frame.reset_index(levels)[[*frame.columns, *levels]] if levels else frame

    def __len__(self) -> int:
        return len(self._frame)

    @cached_property
    def names(self) -> list[str]:
        return list(map(str, self._frame.columns))

    @property
    def time_field(self) -> str | None:
        stamps = [name for name, kind in zip(self.names, self._frame.dtypes, strict=True) if kind.kind == "M"]
        return usual_time_field(self.names, stamps)

    def has(self, field: Field) -> bool:
        return super().has(field) or (
            isinstance(field, str) and "." in field and self._around(field).has(field)
        )

    def every_field(self) -> Found:
        from beam_sketch.sources.rows.leaves import leaves_in

        fields: dict[str, pa.Array] = {}
        crowded = False
        for number, name in _numbered(self.names):
            with suppress(SketchError, pa.ArrowException):
                if isinstance(values := self.values(number), list):
                    found = leaves_in([{name: value} for value in values])
                    crowded |= found.crowded
                    fields |= found.fields
                else:
                    fields[name] = as_one_text(values).array
        return Found(fields, crowded)

    def _around(self, field: str) -> Objects:
        """The column of objects, if there is one, that a dotted name leads into."""
        outer = next((name for name in self.names if field.startswith(name + ".")), None)
        values = [] if outer is None else self._frame.iloc[:, _position(outer, self.names)].tolist()
        return Objects([{outer: value} for value in values], {dict})

    def values(self, field: Field) -> list[Any] | pa.Array:
        if isinstance(field, str) and field not in self.names:
            return self._around(field).values(field)
        column = self._frame.iloc[:, _position(field, self.names)]
        if column.dtype != object:
            with suppress(pa.ArrowException, TypeError, UnicodeError):
                array = pa.array(column, from_pandas=True)
                if not pa.types.is_nested(array.type) and not isinstance(array.type, pa.BaseExtensionType):
                    return array
        values = column.tolist()
        return values if (plain := plucked(values)) is None else plain

    def rows(self, positions: Sequence[int]) -> list[Any]:
        return self._frame.iloc[list(positions)].to_dict("records")


def _numbered(names: list[str]) -> list[tuple[int, str]]:
    """Each column's number and its name. One that has no name of its own goes by its number."""
    uses = Counter(names)
    return [
        (number, name if name and uses[name] == 1 else str(number)) for number, name in enumerate(names, 1)
    ]


def _position(field: Field, names: list[str]) -> int:
    if isinstance(field, str) and names.count(field) > 1:
        raise SketchError(f"Several columns are named {field!r}. Rename one.")
    return field - 1 if isinstance(field, int) else names.index(field)
