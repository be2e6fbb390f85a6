"""The values of one field of some rows, as an Arrow column of one type.

Text, bytes and integers stay as they are. Booleans, dates, decimals, UUIDs and addresses have a spelling, and
a duration is a number of seconds.
None, NaN and pandas' NA and NaT are null.
"""

from __future__ import annotations

import datetime
import reprlib
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from enum import Enum
from functools import cache
from ipaddress import IPv4Address, IPv6Address
from pathlib import PurePath
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketch import kernels
from beam_sketch.columns.query import Field
from beam_sketch.columns.text import rewritten, rows_holding, take
from beam_sketch.columns.typed import as_text
from beam_sketch.columns.values import flat, from_spans, text_column
from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import encode

_TEXT, _BYTES, _INTEGER, _FLOAT = pa.string(), pa.binary(), pa.int64(), pa.float64()


class Unusable(NamedTuple):
    """Stands in for a value that no question can use."""

    reason: str


class Values(NamedTuple):
    """A column of text, bytes, 64-bit integers, floats or decimals, and why some rows are null in it."""

    array: pa.Array
    faults: Mapping[int, str]

    def at(self, rows: np.ndarray) -> Values:
        """Those of some rows."""
        return Values(self.array.take(rows), faults_at(self.faults, rows))


def faults_at(faults: Mapping[int, str], rows: np.ndarray) -> dict[int, str]:
    """The faults of some rows, by their new positions."""
    positions = enumerate(rows.tolist()) if faults else ()
    return {new: faults[old] for new, old in positions if old in faults}


def plucked(rows: list[Any], name: str | None = None) -> pa.Array | None:
    """The quick way for plain text or plain integers: those values, or with a name, that field of plain dicts."""
    if (found := kernels.load("values").pluck(rows, name)) is None:
        return None
    present = np.frombuffer(found[0], bool)
    if len(found) == 3:
        return from_spans(found[1], found[2], present)
    validity = None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.Array.from_buffers(_INTEGER, len(rows), [validity, pa.py_buffer(found[1])])


def by_type(
    fields: Mapping[Field, list[Any] | pa.Array], count: int
) -> Iterator[tuple[np.ndarray, dict[Field, Values]]]:
    """The rows in parts, with their positions. In a part each field has one type, so 7 and "7" stay apart."""
    types = {field: set(map(type, column)) for field, column in fields.items() if isinstance(column, list)}
    parts = [np.arange(count)]
    for field, found in types.items():
        if len(set(map(_kind, found)) - {None}) > 1:
            numbers = {kind: _KINDS.index(_kind(kind) or _TEXT) for kind in found}
            codes = np.fromiter(map(numbers.__getitem__, map(type, fields[field])), np.int8, count)
            parts = [rows[codes[rows] == code] for rows in parts for code in np.unique(codes[rows])]
    typed = {field: _from_arrow(column) for field, column in fields.items() if field not in types}
    if len(parts) == 1:
        yield parts[0], typed | {field: _from_list(fields[field], found) for field, found in types.items()}
        return
    for rows in parts:
        picked = {field: list(map(fields[field].__getitem__, rows.tolist())) for field in types}
        listed = {field: _from_list(column, set(map(type, column))) for field, column in picked.items()}
        yield rows, listed | {field: values.at(rows) for field, values in typed.items()}


def as_one_text(column: list[Any] | pa.Array, explained: bool = True) -> Values:
    """Values of any types as one column of text, each spelt as among its own kind.

    Unless faults are to be `explained`, values of a class that has no spelling are passed over unseen.
    """
    if isinstance(column, list) and not explained:
        odd = {kind for kind in set(map(type, column)) if _kind(kind) and _plain(kind) is _unusable}
        column = [None if type(value) in odd else value for value in column] if odd else column
    parts = [(rows, values[1]) for rows, values in by_type({1: column}, len(column))]
    faults = {int(rows[row]): why for rows, values in parts for row, why in values.faults.items()}
    texts = [spelt(values.array) for _, values in parts]
    if len(parts) == 1:
        return Values(texts[0], faults)
    order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    return Values(take(pa.concat_arrays(texts), order), faults)


_KINDS = [_TEXT, _BYTES, _INTEGER, _FLOAT]


@cache
def _kind(kind: type) -> pa.DataType | None:
    """The type of column that holds values of a class, or None for a class that means no value."""
    if kind is type(None) or kind.__name__ in ("NAType", "NaTType"):
        return None
    if issubclass(kind, (bytes, bytearray)):
        return _BYTES
    if issubclass(kind, (int, np.integer)) and not issubclass(kind, (bool, np.timedelta64)):
        return _INTEGER
    return _FLOAT if issubclass(kind, (float, np.floating)) else _TEXT


def _from_list(values: list[Any], types: set[type]) -> Values:
    kind = next(filter(None, map(_kind, types)), _TEXT)
    if types <= {str, bytes, int, float, type(None)}:
        try:
            return Values(flat(pa.array(values, kind, from_pandas=True)), {})
        except (OverflowError, UnicodeError):
            pass
    ways = {each: _plain(each) for each in types if _kind(each) is not None}
    plain = [way(value) if (way := ways.get(type(value))) else None for value in values]
    faults = {row: value.reason for row, value in enumerate(plain) if type(value) is Unusable}
    for row in faults:
        plain[row] = None
    return Values(text_column(plain) if kind == _TEXT else pa.array(plain, kind, from_pandas=True), faults)


