"""`TopK` for Beam YAML."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import apache_beam as beam

from beam_sketch.columns.query import Query
from beam_sketch.model.batch import Batch
from beam_sketch.model.records import Records
from beam_sketch.transforms.combine.grouped import by_group
from beam_sketch.transforms.combine.top_k import TopK
from beam_sketch.transforms.outputs import together
from beam_sketch.transforms.read.from_rows import TakesRows
from beam_sketch.transforms.to_rows import MaybeText, as_rows, rank_row_type
from beam_sketch.transforms.yaml.config import Errors, MaybeNumber, RowFields, empty_sketch, outputs

RankRow = rank_row_type("RankRow", __name__, int)
DecimalRankRow = rank_row_type("DecimalRankRow", __name__, Decimal)


class TopKRows(beam.PTransform):
    """Ranks batches, sketches or any rows, and gives a row for each of the heaviest keys.

    Args:
        k: How many keys to list.
        key: For rows, the field or the list of fields to count. A function such as `subnet(ip,16)` is a field.
        weight: For rows, a field to sum.
        group: For rows, a field with one ranking for each of its values.
        per_group: For batches, one ranking for each value of the `group` that `ReadLogs` was given.
        memory: The sketch's size.
        seed: The sketch's hash seed.
        fanout: As for `beam_sketch.TopK`.
        decimal: Whether the counts are decimals, and not integers.
        where: For rows, a condition such as `status>=500`, or a list of them.
        reversible: Whether the sketch is a reversible one, as those of a store may be.
        error_handling: For rows, its `output` names an output of those that could not be counted.
    """

    def __init__(
        self,
        k: int = 10,
        key: Any = None,
        weight: MaybeText = None,
        group: Any = None,
        per_group: bool = False,
        memory: MaybeText = None,
        seed: int = 0,
        fanout: MaybeNumber = None,
        decimal: bool = False,
        where: Any = None,
        reversible: bool = False,
        error_handling: Any = None,
    ) -> None:
        super().__init__()
        self._row = DecimalRankRow if decimal else RankRow
        self._fields, self._errors = RowFields(key, weight, where, group, per_group), Errors(error_handling)
        top = TopK.PerKey if self._fields.grouped else TopK.Globally
        self._top = top(k, empty_sketch(memory, seed, reversible), fanout=fanout)

    def expand(self, elements: beam.PCollection) -> Any:
        self._fields.check([elements], "TopK")
        elements, errors = self._errors.apply(elements, _Counted(Query.of(*self._fields[:4])))
        return outputs(elements | self._top | "ToRows" >> as_rows(self._row), errors)


class _Counted(TakesRows):
    """Rows as batches. The output has no other place for an account, so a row with no key stays in its group's."""

    def __init__(self, query: Query) -> None:
        super().__init__(query, weighted=False)

    def expand(self, rows: beam.PCollection) -> Any:
        query = self._query
        (batches,), dead = self._elements([rows])
        if len(query.group) == 1 and not query.where:
            needed = [str(each) for each in (*query.key, query.weight) if each is not None]
            keyless = rows | "Keyless" >> beam.FlatMap(_keyless, needed, str(query.group[0]))
            pairs = by_group(batches)
            keyless.element_type = pairs.element_type
            batches = (pairs, keyless) | "Both" >> beam.Flatten()
        return together(batches, *dead)


def _keyless(row: Any, needed: Any, group: str) -> Iterator[Any]:
    if type(value := getattr(row, group, None)) in (str, int) and any(
        getattr(row, name, True) is None for name in needed
    ):
        yield value, Batch([], records=Records(missing=1))
