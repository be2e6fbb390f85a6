"""The keys that changed most."""

from __future__ import annotations

import pickle
from collections.abc import Collection, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.typehints import typehints

from beam_sketch.columns.query import Conditions, Field, Fields, Query
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Ranking
from beam_sketch.questions.changes import LargestChanges, Succession, checked_aspects
from beam_sketch.sketches.merging import all_exact
from beam_sketch.sketches.shortlist import takes_second_pass
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.transforms.combine.answers import answering
from beam_sketch.transforms.combine.grouped import group_type
from beam_sketch.transforms.compare.comparison import Comparison
from beam_sketch.transforms.compare.pairs import sketch_both, two_inputs
from beam_sketch.transforms.compare.second_pass import MergeShortlists, RecountSide
from beam_sketch.transforms.compare.successive import sketch_successive
from beam_sketch.transforms.windows import why_not_two_stages


class _Changes(Comparison):
    def __init__(
        self,
        k: int,
        sketch: Sketch | None = None,
        weighted: bool = False,
        fanout: int | None = None,
        *,
        exact: bool = False,
        intervals: str = "certain",
        rank: str = "change",
        only: str | None = None,
        key: Fields = None,
        weight: Field | None = None,
        where: Conditions = None,
        group: Fields = None,
        may_differ: str | Collection[str] = "where",
        first_window: bool = True,
        silent_windows: bool = False,
    ) -> None:
        query = Query.of(key, weight, where, group)
        super().__init__(
            LargestChanges(query, k, sketch, intervals, checked_aspects(may_differ), rank, only),
            weighted,
            fanout,
        )
        self._exact, self._rule = exact, Succession(first_window, silent_windows)
        self._shown = {"k": k, "exact": exact, "intervals": intervals, "fanout": self._fanout}
        self._shown |= {"rank": rank, "only": only or "any"} if only or rank != "change" else {}
        if exact and sketch is not None and not takes_second_pass([sketch]):
            raise SketchError(
                f"exact=True needs a FrequencySketch or a ReversibleSketch, not a {type(sketch).__name__}."
            )

    def expand(self, inputs: Any) -> Any:
        if isinstance(inputs, beam.PCollection) and not self._exact:
            return self._compare([inputs])
        inputs = two_inputs(inputs, "(before, after) | bs.Changes(k)")
        if self._rule != Succession(True, False):
            raise SketchError(
                "first_window= and silent_windows= are for the successive windows of one input."
            )
        return self._compare(inputs)

    def display_data(self) -> dict[str, Any]:
        return self._shown | super().display_data()

    def _answers(self, inputs: list[beam.PCollection]) -> beam.PCollection:
        if len(inputs) == 1:
            return self._rank(sketch_successive(inputs[0], self._fn, self._fanout, self._keyed, self._rule))
        if self._exact:
            return self._twice(inputs)
        return self._rank(sketch_both(inputs, self._fn, self._fanout, self._keyed))

    def _rank(self, pairs: beam.PCollection) -> beam.PCollection:
        return pairs | "Rank" >> answering(pairs, self._question, self._keyed, Ranking)

    def _twice(self, inputs: list[beam.PCollection]) -> beam.PCollection:
        if not all(pcoll.is_bounded for pcoll in inputs):
            raise SketchError("exact=True reads its input twice, so it cannot take a stream. Leave it out.")
        if reason := why_not_two_stages(inputs[0]):
            raise SketchError(f"exact=True needs one final sketch for each window, but {reason}.")
        keyed, pairs = self._keyed, sketch_both(inputs, self._fn, self._fanout, self._keyed)
        by_group = typehints.KV[group_type(pairs) if keyed else Any, Any]
        shortlists = beam.FlatMap(_shortlist, self._question, keyed).with_output_types(by_group)
        templates = beam.pvalue.AsDict(pairs | "Shortlist" >> shortlists)
        recounts = [beam.ParDo(RecountSide(side, self._weighted, keyed), templates) for side in (0, 1)]
        settled = self._rank(
            pairs | "AlreadyExact" >> beam.Filter(_is_exact, keyed).with_output_types(pairs.element_type)
        )
        recounted = (
            [inputs[side] | f"Recount{side}" >> recounts[side].with_output_types(by_group) for side in (0, 1)]
            | "Parts" >> beam.Flatten()
            | "Merge" >> beam.CombinePerKey(MergeShortlists())
            | "RankRecounted" >> beam.MapTuple(_ranking, keyed=keyed).with_output_types(settled.element_type)
        )
        return (recounted, settled) | "Rankings" >> beam.Flatten()


class Changes(_Changes):
    """Ranks keys by their count after minus their count before, as a `Ranking` of `Change` rows.

    `(before, after) | Changes(k)` gives one ranking for each window and pane. `keys | Changes(k)`, in
    fixed or sliding windows, compares each window's on-time pane with that of the window before it.
    Elements are rows, or else keys, batches or sketches, as for `SketchFn`.

    Args:
        k: How many keys to list.
        sketch: An empty `FrequencySketch` or `ReversibleSketch` of the size wanted.
        weighted: Whether single elements are (key, weight) tuples.
        fanout: As for `TopK`.
        exact: Go over two bounded inputs a second time, to find keys that no summary kept and to count
            them exactly. Where one input is a sketch, the other's keys are candidates for the difference.
        intervals: As for `Sketch.top`.
        rank: "share" ranks keys by how surprising the change in their share of the total is, as `Shift` rows.
        only: "new" or "gone" lists just the keys that were certainly absent before, or after.
        key, weight, where, group: As for `TopK`. With a `group`, the output is that of `PerKey`.
        may_differ: Which of "key", "regex", "weight" and "where" two logs may have been read with differently.
        first_window: Whether the first window of one bounded input is ranked, though all its keys are new.
        silent_windows: Whether a window with no elements is ranked, after one that had some.
    """

    class PerKey(_Changes):
        """Compares each group with itself, and gives (group, `Ranking`). See `Changes` for the arguments.

        Elements are as for `TopK.PerKey`.
        """

        _per_key = True


def _is_exact(element: Any, keyed: bool) -> bool:
    return all_exact(element[1] if keyed else element)


def _shortlist(element: Any, question: Any, keyed: bool) -> Iterator[Any]:
    group, pair = element if keyed else (None, element)
    if (shortlist := question.second_pass(*pair)) is not None:
        yield group, pickle.dumps(shortlist)


def _ranking(group: Any, shortlist: Any, keyed: bool = False) -> Any:
    return (group, shortlist.ranking()) if keyed else shortlist.ranking()
