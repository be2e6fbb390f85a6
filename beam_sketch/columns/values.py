"""Columns of field values as numpy sees them, and the error for a value that cannot be read.

Text is an Arrow `string` array of raw bytes, not checked as UTF-8. These functions go through
buffers, because pyarrow's own conversions import pandas.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketch.model.errors import SketchError

# How exports write that a time is not there, in lower case. The kernel `numbers` knows the same for weights.
NOTHING = (b"", b"null", b"na", b"n/a", b"\\n")


class BadValue(SketchError):
    """A value that is no weight or no time. The reader adds the file and the line.

    Attributes:
        row: The first such row of the column.
        reason: What is wrong, starting with the value: "'1x5' is not a number".
    """

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row = row
        self.reason = reason

    def __str__(self) -> str:
        return self.reason


class Guess(str):
    """A decimal mark that no value has shown. A value that speaks against it is an error."""

    __slots__ = ()


class Spans(NamedTuple):
    """A text column: row `i` is `data[offsets[i]:offsets[i + 1]]`, where `present[i]`."""

    offsets: np.ndarray
    data: np.ndarray
    present: np.ndarray

    def value(self, row: int) -> bytes:
        """The bytes of one row."""
        return self.data[self.offsets[row] : self.offsets[row + 1]].tobytes()


def flat(column: pa.Array) -> pa.Array:
    """One plain array, from one that may be chunked or dictionary-encoded."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if not pa.types.is_dictionary(column.type):
        return column
    views = column.type.value_type == pa.string_view()  # Arrow cannot pick rows from a view.
    return (column.dictionary.cast(pa.string()) if views else column.dictionary).take(column.indices)


def spans(column: pa.Array) -> Spans:
    """A view of a column's text. A column of another type is first written as text."""
    column = flat(column)
    if column.type not in (pa.string(), pa.binary()):
        is_bytes = pa.types.is_large_binary(column.type) or pa.types.is_fixed_size_binary(column.type)
        column = column.cast(pa.binary() if is_bytes else pa.string())
    if not len(column):
        return Spans(np.zeros(1, np.int32), np.zeros(0, np.uint8), np.zeros(0, bool))
    _, offsets, data = column.buffers()
    return Spans(
        np.frombuffer(offsets, np.int32, len(column) + 1, 4 * column.offset),
        np.frombuffer(data or b"", np.uint8),
        present(column),
    )


def present(column: pa.Array) -> np.ndarray:
    """Which rows are not null."""
    if column.null_count in (0, len(column)):
        return np.full(len(column), not column.null_count)
    return bits(column.buffers()[0], column.offset, len(column))


def bits(bitmap: pa.Buffer, start: int, count: int) -> np.ndarray:
    """Part of an Arrow bitmap, as booleans."""
    unpacked = np.unpackbits(np.frombuffer(bitmap, np.uint8), count=start + count, bitorder="little")
    return unpacked[start:].view(bool)


def from_spans(offsets: np.ndarray | bytes, data: object, present: np.ndarray | None = None) -> pa.Array:
    """A text column over int32 offsets and bytes, without a copy."""
    bitmap = None
    if present is not None and not present.all():
        bitmap = pa.py_buffer(np.packbits(present, bitorder="little"))
    ends = pa.py_buffer(offsets)
    return pa.Array.from_buffers(pa.string(), ends.size // 4 - 1, [bitmap, ends, pa.py_buffer(data)])


def text_column(values: Sequence[bytes | None]) -> pa.Array:
    """A text column of these values, with None as null."""
    texts = [value or b"" for value in values]
    offsets = np.zeros(len(texts) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, texts), np.int32, len(texts)), out=offsets[1:])
    return from_spans(offsets, b"".join(texts), np.array([value is not None for value in values], bool))


def shown(value: bytes | str) -> str:
    """A value for a message: quoted, cut short, and with nothing that a terminal would act on."""
    text = value.decode("utf-8", "surrogateescape") if isinstance(value, bytes) else value
    return repr(text if len(text) <= 60 else text[:57] + "...")
