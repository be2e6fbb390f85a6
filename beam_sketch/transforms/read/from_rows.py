"""Rows and tables as batches."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindow, GlobalWindows, WindowFn
from apache_beam.typehints import schemas
from apache_beam.utils.timestamp import MIN_TIMESTAMP

from beam_sketch.columns.query import Field, Query, call_in
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.request import Hints, Request
from beam_sketch.sources.rows.block import RowBlock
from beam_sketch.sources.rows.objects import Objects
from beam_sketch.sources.rows.reader import SOURCE, BadRow, RowReader
from beam_sketch.sources.rows.shapes import (
    OBJECTS_AT_ONCE,
    TABLE_ROWS_AT_ONCE,
    blocks_of,
    is_table,
)
from beam_sketch.sources.selection import unknown_field
from beam_sketch.transforms.lineage import Facts, declare
from beam_sketch.transforms.outputs import MoreOutputs
from beam_sketch.transforms.read import metrics
from beam_sketch.transforms.read.gathering import DEAD_LETTERS, Gathering, Lot

_ALL_TIME = 1 << 62
# Sizes are in rows of a table, which take far less room than a row that is an object.
_OBJECT = TABLE_ROWS_AT_ONCE // OBJECTS_AT_ONCE


class Batches(NamedTuple):
    """A PCollection of batches for each question, and one of what could not be read."""

    questions: list[beam.PCollection]
    dead_letters: beam.PCollection


def from_rows(
    rows: beam.PCollection,
    queries: Sequence[Query],
    label: str = "FromRows",
    windowfn: WindowFn | None = None,
    dead_letters: bool = False,
    time: Field | None = None,
) -> Batches:
    """Reads the rows once for all the queries. `windowfn` is that of any windows still to be applied.

    Only with `dead_letters` does a bad row keep its timestamp, which slows every row down.
    """
    request = Request(tuple(queries), Hints(time=time))
    RowReader(request)  # Refuses a query that has no key.
    _check_schema(rows, [*(field for query in queries for field in query.fields), *filter(None, [time])])
    windowfn = windowfn or rows.windowing.windowfn
    read = (
        _ReadStamped if dead_letters else _ReadUntimed if isinstance(windowfn, GlobalWindows) else _ReadTimed
    )
    tags = [_tag(question) for question in range(len(queries))]
    outputs = rows | label >> beam.ParDo(read(request, windowfn)).with_outputs(DEAD_LETTERS, *tags[1:])
    batches = [outputs[tag] for tag in tags]
    for each in batches:
        each.element_type = Batch  # --runtime_type_check would hold dead letters to a hint on the step.
    return Batches(batches, outputs[DEAD_LETTERS])


class TakesRows(MoreOutputs):
    """A transform whose elements are rows when it has a `key`, and else keys, batches or sketches."""

    def __init__(self, query: Query, weighted: bool, row: type | None = None) -> None:
        super().__init__()
        if not query.key and query != Query():
            raise SketchError("weight=, where= and group= name fields of rows, so they need a key= too.")
        if query.key and weighted:
            raise SketchError(
                "weighted=True is for (key, weight) tuples. With key=, name a field as weight=."
            )
        self._query = query
        declare(self, Facts(weighs=weighted or query.weight is not None, row=row))

    def with_dead_letters(self) -> Self:
        """With `key=`, gives `(answers, dead_letters)`. A dead letter has the bad `.row` and a `.reason`."""
        if not self._query.key:
            raise SketchError("Only rows go to dead letters, so with_dead_letters() needs a key=.")
        return self._also(dead_letters=True)

    def _elements(
        self, inputs: Sequence[beam.PCollection], windowfn: WindowFn | None = None
    ) -> tuple[list[beam.PCollection], list[beam.PCollection]]:
        """Each input in a form that a combiner takes, and the dead letters if they were asked for."""
        if not self._query.key:
            return list(inputs), []
        read = [
            from_rows(rows, [self._query], f"FromRows{side}", windowfn, self._with_dead_letters)
            for side, rows in enumerate(inputs)
        ]
        dead = [each.dead_letters for each in read if self._with_dead_letters]
        if len(dead) > 1:
            dead = [dead | "DeadLetters" >> beam.Flatten()]
        return [each.questions[0] for each in read], dead

    def _shown_query(self) -> dict[str, str]:
        return {name: ascii(value) for name, value in self._query.definition().items() if self._query.key}


def takes_keys(transform: beam.PTransform) -> bool:
    """Whether a transform that could take rows was given no `key`, and so takes none."""
    return isinstance(transform, TakesRows) and not transform._query.key


def _tag(question: int) -> str | None:
    return f"question{question}" if question else None


def _check_schema(rows: beam.PCollection, fields: list[Field]) -> None:
    """Where the rows' fields are known, a mistyped one is refused as the pipeline is built."""
    if rows.element_type in (Batch, str, bytes, int):
        raise SketchError(f"key= names a field of rows, but these elements are {rows.element_type.__name__}.")
    try:
        names = [name for name, _ in schemas.named_fields_from_element_type(rows.element_type)]
    except (TypeError, ValueError):
        return
    kind = getattr(rows.element_type, "user_type", rows.element_type)
    for field in fields:
        while field not in names and (call := call_in(field)):
            field = call.field
        name = str(field)
        computed = isinstance(getattr(kind, name.partition(".")[0], None), property)
        if not (computed or name.isdigit() or any(f"{name}.".startswith(f"{each}.") for each in names)):
            raise unknown_field(name, names, None, SOURCE)


