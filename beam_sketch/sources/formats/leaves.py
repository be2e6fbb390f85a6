"""What the JSON Lines and logfmt kernels hand back for whole records, as columns."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from beam_sketch.columns.crowds import kept_fields, names_at
from beam_sketch.columns.named import Found
from beam_sketch.columns.values import from_spans
from beam_sketch.kernels.twin.leaves import Leaves


def as_fields(leaves: Leaves, records: int, column: Callable[[np.ndarray], pa.Array]) -> Found:
    """The fields of `kernels/twin/leaves.py`'s list. `column` makes one from a span for each record."""
    names = from_spans(leaves[0], leaves[1])
    numbers, rows, starts, _ = np.frombuffer(leaves[2], np.int32).reshape(-1, 4).T
    pairs = np.frombuffer(leaves[2], np.int64)[1::2]  # A span moves faster as one number.
    width, full = len(names), starts.min(initial=0) >= 0
    alike = full and 0 < len(numbers) == width * records and _are_alike(numbers, rows, width)
    counts = np.full(width, records) if alike else np.bincount(numbers[starts >= 0], minlength=width)
    kept, crowded = kept_fields(names, np.minimum(counts, records), records)
    if alike:
        table = [np.ascontiguousarray(pairs[number::width]) for number in kept.tolist()]
    else:
        places = np.full(width, len(kept) * records)  # The rest go to a spare column.
        places[kept] = np.arange(len(kept)) * records
        cells = np.full((len(kept) + 1, records), -1, np.int64)
        cells.ravel()[places[numbers] + rows] = pairs  # Of two values with one name, the last holds.
        table = list(cells[:-1])
    columns = (column(spans.view(np.int32).reshape(-1, 2)) for spans in table)
    return Found(dict(zip(names_at(names, kept), columns, strict=True)), crowded)


def _are_alike(numbers: np.ndarray, rows: np.ndarray, width: int) -> bool:
    """Whether every record has each name once, in one order."""
    order = np.arange(len(numbers) // width)
    return bool(
        (numbers.reshape(-1, width) == np.arange(width, dtype=np.int32)).all()
        and (rows[::width] == order).all()
        and (rows[width - 1 :: width] == order).all()
    )
