"""Whole records as the keys of a batch."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from beam_sketch.columns.named import Mask, NamedColumns
from beam_sketch.columns.query import Binding
from beam_sketch.columns.text import take
from beam_sketch.model.wide import wide_keys


def whole_records(columns: NamedColumns, binding: Binding, rows: np.ndarray | None, kept: Mask) -> pa.Array:
    """Those at some positions, or all. Only the values of `kept` records have to be readable."""
    assert binding.names is not None
    focus = np.ones(columns.count, bool)
    for condition, place in binding.focus:
        focus = focus & columns.meets(condition, place)
    fields, crowded = columns.whole(binding, kept)
    if rows is not None:
        fields, focus = {name: take(column, rows) for name, column in fields.items()}, focus[rows]
    if binding.derived:
        from beam_sketch.columns.derivation import with_derived

        fields = with_derived(fields, binding.labels)
    return wide_keys(fields, focus, crowded)
