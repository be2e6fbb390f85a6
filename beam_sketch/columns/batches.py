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
    if timing.window is None:
        rows, cuts = _one_cut(columns, timing, rejects, passed, kept)
    else:
        rows, cuts = _windows(columns, timing.window, rejects, late, passed, kept, outside)
    if not cuts:
        return
    own_times = times if binding.timed else columns.known_times() if wide else None
    # Each column is picked once for all the windows, which then take a stretch each.
    if wide:
        from beam_sketch.columns.whole import whole_records

        values = whole_records(columns, binding, rows, kept)
    else:
        values = _joined(keys, rows)
    labels, stop = _joined(groups, rows) if groups else None, 0
    if rows is not None:
        weights = None if weights is None else weights[rows]
        own_times = None if own_times is None else own_times[rows]
    for start, records, span in cuts:
        part = slice(stop, stop := stop + records.counted)
        yield (
            start,
            Batch(
                values.slice(part.start, records.counted),
                None if weights is None else weights[part],
                None if labels is None else labels.slice(part.start, records.counted),
                records=records,
                definition=binding.definition,
                span=span,
                times=None if own_times is None else own_times[part],
            ),
        )


# A window's start, its account and its span.
_Cut = tuple[int | None, Records, tuple[int, int] | None]
# The positions of the counted records by window, or None for all in their own order; and the windows.
_Cuts = tuple[np.ndarray | None, list[_Cut]]


def _one_cut(
    columns: NamedColumns, timing: Timing, rejects: Sequence[Reject], passed: Mask, kept: Mask
) -> _Cuts:
    count = columns.count
    through, counted = (count if each is None else int(np.count_nonzero(each)) for each in (passed, kept))
    records = Records(
        counted, count - through, through - counted, len(rejects), 0, tuple(rejects[:MAX_EXAMPLES])
    )
    rows = None if kept is None or counted == count else np.flatnonzero(kept)
    return rows, [(None, records, columns.span(kept) if timing.spanned else None)] if records.read else []


def _windows(
    columns: NamedColumns,
    window: int,
    rejects: Sequence[Reject],
    late: Late | None,
    passed: Mask,
    kept: Mask,
    outside: Mask,
) -> _Cuts:
    times, untimed = columns.times(kept)
    if outside is not None:  # No window opens for a record that is out of range.
        untimed = untimed | outside
    overdue = 0
    if late is not None:
        behind = np.flatnonzero(~untimed)[late(times[~untimed])]
        overdue = len(behind) if kept is None else int(np.count_nonzero(kept[behind]))
        untimed = untimed.copy()
        untimed[behind] = True
    apart = int(np.count_nonzero(untimed))
    rows, starts, bounds = _by_window(times, np.flatnonzero(~untimed) if apart else None, window)
    sizes = np.diff(bounds)
    through, counted = (sizes if each is None else _counts(each, rows, bounds) for each in (passed, kept))
    if kept is not None and not np.array_equal(counted, sizes):
        rows = np.flatnonzero(kept) if rows is None else rows[kept[rows]]
    accounts = map(Records, counted.tolist(), (sizes - through).tolist(), (through - counted).tolist())
    spans = _spans(times if rows is None else times[rows], counted)
    cuts: list[_Cut] = list(zip(starts, accounts, spans, strict=True))
    if rejects or apart:
        missing = apart if passed is None else int(np.count_nonzero(untimed & passed))
        examples = tuple(rejects[:MAX_EXAMPLES])
        cuts.append(
            (None, Records(0, apart - missing, missing - overdue, len(rejects), overdue, examples), None)
        )
    return rows, cuts


def _by_window(
    times: np.ndarray, rows: np.ndarray | None, window: int
) -> tuple[np.ndarray | None, list[int], np.ndarray]:
    """These rows, or all, in the order of their windows. Then each window's start, and the bounds of its rows."""
    times = times if rows is None else times[rows]
    if not len(times):
        return rows, [], np.zeros(1, np.intp)
    first, last = int(times.min()) // window, int(times.max()) // window
    if first == last:
        return rows, [first * window], np.array([0, len(times)])
    numbers = times // window
    if (numbers[1:] < numbers[:-1]).any():
        # numpy sorts 16-bit numbers by radix, in linear time.
        order = np.argsort(
            (numbers - first).astype(np.uint16) if last - first < 1 << 16 else numbers, kind="stable"
        )
        rows, numbers = order if rows is None else rows[order], numbers[order]
    bounds = np.concatenate([[0], np.flatnonzero(numbers[1:] != numbers[:-1]) + 1, [len(numbers)]])
    return rows, (numbers[bounds[:-1]] * window).tolist(), bounds


def _counts(mask: np.ndarray, rows: np.ndarray | None, bounds: np.ndarray) -> np.ndarray:
    """How many of each window's rows the mask holds."""
    return np.diff(np.searchsorted(np.flatnonzero(mask if rows is None else mask[rows]), bounds))


def _spans(times: np.ndarray, sizes: np.ndarray) -> list[tuple[int, int] | None]:
    """The earliest and the latest of each stretch of times, given their sizes."""
    firsts = (sizes.cumsum() - sizes)[sizes > 0]
    ends = zip(*(each.reduceat(times, firsts).tolist() for each in (np.minimum, np.maximum)), strict=True)
    return [next(ends) if size else None for size in sizes.tolist()]


def unparsed_batch(query: Query, definition: Mapping[str, Any], records: Records) -> Batch:
    """A batch that only accounts for records which could not be read."""
    weights = None if query.weight is None else np.zeros(0, np.int64)
    groups = text_column([]) if query.group else None
    return Batch(text_column([]), weights, groups, records=records, definition=definition)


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
