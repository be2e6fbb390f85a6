"""Which keys have the most different values?"""

from __future__ import annotations

from dataclasses import replace

from beam_sketch.columns.query import Conditions, Fields, Query, checked_fields
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Ranking
from beam_sketch.questions.question import Asked, Question
from beam_sketch.sketches.distinct import DistinctSketch


class _Unweighted(Query):
    """A weight that other questions share would leave out the records that lack it."""

    def over(self, shared: Query) -> Query:
        return super().over(replace(shared, weight=None))


class MostDistinct(Question):
    """The `k` keys with the most values of `of`. Its own query has the fields of both."""

    def __init__(self, query: Query, of: Fields, k: int, memory: str | int | None, seed: int) -> None:
        values = checked_fields("of", of)
        if not query.key:
            raise SketchError("A distinct count needs `key=`, the field whose values are ranked.")
        if not values:
            raise SketchError("A distinct count needs `of=`, the field whose different values are counted.")
        if query.weight is not None:
            raise SketchError("A distinct count takes each different value once, so it takes no `weight=`.")
        self.query = replace(_Unweighted(**vars(query)), key=query.key + values)
        self._k = whole_number("k", k)
        self._empty = DistinctSketch("4MiB" if memory is None else memory, seed, key_fields=len(query.key))

    def summary(self) -> DistinctSketch:
        return self._empty.empty()

    def answer(self, *summaries: DistinctSketch) -> Ranking:
        return summaries[0].top(self._k)


class Distinct(Asked):
    """The `k` keys with the most different values of another field, as a `Ranking`.

    The ranking's `total` is the number of records. A record that lacks the key or the value is not counted.

    Args:
        key: The field to rank, or a list of them.
        k: How many keys to list.
        of: The field whose different values are counted, or a list of them.
        where: A condition such as "status>=500", or a list of them, which must all hold.
        group: A field, or a list of them, with one ranking for each of its values.
        memory: The size of the sketch, in bytes or as text such as "1MiB".
        seed: The hash seed. Sketches must share it to be merged.
    """

    def __init__(
        self,
        key: Fields,
        k: int = 10,
        *,
        of: Fields,
        where: Conditions = None,
        group: Fields = None,
        memory: str | int = "4MiB",
        seed: int = 0,
    ) -> None:
        super().__init__(MostDistinct(Query.of(key, None, where, group), of, k, memory, seed))