def _size(element: Any) -> int:
    if not is_table(element):
        return _OBJECT
    return max(len(element), _OBJECT) if hasattr(element, "__len__") else TABLE_ROWS_AT_ONCE


class _Read(Gathering):
    def __init__(self, request: Request, windowfn: WindowFn) -> None:
        super().__init__(windowfn, TABLE_ROWS_AT_ONCE)
        self._request = request

    def setup(self) -> None:
        self._reader, self._warned = RowReader(self._request), False

    def results(self, lot: Lot) -> Iterator[Any]:
        return (result for block in blocks_of(lot.elements) for result in self._read(block, lot))

    def _read(self, block: RowBlock, lot: Lot) -> Iterator[Any]:
        chunk, reasons = self._reader.read(block)
        metrics.count(chunk.records, 0)
        yield from (lot.output(batch, _tag(question)) for question, _, batch in chunk.parts)
        for row, reason in zip(block.rows(list(reasons)) if reasons else (), reasons.values(), strict=True):
            yield lot.output(BadRow(row, reason), DEAD_LETTERS, lot.stamps.get(id(row)))
        if not self._warned and (error := self._reader.unknown()):
            self._warned = True  # Rows yet to come may have it, so this cannot fail the job.
            logging.getLogger(__name__).warning("So far, %s", error)


class _ReadTimed(_Read):
    def process(
        self, element: Any, timestamp: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
    ) -> Any:
        return self.gather(element, _OBJECT if type(element) is dict else _size(element), timestamp, window)


class _ReadStamped(_ReadTimed):
    def __init__(self, request: Request, windowfn: WindowFn) -> None:
        super().__init__(request, windowfn)
        self._keeps_stamps = True
        if isinstance(windowfn, GlobalWindows):
            self._grain = _ALL_TIME


class _ReadUntimed(_Read):
    """Beam calls a DoFn far faster when it asks for no timestamp and no window.

    Rows of the class that came first wait apart, so that each costs one test and one append.
    """

    def start_bundle(self) -> None:
        super().start_bundle()
        self._kind: type | None = None
        self._alike: list[Any] = []
        self._others: list[Any] = []

    def process(self, element: Any) -> Any:
        if type(element) is self._kind:
            (alike := self._alike).append(element)
            return None if len(alike) < OBJECTS_AT_ONCE else self.finish_bundle()
        if self._kind is None and not is_table(element):
            self._kind = type(element)
            return self.process(element)
        self._others.append(element)
        self._left -= _size(element)
        return self.finish_bundle() if self._left <= 0 else None

    def finish_bundle(self) -> Iterator[Any]:
        lot = Lot(GlobalWindow(), MIN_TIMESTAMP.micros, MIN_TIMESTAMP.micros, self._others)
        alike = self._read(Objects(self._alike, {self._kind}), lot) if self._kind else ()
        self.start_bundle()
        # --runtime_type_check would use up any other kind of iterator.
        return (result for results in (alike, self.results(lot)) for result in results)
