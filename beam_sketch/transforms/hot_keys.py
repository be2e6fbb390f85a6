"""The keys that would overload a grouping."""

from __future__ import annotations

import math
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import apache_beam as beam

from beam_sketch.columns.query import Conditions, Field, Fields, Query
from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.misra_gries import MisraGries
from beam_sketch.transforms.combine.fn import SketchFn
from beam_sketch.transforms.combine.stages import Summarise, or_default
from beam_sketch.transforms.escaped import encodable
from beam_sketch.transforms.outputs import together
from beam_sketch.transforms.read.from_rows import TakesRows
from beam_sketch.transforms.windows import in_one_pane, is_global

_LEAST_SHARE = Fraction(1, 10_000)
_MARGIN = 10  # Counts are off by less than a tenth of the share.


class HotKeys(TakesRows):
    """Rows, keys or batches to a `frozenset` of each window's hot keys, to use as a side input.

    The set is certain to hold every key with at least `share` of the window's total, and no key with less
    than nine tenths of that. A window gives one set, of its on-time elements, whatever its trigger. Only a
    stream's global window, which never ends, gives one for each pane. An empty window gives none, but empty
    bounded input in the global window gives an empty set.

    Args:
        share: The part of the total that makes a key hot, from 0.0001 to 1.
        weighted, key, weight, where: As for `TopK`. Weights cannot be negative.
    """

    def __init__(
        self,
        share: float = 0.01,
        weighted: bool = False,
        *,
        key: Fields = None,
        weight: Field | None = None,
        where: Conditions = None,
    ) -> None:
        super().__init__(Query.of(key, weight, where, None), weighted)
        self._share = _checked_share(share)
        self._fn = SketchFn(MisraGries(math.ceil(_MARGIN / self._share)), weighted)

    def expand(self, elements: beam.PCollection) -> Any:
        (elements,), dead = self._elements([elements])
        if elements.is_bounded or not is_global(elements):
            elements = in_one_pane(elements, "OnTime")  # A singleton side input fails on a second pane.
        pick = beam.Map(_hot, self._share).with_output_types(Any)
        sets = or_default(elements | Summarise(self._fn) | "Pick" >> pick, frozenset())
        return together(sets, *dead)

    def display_data(self) -> dict[str, Any]:
        return {"share": float(self._share), **self._shown_query()}


def _checked_share(share: Any) -> Fraction:
    """By its spelling, since the float 0.1 is more than a tenth."""
    if isinstance(share, (Real, Decimal)) and not isinstance(share, bool) and math.isfinite(share):
        exact = Fraction(str(share))
        if _LEAST_SHARE <= exact <= 1:
            return exact
    raise SketchError(f"share must be a number from 0.0001 to 1, such as 0.01 for 1%, not {share!r:.60}.")


def _hot(sketch: Any, share: Any) -> Any:
    ranking = sketch.top(sketch.counters)
    least = share * Fraction(ranking.total)
    return frozenset(encodable(row.key) for row in ranking if Fraction(row.upper) >= least)
