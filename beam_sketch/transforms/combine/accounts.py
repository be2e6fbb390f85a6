"""The account of every record, for answers by group: a record that was not counted is in none of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import apache_beam as beam

from beam_sketch.model.batch import Batch
from beam_sketch.model.records import Records
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.transforms.combine.stages import or_default


def accounts_of(inputs: Sequence[beam.PCollection], sliding: Any = None) -> beam.PCollection:
    """One `Records` of all the inputs' elements for each window and pane. `sliding` is windows to apply."""
    each = [
        elements | f"Accounts{side or ''}" >> beam.Map(_account).with_output_types(Records)
        for side, elements in enumerate(inputs)
    ]
    accounts = each | "BothAccounts" >> beam.Flatten() if each[1:] else each[0]
    if sliding is not None:
        accounts |= sliding if isinstance(sliding, beam.WindowInto) else beam.WindowInto(sliding)
    add = beam.CombineGlobally(_add_accounts).with_output_types(Records).without_defaults()
    return or_default(accounts | "AddAccounts" >> add, Records(), "Accounts")


def _account(element: Any) -> Records:
    value = element[1] if isinstance(element, tuple) and len(element) == 2 else element
    if isinstance(value, (Batch, Sketch)) and value.records is not None:
        return value.records
    return Records(len(value) if isinstance(value, Batch) else 1)


def _add_accounts(accounts: Iterable[Any]) -> Any:
    return sum(accounts, Records())
