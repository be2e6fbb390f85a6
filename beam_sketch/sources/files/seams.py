"""Reads by ranges a log in which the meaning of a line depends on all that comes before it.

A line of CSV may lie inside quotes, and a later header or `#Fields` line may order the columns afresh. So a range
starts at a *seam*: where the scanner stopped in the range before, and what it knew there. A seam is proved only by
a scan from another proved seam, and the first is the start of the file.

- Ranges that are read in order find their seam proved, and cost nothing more.
- A range that is read beside the one before it starts from a guess. It keeps its chunks until the true seam is
  known, and is read again if the guess was wrong.
- A range whose forerunner nobody reads scans up to its start, for no fields.
"""

from __future__ import annotations

import threading
from bisect import bisect_right, insort
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, cast

from beam_sketch.columns.batches import Chunk
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.blocks import Block, Cutter, Refusal
from beam_sketch.sources.formats.format import Format, Resumable, Scan, Scanner

_RUN_UP = 16 << 10  # A scan that starts inside quotes falls into step within a few records.
_MOST_HELD = 32 << 20  # The chunks of a longer range are not kept, so it does not start from a guess.


class Seam(NamedTuple):
    """The first line that is not yet consumed, and the scanner's state there, or None for a fresh one."""

    offset: int = 0
    state: Hashable = None
    line: int = 1


class Run:
    """The blocks from a seam to the first line at or after `stop`, or with None to the end of the file.

    Attributes:
        seam: Where the blocks so far have ended.
        fit: How many more of their records parsed than did not.
    """

    def __init__(self, format: Format, scanner: Scanner, seam: Seam, stop: int | None) -> None:
        self._format, self._scanner, self._stop = format, cast("Resumable", scanner), stop
        self.seam, self.fit = seam, 0
        if seam.state is not None:
            self._scanner.state = seam.state

    def blocks(self, cutter: Cutter, first: int) -> Iterator[Block]:
        """`first` is the offset of the text's first byte."""
        start = self.seam.offset if self.seam.offset > first + self._format.body else 0
        for block in cutter.blocks(self._format, self._scan, start, self._stop):
            line = self.seam.line if start or block.line is None else block.line
            self.seam = Seam(block.offset + block.scan.consumed, self._scanner.state, line + block.scan.lines)
            self.fit += len(block.scan.records) - len(block.scan.unparsed)
            yield block._replace(line=line)

    def _scan(self, block: memoryview, final: bool) -> Scan:
        return self._scanner(block, final and self._stop is None)


Scanning = tuple[Run, Iterator[Chunk]]  # The run goes on as the chunks are taken.
Reader = Callable[[Seam], Scanning]
Skimmer = Callable[[Seam, int], Scanning]  # Scans for no fields, from a seam to an offset.


class _Outcome(NamedTuple):
    chunks: list[Chunk]
    end: Seam | SketchError


class Seams:
    """The seams that are proved in one file, by the offsets at which ranges meet. Threads may share it."""

    def __init__(self, proved: Iterable[tuple[int, Seam]] = ()) -> None:
        self._proved = {0: Seam(), **dict(proved)}
        self._offsets = sorted(self._proved)
        self._awaited: list[int] = []  # Where the ranges end that are being read.
        self._changed = threading.Condition()

    def __reduce__(self) -> tuple[Any, ...]:
        return Seams, (sorted(self._proved.items()),)

    def within(self, start: int, stop: int) -> Seams:
        """A copy for one who reads only this stretch."""
        offsets = self._offsets[bisect_right(self._offsets, start) - 1 : bisect_right(self._offsets, stop)]
        return Seams((offset, self._proved[offset]) for offset in offsets)

    def read(self, start: int, stop: int, read: Reader, skim: Skimmer, guessing: bool) -> Iterator[Chunk]:
        """The chunks that `read` gives from the true seam at `start`. If `guessing`, its `line` may be wrong."""
        if not guessing or stop - start > _MOST_HELD:
            run, chunks = read(self._true(start, skim))
            yield from chunks
            self._prove(stop, run.seam)
            return
        # Nothing is yielded while others may wait, and each waits only for an earlier range, so all get on.
        with self._awaiting(stop):
            guess = self._guess(start, skim)
            outcome = _attempt(read, guess)
            if (seam := self._true(start, skim)) != guess._replace(line=seam.line):
                outcome = _attempt(read, guess := seam)
            if isinstance(outcome.end, Seam):
                self._prove(stop, outcome.end._replace(line=outcome.end.line - guess.line + seam.line))
        yield from outcome.chunks
        if not isinstance(outcome.end, Seam):
            raise outcome.end

    def _guess(self, start: int, skim: Skimmer) -> Seam:
        """Supposes that the latest state still holds, unless the lines just before `start` speak against it."""
        offset, seam = self._latest(start)
        if offset == start:
            return seam
        with suppress(Refusal):
            if not offset:  # The first header is the likeliest.
                seam = _skimmed(skim, seam, min(start, _RUN_UP)).seam
            run = _skimmed(skim, seam._replace(offset=max(seam.offset, start - _RUN_UP)), start)
            if run.fit >= 0:
                return run.seam
        return self._true(start, skim)

    def _true(self, start: int, skim: Skimmer) -> Seam:
        with self._changed:
            self._changed.wait_for(lambda: start in self._proved or start not in self._awaited)
        offset, seam = self._latest(start)
        if offset < start:
            self._prove(start, seam := _skimmed(skim, seam, start).seam)
        return seam

    def _latest(self, start: int) -> tuple[int, Seam]:
        with self._changed:
            offset = self._offsets[bisect_right(self._offsets, start) - 1]
            return offset, self._proved[offset]

    def _prove(self, offset: int, seam: Seam) -> None:
        with self._changed:
            if offset not in self._proved:
                self._proved[offset] = seam
                insort(self._offsets, offset)

    @contextmanager
    def _awaiting(self, stop: int) -> Iterator[None]:
        with self._changed:
            self._awaited.append(stop)
        try:
            yield
        finally:
            with self._changed:
                self._awaited.remove(stop)
                self._changed.notify_all()


def _skimmed(skim: Skimmer, seam: Seam, stop: int) -> Run:
    run, chunks = skim(seam, stop)
    for _ in chunks:
        pass
    return run


def _attempt(read: Reader, seam: Seam) -> _Outcome:
    """An error is kept too, since it may come only of a wrong guess."""
    run, chunks = read(seam)
    held: list[Chunk] = []
    try:
        held.extend(chunks)
    except SketchError as error:
        return _Outcome(held, error)
    return _Outcome(held, run.seam)
