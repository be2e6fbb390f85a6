"""Scans the text inside an envelope, and tells what it found in terms of the file's own lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from beam_sketch.columns.named import Found
from beam_sketch.columns.text import NO_SPANS, gather, nulls, take
from beam_sketch.sources.formats.envelopes.layers import Peeled
from beam_sketch.sources.formats.envelopes.pieces import (
    REACH,
    Clean,
    Pieces,
    by_source,
    in_order,
    source_numbers,
)
from beam_sketch.sources.formats.format import Scan, Scanner
from beam_sketch.sources.limits import EARLIER, BadRecord, Crowded

if TYPE_CHECKING:
    from beam_sketch.sources.formats.envelopes.enveloped import Enveloped

_NONE = np.empty(0, np.intp)
_REPEATS_REACH = 16 * REACH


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
            self._done, self._told = (
                np.delete(np.arange(len(lines) - first), held - first),
                self._told - first,
            )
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
        first, last = clean.extents(scan.records)
        lines, source = peeled.scan.records[pieces.rows], sources[pieces.rows]
        sizes = lines[:, 1] - lines[:, 0] + 1
        foreign = lines[:, 0] - (np.cumsum(sizes) - sizes)  # It grows by the bytes that come between.
        record = np.zeros(len(lines), np.intp)
        record[first] = np.arange(len(first))
        record = np.maximum.accumulate(record)
        head, place = first[record], np.arange(len(lines))
        own = (place >= head) & (source == source[head])
        firsts = pieces.firsts()
        near = np.repeat((foreign - foreign[head])[firsts] <= REACH, np.diff(firsts, append=len(lines)))
        is_open = np.zeros(len(lines), bool)
        if end is not None:
            ends = np.flatnonzero((np.diff(source, append=-1) != 0) & own & near)
            since = end - lines[ends, 1] - 1 + foreign[ends] - foreign[head[ends]]
            ends = ends[(since <= REACH) | np.isin(source[ends], sources[waiting])]
            is_open = own & np.isin(record, record[ends])
            # A line that repeats the record before it comes again with that record.
            for at in head[ends].tolist() if "syslog" in self._format.inner.layers else ():
                while (
                    at > first[0]
                    and source[head[at - 1]] == source[at]
                    and end - lines[head[at - 1], 0] <= _REPEATS_REACH
                    and b"last message repeated " in bytes(clean.text[slice(*scan.records[record[at]])])
                ):
                    is_open[head[at - 1] : at], at = True, head[at - 1]
        swallowed = (place >= head) & (place <= last[record]) & ~(own & near)
        if not swallowed.any():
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
            inner[format.text_field] = _messages(clean.text, scan.records)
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
                    read = _messages if format.message_field in (*inner, *found) else gather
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
                is_open = np.isin(rows[:count], held)
                ready[:count] = ~np.isin(rows[:count], self._told) if self._eager else ~is_open
                self._told = rows[:count][is_open]
            order = np.flatnonzero(ready)[np.argsort(rows[ready], kind="stable")]
            rows, records = rows[order], records[order]
            inner = {name: take(column, order) for name, column in inner.items()}
            found = {name: take(column, order) for name, column in found.items()}

        wanted = [name for name in (*self._fields, *self._listed) if name in format.own]
        own = {name: take(outer[format.own[name]], rows) for name in wanted}
        refused = np.concatenate(unparsed)
        every = scan.found and Found(
            found | {str(name): own[name] for name in self._listed}, scan.found.crowded
        )
        columns_asked = [own[name] if name in own else inner[name] for name in self._fields]
        return Scan(columns_asked, records, refused[np.argsort(refused[:, 0])], 0, 0, every)


def _in_file(clean: Clean, spans: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For spans of the clean text, the row in which each starts, and its span in the block."""
    rows = clean.pieces.rows
    if clean.is_plain(spans):
        return rows, lines.take(rows, axis=0)
    first, last = clean.extents(spans)
    return rows[first], np.stack([lines[rows[first], 0], lines[rows[last], 1]], axis=1)


def _messages(text: memoryview, spans: np.ndarray) -> pa.Array:
    from beam_sketch.sources.formats.heads import trimmed

    return trimmed(text, spans) if len(spans) else gather(text, spans)
