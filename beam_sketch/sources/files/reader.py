"""Reads a planned log, whole or by ranges of bytes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, BinaryIO

from beam_sketch.columns.batches import Chunk
from beam_sketch.columns.values import BadValue, shown
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records
from beam_sketch.sources.extraction import Extractor
from beam_sketch.sources.files.blocks import BLOCK_BYTES, Block, Cutter, Refusal
from beam_sketch.sources.files.bundles import read_bundle
from beam_sketch.sources.files.documents import DocumentCutter, is_document, with_byte
from beam_sketch.sources.files.encoding import open_text
from beam_sketch.sources.files.finding import STORAGE, Storage
from beam_sketch.sources.files.plan import Plan
from beam_sketch.sources.files.seams import Run, Scanning, Seam
from beam_sketch.sources.files.storage import scheme_of
from beam_sketch.sources.files.streams import read_stream
from beam_sketch.sources.selection import Reading

if TYPE_CHECKING:
    from beam_sketch.sources.formats.parquet import ParquetFile

# Numbering a line means reading all that comes before it. Further in than this, an error gives the byte.
_MAX_NUMBERED_OFFSET = 1 << 30
_SURVEYORS = 8


class Log:
    """An open log. One thread at a time may use it."""

    def __init__(self, plan: Plan, raw: BinaryIO, storage: Storage) -> None:
        self._plan, self._raw, self._storage = plan, raw, storage
        self._cutter: Cutter | None = None
        self._table: ParquetFile | None = None
        self._extractor = Extractor(plan.reading, plan.file.path, plan.now) if plan.reading else None

    def read(self, start: int = 0, stop: int | None = None, numbered: bool = False) -> Iterator[Chunk]:
        """The records whose first byte lies in [start, stop).

        A log that cannot be split is read whole by the range that starts at 0. The rejects of any other range have
        no line numbers, or if `numbered`, ones that count from the range's first record.
        With `seams`, lines have their true numbers unless `numbered`, and a record that is unfinished at `stop`
        goes to the next range.
        """
        plan, file = self._plan, self._plan.file
        if not plan.splittable:
            if start:
                return
            stop = None
        elif stop is not None and stop <= start:
            return
        try:
            if self._extractor is not None and not start:
                yield from self._extractor.head()
            if file.size is None:
                yield from read_stream(self._raw, plan.request, file.path)
            elif plan.reading is None:
                yield Chunk(nbytes=file.size)
            elif not plan.reading.format.has_lines:
                yield from self._read_parquet(
                    plan.reading, start, file.size if stop is None else min(stop, file.size), file.size
                )
            elif plan.seekable:
                yield from self._read_range(plan.reading, start, stop, file.size, numbered)
            else:
                yield from self._read_decoded(plan.reading)
        except Refusal as error:
            if plan.reading and is_document(plan.reading.format):
                raise with_byte(error) from None
            if error.line is not None and (not start or (plan.seams and not numbered)):
                raise
            if error.offset > _MAX_NUMBERED_OFFSET:
                raise Refusal(file.path, error.offset, None, error.reason) from None
            line = line_number(plan, error.offset, self._storage)
            raise SketchError(f"{file.path}, line {line} (byte {error.offset}): {error.reason}") from None
        except OSError as error:
            raise SketchError(f"{file.path}: cannot read it ({error.strerror or error}).") from error

    def survey(self, start: int, stop: int) -> None:
        """Proves the seam at `stop`, by scanning the range for no fields."""
        assert self._plan.seams is not None
        for _ in self._plan.seams.read(start, stop, lambda seam: self._bare(seam, stop), self._bare, True):
            pass

    def _read_range(
        self, reading: Reading, start: int, stop: int | None, size: int, numbered: bool
    ) -> Iterable[Chunk]:
        end, seams = size if stop is None else min(stop, size), self._plan.seams
        if seams is None:
            blocks = self._file_cutter().blocks(reading.format, reading.scanner(), start, stop, numbered)
            return self._chunks(blocks, start, end)

        def read(seam: Seam) -> Scanning:
            run = Run(reading.format, reading.scanner(), seam, end if end < size else None)
            blocks = run.blocks(self._file_cutter(), self._plan.first)
            return run, self._chunks(_renumbered(blocks) if start and numbered else blocks, start, end)

        return seams.read(start, end, read, self._bare, numbered) if start < size else ()

    def _bare(self, seam: Seam, stop: int) -> Scanning:
        assert self._plan.reading is not None
        format = self._plan.reading.format
        run = Run(format, format.scanner([]), seam, stop)
        return run, (Chunk() for _ in run.blocks(self._file_cutter(), self._plan.first))

    def _chunks(self, blocks: Iterator[Block], done: int, end: int) -> Iterator[Chunk]:
        assert self._extractor is not None
        for block in blocks:
            reached = max(done, min(self._file_cutter().offset, end))
            yield self._extractor.chunk(block, reached - done)
            done = reached
        if done < end:
            yield Chunk(nbytes=end - done)

    def _file_cutter(self) -> Cutter:
        self._cutter = self._cutter or _file_cutter(self._plan, self._raw)
        return self._cutter

    def _read_decoded(self, reading: Reading) -> Iterator[Chunk]:
        assert self._extractor is not None
        self._raw.seek(0)
        text = open_text(self._raw, self._plan.file.path, self._plan.file.size)
        cutter = DocumentCutter(self._plan.file.path, text.readinto)
        cutter.cr_ends, cutter.with_lines = self._plan.cr_ends, bool(reading.by_line)
        done = 0
        for block in cutter.blocks(reading.format, reading.scanner()):
            yield self._extractor.chunk(block, text.position - done)
            done = text.position

    def _read_parquet(self, reading: Reading, start: int, stop: int, size: int) -> Iterator[Chunk]:
        from beam_sketch.sources.formats.parquet import ParquetFile

        assert self._extractor is not None
        name = self._plan.file.path
        self._table = self._table or ParquetFile(self._raw, name)
        for first, count, columns in self._table.read(reading.fields, start, stop, size):
            try:
                yield Chunk(self._extractor.parts(columns, count, []), lines=count)
            except BadValue as bad:
                raise SketchError(f"{name}, row {first + bad.row + 1}: {bad.reason}") from None
        if start < stop:
            yield Chunk(nbytes=stop - start)


class _Bundle(Log):
    """Small files that are read together. Each is open only while it is read."""

    def __init__(self, plan: Plan, storage: Storage) -> None:
        self._plan, self._storage = plan, storage

    def read(self, start: int = 0, stop: int | None = None, numbered: bool = False) -> Iterator[Chunk]:
        if start:
            return
        if chunk := read_bundle(self._plan):
            yield chunk
            return
        for member in self._plan.members:
            with open_log(member, self._storage) as log:
                yield from log.read()


@contextmanager
def open_log(plan: Plan, storage: Storage = STORAGE) -> Iterator[Log]:
    """Opens the file that was planned. Refuses it if it has since gone, shrunk or been replaced."""
    if plan.members:
        yield _Bundle(plan, storage)
        return
    with closing(storage.open(plan.file)) as raw:
        yield Log(plan, raw, storage)


def for_workers(plan: Plan, block: int, share: int, storage: Storage = STORAGE) -> Plan:
    """The plan for workers that cannot hear from each other, and each take `share` bytes in blocks.

    Where only a scan shows the seams, that is done here. A remote file is left whole, to be fetched only once.
    """
    size = plan.file.size or 0
    if plan.seams is None or size <= share or scheme_of(plan.file.path):
        return replace(plan, seams=None) if plan.seams else plan
    from concurrent.futures import ThreadPoolExecutor

    stops = iter(range(block, size, block))

    def survey(_: int) -> None:
        with open_log(plan, storage) as log:
            for stop in stops:
                log.survey(stop - block, stop)

    try:
        with ThreadPoolExecutor(threads := min(_SURVEYORS, os.cpu_count() or 1)) as pool:
            list(pool.map(survey, range(threads)))
    except (Refusal, OSError):  # The count will meet it too, and say where.
        return replace(plan, seams=None)
    return plan


def line_number(plan: Plan, offset: int, storage: Storage = STORAGE) -> int:
    """The number, from 1, of the line that holds this offset of the log's text."""
    line, left = 1, offset - plan.first
    buffer = bytearray(min(max(left, 0), BLOCK_BYTES))
    with closing(storage.open(plan.file)) as raw:
        text = open_text(raw, plan.file.path, plan.file.size)
        while left > 0 and (count := text.readinto(memoryview(buffer)[:left])):
            line += buffer.count(b"\r" if plan.cr_ends else b"\n", 0, count)
            left -= count
    return line


