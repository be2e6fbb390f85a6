"""Windows over a pipe that may never end.

Time is the records' own. A window closes once a record is `lateness` past its end, whatever the clock on
the wall says, so an old log played through a pipe closes its windows at the same records as it did live.
Only while the pipe is idle does the wall clock move that time on.

A comparison that was given no lateness is more careful: it closes nothing until the stream proves to be live,
so an old log in any order gives the answer that its file would.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from beam_sketch.engine.answers import answers_to, each_after_the_last, in_order
from beam_sketch.engine.cells import WHOLE, Cell, Cells, Summaries, add_chunk
from beam_sketch.engine.inputs import Pipe
from beam_sketch.engine.pace import Pace
from beam_sketch.model.batch import account_of
from beam_sketch.model.ranking import Ranking
from beam_sketch.model.records import Records
from beam_sketch.questions.question import Question
from beam_sketch.sketches.protocols import Summary
from beam_sketch.sources.request import Request

if TYPE_CHECKING:
    from beam_sketch.questions.changes import Succession

_SECOND = 1_000_000
_DEFAULT_LATENESS = 60 * _SECOND
# A zone that the log does not state can put its times up to 14 hours ahead.
_CREDIBLE_AHEAD = 15 * 3600 * _SECOND
_SUSPICIOUS = 20
_NEVER = -(2**62)

# With the summaries behind its answer, and whether it gets one.
_Entry = tuple[Cell, tuple[Summary, ...], bool]


class LiveWindows:
    """Counts a pipe by window, and hands each window's ranking to `emit` as it closes.

    What has no window to answer for it (late, unparsed, with no time) joins the next ranking's account. What
    is left at the end goes out in an empty ranking whose start is None. `emit` is also told whether the
    window is partial: still open when the pipe was stopped. With a `rule`, a window is compared with the last.

    Attributes:
        records: The account of everything read so far.
    """

    def __init__(
        self,
        request: Request,
        question: Question,
        lateness: int | None,
        emit: Callable[[Cell, Ranking, bool], None],
        rule: Succession | None = None,
    ) -> None:
        assert request.timing.window is not None
        self.records = Records()
        self._request, self._window = request, request.timing.window
        self._question, self._emit = question, emit
        self._lateness = _DEFAULT_LATENESS if lateness is None else lateness
        # A user who chose no lateness would not wait a minute for a short window of a silent log.
        self._longest_silence = self._window + _SECOND if lateness is None else None
        self._cells = Cells(question.summary())
        self._newest = _NEVER
        self._closed_before = _NEVER
        self._idle = 0
        self._carried = Records()
        self._rule, self._pairs = rule, None if rule is None else _Pairs(rule, self._window)
        self._pace = Pace(self._lateness) if rule is not None and lateness is None else None

    def follow(self, pipe: Pipe) -> None:
        """Reads the pipe to its end, and then closes every window."""
        pipe.on_idle = self._wait
        for chunk, place in pipe.chunks(self._request, self._late):
            self._account(chunk.records)
            self._carried = sum(
                (account_of(each.batch) for each in chunk.parts if each.start is None), self._carried
            )
            timed = [each for each in chunk.parts if each.start is not None]
            add_chunk([self._cells], chunk._replace(parts=timed), place)
            if self._may_close:
                self._close_until(self._newest - self._lateness)
        if self._rule is not None and self._closed_before == _NEVER:
            self._compare_all(self._rule, pipe.stopped)
            return
        self._close_until(-_NEVER, pipe.stopped)
        if self._carried.read:
            self._emit(WHOLE, Ranking(records=self._carried), pipe.stopped)

    @property
    def _may_close(self) -> bool:
        return self._pace is None or self._pace.is_live(self._idle)

    def _compare_all(self, rule: Succession, partial: bool) -> None:
        """No window has been printed, so even the accounts can lie where those of a file would."""
        held = self._cells.summaries or {WHOLE: self._question.summary()}
        lineup = each_after_the_last(held, self._window, rule)
        lineup.accounts[WHOLE] = self._carried
        for cell, ranking in in_order(answers_to(self._question, lineup), lineup.accounts):
            self._emit(cell, ranking, partial)

    def _account(self, more: Records) -> None:
        """A mistyped field would otherwise look like a quiet log, for as long as the pipe stays open."""
        before, self.records = self.records, self.records + more
        useless = self.records.missing + self.records.unparsed
        if not self.records.counted and before.missing + before.unparsed < _SUSPICIOUS <= useless:
            warnings.warn(
                f"Nothing has been counted yet: {useless:,} records lacked a field or did not parse.",
                stacklevel=1,
            )

    def _late(self, times: np.ndarray) -> np.ndarray:
        """Which of these times, in their order of arrival, come after their window has closed."""
        if not len(times):
            return np.zeros(0, bool)
        # One record from the far future must not close every window for years to come.
        limit = time.time() * _SECOND + _CREDIBLE_AHEAD
        first = times[0] if self._newest == _NEVER else self._newest
        credible = times if first > limit else np.where(times > limit, _NEVER, times)
        newest = np.maximum.accumulate(np.concatenate(([self._newest], credible)))
        self._newest, self._idle = int(newest[-1]), 0
        ends = (times // self._window + 1) * self._window
        if self._pace is not None:
            self._pace.see(times, self._newest, time.monotonic_ns() // 1000)
            return ends <= self._closed_before
        return (ends <= newest[:-1] - self._lateness) | (ends <= self._closed_before)

    def _wait(self, seconds: float) -> None:
        self._idle += round(seconds * _SECOND)
        silent = self._longest_silence is not None and self._idle >= self._longest_silence
        if self._may_close:
            self._close_until(self._newest + self._idle - (0 if silent else self._lateness))

    def _close_until(self, moment: int, partial: bool = False) -> None:
        held = self._cells.summaries
        starts = {
            cell.start for cell in held if cell.start is not None and cell.start + self._window <= moment
        }
        if not starts:
            return
        latest = max((cell.start or 0 for cell, each in held.items() if each.records.counted), default=_NEVER)
        for start, closed in self._cells.close(starts).items():
            open_from, self._closed_before = self._closed_before, start + self._window
            self._carried = sum(
                (each.records for each in closed.values() if not each.records.counted), self._carried
            )
            counted = {cell: each for cell, each in closed.items() if each.records.counted}
            for cell, summaries, answered in self._lined_up(counted, start, latest):
                self._carried += summaries[-1].records
                if answered:
                    answer = replace(self._question.answer(*summaries), records=self._carried)
                    self._carried = Records()
                    self._emit(cell, answer, partial and (cell.start or 0) >= open_from)

    def _lined_up(self, counted: Summaries, start: int, latest: int) -> Iterator[_Entry]:
        if self._pairs is not None:
            return self._pairs.closed(counted, start, latest)
        return ((cell, (counted[cell],), True) for cell in sorted(counted, key=Cell.order))


class _Pairs:
    """Pairs each closing window with the one before, as `each_after_the_last` does with all at hand."""

    def __init__(self, rule: Succession, window: int) -> None:
        self._rule, self._window = rule, window
        self._before: Summaries = {}  # Under the cell that each will be compared in.
        self._first: int | None = None

    def closed(self, counted: Summaries, start: int, latest: int) -> Iterator[_Entry]:
        """`latest` is the last open window that has counted anything. Silence waits until there is one after it."""
        if self._first is None and counted:
            self._first = start
        silent = (cell for cell in self._before if (cell.start or 0) <= min(start, latest - 1))
        for cell in sorted({*counted, *silent}, key=Cell.order):
            blank = (counted[cell] if cell in counted else self._before[cell]).empty()
            extent = self._first or 0, latest
            compared = self._rule.compares(cell.start or 0, cell in self._before, cell in counted, extent)
            yield cell, (self._before.pop(cell, blank), counted.get(cell, blank)), compared
        self._before.update({cell.later(self._window): summary for cell, summary in counted.items()})
