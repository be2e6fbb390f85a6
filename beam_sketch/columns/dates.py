"""The calendar, a column at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from beam_sketch.columns.spellings import Spelling

YEARS = range(1000, 9900)  # Leaves room for the longest window before Python's dates end.
# Where the year, the month and the day stand in a date such as 03/04/26.
ORDERS = {
    "dmy": ("last", "middle", "first"),
    "mdy": ("last", "first", "middle"),
    "ymd": ("first", "middle", "last"),
}


class Dates(NamedTuple):
    """Days since 1970, and which of the dates exist."""

    days: np.ndarray
    valid: np.ndarray

    @classmethod
    def of(cls, year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Dates:
        months = (year - 1970) * 12 + month - 1
        low = int(months.min())
        firsts = np.arange(low, months.max() + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
        months -= low
        days = firsts[months] + day - 1
        valid = (month >= 1) & (month <= 12) & (day >= 1) & (days < firsts[months + 1])
        return cls(days, valid & (year >= YEARS.start) & (year < YEARS.stop))

    @classmethod
    def ordered(cls, spelling: Spelling, rows: np.ndarray, order: str) -> Dates:
        """Those of a spelling that leaves the order open, read in one of `ORDERS`."""
        year, month, day = ORDERS[order]
        dates = cls.of(spelling.year(rows, year), spelling.number(rows, month), spelling.number(rows, day))
        dates.valid[:] &= allows(spelling, order)
        return dates


def allows(spelling: Spelling, order: str) -> bool:
    """The year comes first only among three pairs of digits."""
    return order != "ymd" or all(spelling.width(name) == 2 for name in ORDERS[order])
