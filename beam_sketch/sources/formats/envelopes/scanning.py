"""Scans the text inside an envelope, and tells what it found in terms of the file's own lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from beam_sketch.columns.named import Found
from beam_sketch.columns.text import NO_SPANS, gather, nulls, take, trimmed
from beam_sketch.sources.formats.envelopes.layers import Peeled
from beam_sketch.sources.formats.envelopes.owners import Owners
from beam_sketch.sources.formats.envelopes.pieces import Clean, Pieces, by_source, in_order, source_numbers
from beam_sketch.sources.formats.format import Scan, Scanner
from beam_sketch.sources.limits import EARLIER, BadRecord, Crowded

if TYPE_CHECKING:
    from beam_sketch.sources.formats.envelopes.enveloped import Enveloped

_NONE = np.empty(0, np.intp)


class EnvelopeScanner:
    """A record that may go on is held back, but other sources' records after it are not.

    So the text that comes again has lines that were dealt with, and they are remembered by their rows.
    """

    def __init__(self, format: Enveloped, fields: Sequence[str | int], wide: bool) -> None:
        self._format, self._fields, self._wide = format, fields, wide
        self._listed = [name for name in format.listing() if name in format.own] if wide else []
        own = [format.own[name] for name in (*fields, *self._listed) if name in format.own]
        # Parts are rare, so their sources are read only when one comes.
        own += [field for _, field in format.conditions] + [*format.envelope.source] * format.interleaved
        self._outer = list(dict.fromkeys(own))
        self._inner = [each for each in fields if each not in format.own and each != format.text_field]
        self._peel, self._scan = format.envelope.peeler(self._outer), self._fresh()
        self._done = self._told = _NONE  # Rows that were dealt with, and open records that were told already.
        self._eager = format.eager and not format.on_later_lines(fields)
        self._seen = 0  # How many of the next block's bytes were in this one.

    def _fresh(self) -> Scanner:
        inner = self._format.inner
        return (inner.wide_scanner if self._wide else inner.scanner)(self._inner)

    def __call__(self, block: memoryview, final: bool) -> Scan:
        format, peeled = self._format, self._peel(block, final)
        lines, strays, end = peeled.scan.records, peeled.scan.unparsed, peeled.scan.consumed
        outer = dict(zip(self._outer, peeled.scan.columns, strict=True))
        rows = np.arange(len(lines))
        if self._seen:
            rows, strays = np.delete(rows, self._done), strays[strays[:, 0] >= self._seen]
        pieces, held = Pieces.each(rows), _NONE
        if format.interleaved or peeled.partial.any():
            named = [outer[field] for field in format.envelope.source if field in outer]
            if len(named) < len(format.envelope.source):
                named = format.envelope.peeler(format.envelope.source)(block, final).scan.columns
            sources = source_numbers(named, len(lines))
            pieces, held = by_source(peeled, rows, sources, None if final else end)
            pieces = pieces if format.interleaved else in_order(pieces)
        aside = _NONE
        if format.conditions:
            met = np.logical_and.reduce([test.test(outer[field]) for test, field in format.conditions])
            others = pieces.only(~met[pieces.rows])
            pieces, aside = pieces.only(met[pieces.rows]), others.rows[others.firsts()]
            aside = aside[peeled.bodies[aside, 1] > peeled.bodies[aside, 0]]

        if format.interleaved:
            clean, scan, orphans, open_rows = self._apart(
                peeled, pieces, sources, held, None if final else end
            )
        else:
            clean, orphans = Clean.of(peeled, pieces), None
            scan = self._scanned(self._scan, peeled, clean, final)
            open_rows = pieces.rows[np.searchsorted(clean.offsets, scan.consumed, "right") - 1 :]
        held = np.concatenate([held, open_rows])
        result = self._placed(peeled, outer, clean, scan, orphans, aside, held, strays)

        consumed = self._start_before(block, lines, int(held.min())) if len(held) else end
        self._seen = end - consumed
        if self._seen:
            first = np.searchsorted(lines[:, 0], consumed)
            self._done = np.delete(np.arange(len(lines) - first), held - first)
            self._told = self._told - first
        newlines = peeled.scan.lines - bytes(block[consumed:end]).count(b"\n")
        return result._replace(consumed=consumed, lines=newlines)

    def _start_before(self, block: memoryview, lines: np.ndarray, row: int) -> int:
        """Where the text must come again from. A line that repeats another needs that one with it."""
        while row and not self._format.envelope.starts_record(bytes(block[slice(*lines[row])])):
            row = max(int(np.searchsorted(lines[:, 0], lines[row, 0])) - 1, 0)
        return int(lines[row, 0])

    def _scanned(self, scanner: Scanner, peeled: Peeled, clean: Clean, final: bool) -> Scan:
        try:
            return scanner(clean.text, final)
        except BadRecord as bad:
            if bad.offset == EARLIER:
                raise
            rows = clean.pieces.rows[: np.searchsorted(clean.offsets, bad.offset, "right")]
            offset = int(peeled.scan.records[rows[-1], 0]) if len(rows) else 0
            # The rows that are remembered must all come again.
            kind = Crowded if isinstance(bad, Crowded) and offset > self._seen else BadRecord
            raise kind(offset, bad.reason) from None

    def _apart(
        self, peeled: Peeled, pieces: Pieces, sources: np.ndarray, waiting: np.ndarray, end: int | None
    ) -> tuple[Clean, Scan, Clean | None, np.ndarray]:
        """Scans records of several lines. Also gives the lines that belong to none, and the rows that are open."""
        clean = Clean.of(peeled, pieces)
        scan = self._scanned(self._fresh(), peeled, clean, True)
        if not len(scan.records):
            return clean, scan, None, _NONE
        owners = Owners(clean, scan.records, peeled.scan.records, sources)
        is_open = np.zeros(len(pieces.rows), bool)
        if end is not None:
            repeats = "syslog" in self._format.inner.layers
            for head, last in owners.unfinished(end, sources[waiting]):
                is_open[head : last + 1] = True
                # A line that repeats the record before it comes again with that record.
                while repeats and (before := owners.repeated(head, end)) < head:
                    is_open[before:head], head = True, before
        swallowed = owners.swallowed()
        if swallowed is None:
            return clean, scan, None, pieces.rows[is_open]
        clean = Clean.of(peeled, pieces.only(~swallowed))
        scan = self._scanned(self._fresh(), peeled, clean, True)
        return clean, scan, Clean.of(peeled, pieces.only(swallowed)), pieces.rows[is_open]

    def _placed(
        self,
        peeled: Peeled,
        outer: dict[str, pa.Array],
        clean: Clean,
        scan: Scan,
        orphans: Clean | None,
        aside: np.ndarray,
        held: np.ndarray,
        strays: np.ndarray,
    ) -> Scan:
        """The records in the file's order, with those that have only the envelope's fields among them."""
        format, lines = self._format, peeled.scan.records
        rows, records = _in_file(clean, scan.records, lines)
        inner = dict(zip(self._inner, scan.columns, strict=True))
        if format.text_field and format.text_field in self._fields:
            inner[format.text_field] = trimmed(clean.text, scan.records)
        found: dict[Any, pa.Array] = dict(scan.found.fields) if scan.found else {}

        unparsed, bare = [strays], [(aside, lines[aside], nulls(len(aside)))]
        for text, spans in (
            (clean, scan.unparsed),
            (orphans, self._fresh()(orphans.text, True).unparsed if orphans else NO_SPANS),
        ):
            if text is not None and len(spans):
                theirs, placed = _in_file(text, spans, lines)
                ready = ~np.isin(theirs, held)
                if format.lenient:
                    read = trimmed if format.message_field in (*inner, *found) else gather
                    bare.append((theirs[ready], placed[ready], read(text.text, spans[ready])))
                else:
                    unparsed.append(placed[ready])
        count = len(rows)
        if extra := sum(len(each) for each, _, _ in bare):
            more_rows, more_records, texts = zip(*bare, strict=True)
            rows, records = np.concatenate([rows, *more_rows]), np.concatenate([records, *more_records])
            for columns in (inner, found):
                for name, column in columns.items():
                    rest = texts if name == format.message_field else [nulls(extra)]
                    columns[name] = pa.concat_arrays([column, *rest])
        if extra or format.interleaved:
            ready = np.ones(len(rows), bool)
            if format.interleaved:
                is_open = _among(rows[:count], held, len(lines))
                ready[:count] = ~(_among(rows[:count], self._told, len(lines)) if self._eager else is_open)
                self._told = rows[:count][is_open]
            order = np.flatnonzero(ready)
            order = order.take(np.argsort(rows.take(order), kind="stable"))
            rows, records = rows.take(order), records.take(order, axis=0)
            inner, found = _reordered(inner, order), _reordered(found, order)

        wanted = [name for name in (*self._fields, *self._listed) if name in format.own]
        own = {name: take(outer[format.own[name]], rows) for name in wanted}
        refused = np.concatenate(unparsed)
        every = scan.found and Found(
            found | {str(name): own[name] for name in self._listed}, scan.found.crowded
        )
        columns_asked = [own[name] if name in own else inner[name] for name in self._fields]
        return Scan(columns_asked, records, refused[np.argsort(refused[:, 0])], 0, 0, every)


def _among(rows: np.ndarray, chosen: np.ndarray, count: int) -> np.ndarray:
    is_chosen = np.zeros(count, bool)
    is_chosen[chosen[(chosen >= 0) & (chosen < count)]] = True
    return is_chosen.take(rows)


def _reordered(columns: dict[Any, pa.Array], order: np.ndarray) -> dict[Any, pa.Array]:
    """One source's rows are in order already, and need no copy."""
    first = int(order[0]) if len(order) else 0
    if np.array_equal(order, np.arange(first, first + len(order))):
        return {name: column.slice(first, len(order)) for name, column in columns.items()}
    return {name: take(column, order) for name, column in columns.items()}


def _in_file(clean: Clean, spans: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For spans of the clean text, the row in which each starts, and its span in the block."""
    rows = clean.pieces.rows
    if clean.is_plain(spans):
        return rows, lines.take(rows, axis=0)
    first, last = clean.extents(spans)
    placed = lines.take(rows.take(first), axis=0)
    placed[:, 1] = lines.take(rows.take(last), axis=0)[:, 1]
    return rows.take(first), placed