@cache
def _plain(kind: type) -> Callable[[Any], Any]:
    """What makes a value of this class fit its column. Text becomes bytes."""
    ways: list[tuple[Any, Callable[[Any], Any]]] = [
        (Unusable, lambda value: value),
        (str, _utf8),
        ((bytes, bytearray), bytes),
        ((bool, np.bool_), lambda value: b"true" if value else b"false"),
        (np.timedelta64, lambda value: None if np.isnat(value) else _seconds(value.astype("m8[us]").item())),
        (datetime.timedelta, _seconds),
        ((int, np.integer), _integer),
        (float, float),
        (np.floating, lambda value: float(str(value))),
        (datetime.datetime, _in_range),
        (np.datetime64, lambda value: None if np.isnat(value) else _trimmed(str(value))),
        (datetime.date, lambda value: value.isoformat().encode()),
        (datetime.time, _time_of_day),
        (Decimal, _decimal),
        (Enum, lambda value: _utf8(value.name or str(value))),
        ((UUID, IPv4Address, IPv6Address, PurePath), lambda value: _utf8(str(value))),
    ]
    if hasattr(kind, "to_utc_datetime"):  # Beam's Timestamp.
        return _in_range
    return next((way for kinds, way in ways if issubclass(kind, kinds)), _unusable)


def _unusable(value: object) -> Unusable:
    return Unusable(f"{reprlib.repr(value)} ({type(value).__name__}) is not text, a number or a date")


def _utf8(text: str) -> bytes | Unusable:
    try:
        return encode(text)[1:]
    except SketchError:
        return Unusable(f"{reprlib.repr(text)} holds a lone surrogate, so it is not text")


def _integer(value: int) -> int | Unusable:
    return int(value) if -(2**63) <= int(value) < 2**63 else Unusable("an integer needs more than 64 bits")


def _decimal(value: Decimal) -> bytes | Unusable | None:
    if value.is_nan():
        return None
    if not value.is_finite() or abs(value.adjusted()) > 100:
        return Unusable(f"{value} is out of range")
    return _trimmed(format(value, "f"))


def _seconds(value: datetime.timedelta) -> bytes | Unusable | None:
    return _decimal(Decimal(f"{value // datetime.timedelta(microseconds=1)}e-6"))


def spellings(text: str) -> list[str]:
    """How rows spell the boolean or the time that Python would write so."""
    if text in ("True", "False"):
        return [text.lower()]
    try:
        spelling = _instant(datetime.datetime.fromisoformat(text)).decode() if ":" in text else None
    except (ValueError, OverflowError):
        return []
    return [spelling, spelling.removesuffix("Z") + "Z"] if spelling else []


def _in_range(value: Any) -> bytes | Unusable:
    try:
        own = isinstance(value, datetime.datetime)
        return _instant(value if own else value.to_utc_datetime().replace(tzinfo=datetime.UTC))
    except OverflowError:
        return Unusable(f"{value!r} lies outside the years 1 to 9999 in UTC")


def _instant(value: datetime.datetime) -> bytes:
    if value.utcoffset() is None:
        return _trimmed(value.isoformat())
    return _trimmed(value.astimezone(datetime.UTC).replace(tzinfo=None).isoformat()) + b"Z"


def _time_of_day(value: datetime.time) -> bytes:
    clock = value.replace(tzinfo=None).isoformat()
    return _trimmed(clock) + value.isoformat().removeprefix(clock).encode()


def _trimmed(text: str) -> bytes:
    return (text.rstrip("0").rstrip(".") if "." in text else text).encode()


def _from_arrow(column: pa.Array) -> Values:
    column = flat(column)
    kind = column.type
    if kind in (_TEXT, _INTEGER):
        return Values(column, {})
    if pa.types.is_run_end_encoded(kind):
        return _from_arrow(pc.run_end_decode(column))
    if pa.types.is_duration(kind):
        ticks = column.cast(_INTEGER).cast(pa.decimal128(38, 0))
        return Values(ticks.view(pa.decimal128(38, 3 * ("s", "ms", "us", "ns").index(kind.unit))), {})
    if pa.types.is_interval(kind):
        raise SketchError(f"A column of {kind} has no fixed length, so it cannot be a field.")
    if kind == pa.uint64():
        huge = pc.greater_equal(column, pa.scalar(2**63, kind)).fill_null(False)
        faults = dict.fromkeys(pc.indices_nonzero(huge).to_pylist(), "an integer needs more than 64 bits")
        return Values(pc.if_else(huge, None, column).cast(_INTEGER), faults)
    if pa.types.is_integer(kind):
        return Values(column.cast(_INTEGER), {})
    if pa.types.is_floating(kind):
        column = column.cast(pa.float32()) if kind == pa.float16() else column
        return Values(pc.if_else(pc.is_nan(column), None, column), {})
    if "binary" in str(kind) and not isinstance(kind, pa.BaseExtensionType):
        return Values(column.cast(_BYTES), {})
    return Values(column if pa.types.is_decimal(kind) else spelt(column), {})


def spelt(column: pa.Array) -> pa.Array:
    """The values as text. A time or a decimal is spelt alike whatever its precision, and a zone becomes UTC."""
    kind = column.type
    if not (pa.types.is_timestamp(kind) or pa.types.is_time(kind) or pa.types.is_decimal(kind)):
        return as_text(column)
    zoned = getattr(kind, "tz", None)
    text = as_text(column.cast(pa.timestamp(kind.unit)) if zoned else column)
    if pa.types.is_decimal(kind):  # Arrow writes the smallest with an exponent.
        text = rewritten(
            text, rows_holding(text, "E"), lambda each: format(Decimal(each.decode()), "f").encode()
        )
    text = pc.replace_substring_regex(text, r"\.0*$|(\.\d*[1-9])0+$", r"\1")
    text = pc.replace_substring(text, " ", "T") if pa.types.is_timestamp(kind) else text
    return pc.binary_join_element_wise(text, "Z", "") if zoned else text
