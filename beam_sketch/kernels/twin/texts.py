"""Quick looks at every row of a column of text, given as int32 offsets and bytes."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

import numpy as np

from beam_sketch.kernels.twin.cells import packed

OTHER, PATH, URL, SENTENCE = range(4)

# A word and a slash start a user agent, which is no sentence.
_SHAPES = rb"(/|[A-Z]+ /)|([A-Za-z]+://)|(?![A-Za-z]+/)([^ ]* [^ ]* )"


def shapes(offsets: Any, data: Any) -> bytes:
    """A byte for each row: whether it starts as a path or a request does, or as a URL, or has three words."""
    return bytes(
        match.lastindex or OTHER if match else OTHER
        for match in map(re.compile(_SHAPES).match, _rows(offsets, data))
    )


def runs(offsets: Any, data: Any) -> bytes:
    """As int32, the rows that differ from the one before."""
    rows = _rows(offsets, data)
    return packed([row for row, (last, own) in enumerate(pairwise([None, *rows])) if own != last])


def _rows(offsets: Any, data: Any) -> list[bytes]:
    text, ends = bytes(data), np.frombuffer(offsets, np.int32).tolist()
    if not ends or (ends[1:] and (ends != sorted(ends) or ends[0] < 0 or ends[-1] > len(text))):
        raise ValueError("the offsets do not fit the text")
    return [text[start:end] for start, end in pairwise(ends)]
