"""Counts large input as shards, each in a thread and with summaries of its own, which then merge in order.

The shards depend on the files and the questions alone, so the answer is the same for any number of threads.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import groupby, islice, takewhile

from beam_sketch.engine.cells import Cells, add_chunk
from beam_sketch.engine.scan import Placed, Range, Tally, moved, ranges_of, scan_ranges, with_accounts
from beam_sketch.engine.stopping import Stop
from beam_sketch.model.batch import Batch, account_of
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records
from beam_sketch.sketches.protocols import Summary, stored_sizes
from beam_sketch.sources.files.plan import Plan
from beam_sketch.sources.request import Request

# Filling a fresh summary and merging it costs a few percent of this much input, at the usual size of summary.
LEAST_SHARD_BYTES, _USUAL_SUMMARY_BYTES = 256 << 20, 4 << 20
_MOST_SHARDS = 32  # Each merge widens the intervals of light keys a little.
_MOST_SUMMARY_BYTES = 64 << 20  # Larger ones are not worth a copy for each thread.


def count_files(
    plans: Sequence[Plan],
    request: Request,
    empties: Sequence[Summary],
    threads: int,
    advance: Callable[[int], None] = lambda count: None,
    stop: Stop | None = None,
) -> list[Cells]:
    """Each query's summaries. After `stop` is asked, they are of all the input up to some place."""
    lock, given_up = threading.Lock(), threading.Event()
    runs = shards_of(ranges_of(plans), request, empties)

    def goes_on(nbytes: int) -> bool:
        with lock:
            advance(nbytes)
        return not (given_up.is_set() or (stop is not None and stop.asked))

    def count(ranges: Sequence[Range]) -> _Shard:
        return _Shard(ranges, empties).count(max(1, threads // len(runs)), goes_on)

    with closing(_in_order(count, runs, min(threads, len(runs)), given_up)) as shards:
        whole = next(shards)
        whole.raise_any_error()
        while whole.finished and (shard := next(shards, None)):
            whole.extend(shard)
            del shard  # Its summaries would otherwise be held while the next is counted.
    return whole.held


def shards_of(ranges: Sequence[Range], request: Request, empties: Sequence[Summary]) -> list[Sequence[Range]]:
    """Runs of ranges, of about equal size. Their number aims at a power of two, as that of the cores often is.

    Windows and groups make one shard, since there is no telling how many summaries each thread would hold.
    """
    sizes, total = [stored_sizes(empty)[1] for empty in empties], sum(part.nbytes for part in ranges)
    has_cells = request.timing.window is not None or any(query.group for query in request.queries)
    worth = total * _USUAL_SUMMARY_BYTES // (LEAST_SHARD_BYTES * max(*sizes, _USUAL_SUMMARY_BYTES))
    if has_cells or worth < 2 or not all(sizes) or sum(sizes) > _MOST_SUMMARY_BYTES:
        return [ranges]
    count, before = min(1 << worth.bit_length() - 1, _MOST_SHARDS), 0

    def number(part: Range) -> int:
        nonlocal before
        middle, before = before + part.plan.middle(part.start, part.nbytes), before + part.nbytes
        return min(middle * count // total, count - 1)

    return [list(run) for _, run in groupby(ranges, number)]


class _Shard:
    """The summaries of some ranges, of which the first may carry on a file that an earlier shard began.

    Only that shard knows how many lines came before, so this one keeps apart what depends on them.
    """

    def __init__(self, ranges: Sequence[Range], empties: Sequence[Summary]) -> None:
        self.held = [Cells(empty) for empty in empties]
        self.finished = False
        self._carried = list(takewhile(lambda part: part.start, ranges))
        self._own = ranges[len(self._carried) :]
        self._carried_tally, self._tally = Tally(), Tally()
        self._examples = [Records()] * len(empties)
        self._carried_all = False
        self._error: SketchError | None = None

    def count(self, threads: int, goes_on: Callable[[int], bool]) -> _Shard:
        """Reads until `goes_on` says no. An error waits for its turn, so that the input's first is the one seen."""

        def add_all(chunks: Generator[Placed, None, None]) -> bool:
            with closing(chunks):
                for chunk, place in chunks:
                    add_chunk(self.held, chunk, place)
                    if not goes_on(chunk.nbytes):
                        return False
            return True

        try:
            self._carried_all = add_all(self._without_examples(threads))
            self.finished = self._carried_all and add_all(scan_ranges(self._own, threads, self._tally))
        except SketchError as error:
            self._error = error
        return self

    def raise_any_error(self) -> None:
        if self._error is not None:
            raise self._error

    def extend(self, later: _Shard) -> None:
        """Takes in the shard that comes next."""
        before = self._tally.lines
        self._tally.records += moved(later._carried_tally.records, before)
        self._tally.lines += later._carried_tally.lines
        if later._carried_all and later._carried and later._carried[-1].stop is None:
            self._tally.end_file(later._carried[-1].plan)
        later.raise_any_error()
        try:
            for ours, theirs, examples in zip(self.held, later.held, later._examples, strict=True):
                ours.merge(theirs)
                if examples.examples:
                    ours.add(None, Batch([], records=moved(examples, before)))
        except SketchError as error:
            last = (later._own or later._carried)[-1]
            raise SketchError(
                f"{last.plan.file.path}, by byte {last.start + last.nbytes}: {error}"
            ) from error
        self.finished = later.finished
        if later._own:
            self._tally = later._tally

    def _without_examples(self, threads: int) -> Generator[Placed, None, None]:
        with closing(
            scan_ranges(self._carried, threads, self._carried_tally, begun_elsewhere=True)
        ) as chunks:
            for chunk, place in chunks:
                for question, _, batch in chunk.parts:
                    self._examples[question] += Records(examples=account_of(batch).examples)
                yield with_accounts(chunk, lambda records: replace(records, examples=())), place


def _in_order(
    count: Callable[[Sequence[Range]], _Shard],
    runs: Sequence[Sequence[Range]],
    workers: int,
    given_up: threading.Event,
) -> Generator[_Shard, None, None]:
    """Counts a few shards ahead. Closing it sets `given_up`, and waits for the threads to see that."""
    if workers == 1:
        yield from map(count, runs)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool, rest = ThreadPoolExecutor(workers), iter(runs)
    try:
        pending = deque(pool.submit(count, ranges) for ranges in islice(rest, 2 * workers))
        while pending:
            yield pending.popleft().result()
            pending.extend(pool.submit(count, ranges) for ranges in islice(rest, 1))
    finally:
        given_up.set()
        pool.shutdown(cancel_futures=True)
