"""A block's unparsed records, which are mostly only counted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.text import gather, texts_of
from beam_sketch.model.records import Reject

_OBJECT_BYTES = 256  # What a `Reject` takes beside its text.


@dataclass(frozen=True, eq=False)
class Rejects(Sequence[Reject]):
    """Held as columns. A `Reject` is made only when it is looked at."""

    source: str
    offsets: np.ndarray
    lines: np.ndarray | None
    texts: pa.Array

    @classmethod
    def of(cls, source: str, text: memoryview, spans: np.ndarray, offset: int, line: int | None) -> Rejects:
        """A copy of these spans of a text, which starts at this offset and line of its source."""
        spans, lines = np.ascontiguousarray(spans, np.int32), None
        if line is not None:
            lines = np.frombuffer(kernels.load("newlines").before(text, spans), np.int32) + np.int64(line)
        return cls(source, spans[:, 0] + np.int64(offset), lines, gather(text, spans))

    def __len__(self) -> int:
        return len(self.offsets)

    @overload
    def __getitem__(self, index: int) -> Reject: ...
    @overload
    def __getitem__(self, index: slice) -> list[Reject]: ...
    def __getitem__(self, index: int | slice) -> Reject | list[Reject]:
        if not isinstance(index, slice):
            row = range(len(self))[index]
            return self[row : row + 1][0]
        offsets = self.offsets[index].tolist()
        lines = [None] * len(offsets) if self.lines is None else self.lines[index].tolist()
        rows = zip(offsets, lines, texts_of(self.texts[index]), strict=True)
        return [Reject(self.source, offset, line, text or "") for offset, line, text in rows]

    def __iter__(self) -> Iterator[Reject]:
        return iter(self[:])


def held_bytes(rejects: Sequence[Reject]) -> int:
    """About how much memory they take."""
    if isinstance(rejects, Rejects):
        return rejects.texts.get_total_buffer_size() + 2 * rejects.offsets.nbytes
    return sum(len(each.text) + _OBJECT_BYTES for each in rejects)
