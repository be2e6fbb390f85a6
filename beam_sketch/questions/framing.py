"""Which stretch of time is worth showing, and in windows of what length."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, count

import numpy as np

from beam_sketch.sketches.volume import RECORDS, SECOND, Volume

_DAY = 86_400 * SECOND
_ROUND = (
    *(unit * SECOND * each for unit in (1, 60) for each in (1, 2, 5, 10, 15, 30)),
    *(3600 * SECOND * each for each in (1, 2, 3, 6, 12)),
    *(_DAY * each for each in (1, 2, 4, 7, 14, 28)),
)
_STRAY_SHARE, _STRAY_DISTANCE = 20, 3


def bulk_of(volume: Volume, ends: Sequence[int] = ()) -> tuple[int, int]:
    """The starts of the first and the last bucket that are no strays. `ends` are times to take in, if they are near.

    Strays are at most a twentieth of the records on each side, or one record. A gap sets them apart that is longer
    than a day, and than three times the rest.
    """
    records = np.append(volume.sums[:, RECORDS], np.zeros(len(ends), np.int64))
    buckets = np.append(volume.buckets, np.array(ends, np.int64) // volume.length)
    order = np.argsort(buckets)
    starts, passed = (buckets[order] * volume.length).tolist(), records[order].cumsum()
    if not len(volume.buckets):
        return (starts[0], starts[-1]) if starts else (0, 0)
    few = max(int(passed[-1]) // _STRAY_SHARE, int(passed[-1] > 4))
    first, last = passed.searchsorted([few + 1, passed[-1] - few]).tolist()
    while True:
        reach = max(_DAY, _STRAY_DISTANCE * (starts[last] - starts[first] + volume.length))
        if first and starts[first] - starts[first - 1] <= reach:
            first -= 1
        elif last + 1 < len(starts) and starts[last + 1] - starts[last] <= reach:
            last += 1
        else:
            return starts[first], starts[last]


def round_length(first: int, last: int, finest: int, most: int) -> int:
    """The shortest round multiple of `finest` of which at most so many windows hold both times."""
    usual = (length for length in _ROUND if not length % finest)
    lengths = chain(usual, (finest << doublings for doublings in count()))
    return next(length for length in lengths if last // length - first // length < most)
