"""What sets these records apart: from the rest, from another log, or from before a time?"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from beam_sketch.columns.moments import parse_moment
from beam_sketch.columns.query import Conditions, Field, Fields, Query
from beam_sketch.columns.timing import Moment
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.model.explanation import Explanation
from beam_sketch.model.report import Report
from beam_sketch.questions.explain.comparison import Comparison
from beam_sketch.questions.explain.figures import explanation
from beam_sketch.questions.explain.finding import find_causes
from beam_sketch.questions.explain.tally import Tally
from beam_sketch.questions.question import Asked, Question
from beam_sketch.sketches.contrast import DEFAULT_MEMORY, ContrastSketch
from beam_sketch.sketches.sketch import Sketch

DEFAULT_CAUSES, MOST_CAUSES = 5, 50
NOTHING_TO_EXPLAIN = "Say what to explain: some records with `focus=`, or a change with `at=` or `baseline=`."

# Given a query and an empty tally, it reads the sides again and gives each one's tally, or none if it cannot.
Recount = Callable[[Query, Tally], Sequence[Tally]]


class Causes(Question):
    """Up to `k` causes, from one sketch, or from a baseline's and one. `query` is wide."""

    row = Report

    def __init__(
        self, query: Query, k: int, empty: ContrastSketch, at: int | None, baseline: Sketch | None = None
    ):
        self.query = replace(query, timed=None if at is None else "at")
        self._k, self._empty, self._at = whole_number("k", k, most=MOST_CAUSES), empty, at
        self._baseline = [] if baseline is None else [baseline]

    def summary(self) -> ContrastSketch:
        return self._empty.empty()

    def answer(self, *summaries: ContrastSketch, recount: Recount | None = None) -> Explanation:
        sketches = [each for each in (*self._baseline, *summaries) if isinstance(each, ContrastSketch)]
        comparison = Comparison.of(sketches, self._at, self.query.definition().get("focus", ()))
        if not comparison.focus and comparison.sides == 1:
            raise SketchError(NOTHING_TO_EXPLAIN)
        chosen = isinstance((sketches[-1].definition or {}).get("fields"), list)
        findings = find_causes(comparison, self._k, chosen)
        answer = explanation(comparison, findings, self._k)
        if recount and not all(each.certain for each in answer.causes):
            empty = Tally([each.values for each in findings.causes], comparison.places, comparison.at)
            if sides := recount(replace(self.query, key=empty.fields, wide="named"), empty):
                tally = sides[0].as_before().merge(sides[1]) if sides[1:] else sides[0]
                # With other fields named, a file could be taken for another format.
                if tally.records == comparison.records:
                    answer = explanation(comparison, findings, self._k, tally)
        return replace(answer, records=summaries[-1].records) if self._baseline else answer


class Explain(Asked):
    """The combinations of up to three values that set some records apart, as an `Explanation`.

    Args:
        focus: The records to explain, as a condition such as "status=5xx", or a list of them.
        k: The most causes to list.
        at: A date, or an age such as "6h". What came from then on is compared with what came before.
        baseline: In place of `at`, a sketch of other records to compare with, made by `sketch()` with this focus.
        fields: The fields, or functions of them, to search. The default is all that could hold a cause.
        weight, where, group: As for `Top`.
        memory: The size of the sample, in bytes or as text such as "32MiB".
        seed: Chooses the sample.
    """

    def __init__(
        self,
        focus: Conditions = None,
        k: int = DEFAULT_CAUSES,
        *,
        at: Moment | None = None,
        baseline: Sketch | None = None,
        fields: Fields = None,
        weight: Field | None = None,
        where: Conditions = None,
        group: Fields = None,
        memory: str | int = DEFAULT_MEMORY,
        seed: int = 0,
    ) -> None:
        if baseline is not None and at is not None:
            raise SketchError("`at=` and `baseline=` both say what to compare with. Give one of them.")
        if baseline is not None and not isinstance(baseline, ContrastSketch):
            raise SketchError(
                f"`baseline=` takes a sketch of the other records, not {baseline!r:.60}. "
                "Make one with bs.ask(other, {'before': q.Explain(...).sketch()})."
            )
        moment = None if at is None else parse_moment("at", at)
        query = Query.of(None, weight, where, group).widened(fields, focus)
        super().__init__(Causes(query, k, ContrastSketch(memory, seed, moment), moment, baseline))
        self._at = at
