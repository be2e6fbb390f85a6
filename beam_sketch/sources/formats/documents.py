"""JSON that is not a record a line. A kernel rewrites its records as lines, for the JSON Lines scanner.

A record's span is its own text in the document, so errors name the document's lines. A record that is not
valid JSON is unparsed. A fault outside the records, or one that hides where a record ends, is an error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from dataclasses import fields as attributes
from typing import TYPE_CHECKING

import numpy as np

from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner
from beam_sketch.sources.formats.framing import (
    BROKEN,
    FULL,
    LATE,
    OTLP,
    PLAIN,
    START,
    Framed,
    frame,
    needs_framing,
    opens_json,
)
from beam_sketch.sources.formats.jsonlines import JsonLines
from beam_sketch.sources.limits import MAX_RECORD_BYTES, RECORD_TOO_LONG, BadRecord

if TYPE_CHECKING:
    from beam_sketch.sources.formats.holders import Holder

_LISTED_BYTES = 128 << 10  # Of records, from which the fields are listed.
_BLOCK_LINES_BYTES, _MOST_LINES_BYTES = 1 << 20, 1 << 30


@dataclass(frozen=True, kw_only=True)
class Documents(JsonLines):
    """JSON documents.

    Attributes:
        path: The members that lead from an outermost object to its records.
        mode: What a record gains from the objects around it, as `kernels/twin/documents.py` says.
        by_bytes: Whether the scanner is given blocks that stop anywhere, and may consume part of a line.
    """

    name: str = "json"
    splittable: bool = False
    path: tuple[bytes, ...] = ()
    mode: int = PLAIN
    by_bytes: bool = False

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        if not opens_json(sample.text):
            return None
        from beam_sketch.sources.formats.holders import holder_in

        outer = frame(sample.text, most=_LISTED_BYTES)
        needed = needs_framing(sample.text, outer)
        holder = holder_in(sample, outer) if needed or (len(outer.spans) and not outer.state[0]) else None
        if holder is not None:
            lines = frame(sample.text, holder.path, holder.mode, patient=False, most=_LISTED_BYTES).lines
            inner = cls._of(lines, holder)
            if holder.is_meant(sample.asked, inner.fields, by_lines=not needed):
                return inner
        return cls._of(outer.lines) if needed else None

    @classmethod
    def _of(cls, lines: bytes, holder: Holder | None = None) -> Documents:
        found = JsonLines.detect(Sample(lines, format="jsonl"))
        learnt = {each.name: getattr(found, each.name) for each in attributes(JsonLines)}
        format = replace(cls(**learnt), name=cls.name, splittable=False)
        if not format.fields:  # A document with no records must not stop a question about time.
            format = replace(format, time_field="time")
        if holder is None:
            return format
        if holder.mode == OTLP:
            format = replace(format, time_field="timeUnixNano", message_field="body", fallbacks=())
        elif format.message_field is None and "_source.message" in format.fields:
            format = replace(format, message_field="_source.message")
        return replace(format, path=holder.path, mode=holder.mode)

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        return self._through(self._of_lines().scanner(fields))

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        return self._through(self._of_lines().wide_scanner(fields))

    def _of_lines(self) -> JsonLines:
        return JsonLines(message_field=self.message_field, fallbacks=self.fallbacks)

    def _through(self, scan_lines: Scanner) -> Scanner:
        state = START

        def scan(block: memoryview, final: bool) -> Scan:
            nonlocal state
            most = _BLOCK_LINES_BYTES if self.by_bytes and not final else _MOST_LINES_BYTES
            framed = frame(block, self.path, self.mode, state, most=most)
            if not framed.consumed and len(block) > MAX_RECORD_BYTES:
                framed = frame(block, self.path, self.mode, state, patient=False, most=most)
            _check(framed, block, final)
            if not self.by_bytes and bytes(block[: framed.consumed]).rpartition(b"\n")[2].strip():
                raise BadRecord(
                    framed.consumed,
                    "a record of several lines starts in the middle of this one, inside an envelope. "
                    "Take the envelope off first, or count lines with `format=lines`.",
                )
            state = START if final else framed.state
            try:
                found = scan_lines(memoryview(framed.lines), True)
            except BadRecord as bad:
                start = framed.spans[framed.lines.count(b"\n", 0, bad.offset), 0]
                raise BadRecord(int(start), bad.reason) from None
            records, unparsed = framed.spans, framed.spans[:0]
            if len(found.unparsed):
                starts = np.sort(np.concatenate([found.records[:, 0], found.unparsed[:, 0]]))
                failed = np.isin(starts, found.unparsed[:, 0])
                records, unparsed = records[~failed], records[failed]
            return found._replace(
                records=records, unparsed=unparsed, consumed=framed.consumed, lines=framed.newlines
            )

        return scan


def _check(framed: Framed, block: memoryview, final: bool) -> None:
    if framed.status == LATE:
        raise BadRecord(
            framed.fault,
            f"this resource or scope comes after more than {MAX_RECORD_BYTES >> 20} MiB of its records. "
            "Export smaller batches, or put it before them.",
        )
    # The line end after a last open string may be the reader's own.
    if framed.status == BROKEN and framed.fault < len(block) - 1:
        found = bytes(block[framed.fault : framed.fault + 20]).decode(errors="replace")
        what = "a string is not closed on its line" if found[0] == "\n" else f"{found!r} cannot stand here"
        raise BadRecord(
            framed.fault, f"the JSON is broken: {what}. Mend it, or count its lines with `format=lines`."
        )
    if framed.status == FULL:
        if final:
            raise BadRecord(framed.consumed, "the document's records come to more than 1 GiB. Split it.")
    elif final and (framed.consumed < len(block) or framed.state[0]):
        where = "what begins here" if framed.consumed < len(block) else "the document"
        raise BadRecord(
            min(framed.consumed, max(len(block) - 1, 0)),
            f"the JSON is cut short: {where} is never closed. Is it still being written or copied?",
        )
    elif not framed.consumed and len(block) > MAX_RECORD_BYTES:
        raise BadRecord(0, RECORD_TOO_LONG)
