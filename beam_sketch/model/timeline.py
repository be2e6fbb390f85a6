"""The answer to `questions.Timeline`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

from beam_sketch.model.instants import instant
from beam_sketch.model.keys import key_text
from beam_sketch.model.ranking import Count, Estimate, Ranking
from beam_sketch.model.records import Records
from beam_sketch.model.report import Report


class Window(NamedTuple):
    """What came from `start` until `end`, which are in microseconds since 1970.

    Attributes:
        records: How many records were counted.
        total: The sum of their weights.
        rows: The count here of each leader of the whole input, in the leaders' order.
        other: That of all other keys together, where there are leaders. Its key is None.
    """

    start: int
    end: int
    records: int
    total: Count
    rows: tuple[Estimate, ...] = ()
    other: Estimate | None = None


@dataclass(frozen=True)
class TimeSeries(Report):
    """Every window from the first to the last, empty ones too.

    Attributes:
        windows: In order. A very long run of empty windows is one longer window.
        window: Their length in microseconds.
        leaders: The heaviest keys of the whole input, and its total. Without a key it has no rows.
        records: The account of the records read. One with no time is `missing`.
    """

    windows: tuple[Window, ...]
    window: int
    leaders: Ranking
    records: Records

    @property
    def exact(self) -> bool:
        """Whether the leaders are the true ones, and so is every count."""
        return self.leaders.exact and all(
            row.lower == row.upper for each in self.windows for row in each.rows
        )

    def _shape(self) -> dict[str, Any]:
        return {
            "windows": [window_shape(each) | {"records": each.records} for each in self.windows],
            "leaders": list(map(row_shape, self.leaders)),
            "total": self.leaders.total,
            "exact": self.exact,
            "unlisted": self.leaders.unlisted,
            "records": self.records.to_dict(),
        }


def lines_of(series: TimeSeries) -> list[dict[str, Any]]:
    """A JSON object for each window. The last also accounts for the records that were not counted."""
    nothing = Window(0, 0, 0, series.leaders.total)
    lines = []
    for place, window in enumerate(series.windows or [nothing], 1):
        last = place >= len(series.windows)
        records = replace(series.records, counted=window.records) if last else Records(window.records)
        exact = series.leaders.exact and all(row.lower == row.upper for row in window.rows)
        lines.append(window_shape(window) | {"exact": exact, "records": records.to_dict()})
    return lines if series.windows else [lines[0] | {"window_start": None, "window_end": None}]


def folded(windows: Sequence[Window], longest: int) -> list[Window]:
    """The windows, with each run of more than so many empty ones as one."""
    kept: list[Window] = []
    for empty, group in groupby(windows, lambda each: not each.records):
        run = list(group)
        kept += [run[0]._replace(end=run[-1].end)] if empty and len(run) > longest else run
    return kept


def window_shape(window: Window) -> dict[str, Any]:
    """A window in JSON, but for its records."""
    shape = {"window_start": instant(window.start), "window_end": instant(window.end), "total": window.total}
    if window.other is not None:
        shape |= {"rows": list(map(row_shape, window.rows)), "other": row_shape(window.other)}
    return shape


def row_shape(row: Estimate) -> dict[str, Any]:
    """A count in JSON, with its key if it has one."""
    figures = row._asdict()
    key = figures.pop("key")
    return figures if key is None else {"key": key_text(key), **figures}
