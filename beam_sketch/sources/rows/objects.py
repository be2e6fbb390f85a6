"""Rows that are Python objects."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import repeat
from operator import attrgetter
from typing import Any

import pyarrow as pa

from beam_sketch.columns.named import Found
from beam_sketch.columns.query import Field
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.rows.block import RowBlock
from beam_sketch.sources.rows.values import Unusable, plucked

_SAMPLE = 100
NO_ROWS = (str, bytes, bytearray, int, float, set, frozenset, type(None))


class Objects(RowBlock):
    """Mappings, tuples, or objects with attributes. `a.b` is the field `b` of the value at `a`."""

    def __init__(self, rows: list[Any], types: set[type]) -> None:
        self._rows, self._types = rows, types
        self.open_ended = any(declared(kind) is None for kind in self._types)
        if any(kind.__name__ == "LazyFrame" for kind in types):
            raise SketchError("A LazyFrame holds no rows yet. Call its collect() first.")
        if Batch in self._types:
            raise SketchError("`key=` names a field of rows, but a Batch has chosen its keys. Leave it out.")

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(str(name) for row in self._rows[:_SAMPLE] for name in names_in(row)))

    def has(self, field: Field) -> bool:
        for row in self._rows:
            with suppress(LookupError):
                if not isinstance(_value(row, field), Unusable):
                    return True
        return False

    def values(self, field: Field) -> list[Any] | pa.Array:
        flat = self._types == {dict} and isinstance(field, str) and "." not in field
        if flat and (column := plucked(self._rows, str(field))) is not None:
            return column
        values = self._listed(field)
        return values if flat or (column := plucked(values)) is None else column

    def _listed(self, field: Field) -> list[Any]:
        if isinstance(field, str) and "." not in field:
            if self._types == {dict}:
                return list(map(dict.get, self._rows, repeat(field)))
            if all(_keeps_attribute(kind, field) for kind in self._types):
                with suppress(AttributeError):
                    return list(map(attrgetter(field), self._rows))
        return [_value_or_none(row, field) for row in self._rows]

    def every_field(self) -> Found:
        from beam_sketch.sources.rows.leaves import leaves_in

        return leaves_in(self._rows)

    def no_rows(self) -> dict[int, str]:
        if not any(issubclass(kind, NO_ROWS) for kind in self._types):
            return {}
        odd = (each for each in enumerate(self._rows) if isinstance(each[1], NO_ROWS))
        return {position: _value(row, "").reason for position, row in odd}

    def rows(self, positions: Sequence[int]) -> list[Any]:
        return [self._rows[position] for position in positions]


@cache
def declared(kind: type) -> tuple[str, ...] | None:
    """The fields that every object of a class has, where the class says."""
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return getattr(kind, "_fields", None) if issubclass(kind, tuple) else None


def has_keys(kind: type) -> bool:
    """Whether objects of a class are read as mappings are."""
    return callable(getattr(kind, "keys", None))


def names_in(row: Any) -> Iterable[Any]:
    """The names of one row's own fields."""
    kind: type = type(row)
    return row.keys() if has_keys(kind) else declared(kind) or getattr(row, "__dict__", ())


@cache
def _keeps_attribute(kind: type, name: str) -> bool:
    """False for a method, such as the `count` of every tuple."""
    return not (
        issubclass(kind, NO_ROWS) or any(callable(getattr(kind, each, None)) for each in (name, "keys"))
    )


def _value_or_none(row: Any, field: Field) -> Any:
    try:
        return _value(row, field)
    except LookupError:
        return None


def _value(row: Any, field: Field) -> Any:
    """Raises LookupError where the row has no such field."""
    kind: type = type(row)
    if isinstance(row, NO_ROWS):
        return Unusable(f"the row is a {kind.__name__}, which has no fields")
    if kind in (list, tuple) and isinstance(field, str):
        return Unusable(f"the row is a {kind.__name__}, which has no named fields")
    if isinstance(field, int):
        if not isinstance(row, (tuple, list)):
            raise LookupError(field)
        return row[field - 1]
    if has_keys(kind):
        if field in row.keys():  # noqa: SIM118  A database's row may search its values.
            return row[field]
    elif field in getattr(row, "__dict__", ()) or (_keeps_attribute(kind, field) and hasattr(row, field)):
        return getattr(row, field)
    for cut in (place for place, character in enumerate(field) if character == "."):
        with suppress(LookupError):
            outer = _value(row, field[:cut])
            return (
                None
                if isinstance(outer, NO_ROWS) or type(outer) in (list, tuple)
                else _value(outer, field[cut + 1 :])
            )
    raise LookupError(field)
