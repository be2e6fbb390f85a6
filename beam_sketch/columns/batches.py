"""From named columns to batches: the filter, the keys, the weights, the windows and the account."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketch.columns.named import Mask, NamedColumns, both
from beam_sketch.columns.query import Binding, Query
from beam_sketch.columns.text import rows_of
from beam_sketch.columns.timing import Timing
from beam_sketch.columns.values import BadValue, present, text_column
from beam_sketch.model.batch import Batch, account_of
from beam_sketch.model.records import MAX_EXAMPLES, Records, Reject
from beam_sketch.model.sequences import offsets_of

MAX_KEY_BYTES = 1 << 20
_INTEGERS = pa.int64()

# Given the times of a stream's next records, in order, it says which came after their window had closed.
Late = Callable[[np.ndarray], np.ndarray]


class Part(NamedTuple):
    """A batch for the question at some position, with its window's start in microseconds.

    The start is None without windows, and for the empty batch that accounts for records with no time.
    """

    question: int
    start: int | None
    batch: Batch


class Chunk(NamedTuple):
    """What one block of a source came to.

    Attributes:
        rejects: Every record that did not parse.
        lines: How many lines the block held.
        nbytes: How many bytes of the input it took, for progress.
        lead: The question whose account stands for the block's.
    """

    parts: Sequence[Part] = ()
    rejects: Sequence[Reject] = ()
    lines: int = 0
    nbytes: int = 0
    lead: int = 0

    @property
    def records(self) -> Records:
        """The account of the leading question."""
        accounts = [account_of(part.batch) for part in self.parts if part.question == self.lead]
        return sum(accounts[1:], accounts[0]) if accounts else Records()


def batches_of(
    columns: NamedColumns,
    binding: Binding,
    timing: Timing,
    rejects: Sequence[Reject],
    late: Late | None = None,
) -> Iterator[tuple[int | None, Batch]]:
    """One query's batch for each window. Raises BadValue."""
    passed: Mask = None
    for condition, place in binding.conditions:
        passed = both(passed, columns.meets(condition, place))
    outside: Mask = None
    if timing.ranged:
        times, untimed = columns.times(passed)
        outside = ~untimed & timing.excludes(times)
        passed = both(passed, ~outside)
    elif binding.timed:
        times, untimed = columns.times(passed)
    kept, weights = both(passed, ~untimed) if timing.ranged or binding.timed else passed, None
    wide = binding.names is not None
    keys = [] if wide else [columns.keys(place, kept) for place in binding.keys]
    groups = [columns.keys(place, kept) for place in binding.groups]
    for column in (*keys, *groups):
        if column.null_count:
            kept = both(kept, present(column))
    if binding.weight is not None:
        weights, lacking = columns.weights(binding.weight, kept)
        kept = both(kept, ~lacking)
    for column in (*keys, *groups):
        _check_length(column, kept)
    cuts = list(_cuts(columns, timing, rejects, late, passed, kept, outside))
    own_times = times if binding.timed else columns.known_times() if wide else None
    if wide:
        parts = _whole(columns, binding, [cut.rows for cut in cuts], kept)
    else:
        parts = (_joined(keys, cut.rows) for cut in cuts)
    for (start, rows, records, span), part in zip(cuts, parts, strict=True):
        yield (
            start,
            Batch(
                part,
                weights if weights is None or rows is None else weights[rows],
                _joined(groups, rows) if groups else None,
                records=records,
                definition=binding.definition,
                span=span,
                times=own_times if own_times is None or rows is None else own_times[rows],
            ),
        )


class _Cut(NamedTuple):
    """A window's start, the positions of its counted records or None for all, its account and its span."""

    start: int | None
    rows: np.ndarray | None
    records: Records
    span: tuple[int, int] | None


