"""What the kernels for JSON Lines and tables hand back, as a `Scan`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from beam_sketch.columns.text import as_spans, gather, spans_of
from beam_sketch.columns.values import from_spans, present, text_column
from beam_sketch.model.sequences import offsets_of
from beam_sketch.sources.formats.format import Scan


def as_scan(scanned: tuple[Any, ...]) -> Scan:
    """Wraps the buffers that `kernels/twin/cells.py` describes, without a copy."""
    consumed, newlines, records, unparsed, cells = scanned
    columns = [from_spans(offsets, text, np.frombuffer(present, bool)) for offsets, text, present in cells]
    return Scan(columns, as_spans(records), as_spans(unparsed), consumed, newlines)


def joined(dates: pa.Array, times: pa.Array) -> pa.Array:
    """Each row's date, a space and its time, where it has both."""
    count, both = len(dates), present(dates) & present(times)
    text, spans = spans_of(pa.concat_arrays([dates, text_column([b" "]), times]))
    parts = np.empty((count, 3, 2), np.int32)
    parts[:, 0], parts[:, 1], parts[:, 2] = spans[:count], spans[count], spans[count + 1 :]
    parts[~both] = 0
    pieces = gather(text, parts.reshape(-1, 2))
    return from_spans(offsets_of(pieces)[::3].copy(), pieces.buffers()[2], both)
