"""What two sketches know of every key that either names, as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.model.decimals import MOST_PLACES
from beam_sketch.model.errors import NotSparseError, SketchError
from beam_sketch.recovery.decoding.pointwise import RISK
from beam_sketch.sketches.rows import Rows
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sketches.surprise import Bounds


@runtime_checkable
class Roll(Protocol):
    """A sketch that can list its names, and bound any keys."""

    def _names(self) -> KeyColumn: ...

    def _bounded(self, keys: KeyColumn, probable: bool, risk: float) -> tuple[Rows, int]:
        """A row for each key, and the largest |count| of a key that it does not name.

        A row that is not certain is wrong with at most `risk`.
        """


class Census(NamedTuple):
    """One side: a row for each key considered, and a bound on the |count| of any other. All is in whole units."""

    sketch: Sketch
    rows: Rows
    others: int
    others_certain: bool

    @classmethod
    def of(cls, sketch: Sketch, keys: KeyColumn, probable: bool, tried: int = 0) -> Census:
        """The keys, which are the likeliest of `tried`, are all within their intervals at once."""
        rows, others = _roll(sketch)._bounded(keys, probable, RISK / max(1, keys.size, tried))
        return cls(sketch, rows, others, rows.certain)

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of the rows, and then of one more that stands for every other key."""
        ledger = self.sketch._ledger
        least, most = -ledger.negative, ledger.positive
        lower, upper = np.append(self.rows.lower, -self.others), np.append(self.rows.upper, self.others)
        return lower.clip(least, most), upper.clip(least, most)

    @property
    def bounds(self) -> Bounds:
        """The same as floats, allowing for rounded weights, where no weight is negative."""
        (lower, upper), unit, total = self.ends, self.sketch._unit, float(self.sketch._ledger.total)
        doubt = unit.doubt / 10 ** (MOST_PLACES - unit.places)
        return (lower - doubt).clip(0, total), (upper + doubt).clip(0, total)

    @property
    def absent(self) -> np.ndarray:
        """Which of `ends` are certainly 0. None is, where weights were rounded."""
        (lower, upper), sure = self.ends, self.rows.certain and not self.sketch._ledger.rounded
        return (lower == 0) & (upper == 0) & sure


def every_name(sides: Sequence[Sketch], more: Iterable[bytes] = ()) -> KeyColumn:
    """Each key that a side names, and each of `more`, once and in a fixed order."""
    try:
        return KeyColumn.of(sorted(set(more).union(*(_roll(side)._names().names() for side in sides))))
    except NotSparseError as error:
        raise SketchError(
            f"`rank=` and `only=` need each side's own counts, and a SparseSketch of capacity {error.capacity:,} has "
            f"too many keys to give them. Use a FrequencySketch, or a capacity of about {error.needed:,}."
        ) from error


def _roll(sketch: Sketch) -> Roll:
    if not isinstance(sketch, Roll):
        raise SketchError(
            "`rank=` and `only=` need a FrequencySketch, a ReversibleSketch or a SparseSketch, not a "
            f"{type(sketch).__name__}."
        )
    return sketch
