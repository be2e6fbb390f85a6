"""For twins that make one column of text from another, a row at a time."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np


def rewrite(
    writer: Callable[[bytes], bytes], offsets: np.ndarray, data: np.ndarray | bytes
) -> tuple[bytes, bytes]:
    """The int32 offsets and the bytes of what `writer` makes of each row. Like rows are worked out once."""
    rows = rows_of(offsets, data)
    known = {row: writer(row) for row in set(rows)}
    return column_of([known[row] for row in rows])


def rows_of(offsets: np.ndarray, data: np.ndarray | bytes) -> list[bytes]:
    text = bytes(data)
    return [text[start:stop] for start, stop in pairwise(np.frombuffer(offsets, np.int32).tolist())]


def column_of(rows: list[bytes]) -> tuple[bytes, bytes]:
    return np.cumsum([0, *map(len, rows)], dtype=np.int32).tobytes(), b"".join(rows)
