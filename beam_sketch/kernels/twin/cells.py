"""The twin of `native/cells.h`: what the JSON Lines and CSV scanners hand back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from beam_sketch.kernels.twin.rewrite import column_of

BOM = b"\xef\xbb\xbf"

Cells = tuple[bytes, bytes, bytes]
"""A column: int32 offsets from 0, the text, and a byte a row that says whether it has a value."""

Scanned = tuple[int, int, bytes, bytes, list[Cells]]
"""Bytes consumed, newlines in them, int32 spans of the records and of the unparsed lines, and the columns."""


def text_of(block: Any) -> bytes:
    """A block's bytes, which must be whole lines."""
    text = bytes(block)
    if text and not text.endswith(b"\n"):
        raise ValueError("a block must end in LF, and be under 2 GiB")
    return text


def packed(offsets: Sequence[int]) -> bytes:
    """Offsets as int32."""
    return np.array(offsets, np.int32).tobytes()


def cells(values: Sequence[bytes | None]) -> Cells:
    """A column of these values."""
    return *column_of([value or b"" for value in values]), bytes(value is not None for value in values)
