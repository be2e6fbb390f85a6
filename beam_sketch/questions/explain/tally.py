"""The weight of the records in each stratum, by the causes that they belong to: from a sample, or from a pass."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np

from beam_sketch.columns.conditions import Condition
from beam_sketch.columns.query import call_in
from beam_sketch.columns.text import take
from beam_sketch.model.batch import Batch, account_of
from beam_sketch.model.records import Records
from beam_sketch.model.wide import Wide
from beam_sketch.questions.explain.candidates import roots
from beam_sketch.sketches.contrast import AFTER, IN_FOCUS, STRATA
from beam_sketch.sketches.weights import exact_weights


class Tally:
    """Weights under (a bit for each cause) × `STRATA` + stratum. As a summary, it counts the records in focus.

    Args:
        places: It counts in units of 10^-places.
        at: The time that divides the sides. Without one, every record is after.
    """

    nbytes = 0

    def __init__(self, causes: Sequence[Mapping[str, str]], places: int, at: int | None) -> None:
        self._causes, self._places, self._at = causes, places, at
        self.weights: Counter[int] = Counter()
        self.records = Records()

    def add(self, members: Sequence[np.ndarray], strata: np.ndarray, weights: np.ndarray) -> None:
        """Counts rows, given a mask of them for each cause."""
        # A cause may be split into parts, so there can be more than were asked for, and more than 64 bits hold.
        codes = strata.astype(np.int64 if STRATA << len(members) <= 2**63 else object)
        for place, rows in enumerate(members):
            codes[rows] += STRATA << place
        # Nearly every row is in no cause, and those need no sort.
        found = [*range(STRATA), *np.unique(codes[codes >= STRATA]).tolist()]
        self.weights.update({code: weights[codes == code].sum().item() for code in found})

    def of(self, cause: int | None = None, first: bool = False) -> list[Any]:
        """Each stratum's weight in a cause, or with `first` in it and no stronger one, or with None in none."""
        wanted = 0 if cause is None else 1 << cause
        seen = -1 if cause is None else 2 * wanted - 1 if first else wanted
        sums = [0] * STRATA
        for code, weight in self.weights.items():
            sums[code % STRATA] += weight if code // STRATA & seen == wanted else 0
        return sums

    def update_many(self, keys: Batch, weights: Any = None) -> None:
        records, amounts = Wide.of(keys), exact_weights(keys.weights, len(keys)).refined(self._places).values
        after = True if self._at is None else records.times >= self._at
        members = [_in_focus(records, values) for values in self._causes]
        self.add(
            members,
            records.focus + AFTER * after,
            np.ones(len(keys), np.int64) if amounts is None else amounts,
        )
        self.records += account_of(keys)

    def merge(self, other: Tally) -> Self:
        self.weights.update(other.weights)
        self.records += other.records
        return self

    @property
    def fields(self) -> tuple[str, ...]:
        """What a pass must read. Functions are left to the few records that need them."""
        return tuple(dict.fromkeys(roots(name)[-1] for values in self._causes for name in values))

    def with_rest_of(self, sampled: Tally) -> Self:
        """Takes the records out of focus from a sample, since a pass does not sort those into causes."""
        own = {code: weight for code, weight in self.weights.items() if code & IN_FOCUS}
        self.weights = Counter(
            own | {code: each for code, each in sampled.weights.items() if not code & IN_FOCUS}
        )
        return self

    def as_before(self) -> Self:
        """Moves every record to the earlier side."""
        self.weights = Counter(
            {code - AFTER: weight for code, weight in self.weights.items() if code & AFTER}
        )
        return self

    def empty(self) -> Self:
        return type(self)(self._causes, self._places, self._at)

    def copy(self) -> Self:
        return deepcopy(self)


def _in_focus(records: Wide, values: Mapping[str, str]) -> np.ndarray:
    rows = np.flatnonzero(records.focus)
    for *calls, field in sorted(map(roots, values), key=len) if len(rows) else ():
        column = take(records.fields[field], rows)
        for call in filter(None, map(call_in, reversed(calls))):
            column = call.apply(column)
        rows = rows[Condition(field, "=", values[calls[0] if calls else field], "text").test(column)]
    members = np.zeros(len(records.focus), bool)
    members[rows] = True
    return members
