"""What changed at a time?"""

from __future__ import annotations

from dataclasses import replace

from beam_sketch.columns.moments import parse_moment
from beam_sketch.columns.query import Conditions, Field, Fields, Query
from beam_sketch.columns.timing import Moment
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.model.ranking import Ranking
from beam_sketch.questions.changes import LargestChanges
from beam_sketch.questions.question import Asked, Question
from beam_sketch.sketches.periods import PeriodsSketch
from beam_sketch.sketches.sketch import Sketch


class ChangesAt(Question):
    """Puts a question about two sides to the two periods of one input."""

    def __init__(self, changes: LargestChanges, at: int) -> None:
        self.query, self.row = replace(changes.query, timed="at"), changes.row
        self._changes, self._empty = changes, PeriodsSketch(at, changes.summary())

    def summary(self) -> PeriodsSketch:
        return self._empty.empty()

    def answer(self, *summaries: PeriodsSketch) -> Ranking:
        (sketch,) = summaries
        if sketch._at != self._empty._at:
            raise SketchError(
                f"The sketch is split at {instant(sketch._at)}, and `at=` is {instant(self._empty._at)}. "
                "Ask with the sketch's own time, or count the records again."
            )
        return self._changes.answer(*sketch._periods())


class Changes(Asked):
    """What came from `at` on against what came before it, as a `Ranking` of `Change` or `Shift` rows.

    Args:
        key, k, weight, where, group, intervals: As for `Top`.
        at: A date, which is in UTC unless it names a zone, or an age such as "6h". With `Logs(timezone=)`,
            a date must name one.
        rank: "share" ranks keys by how surprising the change in their share is, which suits unequal periods.
        only: "new" or "gone" lists just the keys that were certainly absent before, or after.
        sketch: An empty `FrequencySketch`, `ReversibleSketch` or `SparseSketch`. Each period has one of its size.
    """

    def __init__(
        self,
        key: Fields = None,
        k: int = 10,
        *,
        at: Moment,
        rank: str = "change",
        only: str | None = None,
        weight: Field | None = None,
        where: Conditions = None,
        group: Fields = None,
        sketch: Sketch | None = None,
        intervals: str = "certain",
    ) -> None:
        changes = LargestChanges(Query.of(key, weight, where, group), k, sketch, intervals, (), rank, only)
        super().__init__(ChangesAt(changes, parse_moment("at", at)))
        self._at = at
