"""Typed rows as named columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketch.columns.named import Found, Mask, NamedColumns, both
from beam_sketch.columns.query import Binding, Field, Place
from beam_sketch.columns.text import take
from beam_sketch.columns.values import BadValue, present
from beam_sketch.model.amounts import Amounts, amounts_of
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.rows.values import Values, faults_at, spellings, spelt

if TYPE_CHECKING:
    from beam_sketch.columns.conditions import Condition
    from beam_sketch.columns.times import Clock

_EXACT_FLOATS = 2**53


class BadValues(BadValue):
    """Every row that has one fault, each with its reason."""

    def __init__(self, reasons: Mapping[int, str]) -> None:
        super().__init__(*next(iter(reasons.items())))
        self.reasons = reasons


class Whole(NamedTuple):
    """The fields of whole records, as text. Their types do not matter, so they never split a block.

    Attributes:
        named: Those that a wide query names.
        every: All that the rows have, if a query wants all.
        no_rows: Why some positions hold no row.
    """

    named: Mapping[Field, Values]
    every: Found
    no_rows: Mapping[int, str]

    def at(self, rows: np.ndarray) -> Whole:
        """Those of some rows."""
        named = {field: values.at(rows) for field, values in self.named.items()}
        every = {name: take(column, rows) for name, column in self.every.fields.items()}
        return Whole(named, self.every._replace(fields=every), faults_at(self.no_rows, rows))


class RowColumns(NamedColumns):
    """Numbers that are written as text have a point for their decimal mark.

    Args:
        fields: The values of each field that some question needs with their types.
        whole: What whole records are made of.
    """

    def __init__(
        self,
        fields: Mapping[Field, Values],
        whole: Whole,
        count: int,
        clock: Clock | None,
        time: Place | None,
    ) -> None:
        super().__init__(count, clock, time, {Place("field", field): "." for field in fields})
        self._fields, self._whole = fields, whole

    def at(self, rows: np.ndarray) -> RowColumns:
        """Some of the rows."""
        fields = {field: values.at(rows) for field, values in self._fields.items()}
        return RowColumns(fields, self._whole.at(rows), len(rows), self._clock, self._time)

    def whole(self, binding: Binding, kept: Mask) -> Found:
        if reasons := {row: why for row, why in self._whole.no_rows.items() if kept is None or kept[row]}:
            raise BadValues(reasons)
        if binding.others is not None:
            (fields, crowded), others = self._whole.every, binding.others
            return Found({name: column for name, column in fields.items() if name not in others}, crowded)
        for place in binding.keys:
            self._checked(place, kept)
        return super().whole(binding, kept)

    def keys(self, place: Place, kept: Mask) -> pa.Array:
        """A whole float is an integer, since that is how a data frame holds integers among nulls."""
        array = self._checked(place, kept)
        if place.call or pa.types.is_decimal(array.type):
            return self.text(place)
        if not pa.types.is_floating(array.type):
            return array
        numbers = array.fill_null(0).to_numpy()
        whole = (np.floor(numbers) == numbers) & (np.abs(numbers) <= _EXACT_FLOATS)
        _refuse(
            both(kept, ~whole),
            lambda row: f"{place.which}: {numbers[row]} is a float, and a key may only be a whole one",
        )
        return pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~(whole & present(array)))

    def meets(self, condition: Condition, place: Place) -> np.ndarray:
        self._checked(place, None)
        met = super().meets(condition, place)
        if condition.kind == "text" and not condition.quoted and condition.operator in ("=", "!="):
            for spelling in spellings(condition.value):
                also = super().meets(replace(condition, value=spelling), place)
                met = met | also if condition.operator == "=" else met & also
        return met

    def weights(self, place: Place, kept: Mask) -> tuple[np.ndarray | Amounts, np.ndarray]:
        array = self._checked(place, kept)
        if place.call or array.type in (pa.string(), pa.binary()):
            return super().weights(place, kept)
        given = both(kept, present(array))
        if not given.all():
            import pyarrow.compute as pc

            array = pc.if_else(given, array, pa.scalar(0, array.type))
        try:
            return amounts_of(array), ~given
        except SketchError:  # As text, the value at fault is found and named.
            return super().weights(place, kept)

    def times(self, kept: Mask) -> tuple[np.ndarray, np.ndarray]:
        assert self._time is not None
        self._checked(self._time, kept)
        return super().times(kept)

    def _read(self, place: Place) -> pa.Array:
        assert place.which is not None
        return spelt(self._values(place.which).array)

    def _values(self, field: Field) -> Values:
        return self._fields[field] if field in self._fields else self._whole.named[field]

    def _checked(self, place: Place, kept: Mask) -> pa.Array:
        field = place.root.which
        assert field is not None
        array, faults = self._values(field)
        if reasons := {row: f"{field}: {why}" for row, why in faults.items() if kept is None or kept[row]}:
            raise BadValues(reasons)
        return array


def _refuse(bad: np.ndarray, reason: Callable[[int], str]) -> None:
    if bad.any():
        raise BadValues({row: reason(row) for row in np.flatnonzero(bad).tolist()})
