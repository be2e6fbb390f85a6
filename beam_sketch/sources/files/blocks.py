"""Cuts a log's text into blocks of whole records, in one buffer that is used again and again."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.boundaries import awaits_more, line_starts
from beam_sketch.sources.files.storage import shrank
from beam_sketch.sources.formats.format import Format, Scan, Scanner
from beam_sketch.sources.limits import EARLIER, MAX_RECORD_BYTES, RECORD_TOO_LONG, BadRecord, Crowded

BLOCK_BYTES = 1 << 20
SAMPLE_BYTES = 64 << 10
_OVERSHOOT = 2 << 10  # Read past a range's end, so that its last record seldom needs another read.


class Block(NamedTuple):
    """Scanned text, valid until the next block is asked for. `line` is its first line's number, if known."""

    text: memoryview
    scan: Scan
    offset: int
    line: int | None


class Refusal(SketchError):
    """The log cannot be counted, because of the record at this place."""

    def __init__(self, name: str, offset: int, line: int | None, reason: str) -> None:
        super().__init__(name, offset, line, reason)
        self.offset, self.line, self.reason = offset, line, reason

    def __str__(self) -> str:
        place = f"byte {self.offset}" if self.line is None else f"line {self.line}"
        return f"{self.args[0]}, {place}: {self.reason}"


def refusal(name: str, text: memoryview, offset: int, line: int | None, bad: BadRecord) -> Refusal:
    """Places a bad record of the text that starts at this offset and line."""
    if line is not None:
        line += bytes(text[: bad.offset]).count(b"\n")
    return Refusal(name, offset + bad.offset, line, bad.reason)


