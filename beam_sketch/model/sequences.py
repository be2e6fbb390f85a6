"""The kinds of column that users hand in, reduced to a few."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, MappingView, Set
from typing import Any

import numpy as np

from beam_sketch.model.decimals import Amounts
from beam_sketch.model.errors import SketchError

_LONGEST_RANGE = 100_000_000


def is_arrow(column: object) -> bool:
    """Whether this is an Arrow array, found without importing Arrow."""
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(column, arrow.Array)


def numpy_view(column: Any) -> np.ndarray | None:
    """An Arrow column of integers or floats with no nulls, or else None. Arrow's own way imports pandas."""
    kind = {"double": "float64", "float": "float32", "halffloat": "float16"}.get(
        str(column.type), str(column.type)
    )
    if column.null_count or not len(column) or not kind.startswith(("int", "uint", "float")):
        return None
    return np.frombuffer(column.buffers()[1], kind, column.offset + len(column))[column.offset :]


def offsets_of(column: Any) -> np.ndarray:
    """Where each row of a string or binary column starts in its text, and where the last ends."""
    if not len(column):
        return np.zeros(1, np.int32)
    return np.frombuffer(column.buffers()[1], np.int32, len(column) + 1, column.offset * 4)


def as_list(column: Any) -> list[Any]:
    """The Python values of what `as_column` gives."""
    return column if type(column) is list else column.to_pylist() if is_arrow(column) else column.tolist()


def picked(column: Any, rows: np.ndarray) -> Any:
    """A compact copy of some rows of what `as_column` gives."""
    if type(column) is list:
        return list(map(column.__getitem__, rows.tolist()))
    if not is_arrow(column):
        return column[rows]
    arrow = sys.modules["pyarrow"]  # Its own conversion of the positions would import pandas.
    positions = arrow.py_buffer(np.ascontiguousarray(rows, np.int64))
    return column.take(arrow.Array.from_buffers(arrow.int64(), len(rows), [None, positions]))


def as_column(column: Any, what: str) -> Any:
    """A list, a one-dimensional numpy array, one Arrow array or `Amounts`. `what` names it in errors."""
    if type(column) in (list, Amounts) or is_arrow(column):
        return column
    if isinstance(column, range) and column[_LONGEST_RANGE:]:
        raise SketchError(f"A range of {what} may hold up to {_LONGEST_RANGE:,}, as each one takes memory.")
    if isinstance(column, range) and max(abs(column.start), abs(column.stop), abs(column.step)) < 2**62:
        return column.start + column.step * np.arange(len(column), dtype=np.int64)
    if isinstance(column, Mapping):
        raise SketchError(f"The {what} are a mapping. Pass its keys and its values as two lists.")
    if isinstance(column, Set) and what == "weights" and not isinstance(column, MappingView):
        raise SketchError("The weights are a set, which has no order. Pass them as a list.")
    if isinstance(column, (str, bytes, bytearray)) or not isinstance(column, Iterable):
        raise SketchError(f"The {what} must be a list or a column, not one {type(column).__name__}.")
    if len(getattr(column, "shape", (0,))) != 1:
        raise SketchError(f"The {what} must be one column, not an array or table of shape {column.shape}.")  # type: ignore[attr-defined]
    if hasattr(column, "combine_chunks"):
        return column.combine_chunks()
    if hasattr(getattr(column, "array", None), "__arrow_array__") and str(column.dtype) != "string":  # type: ignore[attr-defined]
        return as_column(column.array.__arrow_array__(), what)  # type: ignore[attr-defined]
    if isinstance(column, np.ma.MaskedArray):
        return column.tolist()
    return np.asarray(column) if hasattr(column, "__array__") else list(column)
