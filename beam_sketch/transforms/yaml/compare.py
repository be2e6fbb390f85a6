"""`Changes` and `Unmatched` for Beam YAML."""

from typing import Any

import apache_beam as beam

from beam_sketch.model.errors import SketchError
from beam_sketch.transforms.compare.changes import Changes
from beam_sketch.transforms.compare.unmatched import Unmatched
from beam_sketch.transforms.to_rows import MaybeText, ToRows
from beam_sketch.transforms.yaml.config import Errors, MaybeNumber, RowFields, empty_sketch, outputs


class _Compare(beam.PTransform):
    """Applies a comparison, made once its inputs are known to fit, and gives rows."""

    def __init__(self, kind: Any, fields: RowFields, errors: Errors, decimal: bool, **arguments: Any) -> None:
        super().__init__()
        self._kind, self._fields, self._errors = kind, fields, errors
        self._decimal, self._arguments = decimal, arguments

    def _rows(self, inputs: Any, sides: tuple[str, str], alone: bool) -> Any:
        name = self._kind.__name__
        if isinstance(inputs, dict) and set(inputs) == set(sides):
            inputs = tuple(inputs[side] for side in sides)
        elif not (alone and isinstance(inputs, beam.PCollection)):
            raise SketchError(f"{name} takes two inputs by name: input: {{{sides[0]}: A, {sides[1]}: B}}.")
        self._fields.check(inputs if isinstance(inputs, tuple) else [inputs], name)
        kind = self._kind.PerKey if self._fields.grouped else self._kind
        rankings, errors = self._errors.apply(inputs, kind(**self._arguments, **self._fields.arguments()))
        return outputs(rankings | ToRows(self._decimal), errors)


class ChangesRows(_Compare):
    """Gives a row for each key that changed most from the input `before` to `after`, or from window to window.

    Args:
        k: How many keys to list.
        key: As for `TopK`, as are `weight`, `where`, `group`, `per_group`, `memory`, `seed`, `reversible`, `fanout`,
            `decimal` and `error_handling`.
        exact: As for `beam_sketch.Changes`, as are `may_differ`, `first_window`, `silent_windows`, `rank` and `only`.
    """

    def __init__(
        self,
        k: int = 10,
        key: Any = None,
        weight: MaybeText = None,
        where: Any = None,
        group: Any = None,
        per_group: bool = False,
        memory: MaybeText = None,
        seed: int = 0,
        reversible: bool = False,
        fanout: MaybeNumber = None,
        exact: bool = False,
        may_differ: Any = "where",
        first_window: bool = True,
        silent_windows: bool = False,
        decimal: bool = False,
        error_handling: Any = None,
        rank: str = "change",
        only: MaybeText = None,
    ) -> None:
        super().__init__(
            Changes,
            RowFields(key, weight, where, group, per_group),
            Errors(error_handling),
            decimal,
            k=k,
            sketch=empty_sketch(memory, seed, reversible),
            fanout=fanout,
            exact=exact,
            may_differ=may_differ,
            first_window=first_window,
            silent_windows=silent_windows,
            rank=rank,
            only=only,
        )

    def expand(self, inputs: Any) -> Any:
        return self._rows(inputs, ("before", "after"), alone=True)


class UnmatchedRows(_Compare):
    """Gives a row for every key whose counts differ between the inputs `left` and `right`.

    Args:
        capacity: How many unmatched keys to make room for. The job fails if there are more.
        key: As for `TopK`, as are `weight`, `where`, `group`, `per_group`, `seed`, `fanout`, `decimal` and
            `error_handling`.
        may_differ: As for `beam_sketch.Unmatched`.
    """

    def __init__(
        self,
        capacity: int = 1000,
        key: Any = None,
        weight: MaybeText = None,
        where: Any = None,
        group: Any = None,
        per_group: bool = False,
        seed: int = 0,
        fanout: MaybeNumber = None,
        may_differ: Any = None,
        decimal: bool = False,
        error_handling: Any = None,
    ) -> None:
        super().__init__(
            Unmatched,
            RowFields(key, weight, where, group, per_group),
            Errors(error_handling),
            decimal,
            capacity=capacity,
            seed=seed,
            fanout=fanout,
            may_differ=may_differ,
        )

    def expand(self, inputs: Any) -> Any:
        return self._rows(inputs, ("left", "right"), alone=False)
