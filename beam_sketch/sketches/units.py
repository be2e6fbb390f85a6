"""From a sketch's whole units to the numbers that users see. Every answer passes through here once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from beam_sketch.model.decimals import FINEST, MOST_PLACES, decimal_of
from beam_sketch.model.prefix import Prefix
from beam_sketch.model.ranking import Change, Count, Estimate, Ranking

Row = TypeVar("Row", Estimate, Change, Prefix)


class Unit(NamedTuple):
    """A sketch counts in units of 10^-places, and `rounded` of its weights had more than six places.

    A sketch of floats has no places, and its numbers stay floats.
    """

    places: int = 0
    rounded: int = 0
    floats: bool = False

    @property
    def plain(self) -> bool:
        """Whether the sketch's own numbers are the answer."""
        return not (self.places or self.rounded)

    @property
    def doubt(self) -> int:
        """The most millionths by which rounding moved all the counts together: half of one for each weight."""
        return (self.rounded + 1) // 2

    def count(self, units: float) -> Count:
        return units if self.plain or self.floats else decimal_of(int(units), self.places)

    def bound(self, units: float, side: int = 1) -> Count:
        """An upper bound, or a lower one for a `side` of −1, that holds for the weights as they were given."""
        if not self.rounded:
            return self.count(units)
        if self.floats:
            return units + side * self.doubt / FINEST
        return decimal_of(int(units) * 10 ** (MOST_PLACES - self.places) + side * self.doubt, MOST_PLACES)

    def row(self, row: Row) -> Row:
        figures = (
            row.key,
            self.count(row.count),
            self.bound(row.lower, -1),
            self.bound(row.upper),
            row.certain,
        )
        if isinstance(row, Change):
            return Change(*figures, self.count(row.before), self.count(row.after), row.status)
        if isinstance(row, Prefix):
            return Prefix(*figures, self.count(row.own), row.depth)
        return Estimate(*figures)

    def ranking(self, ranking: Ranking) -> Ranking:
        if self.plain:
            return ranking
        rows = tuple(map(self.row, ranking.rows))
        sides = bool(rows) and isinstance(rows[0], Change)
        return replace(
            ranking,
            rows=rows,
            total=self.count(ranking.total),
            exact=ranking.exact and not self.rounded,
            unlisted=self.bound(ranking.unlisted),
            stands_out=ranking.stands_out
            and any(not -self.bound(0) <= row.count <= self.bound(0) for row in rows),
            residual=ranking.residual / 10**self.places,
            unnamed=tuple(map(self.row, ranking.unnamed)),
            detectable=ranking.detectable and self.count(ranking.detectable),
            side_error=self.bound(ranking.side_error) if sides else 0,
            rounded=self.rounded,
        )

    def accuracy(self, facts: dict[str, Any]) -> dict[str, Any]:
        """What `describe` says of the unit and the error."""
        shown = {name: value for name, value in (("places", self.places), ("rounded", self.rounded)) if value}
        convert = {
            "error": self.bound,
            "detectable": self.count,
            "exact": lambda was: was and not self.rounded,
        }
        return shown | {
            name: convert[name](value) if name in convert else value for name, value in facts.items()
        }


def product(found: Estimate, first: tuple[Unit, float], second: tuple[Unit, float]) -> Estimate:
    """An inner product, given each sketch's unit and the largest |count| that it can hold.

    If rounding moved x by e and y by f, it moved x·y by at most ‖e‖₁‖y‖∞ + ‖x‖∞‖f‖₁ + ‖e‖₁‖f‖₁.
    """
    (unit, most), (other, other_most) = first, second
    x, y = most * 10 ** (MOST_PLACES - unit.places), other_most * 10 ** (MOST_PLACES - other.places)
    doubt, places = unit.doubt * y + x * other.doubt + unit.doubt * other.doubt, unit.places + other.places
    if unit.floats:
        return found._replace(lower=found.lower - doubt / FINEST**2, upper=found.upper + doubt / FINEST**2)
    finest = 2 * MOST_PLACES if doubt else places
    lower, upper = (
        decimal_of(end * 10 ** (finest - places) + side * int(doubt), finest)
        for end, side in ((found.lower, -1), (found.upper, 1))
    )
    return Estimate(None, decimal_of(found.count, places), lower, upper, found.certain)
