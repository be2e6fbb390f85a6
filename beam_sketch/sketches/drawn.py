"""Whole records that a sample has drawn, as columns."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketch.model.sequences import offsets_of, picked
from beam_sketch.sketches.envelope import expect

ROW_BYTES = 17  # A weight, a time and a stratum.
CELL_BYTES = 5  # An offset, and a bit that says whether there is a value.


class Drawn(NamedTuple):
    """Each field is a string column of raw bytes. A stratum is a small number that the sampler gives a meaning."""

    fields: dict[str, pa.Array]
    weights: np.ndarray
    times: np.ndarray
    strata: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[Drawn]) -> Drawn:
        """The records of all. A field that a part lacks is null there."""
        if len(parts) == 1:
            return parts[0]
        fields = {
            name: pa.concat_arrays([part.column(name) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.fields)
        }
        nothing = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint8)
        return cls(fields, *map(np.concatenate, zip(nothing, *(part[1:] for part in parts), strict=True)))

    @property
    def size(self) -> int:
        return len(self.weights)

    def column(self, name: str) -> pa.Array:
        """A field's values, which are all null if it has none."""
        return self.fields[name] if name in self.fields else pa.nulls(self.size, pa.string())

    def at(self, rows: np.ndarray) -> Drawn:
        """A compact copy of some rows, without the fields that none of them has."""
        columns = ((name, picked(column, rows)) for name, column in self.fields.items())
        fields = {name: column for name, column in columns if column.null_count < len(rows)}
        return Drawn(fields, self.weights[rows], self.times[rows], self.strata[rows])

    def text_bytes(self) -> int:
        """The length of all values together."""
        return sum(int(ends[-1] - ends[0]) for ends in map(offsets_of, self.fields.values()))

    def row_bytes(self) -> np.ndarray:
        """The memory that each row takes."""
        sizes = np.full(self.size, ROW_BYTES + CELL_BYTES * len(self.fields))
        for column in self.fields.values():
            sizes += np.diff(offsets_of(column))
        return sizes

    def arrays(self) -> dict[str, np.ndarray]:
        """The state to store. Each field's values are spelt once."""
        arrays = {"weights": self.weights, "times": self.times, "strata": self.strata}
        arrays["fields"] = np.frombuffer(json.dumps(list(self.fields)).encode(), np.uint8)
        for place, column in enumerate(self.fields.values()):
            values, codes = coded(column)
            ends = offsets_of(values)
            text = np.frombuffer(values.buffers()[2] or b"", np.uint8)[: ends[-1]]
            lengths = np.diff(ends).astype(np.int64)
            arrays |= {
                f"text{place}": text,
                f"lengths{place}": lengths,
                f"codes{place}": codes.astype(np.int64),
            }
        return arrays

    @classmethod
    def restored(cls, arrays: Mapping[str, np.ndarray], memory: int) -> Drawn:
        """What `arrays` stored. Raises ValueError if it is malformed, or would take more than `memory`."""
        weights = expect(arrays, "weights", np.int64, (-1,))
        times = expect(arrays, "times", np.int64, weights.shape)
        strata = expect(arrays, "strata", np.uint8, weights.shape)
        names = json.loads(expect(arrays, "fields", np.uint8, (-1,)).tobytes())
        if type(names) is not list or set(map(type, names)) - {str} or len(set(names)) < len(names):
            raise ValueError("the names of its fields are malformed")
        fields, room = {}, memory - len(weights) * (ROW_BYTES + CELL_BYTES * len(names))
        for place, name in enumerate(names):
            text = expect(arrays, f"text{place}", np.uint8, (-1,))
            lengths = expect(arrays, f"lengths{place}", np.int64, (-1,))
            codes = expect(arrays, f"codes{place}", np.int64, weights.shape)
            if ((lengths < 0) | (lengths > len(text))).any() or lengths.sum() != len(text):
                raise ValueError("its values do not have the lengths that it claims")
            if ((codes < 0) | (codes > len(lengths))).any():
                raise ValueError("a record has a value that it does not hold")
            if (room := room - int(np.append(0, lengths)[codes].sum())) < 0:
                break
            fields[name] = picked(_after_a_null(text, lengths), codes)
        if room < 0:
            raise ValueError("its records take more than its memory")
        return cls(fields, weights, times, strata)


def coded(column: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """A string column's distinct values, and each row's number among them: from 1, with 0 for a null."""
    if column.null_count == len(column):
        return pa.nulls(0, pa.string()), np.zeros(len(column), np.int32)
    encoded = column.dictionary_encode()
    validity, indices = encoded.indices.buffers()
    codes = np.frombuffer(indices, np.int32, len(column)) + 1
    if column.null_count:
        codes *= np.unpackbits(np.frombuffer(validity, np.uint8), count=len(column), bitorder="little")
    return encoded.dictionary, codes


def _after_a_null(text: np.ndarray, lengths: np.ndarray) -> pa.Array:
    offsets = np.concatenate([[0, 0], np.cumsum(lengths)]).astype(np.int32)
    validity = np.packbits(np.arange(len(lengths) + 1) > 0, bitorder="little")
    return pa.Array.from_buffers(
        pa.string(), len(lengths) + 1, list(map(pa.py_buffer, (validity, offsets, text)))
    )