def _cuts(
    columns: NamedColumns,
    timing: Timing,
    rejects: Sequence[Reject],
    late: Late | None,
    passed: Mask,
    kept: Mask,
    outside: Mask,
) -> Iterator[_Cut]:
    count, examples = columns.count, tuple(rejects[:MAX_EXAMPLES])
    if timing.window is None:
        through, counted = (count if each is None else int(np.count_nonzero(each)) for each in (passed, kept))
        records = Records(counted, count - through, through - counted, len(rejects), 0, examples)
        if records.read:
            rows = None if kept is None or counted == count else np.flatnonzero(kept)
            yield _Cut(None, rows, records, columns.span(kept) if timing.spanned else None)
        return

    passed = np.ones(count, bool) if passed is None else passed
    kept = passed if kept is None else kept
    times, untimed = columns.times(kept)
    if outside is not None:  # No window opens for a record that is out of range.
        untimed = untimed | outside
    overdue = 0
    if late is not None:
        behind = np.flatnonzero(~untimed)[late(times[~untimed])]
        untimed, overdue = untimed.copy(), int(np.count_nonzero(kept[behind]))
        untimed[behind] = True
    for start, rows in _by_window(times, untimed, timing.window):
        chosen, through = rows[kept[rows]], int(np.count_nonzero(passed[rows]))
        records = Records(len(chosen), len(rows) - through, through - len(chosen))
        span = (int(times[chosen].min()), int(times[chosen].max())) if len(chosen) else None
        yield _Cut(start, None if len(chosen) == count else chosen, records, span)
    if rejects or untimed.any():
        filtered, missing = (int(np.count_nonzero(untimed & each)) for each in (~passed, passed))
        records = Records(0, filtered, missing - overdue, len(rejects), overdue, examples)
        yield _Cut(None, np.zeros(0, np.intp), records, None)


def unparsed_batch(query: Query, definition: Mapping[str, Any], records: Records) -> Batch:
    """A batch that only accounts for records which could not be read."""
    weights = None if query.weight is None else np.zeros(0, np.int64)
    groups = text_column([]) if query.group else None
    return Batch(text_column([]), weights, groups, records=records, definition=definition)


def _whole(
    columns: NamedColumns, binding: Binding, cuts: list[np.ndarray | None], kept: Mask
) -> Iterator[pa.Array]:
    """Each field is picked once for all the windows, which then take a stretch each."""
    from beam_sketch.columns.whole import whole_records

    if not cuts:
        return
    every = np.arange(columns.count)
    picked = [every if rows is None else rows for rows in cuts]
    rows = np.concatenate(picked)
    records, start = whole_records(columns, binding, None if np.array_equal(rows, every) else rows, kept), 0
    for size in map(len, picked):
        yield records.slice(start, size)
        start += size


def _joined(columns: Sequence[pa.Array], rows: np.ndarray | None) -> pa.Array:
    columns = columns if rows is None else [rows_of(column, rows) for column in columns]
    if len(columns) == 1:
        return columns[0]
    return pa.StructArray.from_arrays(columns, names=[str(place) for place in range(len(columns))])


def _check_length(column: pa.Array, kept: Mask) -> None:
    text = None if column.type == _INTEGERS else column.buffers()[2]
    if text is not None and text.size > MAX_KEY_BYTES:
        for row in np.flatnonzero(both(kept, np.diff(offsets_of(column)) > MAX_KEY_BYTES)):
            reason = f"the key is longer than the limit of {MAX_KEY_BYTES >> 20} MiB. Choose a shorter field."
            raise BadValue(int(row), reason)


def _by_window(times: np.ndarray, untimed: np.ndarray, window: int) -> list[tuple[int, np.ndarray]]:
    rows = np.flatnonzero(~untimed)
    if not len(rows):
        return []
    starts = times[rows] // window * window
    if (starts[1:] < starts[:-1]).any():
        order = np.argsort(starts, kind="stable")
        rows, starts = rows[order], starts[order]
    cuts = np.flatnonzero(starts[1:] != starts[:-1]) + 1
    return list(zip([int(starts[0]), *starts[cuts].tolist()], np.split(rows, cuts), strict=True))
