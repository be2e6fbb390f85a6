"""The passes over a job's logs, in this process."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import islice
from typing import TYPE_CHECKING, Protocol

from beam_sketch.engine.cells import Cell, Cells, Summaries, add_chunk, by_cell
from beam_sketch.engine.census import check_windows
from beam_sketch.engine.scan import Placed, scan
from beam_sketch.engine.shards import count_files
from beam_sketch.engine.stopping import Stop
from beam_sketch.sketches.protocols import Summary
from beam_sketch.sources.files.finding import STORAGE, LogFile, Storage
from beam_sketch.sources.files.plan import Plan, plan_logs
from beam_sketch.sources.request import Request

if TYPE_CHECKING:
    from beam_sketch.sketches.shortlist import Shortlist

# About a tenth of the work holds Python's lock, so more threads than this would mostly wait for it.
_MOST_USUAL_THREADS = 8

Sides = Sequence[Sequence[LogFile]]
Shortlists = Mapping[Cell, "Shortlist"]
# Given a label and the bytes to come, if known, it gives a function to call with the bytes read.
Progress = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]


def no_progress(label: str, total: int | None) -> AbstractContextManager[Callable[[int], None]]:
    """Shows nothing."""
    return nullcontext(lambda count: None)


def usual_threads() -> int:
    """One for each core that this process may use, up to a few."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_USUAL_THREADS)


class Engine(Protocol):
    """What reads log files: this process, or a Beam runner."""

    storage: Storage

    def summarise(self, sides: Sides, request: Request, empties: Sequence[Summary]) -> list[list[Summaries]]:
        """The first pass: for each side, the summaries of each query."""

    def recount(
        self, sides: Sides, request: Request, shortlists: Shortlists, shifts: Sequence[int]
    ) -> Shortlists:
        """The second pass of one query. A side's windows are first moved later by its shift, in microseconds."""


class ThisProcess:
    """The engine that needs no Beam. With `stop`, Ctrl-C ends a first pass after the block in hand."""

    storage: Storage = STORAGE

    def __init__(self, threads: int = 1, progress: Progress = no_progress, stop: Stop | None = None) -> None:
        self._threads, self._progress, self._stop = threads, progress, stop

    def summarise(self, sides: Sides, request: Request, empties: Sequence[Summary]) -> list[list[Summaries]]:
        results, stop = [], self._stop
        with self._progress("Reading", _size(sides)) as advance:
            for plans in _planned(sides, request):
                if request.timing.window is not None:
                    check_windows(plans, request.timing.window)
                with stop.deferred() if stop else nullcontext():
                    held = count_files(plans, request, empties, self._threads, advance, stop)
                results.append([cells.summaries for cells in held])
        return results

    def recount(
        self, sides: Sides, request: Request, shortlists: Shortlists, shifts: Sequence[int]
    ) -> Shortlists:
        with self._progress("Counting exactly", _size(sides)) as advance:
            for side, plans in enumerate(_planned(sides, request)):
                with closing(scan(plans, self._threads)) as chunks:
                    for chunk, _ in chunks:
                        for cell, batch in (each for part in chunk.parts for each in by_cell(*part[1:])):
                            if (shortlist := shortlists.get(cell.later(shifts[side]))) is not None:
                                shortlist.update_many(batch, side=side)
                        advance(chunk.nbytes)
        return shortlists


def summarise(
    chunks: Iterable[Placed], empties: Sequence[Summary], advance: Callable[[int], None] | None = None
) -> list[Summaries]:
    """Each query's summaries of some chunks."""
    held = [Cells(empty) for empty in empties]
    for chunk, place in chunks:
        add_chunk(held, chunk, place)
        if advance:
            advance(chunk.nbytes)
    return [cells.summaries for cells in held]


def _planned(sides: Sides, request: Request) -> Iterator[list[Plan]]:
    """All sides are planned before any is read, so that a mistake in the last costs no wait."""
    plans = iter(plan_logs([file for files in sides for file in files], request))
    return (list(islice(plans, len(files))) for files in sides)


def _size(sides: Sides) -> int:
    return sum(file.size or 0 for files in sides for file in files)
