"""The merged sketch of each window, for storing or for questions of one's own."""

from __future__ import annotations

from typing import Any

import apache_beam as beam

from beam_sketch.columns.query import Conditions, Field, Fields, Query
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.transforms.combine.fn import SketchFn
from beam_sketch.transforms.combine.stages import Summarise, or_default
from beam_sketch.transforms.outputs import together
from beam_sketch.transforms.read.from_rows import TakesRows


class Sketches(TakesRows):
    """Rows, keys, batches or sketches to one merged sketch for each window and pane.

    It is `TopK.Globally` without the ranking. Empty bounded input in the global window gives an empty
    sketch, and any other empty window gives no output.

    Args:
        sketch: An empty sketch of the class and size wanted. The default is `FrequencySketch()`.
        weighted, fanout, key, weight, where: As for `TopK`.
    """

    def __init__(
        self,
        sketch: Sketch | None = None,
        weighted: bool = False,
        fanout: int | None = None,
        *,
        key: Fields = None,
        weight: Field | None = None,
        where: Conditions = None,
    ) -> None:
        super().__init__(Query.of(key, weight, where, None), weighted)
        sketch = FrequencySketch() if sketch is None else sketch
        self._fn = SketchFn(sketch, weighted)
        self._summarise = Summarise(self._fn, fanout=fanout)
        self._nothing = sketch.empty()

    def expand(self, elements: beam.PCollection) -> Any:
        (elements,), dead = self._elements([elements])
        sketches = or_default(elements | self._summarise, self._nothing)
        return together(sketches, *dead)

    def display_data(self) -> dict[str, Any]:
        return self._fn.display_data() | self._shown_query()
