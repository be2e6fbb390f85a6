"""Sorts the rows of a column by their key."""

from typing import Any

import numpy as np


def sort(offsets: Any, data: Any) -> tuple[bytes, bytes]:
    """The rows with equal keys together, in order of first appearance, and where each key's rows end among them.

    These and the offsets are int64.
    """
    import pyarrow as pa

    ends = np.frombuffer(offsets, np.int64)
    if not len(ends) or (
        ends[1:].size and (ends[0] < 0 or ends[-1] > len(data) or (ends[1:] < ends[:-1]).any())
    ):
        raise ValueError("the offsets do not fit the text")
    if len(ends) == 1:
        return b"", b""
    keys = pa.Array.from_buffers(
        pa.large_binary(), len(ends) - 1, [None, pa.py_buffer(ends), pa.py_buffer(data)]
    )
    numbers = np.frombuffer(keys.dictionary_encode().indices.buffers()[1], np.int32, len(keys))
    order = np.argsort(numbers, kind="stable").astype(np.int64)
    return order.tobytes(), np.bincount(numbers).cumsum(dtype=np.int64).tobytes()
