"""Tells a log that is being written now from an old one that is being poured through a pipe."""

from __future__ import annotations

import numpy as np

PATIENCE = 5_000_000
_JITTER = 2_000_000  # Times are often whole seconds, and writers flush in bursts.


class Pace:
    """Watches whether the records' time runs with the clock's. All times are in microseconds.

    An old log races ahead of the clock. A second one after it, or a shuffled one, lies mostly behind the newest
    record. A stream is live once it has done neither for `PATIENCE`.
    """

    def __init__(self, lateness: int) -> None:
        self._lateness = lateness
        self._start: tuple[int, int] | None = None  # The clock and the newest time, as this stretch began.
        self._lead = 0  # How many more of its records were on time than behind.
        self._lasted = 0

    def see(self, times: np.ndarray, newest: int, clock: int) -> None:
        """Takes the times that have just arrived, and the newest time so far."""
        began, then = self._start or (clock, newest)
        self._lead += len(times) - 2 * int(np.count_nonzero(times < newest - self._lateness))
        if self._lead < 0 or newest - then > 2 * (clock - began) + _JITTER:
            began, then, self._lead = clock, newest, 0
        self._start, self._lasted = (began, then), clock - began

    def is_live(self, idle: int) -> bool:
        """`idle` is how long the pipe has been waited on since then. Time spent counting shows nothing."""
        return self._lasted + idle >= PATIENCE