def check_parsed(name: str, records: Records, source: str | None = None) -> None:
    """Refuses a whole file of which more than half did not parse: its format was probably mistaken."""
    if records.unparsed * 2 > records.read:
        example = ""
        if records.examples:
            first = records.examples[0]
            place = f"at byte {first.offset}" if first.line is None else f"on line {first.line}"
            example = f" The first, {place}, is {shown(first.text)}."
        choice = f" If only some of its writers use the format, choose one with `where=` on {source}."
        raise SketchError(
            f"{name}: {records.unparsed:,} of {records.read:,} lines did not parse.{example} "
            "Run `beam-sketch inspect` on it to see how it is read, or choose a `format=`. "
            "If it mixes two kinds of line, pipe in only the kind to count, as with grep."
            + (choice if source else "")
        )


def _renumbered(blocks: Iterator[Block]) -> Iterator[Block]:
    line = 1
    for block in blocks:
        yield block._replace(line=line)
        line += block.scan.lines


def _file_cutter(plan: Plan, raw: BinaryIO) -> Cutter:
    def read_and_copy(view: memoryview) -> int:
        data = raw.read(len(view))
        view[: len(data)] = data
        return len(data)

    readinto = getattr(raw, "readinto", read_and_copy)
    cutter = DocumentCutter(plan.file.path, readinto, plan.first, raw=raw, size=plan.file.size)
    cutter.cr_ends, cutter.with_lines = plan.cr_ends, bool(plan.reading and plan.reading.by_line)
    return cutter
