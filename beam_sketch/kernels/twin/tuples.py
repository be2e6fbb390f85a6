"""Encodes tuple keys, as `model/keys.py` has them, from a column for each part."""

from typing import Any

import numpy as np

_FRAME = np.dtype([("length", "<u4"), ("tag", "u1")])


def join(*parts: tuple[Any, Any, int]) -> tuple[bytes, bytes]:
    """The int64 offsets and the data of the tuples, without their own tag. A part is a `KeyColumn` with a tag."""
    columns = [(np.frombuffer(ends, np.int64), np.frombuffer(data, np.uint8)) for ends, data, _ in parts]
    if len({len(ends) for ends, _ in columns}) != 1 or not all(_fit(*column) for column in columns):
        raise ValueError("the parts' offsets and data do not agree")
    lengths = np.stack([np.diff(ends) for ends, _ in columns], axis=1)
    frames = np.empty(lengths.shape, _FRAME)
    frames["length"], frames["tag"] = lengths + 1, [tag for *_, tag in parts]
    # Each byte of the result belongs to a frame, or to the part of some number.
    sizes = np.stack([np.full_like(lengths, _FRAME.itemsize), lengths], axis=2)
    pieces = np.full(sizes.shape, -1, np.int32)
    pieces[:, :, 1] = range(len(parts))
    owners = pieces.ravel().repeat(sizes.ravel())
    joined = np.empty(len(owners), np.uint8)
    joined[owners < 0] = frames.ravel().view(np.uint8)
    for number, (ends, data) in enumerate(columns):
        joined[owners == number] = data[ends[0] : ends[-1]]
    return np.append(np.int64(0), sizes.sum(axis=(1, 2)).cumsum()).tobytes(), joined.tobytes()


def _fit(ends: np.ndarray, data: np.ndarray) -> bool:
    return bool(len(ends) and ends[0] >= 0 and ends[-1] <= len(data) and (ends[:-1] <= ends[1:]).all())
