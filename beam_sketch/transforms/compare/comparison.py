"""What the transforms that compare have in common: rows, groups, and the answer for each pair of sketches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import apache_beam as beam

from beam_sketch.model.errors import SketchError
from beam_sketch.questions.question import Question
from beam_sketch.transforms.combine.accounts import accounts_of
from beam_sketch.transforms.combine.fn import SummaryFn
from beam_sketch.transforms.combine.grouped import by_group, with_group_coder
from beam_sketch.transforms.combine.stages import checked_fanout, or_default
from beam_sketch.transforms.outputs import together
from beam_sketch.transforms.read.from_rows import TakesRows


class Comparison(TakesRows):
    """Puts a question about two sides to one input or two. With a `group=` it is its own `PerKey`."""

    _per_key: ClassVar[bool] = False

    def __init__(self, question: Question, weighted: bool, fanout: int | None) -> None:
        query = question.query
        super().__init__(query, weighted, question.row)
        if self._per_key and query.key and not query.group:
            raise SketchError("On rows, PerKey needs a group=.")
        self._question, self._weighted, self._fanout = question, weighted, checked_fanout(fanout)
        self._keyed = self._per_key or bool(query.group)
        self._fn = SummaryFn(question.summary(), weighted, compared=True)
        # This also refuses a sketch that cannot subtract, or names no keys, while the pipeline is built.
        self._nothing = question.answer(question.summary(), question.summary())

    def with_records(self) -> Self:
        """Gives `(answers, records)`: the second holds the whole account of each window and pane.

        By group, only this shows the records that were not counted. Any dead letters come third.
        """
        return self._also(records=True)

    def default_label(self) -> str:
        return type(self).__qualname__

    def display_data(self) -> dict[str, Any]:
        return self._fn.display_data() | self._shown_query()

    def _compare(self, inputs: Sequence[beam.PCollection]) -> Any:
        inputs, dead = self._elements(inputs)
        if self._keyed:
            pairs = [by_group(each, f"ByGroup{side}") for side, each in enumerate(inputs)]
            answers = with_group_coder(self._answers(pairs), pairs)
        else:
            answers = or_default(self._answers(inputs), self._nothing)
        accounts = [accounts_of(inputs)] if self._with_records else []
        return together(answers, *accounts, *dead)

    def _answers(self, inputs: list[beam.PCollection]) -> beam.PCollection:
        raise NotImplementedError
