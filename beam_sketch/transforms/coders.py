"""How batches and sketches cross the wire.

Runners sample the encoded size of elements between all steps, fused or not. Each coder here gives
that size without encoding, which would otherwise cost more than the counting.
"""

from __future__ import annotations

import pickle
from typing import Any, NamedTuple

import pyarrow as pa
from apache_beam import coders

from beam_sketch.model.batch import Batch
from beam_sketch.sketches.loading import from_bytes
from beam_sketch.sketches.sketch import Sketch

_BYTES_PER_VALUE = 16  # A guess, for the values of a plain list.


class SizedPickleCoder(coders.Coder):
    """The pickle of a value that has `nbytes`."""

    def encode(self, value: Any) -> bytes:
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)

    def decode(self, encoded: bytes) -> Any:
        return pickle.loads(encoded)

    def estimate_size(self, value: Any) -> int:
        return value.nbytes


class SketchCoder(coders.Coder):
    """A sketch as its stored form."""

    def encode(self, value: Sketch) -> bytes:
        return value.to_bytes()

    def decode(self, encoded: bytes) -> Sketch:
        return from_bytes(encoded)

    def estimate_size(self, value: Sketch) -> int:
        return value.nbytes

    def to_type_hint(self) -> type:
        return Sketch


class BatchCoder(coders.Coder):
    """A batch with its Arrow columns in Arrow's stream format.

    A pickled slice of a column holds every byte of the column it was cut from. A stream holds its own.
    """

    def encode(self, value: Batch) -> bytes:
        columns = [_pack(column) for column in (value.keys, value.weights, value.groups)]
        facts = value.records, value.definition, value.span, *(() if value.times is None else [value.times])
        return pickle.dumps((columns, *facts), pickle.HIGHEST_PROTOCOL)

    def decode(self, encoded: bytes) -> Batch:
        columns, *facts = pickle.loads(encoded)
        # A batch with no times is encoded without them, as a job that is updated expects.
        names = "records", "definition", "span", "times"
        return Batch(*map(_unpack, columns), **dict(zip(names, facts, strict=False)))

    def estimate_size(self, value: Batch) -> int:
        columns = (
            each for each in (value.keys, value.weights, value.groups, value.times) if each is not None
        )
        return sum(getattr(column, "nbytes", _BYTES_PER_VALUE * len(column)) for column in columns)

    def to_type_hint(self) -> type:
        return Batch


class _Stream(NamedTuple):
    data: bytes


def _pack(column: Any) -> Any:
    if not isinstance(column, (pa.Array, pa.ChunkedArray)):
        return column
    table = pa.Table.from_arrays([column], [""])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return _Stream(sink.getvalue().to_pybytes())


def _unpack(packed: Any) -> Any:
    if not isinstance(packed, _Stream):
        return packed
    column = pa.ipc.open_stream(packed.data).read_all().column(0)
    return column.chunk(0) if column.num_chunks == 1 else column


def sketch_type(sketch: Sketch) -> type:
    """The sketch's class, as a type hint that selects `SketchCoder`. Beam looks up exact classes only."""
    coders.registry.register_coder(type(sketch), SketchCoder)
    return type(sketch)


coders.registry.register_coder(Batch, BatchCoder)
coders.registry.register_coder(Sketch, SketchCoder)
