"""Which subnets, folders or domains are heavy?"""

from __future__ import annotations

import re
from decimal import Decimal
from fractions import Fraction
from numbers import Real

from beam_sketch.columns.query import Conditions, Field, Fields, Query
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.model.prefix import Prefix
from beam_sketch.model.ranking import Ranking
from beam_sketch.questions.question import Asked, Question
from beam_sketch.sketches.prefixes import USUAL_SHARE, PrefixSketch, heavy_prefixes

_SHARE = re.compile(r"\s*((?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE][-+]?\d{1,2})?)\s*(%?)\s*", re.ASCII)


class HeavyPrefixes(Question):
    """The tree of prefixes that own `share` of the total. None stands for each default."""

    row = Prefix

    def __init__(
        self, query: Query, share: str | float | None, k: int | None, memory: str | int | None, seed: int
    ) -> None:
        if len(query.key) > 1:
            raise SketchError(
                f"Prefixes are of one field, and `key=` names {len(query.key)}. "
                "For a tree for each value of another field, use `group=`."
            )
        self.query, self.share = query, checked_share(share)
        self._k = None if k is None else whole_number("k", k)
        self._empty = PrefixSketch("4MiB" if memory is None else memory, seed)

    def summary(self) -> PrefixSketch:
        return self._empty.empty()

    def answer(self, *summaries: PrefixSketch) -> Ranking:
        return heavy_prefixes(summaries[0], self.share, self._k)


class Prefixes(Asked):
    """The heavy subnets, folders and domains, as a `Ranking` of `Prefix` rows in the order of their tree.

    A prefix is listed when its count, less that of the listed prefixes inside it, reaches `share` of the total.

    Args:
        key: One field, of addresses, paths, URLs or host names.
        share: A fraction such as 0.01, or text such as "1%".
        k: The most prefixes to list. Those that own least are folded into their parents. By default all are listed.
        weight: A field to add up, instead of counting records. It may not be negative.
        where: A condition such as "status>=500", or a list of them, which must all hold.
        group: A field, or a list of them, with one tree for each of its values.
        memory: The size of the sketch, in bytes or as text such as "256KiB".
        seed: Sketches must share it to be merged. No count depends on it.
    """

    def __init__(
        self,
        key: Field | None,
        *,
        share: str | float = 0.01,
        k: int | None = None,
        weight: Field | None = None,
        where: Conditions = None,
        group: Fields = None,
        memory: str | int = "4MiB",
        seed: int = 0,
    ) -> None:
        super().__init__(HeavyPrefixes(Query.of(key, weight, where, group), share, k, memory, seed))


def checked_share(share: object) -> Fraction:
    """A float means its shortest spelling, so that 7 of 100 reach 0.07. None is the default."""
    if share is None:
        return USUAL_SHARE
    match = _SHARE.fullmatch(str(share)) if isinstance(share, (str, Real, Decimal)) else None
    value = Fraction(match[1]) / (100 if match[2] else 1) if match else share
    # Whoever types a bare 1 more likely means 1% than everything.
    if match and not match[2] and 1 <= Fraction(match[1]) <= 100 and (value != 1 or isinstance(share, str)):
        raise SketchError(
            f"`share=` needs a percent sign, or a fraction below 1. Write {match[1]}% or "
            f"{float(match[1]) / 100:g}."
        )
    if not isinstance(value, Fraction) or not 0 < value <= 1:
        raise SketchError(
            f"`share=` must be above 0 and at most 100%, such as 1% or 0.01, not {share!r:.60}."
        )
    return value
