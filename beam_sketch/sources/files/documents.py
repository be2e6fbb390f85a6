"""Cuts JSON documents, whose lines may be of any length and end in the middle of a record."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.blocks import SAMPLE_BYTES, Block, Cutter, Refusal
from beam_sketch.sources.formats.format import Format, Sample, Scanner
from beam_sketch.sources.formats.framing import (
    BROKEN,
    CUT,
    closed,
    frame,
    needs_framing,
    objects_in,
    opens_json,
)
from beam_sketch.sources.limits import MAX_RECORD_BYTES, RECORD_TOO_LONG
from beam_sketch.sources.selection import Reading

if TYPE_CHECKING:
    from beam_sketch.sources.formats.documents import Documents

_MANY_LINES = 90
_LONG = 1 << 20  # Text this long is not searched again for every small piece that a pipe adds.


def is_document(format: Format | None) -> bool:
    """Whether the format's records take no notice of lines."""
    return format is not None and format.layers == ("json",)


def for_cutting(reading: Reading) -> Reading:
    """The reading for a `DocumentCutter`. A document's raw lines cannot be scanned apart for their times."""
    if is_document(reading.format):
        return replace(reading, format=replace(cast("Documents", reading.format), by_bytes=True))
    return replace(reading, dated_by=None) if is_document(reading.dated_by) else reading


def with_byte(error: Refusal) -> SketchError:
    """The error with its byte too, since a line of a document may be all of it."""
    return SketchError(f"{error.args[0]}, line {error.line} (byte {error.offset}): {error.reason}")


class DocumentCutter(Cutter):
    """A cutter for any text, JSON documents too, which also gives a sample.

    Attributes:
        with_lines: Whether some question is put to every raw line. Those then come in blocks of their own.
    """

    with_lines = False

    def sample(self) -> tuple[bytes, bool]:
        """The first whole lines, left unconsumed, and whether they are the whole text.

        The start of a document is cut after a record instead, and its brackets are closed. Each further call reads
        on. It also settles `cr_ends`.
        """
        while True:
            known = self._end
            self._read(max(SAMPLE_BYTES, min(known, MAX_RECORD_BYTES + 3 - known)))
            if not self.cr_ends and self._ends_lines_in_cr():
                self.cr_ends = True
                self._translate(0)
            end = self._buffer.rfind(b"\n", 0, self._end) + 1
            if not self._ended and opens_json(self._view[: self._end]):
                if not end and _LONG < self._end <= MAX_RECORD_BYTES + 2:
                    continue
                head = _head(self._view[: self._end], end)
                if head is None:
                    continue
                if head:
                    return head, False
            if end or self._ended:
                return bytes(self._view[:end]), self._ended
            self._check_progress()

    def blocks(
        self,
        format: Format,
        scanner: Scanner,
        start: int = 0,
        stop: int | None = None,
        numbered: bool = False,
    ) -> Iterator[Block]:
        """As for lines, but a document is read whole."""
        if not is_document(format):
            return super().blocks(format, scanner, start, stop, numbered)
        blocks = self._records(scanner)
        return self._and_lines(blocks, scanner) if self.with_lines else blocks

    def _ends_lines_in_cr(self) -> bool:
        # The last byte decides nothing: an LF may be the one that `_read` added, and a CR half of a CRLF.
        end = max(self._end - 1, 0)
        if self._buffer.find(b"\n", 0, end) >= 0:
            return False
        return self._buffer.find(b"\r", 0, max(end - (self._buffer[end : self._end] == b"\n"), 0)) >= 0

    def _records(self, scanner: Scanner) -> Iterator[Block]:
        self._move_to(self._first)
        self._line = 1
        while True:
            if self._end > self._start:
                # The last line end is kept back, so that a document that is cut short is refused on its last line.
                block = self._scan(
                    scanner, min(self._end - self._ended, self._start + 2 * MAX_RECORD_BYTES), False
                )
                if block.scan.consumed:
                    yield block
                    if self._end - self._start > self._ended:
                        continue
            if self._ended:
                yield self._scan(scanner, self._end, True)
                return
            held = self._end - self._start
            self._read(max(_LONG, held))
            while (
                held > _LONG
                and self._end - self._start < min(2 * held, MAX_RECORD_BYTES + 1)
                and not (self._ended or self._buffer.endswith((b"}\n", b"}\r\n"), 0, self._end))
            ):
                self._read(_LONG)

    def _and_lines(self, blocks: Iterator[Block], scanner: Scanner) -> Iterator[Block]:
        nothing, held, offset, line = None, b"", self._first, 1
        for block in blocks:
            scan = block.scan
            yield block._replace(scan=scan._replace(consumed=0))
            held += block.text[: scan.consumed]
            end = held.rfind(b"\n") + 1
            if len(held) - end > MAX_RECORD_BYTES:
                raise Refusal(self._name, offset + end, line + held.count(b"\n"), RECORD_TOO_LONG)
            nothing = nothing or scanner(memoryview(b""), False)
            yield Block(memoryview(held)[:end], nothing._replace(consumed=end), offset, line)
            held, offset, line = held[end:], offset + end, line + scan.lines


def _head(text: memoryview, end: int) -> bytes | None:
    """A sample of a document, None until more has been read, or nothing if its whole lines, up to `end`, will do."""
    outer = frame(text, most=SAMPLE_BYTES)
    if len(outer.spans) and outer.spans[0, 1] - outer.spans[0, 0] <= MAX_RECORD_BYTES:
        head = closed(text, end=int(outer.spans[-1, 1]))
        alone = len(outer.spans) == 1 and outer.consumed == len(text) and not outer.state[0]
        if alone and (len(head) >= SAMPLE_BYTES or head.count(b"\n") >= _MANY_LINES):
            return None  # A pipe has yet to show whether this object is all that it has.
        return head if needs_framing(head, frame(head)) else b""
    lines = bytes(text[: min(end, SAMPLE_BYTES)]).rpartition(b"\n")[0] + b"\n"
    if (outer.status == BROKEN and end) or objects_in(lines) * 2 > lines.count(b"\n"):
        return b""
    from beam_sketch.sources.formats.holders import holder_in, outline

    start = bytes(text[:_LONG])
    if len(text) <= (_LONG if end > 0 and lines.strip() else MAX_RECORD_BYTES + 2):
        indented = needs_framing(lines, outer) or lines.strip() in (b"{", b"[")
        return None if not end or indented or outline(start) or lines.rstrip().endswith(b"[") else b""
    holder = holder_in(Sample(start + CUT, False), outer._replace(lines=b"", spans=outer.spans[:0]))
    if holder is not None:
        path = holder.path
        inner = frame(text, path, most=SAMPLE_BYTES)
        if len(inner.spans):
            return closed(text, path, int(inner.spans[-1, 1])) + CUT
    return None if len(text) <= MAX_RECORD_BYTES + 2 else b""
