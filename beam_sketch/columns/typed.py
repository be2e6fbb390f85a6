"""Arrow columns of any type, as fields and as text."""

from __future__ import annotations

import json
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from beam_sketch.columns.text import only, repeated
from beam_sketch.columns.values import flat, from_spans, present, spans, text_column

Path = tuple[str, ...]

_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=str).encode
_ESCAPED = b'\\"' + bytes(range(ord(" ")))  # The backslash comes first, since the others' escapes hold one.


def leaves_of(fields: pa.Schema | pa.StructType, path: Path = ()) -> Iterator[tuple[Path, pa.DataType]]:
    """Each field that is no struct, with its path through those that are."""
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from leaves_of(field.type, (*path, field.name))
        else:
            yield (*path, field.name), field.type


def leaf(batch: pa.RecordBatch | pa.Table, path: Path) -> pa.Array:
    """The column at a path."""
    column = batch.column(path[0])
    for name in path[1:]:
        # Unlike `field`, this keeps the parent's nulls.
        column = column.flatten()[column.type.get_field_index(name)]
    return column


def as_text(column: pa.Array) -> pa.Array:
    """The values as a log would spell them. A list or a map is JSON."""
    column = flat(column)
    if isinstance(column.type, pa.BaseExtensionType) and column.type.extension_name == "arrow.uuid":
        return _uuids(column.storage)
    if isinstance(column.type, pa.BaseExtensionType):
        column = column.storage
    if pa.types.is_nested(column.type):
        if _is_spelt_alike(column.type):
            return _as_json(column)
        return text_column([None if each is None else _encode(each).encode() for each in column.to_pylist()])
    if "binary" in str(column.type):
        return column.cast(pa.binary()).view(pa.string())
    return column if column.type == pa.string() else column.cast(pa.string())


def _uuids(column: pa.Array) -> pa.Array:
    text = spans(column)
    digits = np.frombuffer(text.data[text.offsets[0] : text.offsets[-1]].tobytes().hex().encode(), np.uint8)
    dashed = np.insert(digits.reshape(-1, 32), [8, 12, 16, 20], ord("-"), axis=1)
    return from_spans((text.offsets - text.offsets[0]) // 16 * 36, dashed.ravel(), text.present)


def _is_spelt_alike(kind: pa.DataType) -> bool:
    """Whether Arrow writes every value inside as Python does, which it does not for a float or a time."""
    types = pa.types
    if types.is_list(kind) or types.is_large_list(kind) or types.is_map(kind) or types.is_struct(kind):
        return kind.num_fields > 0 and all(
            _is_spelt_alike(kind.field(i).type) for i in range(kind.num_fields)
        )
    return types.is_integer(kind) or kind in (pa.string(), pa.large_string(), pa.bool_())


def _as_json(column: pa.Array) -> pa.Array:
    """Each value's compact JSON, a column at a time. A map is a list of pairs, and null stays null."""
    import pyarrow.compute as pc

    def inner(values: pa.Array) -> pa.Array:
        return pc.coalesce(_as_json(values), repeated(b"null", len(values)))

    if pa.types.is_struct(column.type):
        parts: list[str | pa.Array] = []
        for field, values in zip(column.type, column.flatten(), strict=True):
            parts += f"{',' if parts else '{'}{_encode(field.name)}:", inner(values)
        return only(_joined(len(column), *parts, "}"), present(column))
    if pa.types.is_nested(column.type):
        offsets = _offsets(column)
        values = column.values[offsets[0] : offsets[-1]]
        if pa.types.is_map(column.type):
            items = _joined(len(values), "[", inner(values.field(0)), ",", inner(values.field(1)), "]")
        else:
            items = inner(values)
        buffers = [None, pa.py_buffer((offsets - offsets[0]).astype(np.int32))]
        lists = pa.Array.from_buffers(pa.list_(pa.string()), len(column), buffers, children=[items])
        listed = pc.binary_join(lists, repeated(b",", len(column)))
        return only(_joined(len(column), "[", listed, "]"), present(column))
    text = column.cast(pa.string())
    if column.type not in (pa.string(), pa.large_string()):
        return text
    offsets, data, _ = spans(text)
    held = data[offsets[0] : offsets[-1]].tobytes()
    for character in (chr(each) for each in _ESCAPED if each in held):
        text = pc.replace_substring(text, character, _encode(character)[1:-1])
    return _joined(len(column), '"', text, '"')


def _offsets(lists: pa.Array) -> np.ndarray:
    kind = np.dtype(np.int64 if pa.types.is_large_list(lists.type) else np.int32)
    if not len(lists):
        return np.zeros(1, kind)
    return np.frombuffer(lists.buffers()[1], kind, len(lists) + 1, kind.itemsize * lists.offset)


def _joined(count: int, *parts: str | pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    columns = (repeated(part.encode(), count) if isinstance(part, str) else part for part in (*parts, ""))
    return pc.binary_join_element_wise(*columns)