class Cutter:
    """Holds a stretch of the text, which only moves forward unless `raw` allows a seek.

    Args:
        readinto: Reads more text, and gives 0 at the end.
        first: The offset of the text's first byte.
        raw: The file itself, when offsets in the text are offsets in it.
        size: That file's pinned size. What was appended since is not read.
        live: Whether to scan what has arrived rather than wait for a full block.
    """

    def __init__(
        self,
        name: str,
        readinto: Callable[[memoryview], int | None],
        first: int = 0,
        *,
        raw: BinaryIO | None = None,
        size: int | None = None,
        live: bool = False,
    ) -> None:
        self._name, self._readinto, self._first = name, readinto, first
        self._raw, self._size, self._live = raw, size, live
        # A block costs some Python whatever its size. Only a known size makes a large buffer sure to be used.
        self._block = BLOCK_BYTES if size is None else 4 * BLOCK_BYTES
        self._buffer = bytearray()
        self._view = memoryview(self._buffer)
        self._base = first  # The offset of the buffer's first byte.
        self._start = self._end = 0  # The part of the buffer that is not yet consumed.
        self._reach = 0  # How much of the consumed text stays in the buffer.
        self._ended = False
        self._line: int | None = 1
        self._last: tuple[int, int | None] = (first, 1)  # The offset and the line of the latest record.
        self.cr_ends = False  # Whether lines end in a lone CR, which is then read as LF.
        if raw is not None:
            raw.seek(first)

    @property
    def offset(self) -> int:
        """Where the text that is not yet consumed begins."""
        return self._base + self._start

    def blocks(
        self,
        format: Format,
        scanner: Scanner,
        start: int = 0,
        stop: int | None = None,
        numbered: bool = False,
    ) -> Iterator[Block]:
        """The records whose first byte lies in [start, stop). A range from 0 has what precedes them too.

        Only that range knows its line numbers. If `numbered`, the others count from 1 at their first record.
        """
        body = self._first + format.body
        self._reach = format.reach and format.reach + 1
        if start == 0:
            self._move_to(self._first)
            self._line = 1
            self._skip_head(format.body)
        else:
            self._line = None
            if not self._align(format, max(start, body + 1), stop):
                return
            self._line = 1 if numbered else None
        # The range from 0 owns the record at the body's first byte, however short the range is.
        stop = None if stop is None else max(stop, body + 1)
        searched = stop or 0
        hungry = self._end == self._start if self._live else stop is None or self._base + self._end <= stop
        while True:
            held = self._end - self._start
            if hungry:
                ahead = self._block if stop is None else stop - self._base - self._end
                # Past the range's end, each read doubles what was read there.
                self._read(max(min(abs(ahead), self._block) + _OVERSHOOT, held if ahead <= 0 else 0))
            hungry = True
            final, end = self._ended, self._buffer.rfind(b"\n", self._start, self._end) + 1
            end = max(end, self._start)
            if stop is not None and self._base + end >= stop:
                cut, found = self._find_record(format, searched, end)
                searched = self._base + cut
                if found:
                    final, end = True, cut
            if end > self._start or final:
                yield from self._scan_all(scanner, end, final)
            if final:
                return
            self._check_progress()

    def _scan_all(self, scanner: Scanner, end: int, final: bool) -> Iterator[Block]:
        """One block, or several where the scanner cannot take it all at once."""
        while True:
            try:
                block = self._scan(scanner, end, final)
            except Refusal as error:
                if not isinstance(error.__context__, Crowded):
                    raise
                block = self._scan(scanner, error.offset - self._base, False)
                if not block.scan.consumed:
                    raise
                yield block
            else:
                yield block
                return

    def _scan(self, scanner: Scanner, end: int, final: bool) -> Block:
        text = self._view[self._start : end]
        try:
            scan = scanner(text, final)
            if len(text) > MAX_RECORD_BYTES:
                for spans in (scan.records, scan.unparsed):
                    for start, _ in spans[spans[:, 1] - spans[:, 0] > MAX_RECORD_BYTES]:
                        raise BadRecord(int(start), RECORD_TOO_LONG)
        except BadRecord as bad:
            if bad.offset == EARLIER:
                raise Refusal(self._name, *self._last, bad.reason) from None
            raise refusal(self._name, text, self.offset, self._line, bad) from None
        block = Block(text, scan, self.offset, self._line)
        self._start += scan.consumed
        if self._line is not None:
            self._line += scan.lines
        if len(scan.records):
            last = block.offset + int(scan.records[-1, 0])
            self._last = (
                last,
                self._line and self._line - self._buffer.count(b"\n", last - self._base, self._start),
            )
        return block

    def _skip_head(self, length: int) -> None:
        while self._end - self._start < length and not self._ended:
            self._read(length)
        end = min(self._start + length, self._end)
        self._line = 1 + self._buffer.count(b"\n", self._start, end)
        self._start = end

    def _align(self, format: Format, start: int, stop: int | None) -> bool:
        """Moves to the first record at or after `start`, and says whether it begins before `stop`."""
        if (stop is not None and start >= stop) or (self._size is not None and start >= self._size):
            return False
        self._move_to(max(start - 1 - self._reach, self._first))
        while self._reach and self._base + self._end < start and not self._ended:
            self._read(start - self._base - self._end)
        self._start = min(start - 1 - self._base, self._end)
        while True:
            end = max(self._buffer.rfind(b"\n", self._start, self._end) + 1, self._start)
            cut, found = self._find_record(format, start, end)
            if found:
                self._start = cut
                return stop is None or self.offset < stop
            if end > self._start:
                self._start, start = end - 1, self._base + end
            else:  # The middle of a line that began earlier.
                self._start = self._end
                start = self.offset + 1
            if self._ended or (stop is not None and start >= stop):
                return False
            if self._end - self._start > MAX_RECORD_BYTES + 2:
                raise Refusal(self._name, start, None, RECORD_TOO_LONG)
            ahead = self._block if stop is None else max(stop - self._base - self._end, 0)
            self._read(min(ahead, self._block) + _OVERSHOOT)

    def _find_record(self, format: Format, offset: int, end: int) -> tuple[int, bool]:
        """The first record at or after an offset, among the whole lines before `end`; or else `end`."""
        buffer = self._buffer
        start = offset - self._base
        if start > self._start:
            start = buffer.find(b"\n", start - 1, end) + 1 or end
        for first in line_starts(format, buffer, start, end):
            line = bytes(self._view[first : buffer.index(b"\n", first, end)])
            if format.starts_record(line) and not awaits_more(format, buffer, first):
                return first, True
        return end, False

    def _check_progress(self) -> None:
        # What is held back may be a whole record and the start of the line after it.
        tail = max(self._buffer.rfind(b"\n", self._start, self._end) + 1, self._start)
        for start, end in ((self._start, tail), (tail, self._end)):
            if end - start > MAX_RECORD_BYTES + 2:
                bad = BadRecord(start - self._start, RECORD_TOO_LONG)
                raise refusal(self._name, self._view[self._start :], self.offset, self._line, bad)

    def _move_to(self, offset: int) -> None:
        if self._base <= offset <= self._base + self._end:
            self._start = offset - self._base
            return
        if self._raw is None:
            raise SketchError(f"{self._name} can be read only once, from start to end.")
        self._raw.seek(offset)
        self._base, self._start, self._end, self._ended = offset, 0, 0, False

    def _read(self, wanted: int) -> None:
        """Adds up to `wanted` bytes. At the end of the text it closes an open line."""
        if self._ended:
            return
        if self._size is not None:
            wanted = min(wanted, self._size - self._base - self._end)
        self._make_room(wanted + 1)
        began, goal = self._end, self._end + wanted
        while self._end < goal:
            count = self._readinto(self._view[self._end : goal])
            if not count:
                if self._size is not None:
                    raise shrank(self._name)
                self._ended = True
                break
            self._end += count
            if self._live:
                break
        if self.cr_ends:
            self._translate(began)
        self._ended = self._ended or self._base + self._end == self._size
        if self._ended and self._end and self._buffer[self._end - 1] != ord("\n"):
            self._buffer[self._end] = ord("\n")
            self._end += 1

    def _make_room(self, room: int) -> None:
        kept = min(self._start, self._reach)
        first, held = self._start - kept, self._end - self._start + kept
        if held + room > len(self._buffer):
            self._buffer = bytearray(held + max(held, room + 4 * _OVERSHOOT))
        elif not first:
            return
        view = memoryview(self._buffer)
        view[:held] = self._view[first : self._end]
        self._view, self._base, self._start, self._end = view, self._base + first, kept, held

    def _translate(self, start: int) -> None:
        self._view[start : self._end] = self._buffer[start : self._end].replace(b"\r", b"\n")
