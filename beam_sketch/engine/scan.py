"""Reads files with several threads, and hands over their chunks in file order.

The ranges are the same for any number of threads, so the sketch sees the same batches in the same order.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from beam_sketch.columns.batches import Chunk
from beam_sketch.columns.rejects import held_bytes, moved
from beam_sketch.model.records import Records
from beam_sketch.sources.files.plan import Plan
from beam_sketch.sources.files.reader import Log, check_parsed, line_number, open_log

RANGE_BYTES = 4 << 20
_CHUNKS_A_STEP = 4
# A file that cannot be split, such as a gzipped one, is read this far ahead of its turn.
_CHUNKS_AHEAD, _BYTES_AHEAD = 128, 8 << 20

Placed = tuple[Chunk, str]  # With where it ends, for errors.
_Step = tuple[list[Chunk], Iterator[Chunk] | None]  # Some chunks, and the rest if there may be more.


class _Range(NamedTuple):
    plan: Plan
    start: int
    stop: int | None  # None is the rest of the file.


def scan(plans: Sequence[Plan], threads: int) -> Generator[Placed, None, None]:
    """Every chunk, in order.

    Raises at the end of a file of which more than half did not parse.
    """
    ranges = (each for plan in plans for each in _ranges(plan))
    worth_threads = threads > 1 and sum(plan.file.size or 0 for plan in plans) > RANGE_BYTES
    records, lines, lines_before = Records(), 0, 0
    with closing(_read_together(ranges, threads) if worth_threads else _read_in_turn(ranges)) as read:
        for part, chunk in read:
            if chunk is not None:
                lines = lines or head_lines(part.plan)
                if part.start and chunk.rejects:
                    chunk = _numbered(chunk, lines_before)
                records, lines = records + chunk.records, lines + chunk.lines
                yield chunk, f"{part.plan.file.path}, by line {lines}"
            elif part.stop is None:
                check_parsed(part.plan.file.path, records, part.plan.source_field)
                records, lines, lines_before = Records(), 0, 0
            else:
                lines_before = lines


def _ranges(plan: Plan) -> Iterator[_Range]:
    size = plan.file.size or 0
    # A Parquet range is as large as its row groups, so it is read a few chunks at a time instead.
    if not plan.splittable or (plan.reading and not plan.reading.format.has_lines):
        yield _Range(plan, 0, None)
        return
    for start in range(0, size, RANGE_BYTES):
        yield _Range(plan, start, start + RANGE_BYTES if start + RANGE_BYTES < size else None)


class _Handle(ExitStack):
    """The file that one thread has open, which keeps its buffer from range to range."""

    _plan: Plan | None = None
    _log: Log

    def read(self, part: _Range) -> Iterator[Chunk]:
        if part.plan is not self._plan:
            self.close()
            self._plan = None
            self._log, self._plan = self.enter_context(open_log(part.plan)), part.plan
        return self._log.read(part.start, part.stop, numbered=True)


def _read_in_turn(ranges: Iterator[_Range]) -> Generator[tuple[_Range, Chunk | None], None, None]:
    """Each range's chunks, and then None."""
    with _Handle() as handle:
        for part in ranges:
            yield from ((part, chunk) for chunk in handle.read(part))
            yield part, None


def _read_together(
    ranges: Iterator[_Range], threads: int
) -> Generator[tuple[_Range, Chunk | None], None, None]:
    """As `_read_in_turn`. No step waits for another or returns much, which bounds memory."""
    from concurrent.futures import Future, ThreadPoolExecutor

    handles: dict[int, _Handle] = {}

    def step(part: _Range, rest: Iterator[Chunk] | None, most: int) -> _Step:
        if part.start or part.stop:
            return list(handles.setdefault(threading.get_ident(), _Handle()).read(part)), None
        return _take(rest or _whole(part.plan), most)

    def read_here() -> bool:
        """Takes over the first step that no other thread has begun, if there is one."""
        for index, (part, rest, future) in enumerate(pending):
            if future.cancel():
                pending[index] = part, rest, (future := Future())
                try:
                    future.set_result(step(part, rest, _CHUNKS_AHEAD if index else _CHUNKS_A_STEP))
                except (
                    Exception
                ) as error:  # It is raised in its turn, so the file's first error is the one seen.
                    future.set_exception(error)
                return True
        return False

    # This thread is one of the `threads`. It updates the sketch, and reads when it would otherwise wait.
    pool = ThreadPoolExecutor(threads - 1)
    pending: deque[tuple[_Range, Iterator[Chunk] | None, Future[_Step]]] = deque()
    try:
        while True:
            for part in islice(ranges, 3 * threads - len(pending)):
                most = _CHUNKS_AHEAD if pending else _CHUNKS_A_STEP
                pending.append((part, None, pool.submit(step, part, None, most)))
            if not pending:
                return
            while not pending[0][2].done() and read_here():
                pass
            part, _, future = pending.popleft()
            chunks, rest = future.result()
            if rest is not None:
                pending.appendleft((part, rest, pool.submit(step, part, rest, _CHUNKS_A_STEP)))
            yield from ((part, chunk) for chunk in chunks)
            if rest is None:
                yield part, None
    finally:
        pool.shutdown(cancel_futures=True)
        for handle in handles.values():
            handle.close()


def _take(rest: Iterator[Chunk], most: int) -> _Step:
    chunks, held = [], 0
    for chunk in rest:
        chunks.append(chunk)
        held += sum(batch.keys.nbytes + 8 * len(batch) + 2048 for *_, batch in chunk.parts)
        held += held_bytes(chunk.rejects)
        if len(chunks) == most or held >= _BYTES_AHEAD:
            return chunks, rest
    return chunks, None


def _whole(plan: Plan) -> Iterator[Chunk]:
    """A file read from start to end has a handle of its own, since any thread may take its next step."""
    with open_log(plan) as log:
        yield from log.read()


def head_lines(plan: Plan) -> int:
    """The lines of a title and a header, which no chunk counts."""
    body = plan.reading.format.body if plan.reading else 0
    return line_number(plan, plan.first + body) - 1 if body else 0


def _numbered(chunk: Chunk, lines_before: int) -> Chunk:
    """A range in mid-file numbers its lines from 1. This gives its rejects their numbers in the file."""

    parts = [
        part._replace(
            batch=replace(
                part.batch, records=replace(records, examples=tuple(moved(records.examples, lines_before)))
            )
        )
        if (records := part.batch.records) and records.examples
        else part
        for part in chunk.parts
    ]
    return chunk._replace(parts=parts, rejects=moved(chunk.rejects, lines_before))
