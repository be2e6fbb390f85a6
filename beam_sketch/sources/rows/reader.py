"""Puts a request to blocks of rows, where one bad row must never stop the job."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from beam_sketch.columns.batches import Chunk, Part, batches_of, unparsed_batch
from beam_sketch.columns.named import Found
from beam_sketch.columns.query import Binding, Field, Place, Query, call_in
from beam_sketch.columns.values import BadValue
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import MAX_EXAMPLES, Records, Reject
from beam_sketch.sources.formats.dating import are_no_times
from beam_sketch.sources.request import Request
from beam_sketch.sources.rows.block import RowBlock
from beam_sketch.sources.rows.columns import BadValues, RowColumns, Whole
from beam_sketch.sources.rows.values import as_one_text, by_type
from beam_sketch.sources.selection import UnknownField, unknown_field

SOURCE = "rows"
_SAMPLE = 200


class BadRow(NamedTuple):
    """A row that could not be counted, and why. A row of a table is a dict."""

    row: Any
    reason: str


class RowReader:
    """Turns the blocks of one source into chunks. A row that is bad for one question still counts for others."""

    def __init__(self, request: Request) -> None:
        if not all(query.key or query.wide for query in request.queries):
            raise SketchError("Rows have no line to count, so they need `key=`, the name of a field.")
        self._request, self._time = request, request.hints.time
        timed = any(each.kind == "time" for query in request.queries for each in query.where + query.focus)
        self._clock = request.hints.clock() if timed or request.needs_times or request.wide else None
        self._seen: set[Field] = set()
        self._unseen: dict[Field, list[str]] = {}
        self._read = 0

    def read(self, block: RowBlock) -> tuple[Chunk, dict[int, str]]:
        """The block's batches, and the reason for each position that holds a bad row."""
        request, time = self._request, self._time_in(block)
        bindings = [self._bind(query, block, time) for query in request.queries]
        times = (time, Place("field", block.time_field)) if any(each.tests for each in bindings) else ()
        for condition, place in (each for binding in bindings for each in binding.tests):
            if place in times:
                condition.check_on_times()
        typed = [binding._replace(keys=()) if binding.names is not None else binding for binding in bindings]
        needed = time if request.needs_times else None
        fields = _fields_at([*(place for binding in typed for place in binding.places), needed])
        as_text = _fields_at([*(place for binding in bindings for place in binding.keys), time])
        every = any(binding.others is not None for binding in bindings)
        whole = Whole(
            {field: as_one_text(block.values(field)) for field in as_text if field not in fields},
            block.every_field() if every else Found({}),
            block.no_rows() if request.wide else {},
        )
        parts: list[Part] = []
        faults: list[dict[int, str]] = [{} for _ in bindings]
        for rows, values in by_type({field: block.values(field) for field in fields}, len(block)):
            own = whole if len(rows) == len(block) else whole.at(rows)
            columns = RowColumns(values, own, len(rows), self._clock, time)
            for question, binding in enumerate(bindings):
                parts += self._parts(question, binding, columns, rows, faults[question])
        parts += (self._account_for(question, each, block) for question, each in enumerate(faults) if each)
        self._read += len(block)
        reasons = {row: reason for each in reversed(faults) for row, reason in each.items()}
        return Chunk(parts, lines=len(block)), dict(sorted(reasons.items()))

    def unknown(self) -> UnknownField | None:
        """The error for a field that no row has had so far."""
        for field, names in self._unseen.items():
            return unknown_field(str(field), names, None, SOURCE)
        return None

    def _parts(
        self, question: int, binding: Binding, columns: RowColumns, rows: np.ndarray, faults: dict[int, str]
    ) -> Iterator[Part]:
        """Counts the rows together. A reader of text names only its first bad value, so the rest are halved."""
        try:
            batches = list(batches_of(columns, binding, self._request.timing, ()))
        except BadValue as bad:
            reasons = bad.reasons if isinstance(bad, BadValues) else {bad.row: bad.reason}
            faults.update({int(rows[row]): reason for row, reason in reasons.items()})
            rest = np.delete(np.arange(len(rows)), list(reasons))
        else:
            yield from (Part(question, start, batch) for start, batch in batches)
            return
        for half in filter(len, np.array_split(rest, 2)):
            yield from self._parts(question, binding, columns.at(half), rows[half], faults)

    def _account_for(self, question: int, faults: dict[int, str], block: RowBlock) -> Part:
        first = sorted(faults)[:MAX_EXAMPLES]
        examples = tuple(
            Reject(SOURCE, self._read + position, None, f"{faults[position]}, in {reprlib.repr(row)}")
            for position, row in zip(first, block.rows(first), strict=True)
        )
        query, definition = self._request.queries[question], self._request.definition(question)
        records = Records(unparsed=len(faults), examples=examples)
        return Part(question, None, unparsed_batch(query, definition, records))

    def _bind(self, query: Query, block: RowBlock, time: Place | None) -> Binding:
        binding = query.bind(lambda field: self._find(field, block))
        if query.wide != "all":
            return binding
        own = (place.which for place in (time, binding.weight) if place and place.which is not None)
        numbered = dict(enumerate(block.names, 1))
        names = (numbered.get(each, str(each)) if isinstance(each, int) else each for each in own)
        return binding._replace(others=dict.fromkeys(names))

    def _find(self, field: Field, block: RowBlock) -> Place:
        if not (block.open_ended and field in self._seen) and not block.has(field):
            if call := call_in(field):
                return self._find(call.field, block).through(call)
            if isinstance(field, str) and field.isascii() and field.isdigit() and int(field) > 0:
                return self._find(int(field), block)
            if not block.open_ended:
                raise unknown_field(str(field), block.names, None, SOURCE)
            self._unseen.setdefault(field, block.names)
        else:
            self._seen.add(field)
            self._unseen.pop(field, None)
        return Place("field", field)

    def _time_in(self, block: RowBlock) -> Place | None:
        if not (option := self._request.needs_times):
            return self._optional_time_in(block) if self._request.wide else None
        self._time = self._time or block.time_field
        if self._time is None:
            raise SketchError(
                f"{option} needs each row's time, and no field was recognised as one. Name it with `time=`. "
                f"Fields: {', '.join(block.names)}."
            )
        return self._find(self._time, block)

    def _optional_time_in(self, block: RowBlock) -> Place | None:
        if self._time is not None:
            return self._find(self._time, block)
        if (field := block.time_field) is None:
            return None
        with suppress(SketchError):  # Nobody named it, so it may hold anything.
            if not are_no_times(as_one_text(block.values(field)[:_SAMPLE]).array):
                return Place("field", field)
        return None


def _fields_at(places: Iterable[Place | None]) -> list[Field]:
    """Each once, in order."""
    return list(dict.fromkeys(place.root.which for place in places if place and place.root.which is not None))
