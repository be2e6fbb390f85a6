"""What an overview keeps of one field."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column, key_hashes
from beam_sketch.model.ranking import Estimate, Ranking
from beam_sketch.sketches.cardinality import Cardinality
from beam_sketch.sketches.envelope import expect
from beam_sketch.sketches.ledger import Ledger
from beam_sketch.sketches.named import UNLIMITED, Named

if TYPE_CHECKING:
    import pyarrow as pa


class Tally:
    """One field: the records that have it, their weight, its heaviest values, and how many values it has.

    `crowded` counts the records that came with it among their fields, though their reader had left others out.
    """

    def __init__(self) -> None:
        self.records = self.total = self.crowded = 0
        self.named, self.values = Named(), Cardinality()

    def add(self, column: pa.Array, weights: np.ndarray | None, share: int, seed: int) -> None:
        """Counts a column within `share` bytes."""
        keys, present = _keys_of(column)
        if present is not None:
            weights = present.astype(np.int64) if weights is None else weights * present
        records, held = len(column) - column.null_count, len(self.named)
        self.records += records
        self.total += records if weights is None else int(weights.sum())
        self.named.add(keys, weights, _limit(share))
        if self.named.error or (weights is not None and np.count_nonzero(weights) < records):
            hashes = key_hashes(keys, seed)[slice(None) if present is None else present, 0]
        elif len(self.named) > held:  # The counters hold every value, so the records need no hashing.
            hashes = key_hashes(self.named.rows().keys, seed)[:, 0]
        else:
            return
        self.values = self.values.plus(Cardinality(hashes), _most_hashes(share))

    def absorb(self, other: Tally, times: int, share: int) -> None:
        """Adds another, with its weights multiplied, and keeps to `share` bytes."""
        self.records, self.total = self.records + other.records, self.total + times * other.total
        self.crowded += other.crowded
        self.named.absorb(other.named, times)
        self.named.shrink(_limit(share))
        self.values = self.values.plus(other.values, _most_hashes(share))

    def fits(self, share: int) -> bool:
        return self.named.used <= _limit(share)[0] and len(self.values.hashes) <= _most_hashes(share)

    def distinct(self) -> Estimate:
        return self.values.estimate(self.records)

    def top(self, k: int) -> Ranking:
        """The leaders in the sketch's units, with certain intervals."""
        (shown, unlisted), error = self.named.rows().leaders(k), self.named.error
        stands_out = any(row.lower > error for row in shown)
        return Ranking(
            shown, total=self.total, exact=not error, unlisted=max(unlisted, error), stands_out=stands_out
        )

    def arrays(self) -> dict[str, np.ndarray]:
        figures = np.array([self.records, self.total, self.crowded, self.values.complete], np.int64)
        return {"figures": figures, "hashes": self.values.hashes, **self.named.arrays()}

    def restore(self, arrays: Mapping[str, np.ndarray], ledger: Ledger) -> None:
        self.records, self.total, self.crowded, complete = expect(arrays, "figures", np.int64, (4,)).tolist()
        self.values = Cardinality(expect(arrays, "hashes", np.uint64, (-1,)), bool(complete))
        self.values.check(self.records)
        self.named.restore(arrays, Ledger(self.total))
        seen = sum(arrays["seen"].tolist())
        if not (
            0 <= self.records <= ledger.records.counted
            and seen <= self.total <= ledger.total
            and (self.named.error or seen == self.total)
            and bool(len(self.values.hashes)) == bool(self.records)
            and all(name[:1] == b"s" for name in self.named.rows().keys.names())
        ):
            raise ValueError("a field does not agree with its totals")


def _limit(share: int) -> tuple[int, int]:
    """The hashes take a quarter of a share, and the index of the names a sixth of the rest."""
    return share * 5 // 8, UNLIMITED


def _most_hashes(share: int) -> int:
    return share // 32


def _keys_of(column: pa.Array) -> tuple[KeyColumn, np.ndarray | None]:
    """A key for every row, and which rows have a value, unless all do."""
    import pyarrow as pa

    if not column.null_count:
        return key_column(column), None
    validity, *rest = column.buffers()
    bits = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little").view(bool)
    filled = pa.Array.from_buffers(column.type, len(column), [None, *rest], 0, column.offset)
    return key_column(filled), bits[column.offset : column.offset + len(column)]
