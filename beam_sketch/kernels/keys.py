"""Columns of keys as users give them, in the form that the kernels take."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from beam_sketch import kernels
from beam_sketch.kernels.column import KeyColumn
from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import RULE, decode, encode
from beam_sketch.model.sequences import as_column, is_arrow

if TYPE_CHECKING:
    import pyarrow as pa

    from beam_sketch.kernels.twin import sketch as kernel
else:
    kernel = kernels.load("sketch")


def key_column(keys: Any, what: str = "keys") -> KeyColumn:
    """Encodes a list, or a numpy, Arrow or pandas column, called `what` in errors. Arrow text is not copied."""
    if isinstance(keys, KeyColumn):
        return keys
    keys = as_column(keys, what)
    if is_arrow(keys):
        return _from_arrow(keys)
    if isinstance(keys, np.ndarray):
        if keys.dtype.kind == "i" or (keys.dtype.kind == "u" and int(keys.max(initial=0)) < 2**63):
            return _from_integers(keys)
        if keys.dtype.kind in "mM":
            raise SketchError(f"A column of {keys.dtype} cannot be keys. {RULE}")
        keys = keys.tolist()
    offsets, data = kernel.pack(keys, encode)
    return KeyColumn(np.frombuffer(offsets, np.int64), data)


def key_list(keys: Any) -> list[Any]:
    """Any column of keys as Python keys."""
    return [decode(name) for name in key_column(keys).names()]


def key_hashes(keys: KeyColumn, seed: int) -> np.ndarray:
    """Each key's 128-bit hash, as an n × 2 array."""
    return np.frombuffer(kernel.hash_keys(keys, seed), np.uint64).reshape(-1, 2)


def _from_integers(values: np.ndarray) -> KeyColumn:
    data = np.ascontiguousarray(values, "<i8").view(np.uint8)
    return KeyColumn(np.arange(len(values) + 1, dtype=np.int64) * 8, data, ord("i"))


@cache
def _text_kinds() -> dict[int, tuple[np.dtype[Any], int]]:
    """By the id of an Arrow type, that of its offsets and its keys' tag."""
    import pyarrow as pa

    kinds = (
        (pa.string(), 4, "s"),
        (pa.binary(), 4, "b"),
        (pa.large_string(), 8, "s"),
        (pa.large_binary(), 8, "b"),
    )
    return {kind.id: (np.dtype(f"i{width}"), ord(tag)) for kind, width, tag in kinds}


def _from_arrow(array: pa.Array) -> KeyColumn:
    import pyarrow as pa

    kind = array.type
    if array.null_count:
        raise SketchError(f"The keys hold {array.null_count:,} nulls. Drop or fill them first. {RULE}")
    if len(array) == 0:
        return KeyColumn.of([])
    if text := _text_kinds().get(kind.id):
        _, offsets, data = array.buffers()
        bounds = np.frombuffer(offsets, text[0], len(array) + 1, array.offset * text[0].itemsize)
        return KeyColumn(bounds.astype(np.int64, copy=False), b"" if data is None else data, text[1])
    if pa.types.is_integer(kind):
        return key_column(array.to_numpy())
    if pa.types.is_dictionary(kind):
        return _from_arrow(array.dictionary_decode())
    if pa.types.is_string_view(kind):
        return _from_arrow(array.cast(pa.large_string()))
    if pa.types.is_binary_view(kind) or pa.types.is_fixed_size_binary(kind):
        return _from_arrow(array.cast(pa.large_binary()))
    if pa.types.is_struct(kind) and kind.num_fields:
        parts = [_from_arrow(array.field(index)) for index in range(kind.num_fields)]
        if all(chr(part.tag) in "sbi" for part in parts):
            return _joined(parts)
    raise SketchError(f"An Arrow column of {kind} cannot be keys. {RULE}")


def _joined(parts: list[KeyColumn]) -> KeyColumn:
    """The tuples of the parts' keys."""
    offsets, data = kernels.load("tuples").join(*parts)
    return KeyColumn(np.frombuffer(offsets, np.int64), data, ord("t"))
