"""What a driver needs to know of a question."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from beam_sketch.columns.query import Query
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.merging import all_exact
from beam_sketch.sketches.protocols import Summary
from beam_sketch.sketches.sketch import Sketch, checked_empty, checked_intervals

if TYPE_CHECKING:
    from beam_sketch.columns.timing import Moment
    from beam_sketch.sketches.shortlist import Shortlist


class Question(ABC):
    """Says which columns it needs, which summary it keeps, and how that becomes an answer.

    It knows nothing of files, threads, windows or Beam. One that compares gets a summary for each side.
    """

    query: Query
    row: type | None = None  # The class of its rankings' rows, or `Report`, where a schema must know.

    @abstractmethod
    def summary(self) -> Summary:
        """A summary with nothing in it."""

    @abstractmethod
    def answer(self, *summaries: Any) -> Any:
        """The answer, whose `records` are the summaries' own."""

    def reads(self, sketch: Sketch) -> bool:
        """Whether a stored sketch is of a kind that it can answer from."""
        return type(sketch) is type(self.summary())

    def second_pass(self, *summaries: Any) -> Shortlist | None:
        """What to count in a second pass over the same input, where that would give a better answer."""
        return None


class Asked:
    """A question as users hold it. It keeps what the drivers call out of the public surface."""

    _at: Moment | None = None  # Its `at=`, as it was written.

    def __init__(self, question: Question) -> None:
        self._question = question

    def sketch(self) -> Asked:
        """A question whose answer is the sketch that this one keeps, to merge, store and answer later."""
        kept = Asked(_Unanswered(self._question))
        kept._at = self._at
        return kept

    def answer(self, sketch: Sketch) -> Any:
        """The answer from a sketch that `sketch()` or `beam-sketch build` made."""
        wanted = type(self._question.summary())
        if not isinstance(sketch, Sketch) or not self._question.reads(sketch):
            raise SketchError(
                f"{type(self).__name__} is answered from a {wanted.__name__}, not {sketch!r:.80}."
            )
        return self._question.answer(sketch)


class _Unanswered(Question):
    def __init__(self, question: Question) -> None:
        self.query, self._question = question.query, question

    def summary(self) -> Summary:
        return self._question.summary()

    def answer(self, *summaries: Any) -> Any:
        return summaries[0]


def checked_questions(asked: Mapping[str, Asked], timezone: str | None) -> dict[str, Question]:
    """The questions that a user gave, by name, for a source whose times are in this zone."""
    usage = "{'paths': bs.questions.Top('path')}"
    if not isinstance(asked, Mapping) or not asked:
        raise SketchError(f"Give at least one question, in a dict such as {usage}, not {asked!r:.60}.")
    for name, each in asked.items():
        if not isinstance(name, str) or not isinstance(each, Asked):
            raise SketchError(f"{name!r}: {each!r:.60} is not a name and a question, as in {usage}.")
        if timezone is not None and each._at is not None:
            from beam_sketch.columns.moments import check_zone_named

            check_zone_named("at", each._at, timezone)
    return {name: each._question for name, each in asked.items()}


class Ranked(Question):
    """A question whose answer is the `k` leaders of a sketch, or of a difference of two."""

    def __init__(self, query: Query, k: int, sketch: Sketch | None, intervals: str) -> None:
        self.query, self._k, self._intervals = query, whole_number("k", k), checked_intervals(intervals)
        self._empty = checked_empty(FrequencySketch() if sketch is None else sketch)

    def summary(self) -> Sketch:
        return self._empty.empty()

    def second_pass(self, *summaries: Sketch) -> Shortlist | None:
        if all_exact(summaries):
            return None
        from beam_sketch.sketches.shortlist import Shortlist, takes_second_pass

        return Shortlist(summaries, self._k, self._intervals) if takes_second_pass(summaries) else None
