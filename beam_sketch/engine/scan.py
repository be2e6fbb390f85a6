"""Reads files with several threads, and hands over their chunks in file order.

The ranges are the same for any number of threads, so the sketch sees the same batches in the same order.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from beam_sketch.columns.batches import Chunk
from beam_sketch.columns.rejects import held_bytes
from beam_sketch.model.records import Records
from beam_sketch.sources.files.bundles import bundled
from beam_sketch.sources.files.plan import Plan
from beam_sketch.sources.files.reader import Log, check_parsed, line_number, open_log

RANGE_BYTES = 4 << 20
_CHUNKS_A_STEP = 4
# A file that cannot be split, such as a gzipped one, is read this far ahead of its turn.
_CHUNKS_AHEAD, _BYTES_AHEAD = 128, 8 << 20
_BATCH_BYTES = 2048  # What a batch takes beside its rows.

Placed = tuple[Chunk, str]  # With where it ends, for errors.
_Step = tuple[list[Chunk], Iterator[Chunk] | None]  # Some chunks, and the rest if there may be more.


class Range(NamedTuple):
    """The records of a file that start in these bytes."""

    plan: Plan
    start: int
    stop: int | None  # None is the rest of the file.

    @property
    def nbytes(self) -> int:
        return ((self.plan.file.size or 0) if self.stop is None else self.stop) - self.start


@dataclass
class Tally:
    """What has been read of the file in hand."""

    records: Records = field(default_factory=Records)
    lines: int = 0

    def end_file(self, plan: Plan) -> None:
        """Starts afresh. Raises if more than half of the file did not parse."""
        check_parsed(plan.file.path, self.records, plan.source_field)
        self.records, self.lines = Records(), 0


def scan(plans: Sequence[Plan], threads: int) -> Generator[Placed, None, None]:
    """Every chunk, in order."""
    return scan_ranges(ranges_of(plans), threads, Tally())


def scan_ranges(
    ranges: Sequence[Range], threads: int, tally: Tally, begun_elsewhere: bool = False
) -> Generator[Placed, None, None]:
    """The chunks of ranges that follow what `tally` has seen.

    Of a file that was `begun_elsewhere`, lines count from the first range, and the caller checks the account.
    """
    worth_threads = threads > 1 and sum(part.nbytes for part in ranges) > RANGE_BYTES
    lines_before = tally.lines
    with closing(_read_together(iter(ranges), threads) if worth_threads else _read_in_turn(ranges)) as read:
        for part, chunk in read:
            if chunk is None:
                if part.stop is None and not begun_elsewhere:
                    tally.end_file(part.plan)
                lines_before = tally.lines
                continue
            if not part.start:
                tally.lines = tally.lines or head_lines(part.plan)
            elif chunk.rejects:
                chunk = _numbered(chunk, lines_before)
            tally.records += chunk.records
            tally.lines += chunk.lines
            place = f"by byte {part.start + part.nbytes}" if begun_elsewhere else f"by line {tally.lines}"
            yield chunk, f"{part.plan.file.path}, {place}"


def ranges_of(plans: Sequence[Plan]) -> list[Range]:
    """All of the files, in order."""
    ranges = []
    for plan in bundled(plans):
        # A Parquet range is as large as its row groups, so it is read a few chunks at a time instead.
        whole = not plan.splittable or (plan.reading and not plan.reading.format.has_lines)
        cuts = () if whole else range(RANGE_BYTES, plan.file.size or 0, RANGE_BYTES)
        ranges += [Range(plan, start, stop) for start, stop in zip((0, *cuts), (*cuts, None), strict=True)]
    return ranges


class _Handle(ExitStack):
    """The file that one thread has open, which keeps its buffer from range to range."""

    _plan: Plan | None = None
    _log: Log

    def read(self, part: Range) -> Iterator[Chunk]:
        if part.plan is not self._plan:
            self.close()
            self._plan = None
            self._log, self._plan = self.enter_context(open_log(part.plan)), part.plan
        return self._log.read(part.start, part.stop, numbered=True)


def _read_in_turn(ranges: Sequence[Range]) -> Generator[tuple[Range, Chunk | None], None, None]:
    """Each range's chunks, and then None."""
    with _Handle() as handle:
        for part in ranges:
            yield from ((part, chunk) for chunk in handle.read(part))
            yield part, None


def _read_together(
    ranges: Iterator[Range], threads: int
) -> Generator[tuple[Range, Chunk | None], None, None]:
    """As `_read_in_turn`. No step waits for another or returns much, which bounds memory."""
    from concurrent.futures import Future, ThreadPoolExecutor

    handles: dict[int, _Handle] = {}

    def step(part: Range, rest: Iterator[Chunk] | None, most: int) -> _Step:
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
                except Exception as error:
                    # It is raised in its turn, so the file's first error is the one seen.
                    future.set_exception(error)
                return True
        return False

    # This thread is one of the `threads`. It updates the sketch, and reads when it would otherwise wait.
    pool = ThreadPoolExecutor(threads - 1)
    pending: deque[tuple[Range, Iterator[Chunk] | None, Future[_Step]]] = deque()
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
        held += sum(batch.keys.nbytes + 8 * len(batch) + _BATCH_BYTES for *_, batch in chunk.parts)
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


def moved(records: Records, lines: int) -> Records:
    """The account with its examples so many lines further down their file."""
    examples = tuple(each._replace(line=each.line and each.line + lines) for each in records.examples)
    return replace(records, examples=examples)


def _numbered(chunk: Chunk, lines_before: int) -> Chunk:
    """A range in mid-file numbers its lines from 1. This gives its examples their numbers in the file."""
    return with_accounts(chunk, lambda records: moved(records, lines_before))


def with_accounts(chunk: Chunk, change: Callable[[Records], Records]) -> Chunk:
    """The chunk with a change made to each account that has examples."""
    return chunk._replace(
        parts=[
            part._replace(batch=replace(part.batch, records=change(records)))
            if (records := part.batch.records) and records.examples
            else part
            for part in chunk.parts
        ]
    )
