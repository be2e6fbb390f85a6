"""Batches with groups: joined, so that each group has enough rows to be worth a call, and then taken apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.text import rows_of
from beam_sketch.kernels.keys import key_column, key_list
from beam_sketch.model.batch import Batch, account_of
from beam_sketch.model.decimals import Amounts
from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import Key, decode
from beam_sketch.model.records import Records
from beam_sketch.model.sequences import as_column, as_list, picked
from beam_sketch.model.wide import is_wide

FEW_KEYS = 64  # So few keys are smaller, and far quicker to hold and send, than a sketch of them.


def layout(batch: Batch) -> tuple[object, ...]:
    """What a reader's batches must share, beside their definition, to be joined."""
    kinds = batch.keys.type, batch.groups.type, type(batch.weights), type(batch.times)
    return *kinds, getattr(batch.weights, "places", 0)


def joined(batches: Sequence[Batch]) -> Batch:
    """A reader's batches of one layout and definition, as one."""
    first = batches[0]
    weights: list[Any] = [batch.weights for batch in batches]
    if len(batches) == 1:
        return first
    amounts: np.ndarray | Amounts | None = None
    if isinstance(first.weights, Amounts):
        rounded = [np.zeros(len(each), bool) if each.rounded is None else each.rounded for each in weights]
        units = np.concatenate([each.units for each in weights])
        amounts = Amounts(units, first.weights.places, np.concatenate(rounded))
    elif first.weights is not None:
        amounts = np.concatenate(weights)
    ends = [end for batch in batches for end in batch.span or ()]
    return Batch(
        pa.concat_arrays([batch.keys for batch in batches]),
        amounts,
        pa.concat_arrays([batch.groups for batch in batches]),
        records=sum(map(account_of, batches), Records()),
        definition=first.definition,
        span=(min(ends), max(ends)) if ends else None,
        times=None if first.times is None else np.concatenate([batch.times for batch in batches]),
    )


def split_by_group(batch: Batch) -> Iterator[tuple[Key, Batch]]:
    """Each group with its own rows. Records that were not counted belong to no group, and are left out."""
    if not len(batch):
        return
    if batch.groups is None:
        raise SketchError("PerKey got a batch without groups. Give ReadLogs a group=, or Batch its groups.")
    groups, order, bounds = _sorted(batch.groups)
    keys = as_column(batch.keys, "keys")
    weights = None if batch.weights is None else as_column(batch.weights, "weights")
    if len(batch) < FEW_KEYS * len(groups) // 4 and batch.times is None and not is_wide(keys):
        # Cutting a column costs as much as a few dozen rows of a list.
        keys, weights = key_list(keys), None if weights is None else as_list(weights)
    for group, (start, stop) in zip(groups, pairwise(bounds), strict=True):
        rows = order[start:stop]
        amounts = None if weights is None else picked(weights, rows)
        times = None if batch.times is None else batch.times[rows]
        own = rows_of(keys, rows)
        yield group, Batch(own, amounts, definition=batch.definition, span=batch.span, times=times)


def _sorted(groups: object) -> tuple[list[Key], np.ndarray, list[int]]:
    """The distinct groups, the rows by group, and the bounds of each group's rows."""
    column = key_column(groups, "groups")
    order, ends = (
        np.frombuffer(each, np.int64) for each in kernels.load("groups").sort(column.offsets, column.data)
    )
    bounds = np.append(0, ends)
    return list(map(decode, column.names(order[bounds[:-1]]))), order, bounds.tolist()
