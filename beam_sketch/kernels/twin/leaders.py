"""Picks the keys of largest count."""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.model.keys import key_order


def pick(
    keys: KeyColumn, counts: Any, lower: Any, upper: Any, last: object, k: int, decode: Callable[[bytes], Any]
) -> tuple[list[tuple[Any, ...]], int]:
    """Up to `k` non-zero rows by falling |count| and then by key, and the most that another's interval allows.

    The columns are int64. A row comes back as its decoded key, its three numbers and `last`.
    """
    ends = keys.offsets
    if (
        k < 0
        or not keys.size == len(counts) == len(lower) == len(upper)
        or (keys.size and (ends[0] < 0 or ends[-1] > len(keys.data) or (ends[1:] < ends[:-1]).any()))
    ):
        raise ValueError("the keys and their counts do not agree")
    sizes = np.abs(counts)
    close = np.flatnonzero(sizes >= max(1, np.sort(sizes)[-k] if 0 < k <= len(sizes) else 0))
    orders = map(key_order, map(decode, keys.names(close)))
    best = heapq.nsmallest(k, zip((-sizes[close]).tolist(), orders, close.tolist(), strict=True))
    shown = np.array([position for _, _, position in best], np.int64)
    rows = zip(
        map(decode, keys.names(shown)),
        *(each[shown].tolist() for each in (counts, lower, upper)),
        strict=True,
    )
    return [(*row, last) for row in rows], int(np.delete(np.maximum(upper, -lower), shown).max(initial=0))
