"""What the sketches of whole records share. They merge and are stored like any other, but rank no one key."""

from __future__ import annotations

from typing import Any, ClassVar

from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Estimate, Ranking
from beam_sketch.model.wide import Wide
from beam_sketch.sketches.products import Parts
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sketches.weights import Weights, exact_weights


class Survey(Sketch):
    """Its `_add` is given a `Wide`. `_command` names the command that reads it."""

    _subtracts = False
    _takes_negative = False
    _names_keys = False
    _counts_records = True
    _command: ClassVar[str]

    def _prepare(self, keys: Any, weights: Any) -> tuple[Any, int, Weights]:
        return self._prepare_batch(Batch(keys, weights))

    def _prepare_batch(self, batch: Batch) -> tuple[Any, int, Weights]:
        return Wide.of(batch), len(batch), exact_weights(batch.weights, len(batch))

    def _estimates(self, keys: Any, probable: bool) -> list[Estimate]:
        raise self._keyless()

    def _top(self, k: int, method: str, candidates: Any, probable: bool) -> Ranking:
        raise self._keyless()

    def _parts(self) -> Parts:
        raise self._keyless()

    def _keyless(self) -> SketchError:
        return SketchError(
            f"A {type(self).__name__} counts no one key. Read it with `beam-sketch {self._command}`, or with "
            "its question's `answer`."
        )
