"""Numbers the lines of a block."""

from typing import Any

import numpy as np


def before(block: Any, spans: Any) -> bytes:
    """As int32, how many newlines come before the start of each span."""
    text, starts = np.frombuffer(block, np.uint8), np.frombuffer(spans, np.int32)[::2]
    if ((starts < 0) | (starts > len(text))).any():
        raise ValueError("a span lies outside the block")
    return np.searchsorted(np.flatnonzero(text == ord("\n")), starts).astype(np.int32).tobytes()
