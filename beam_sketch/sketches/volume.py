"""Records and weight over time, in buckets that lengthen as they grow many."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from beam_sketch.sketches.envelope import expect

SECOND = 1_000_000
MOST_WINDOWS = 100_000
_MOST_BUCKETS = 512
_LONGEST = 2**62
# Each divides the next, so that buckets only ever join. After the last, lengths double.
_NESTED = tuple(SECOND * each for each in (1, 5, 15, 30, 60, 300, 900, 1800, 3600, 10_800, 21_600, 86_400))
RECORDS, WEIGHT, LOST = range(3)


class Volume(NamedTuple):
    """Only buckets that hold a record are kept, so a stray date costs one of them.

    Attributes:
        window: The length that was asked for, if one was. It doubles only past `MOST_WINDOWS` buckets.
        length: That of a bucket now, in microseconds. No order or sharding of the input changes it.
        buckets: Each one's start over `length`, rising.
        sums: For each, the `RECORDS`, their `WEIGHT`, and the most weight that any one key has `LOST` there.
    """

    window: int | None
    length: int
    buckets: np.ndarray = np.zeros(0, np.int64)
    sums: np.ndarray = np.zeros((0, 3), np.int64)

    @classmethod
    def empty(cls, window: int | None = None) -> Volume:
        return cls(window, window or SECOND)

    @property
    def nbytes(self) -> int:
        return self.buckets.nbytes + self.sums.nbytes

    def with_records(self, times: np.ndarray, weights: np.ndarray | None) -> Volume:
        """This and some records."""
        order, firsts = runs(buckets := times // self.length)
        sums = np.zeros((len(firsts), 3), np.int64)
        sums[:, RECORDS] = np.diff(firsts, append=len(times))
        sums[:, WEIGHT] = sums[:, RECORDS] if weights is None else np.add.reduceat(weights[order], firsts)
        return self.plus(self._replace(buckets=buckets[order[firsts]], sums=sums))

    def plus(self, other: Volume) -> Volume:
        """The sum of two of the same `window`."""
        length = max(self.length, other.length)
        buckets = np.concatenate([each.buckets // (length // each.length) for each in (self, other)])
        total = Volume(self.window, length, buckets, np.concatenate([self.sums, other.sums])).at(length)
        while len(total.buckets) > total._most:
            total = total.at(total._longer(total.length))
        return total

    def times(self, factor: int) -> Volume:
        """The same records with weights so many times larger."""
        return self._replace(sums=self.sums * [1, factor, factor])

    def at(self, length: int) -> Volume:
        """The same in buckets of a multiple of its length."""
        order, firsts = runs(buckets := self.buckets // (length // self.length))
        return Volume(self.window, length, buckets[order[firsts]], np.add.reduceat(self.sums[order], firsts))

    def arrays(self) -> dict[str, np.ndarray]:
        """The state to store."""
        return {"length": np.array([self.length], np.int64), "buckets": self.buckets, "sums": self.sums}

    def restored(self, arrays: Mapping[str, np.ndarray]) -> Volume:
        """What `arrays()` stored, from an empty one. Raises ValueError for a state that no input could give."""
        buckets, length = expect(arrays, "buckets", np.int64, (-1,)), self.length
        sums = expect(arrays, "sums", np.int64, (len(buckets), 3))
        (stated,) = expect(arrays, "length", np.int64, (1,)).tolist()
        while length < stated:
            length = self._longer(length)
        ends = (int(buckets[0]), int(buckets[-1]) + 1) if len(buckets) else (0, 0)
        if (
            length != stated
            or len(buckets) > self._most
            or (buckets[1:] <= buckets[:-1]).any()
            or max(map(abs, ends)) * length > _LONGEST
            or (sums[:, RECORDS] < 1).any()
            or (sums[:, LOST] < 0).any()
        ):
            raise ValueError("its buckets of time are malformed")
        return Volume(self.window, length, buckets, sums)

    def total(self, column: int) -> int:
        """The sum over all buckets, which cannot wrap."""
        return sum(self.sums[:, column].tolist())

    @property
    def _most(self) -> int:
        return MOST_WINDOWS if self.window else _MOST_BUCKETS

    def _longer(self, length: int) -> int:
        return next((each for each in _NESTED if each > length and not self.window), 2 * length)


def runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order that sorts the values, and where in it each run of equal ones starts."""
    order = np.argsort(values)
    ordered = values[order]
    return order, np.flatnonzero(
        np.concatenate([np.ones(len(ordered[:1]), bool), ordered[1:] != ordered[:-1]])
    )
