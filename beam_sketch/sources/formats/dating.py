"""Which field holds a record's time, in formats whose writers choose the names."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from beam_sketch.columns.text import take, texts_of
from beam_sketch.model.sequences import offsets_of
from beam_sketch.sources.formats.format import usual_time_field

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# CloudTrail and the journal write other times too, and in no fixed order.
_OWN_NAMES = ("eventTime", "__REALTIME_TIMESTAMP")


def time_field(examples: Mapping[str, str]) -> str | None:
    """The likeliest field, given an example value of each.

    First come fields that hold a time and have a usual name, then any that holds a date. A bare number
    could be an id, so its name must speak of time. Last comes a usual name, whatever it holds.
    """
    usual = usual_time_field(list(examples))
    if usual is not None and is_time(examples[usual]):
        return usual
    timed = [name for name, value in examples.items() if is_time(value)]
    own = (name for name in _OWN_NAMES if name in timed)
    dated = (
        name
        for name in timed
        if examples[name].strip("0123456789.,") or re.search(r"(?i)time|date|epoch|_at$|_ts$", name)
    )
    return usual_time_field(timed) or next(own, None) or next(dated, None) or usual


def are_no_times(column: pa.Array) -> bool:
    """Whether a column of text has values, and none of a few from all over it is a time."""
    rows = np.flatnonzero(np.diff(offsets_of(column)))
    values = [
        value for value in texts_of(take(column, rows[:: len(rows) // 20 + 1])) if value and value != "-"
    ]
    return bool(values) and not any(map(is_time, values))


def is_time(text: str) -> bool:
    """`looks_like_time`, but the usual values are settled without loading its grammar, which slows start-up."""
    if re.match(r"\d{4}-\d\d-\d\d(?:$|[T ]\d\d:\d\d[-+:.,Z\d]*$)", text):
        return True
    if not 6 <= len(text) <= 100 or not re.search(r"\d", text) or re.match(r"/|\d+\.\d+\.\d+\.", text):
        return False
    if text.count(",") > 2 or (text[0].isalpha() and not any(each in text[:16].lower() for each in _MONTHS)):
        return False
    from beam_sketch.columns.times import looks_like_time

    return looks_like_time(text)
