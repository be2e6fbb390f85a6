"""Any number of questions, answered from one read on Beam."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import apache_beam as beam

from beam_sketch.columns.query import Conditions, Field, Fields, Query, checked_field
from beam_sketch.columns.timing import Duration, Moment, Timing
from beam_sketch.model.errors import SketchError
from beam_sketch.questions.question import Asked, Question, checked_questions
from beam_sketch.sources.logs import Logs, Paths, unpacked
from beam_sketch.sources.request import Hints, Request
from beam_sketch.transforms.combine.accounts import accounts_of
from beam_sketch.transforms.combine.answers import answering
from beam_sketch.transforms.combine.fn import SummaryFn
from beam_sketch.transforms.combine.grouped import by_group
from beam_sketch.transforms.combine.stages import Summarise, checked_fanout, or_default
from beam_sketch.transforms.lineage import Facts, declare
from beam_sketch.transforms.outputs import MoreOutputs, together
from beam_sketch.transforms.read.from_rows import from_rows
from beam_sketch.transforms.read.read_logs import dead_letters, read_logs
from beam_sketch.transforms.read.stamps import Stamps


class Ask(MoreOutputs):
    """Gives a dict with a PCollection for each question: its answers, or with a group (group, answer) pairs.

    `rows | Ask(asked)` answers in the rows' own windows, and `p | Ask(asked, source=logs)` reads log files.

    Args:
        asked: The questions, by name.
        source: `Logs`, or their paths, on any of Beam's file systems.
        key, weight, where, group: As for `ask`.
        window, since, until: With a `source`, as for `ask`.
        fanout: As for `TopK`.
        time: The field that holds a record's time, where it is not the usual one. It sets no row's window.
    """

    def __init__(
        self,
        asked: Mapping[str, Asked],
        source: Logs | Paths | None = None,
        *,
        key: Fields = None,
        weight: Field | None = None,
        where: Conditions = None,
        group: Fields = None,
        window: Duration | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        fanout: int | None = None,
        time: Field | None = None,
    ) -> None:
        super().__init__()
        patterns, hints = ([], Hints()) if source is None else unpacked(source)
        self._questions = checked_questions(asked, hints.timezone)
        shared = Query.of(key, weight, where, group)
        if time is not None:
            hints = hints._replace(time=checked_field("time", time))
        self._patterns = patterns or None
        timing = Timing.of(window, window is not None, since, until, hints.timezone)
        if source is None and timing.needs_times:
            raise SketchError(
                f"{timing.needs_times}= is for a source= of logs. Rows have the windows that the pipeline gave "
                "them, and a condition such as where='time>=2026-03-04' picks their times."
            )
        self._request = Request(
            tuple(each.query.over(shared) for each in self._questions.values()), hints, timing
        )
        self._stamps = Stamps.of(timing.window, None)
        self._fanout = checked_fanout(fanout)

    def with_dead_letters(self) -> Ask:
        """Gives `(answers, dead_letters)`. The second is as for `TopK` on rows, and as for `ReadLogs` on logs."""
        return self._also(dead_letters=True)

    def with_records(self) -> Ask:
        """Gives `(answers, records)`: the second has each question's whole account, for each window and pane.

        With a group, only this shows the records that were not counted. Any dead letters come third.
        """
        return self._also(records=True)

    def expand(self, begin: Any) -> Any:
        if isinstance(begin, beam.PCollection) == (self._patterns is not None):
            raise SketchError("Ask reads a PCollection of rows, or else a source= of logs: give just one.")
        if self._patterns is None:
            queries, time = self._request.queries, self._request.hints.time
            batches, dead = from_rows(begin, queries, dead_letters=self._with_dead_letters, time=time)
        else:
            batches, chunks = read_logs(begin | beam.Impulse(), self._patterns, self._request, self._stamps)
            dead = dead_letters(chunks) if self._with_dead_letters else None
        answers = {
            name: own | f"Answer({name})" >> _Answer(question, query, self._fanout)
            for (name, question), query, own in zip(
                self._questions.items(), self._request.queries, batches, strict=True
            )
        }
        more: list[Any] = [dead] if self._with_dead_letters else []
        if self._with_records:
            named = zip(self._questions, batches, strict=True)
            more.insert(0, {name: own | f"Records({name})" >> _Accounts() for name, own in named})
        return together(answers, *more)

    def display_data(self) -> dict[str, Any]:
        shown = {name: self._request.definition(place) for place, name in enumerate(self._questions)}
        return {"questions": ascii(shown), "patterns": ascii(self._patterns)}


class _Accounts(beam.PTransform):
    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        return accounts_of([batches])


class _Answer(beam.PTransform):
    def __init__(self, question: Question, query: Query, fanout: int) -> None:
        super().__init__()
        self._question, self._keyed, self._fanout = question, bool(query.group), fanout
        declare(self, Facts(weighs=query.weight is not None, row=question.row))

    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        question, keyed = self._question, self._keyed
        nothing = question.answer(question.summary())
        summarise = Summarise(SummaryFn(question.summary()), keyed, self._fanout)
        summaries = (by_group(batches) if keyed else batches) | summarise
        answers = summaries | "Answer" >> answering(summaries, question, keyed, type(nothing))
        return answers if keyed else or_default(answers, nothing)
