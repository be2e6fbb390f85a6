"""The heaviest keys, of everything or of each group."""

from __future__ import annotations

from typing import Any

import apache_beam as beam

from beam_sketch.columns.query import Conditions, Field, Fields, Query
from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.transforms.combine.accounts import accounts_of
from beam_sketch.transforms.combine.decode import Decode
from beam_sketch.transforms.combine.fn import SketchFn
from beam_sketch.transforms.combine.grouped import by_group, with_group_coder
from beam_sketch.transforms.combine.stages import Summarise, or_default
from beam_sketch.transforms.outputs import together
from beam_sketch.transforms.read.from_rows import TakesRows


class _TopK(TakesRows):
    _keyed: bool

    def __init__(
        self,
        k: int,
        sketch: Sketch | None = None,
        weighted: bool = False,
        fanout: int | None = None,
        *,
        method: str = "auto",
        candidates: Any = None,
        sliding: Any = None,
        intervals: str = "certain",
        key: Fields = None,
        weight: Field | None = None,
        where: Conditions = None,
        group: Fields = None,
    ) -> None:
        super().__init__(Query.of(key, weight, where, group), weighted)
        if key is not None and self._keyed != (group is not None):
            raise SketchError("On rows, TopK.PerKey needs a group=, and TopK.Globally takes none.")
        sketch = FrequencySketch() if sketch is None else sketch
        fn = SketchFn(sketch, weighted)
        self._sketches = Summarise(fn, self._keyed, fanout, sliding)
        self._decode = Decode(k, method, candidates, intervals=intervals)
        self._sliding = sliding
        # This also refuses a table without candidates while the pipeline is being built.
        self._nothing = sketch.top(k, method, None if candidates is None else [])
        self._shown = {**self._decode.display_data(), **fn.display_data(), "fanout": fanout or 1}

    def default_label(self) -> str:
        return f"TopK.{type(self).__name__}({self._shown['k']})"

    def display_data(self) -> dict[str, Any]:
        return self._shown | self._shown_query()


class TopK:
    """The `k` heaviest keys, as `TopK.Globally(k)` or `TopK.PerKey(k)`. Both take these arguments.

    Args:
        k: How many keys to list.
        sketch: An empty sketch of the class and size wanted. The default is `FrequencySketch()`.
        weighted: Whether single elements are (key, weight) tuples. A batch carries its own weights.
        fanout: Merge the workers' sketches in this many shards first. It is refused, when the pipeline
            is built, for sessions and wherever a window can fire more than one pane.
        method: As for `Decode`.
        candidates: As for `Decode`.
        intervals: As for `Decode`.
        sliding: `SlidingWindows`, or a `WindowInto` of them, to apply here. Each event is then sketched
            once, in a slice, and each window adds up its slices.
        key, weight, where, group: As for `questions.Top`. With a `key`, the elements are rows: dicts,
            `beam.Row`s, named tuples, dataclasses, Arrow tables or record batches, or data frames.
    """

    class Globally(_TopK):
        """Rows, keys or batches to one `Ranking` for each window and pane. See `TopK` for the arguments.

        Empty bounded input gives an empty ranking. An empty window gives no output.
        """

        _keyed = False

        def expand(self, elements: beam.PCollection) -> Any:
            (elements,), dead = self._elements([elements], self._sketches.later_windows)
            rankings = or_default(elements | self._sketches | self._decode, self._nothing)
            return together(rankings, *dead)

    class PerKey(_TopK):
        """Rows, (group, key) pairs or batches with groups to (group, `Ranking`). See `TopK` for the arguments."""

        _keyed = True

        def with_records(self) -> TopK.PerKey:
            """Gives `(rankings, records)`: the second holds one `Records` for each window and pane.

            A record that was filtered, missing or unparsed has no group, so only this account shows it.
            Any dead letters come third.
            """
            return self._also(records=True)

        def expand(self, elements: beam.PCollection) -> Any:
            (elements,), dead = self._elements([elements], self._sketches.later_windows)
            pairs = by_group(elements)
            rankings = with_group_coder(pairs | self._sketches | self._decode, [pairs])
            accounts = [accounts_of([elements], self._sliding)] if self._with_records else []
            return together(rankings, *accounts, *dead)
