"""Which keys changed, and which do not match? The rules for comparing, which both drivers follow."""

from __future__ import annotations

import sys
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from beam_sketch.columns.query import Query
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Change, Ranking, Shift
from beam_sketch.questions.question import Ranked
from beam_sketch.sketches.changes import every_difference, rank_changes
from beam_sketch.sketches.merging import ignoring
from beam_sketch.sketches.shifts import Selection, rank_selected
from beam_sketch.sketches.sketch import Sketch

if TYPE_CHECKING:
    from beam_sketch.sketches.shortlist import Shortlist

ASPECTS = ("key", "regex", "weight", "where")


def checked_aspects(may_differ: str | Collection[str]) -> tuple[str, ...]:
    """What two sides may differ in, from a list or from text with commas between the names."""
    names = [each.strip() for each in may_differ.split(",")] if isinstance(may_differ, str) else may_differ
    if not isinstance(names, Collection) or not all(name in ASPECTS for name in names):
        raise SketchError(f"`may_differ=` takes some of {', '.join(ASPECTS)}, not {may_differ!r:.60}.")
    return tuple(names)


class LargestChanges(Ranked):
    """The `k` keys whose count, or whose share, differs most from before to after.

    The sides may differ in `may_differ`. `rank` and `only` are as for `beam_sketch.Changes`.
    """

    def __init__(
        self,
        query: Query,
        k: int,
        sketch: Sketch | None,
        intervals: str,
        may_differ: Collection[str],
        rank: str = "change",
        only: str | None = None,
    ) -> None:
        super().__init__(query, k, sketch, intervals)
        self._may_differ, self._selection = may_differ, Selection.of(rank, only)
        self.row = Shift if rank == "share" else Change

    def answer(self, *summaries: Sketch) -> Ranking:
        before, after = ignoring(summaries, self._may_differ)
        if self._selection == Selection():
            return rank_changes(before, after, self._k, intervals=self._intervals)
        return rank_selected(before, after, self._k, self._intervals, self._selection)

    def second_pass(self, *summaries: Sketch) -> Shortlist | None:
        sides = ignoring(summaries, self._may_differ)
        shortlist = super().second_pass(*sides)
        if shortlist is None or self._selection == Selection():
            return shortlist
        from beam_sketch.sketches.shift_shortlist import ShiftShortlist

        return ShiftShortlist(sides, self._k, self._intervals, self._selection)


class Mismatches(Ranked):
    """Every key whose counts differ, left minus right. The answer is exact, or an error."""

    def __init__(self, query: Query, sketch: Sketch, may_differ: Collection[str]) -> None:
        super().__init__(query, sys.maxsize, sketch, "certain")
        self._may_differ = may_differ

    def answer(self, *summaries: Sketch) -> Ranking:
        left, right = ignoring(summaries, self._may_differ)
        if (ranking := every_difference(right, left)) is None:
            raise SketchError(
                f"A {type(left).__name__} that is not exact cannot name every unmatched key. "
                "Build both as a SparseSketch (`sparse=`), or rank their changes instead."
            )
        return ranking


class Succession(NamedTuple):
    """Which windows are compared with the window before them.

    Attributes:
        first_window: Whether the input's first window is, though all its keys are new.
        silent_windows: Whether one that counted nothing is, after one that did. All its keys are gone.
    """

    first_window: bool
    silent_windows: bool

    def compares(self, start: int, before: bool, after: bool, extent: tuple[int, int] | None) -> bool:
        """`before` and `after` say whether the two windows counted anything.

        `extent` has the starts of the first and last windows that did. A stream has none.
        """
        if after:
            return self.first_window or extent is None or start > extent[0]
        return self.silent_windows and before and (extent is None or start < extent[1])
