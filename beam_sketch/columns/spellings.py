"""The ways in which times are written.

A value's shape is its text with every digit made 0. A column has few shapes, so the grammar runs once
for each, and says at which positions numpy will find the numbers of every row.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from beam_sketch.columns.values import Spans

MAX_LENGTH = 100
TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_PIVOT_YEAR = 69  # As POSIX has it, two digits stand for 1969 to 2068.

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_CLOCK = (
    r"(?P<hour>00?)[:.](?P<minute>00?)(?:[:.](?P<second>00?)(?:[.,:](?P<fraction>0{1,12}))?)?"
    r"(?: *(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    r"(?: *(?:utc|gmt)?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
    r"(?: [a-z]{3,5}| [-+]0{2,4}| \([a-z ]+\)|\[[\w/+-]+\])?| *(?P<zone>[a-z]{1,5}))?"
)
_THEN = rf"(?:(?:[t_:-]|,? +(?:at |- |@ )?){_CLOCK}{_ZONE})?"
_GRAMMAR = (
    r"(?P<epoch>0{1,19})(?:[.,](?P<fraction>0{1,12}))?",
    rf"{_WEEKDAY}(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?){_THEN}",
    # Dates with no year, or with the year last, come first: the 06 of "Oct 8 06:18:20" is no year.
    rf"{_WEEKDAY}{_NAME} +{_DAY} +{_CLOCK}{_ZONE}(?: +(?P<year>0000))?",
    rf"{_WEEKDAY}{_DAY} +{_NAME} +{_CLOCK}{_ZONE}(?: +(?P<year>0000))?",
    rf"{_WEEKDAY}{_DAY}[-/ ]+{_NAME}[-/, ]+(?P<year>0000|00){_THEN}",
    rf"{_WEEKDAY}{_NAME}[- ]+{_DAY}[-, ]+(?P<year>0000|00){_THEN}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]+{_DAY}{_THEN}",
    rf"{_WEEKDAY}(?P<day>00?)\. ?(?P<month>00?)\. ?(?P<year>0000|00){_THEN}",
    rf"{_WEEKDAY}(?P<first>00?)[-/](?P<middle>00?)[-/](?P<last>0000|00){_THEN}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)[t _-](?P<hour>00):?(?P<minute>00):?(?P<second>00)?"
    rf"(?:[.,](?P<fraction>0{{1,12}}))?{_ZONE}",
    # klog and logcat, which have no year. Their fractions tell them from dates that might start with the day.
    r"(?P<month>00)-?(?P<day>00) +(?P<hour>00):(?P<minute>00):(?P<second>00)\.(?P<fraction>0{3,9})" + _ZONE,
)


@dataclass(frozen=True, slots=True)
class Spelling:
    """Where a shape keeps its numbers, and what its words say.

    Attributes:
        places: The start and stop of each number, by name. `first`, `middle` and `last` are the
            parts of a date whose order the spelling leaves open.
        month: The month, where it is written as a name.
        half: "a" or "p" on a twelve-hour clock.
        sign: 1 or -1 where there is an offset, and otherwise 0.
        zone: A zone's abbreviation, in lower case.
    """

    places: dict[str, tuple[int, int]]
    month: int | None
    half: str | None
    sign: int
    zone: str | None

    def width(self, name: str) -> int:
        """How many digits a number has; 0 if the spelling lacks it."""
        start, stop = self.places.get(name, (0, 0))
        return stop - start

    def number(self, rows: np.ndarray, name: str, digits: int = 18) -> np.ndarray:
        """Up to `digits` digits of a number, from a matrix of bytes; 0 if it is absent."""
        start, stop = self.places.get(name, (0, 0))
        places = range(start, min(stop, start + digits))
        value = np.zeros(len(rows), np.int64)
        for place in places:
            value *= 10
            value += rows[:, place]
        value -= ord("0") * (10 ** len(places) // 9)
        return value

    def year(self, rows: np.ndarray, name: str) -> np.ndarray:
        """A number as a year, with its century."""
        year = self.number(rows, name)
        return year if self.width(name) == 4 else year + np.where(year < _PIVOT_YEAR, 2000, 1900)

    def micros(self, rows: np.ndarray) -> np.ndarray:
        """The fraction, in millionths."""
        return self.number(rows, "fraction", digits=6) * 10 ** max(6 - self.width("fraction"), 0)

    def as_date(self) -> Spelling:
        """An epoch number's digits as a date's, such as 20260303100000."""
        (start, stop), width = self.places["epoch"], self.width("epoch")
        cuts = {"year": 0, "month": 4, "day": 6, "hour": 8, "minute": 10, "second": 12}
        places = {
            name: (start + at, start + (at + 2 if at else 4)) for name, at in cuts.items() if at < width
        }
        places["fraction"] = (start + 14, stop) if width > 14 else self.places.get("fraction", (0, 0))
        return replace(self, places=places)


@lru_cache(maxsize=1024)
def spelling_of(shape: bytes) -> Spelling | None:
    """The spelling that has this shape, if any has."""
    # Newer spreadsheets and locales put a no-break space before "PM". Its length in bytes is kept.
    text = shape.replace(b"\xe2\x80\xaf", b"   ").replace(b"\xc2\xa0", b"  ").lower().decode("latin-1")
    start, stop = len(text) - len(text.lstrip(" \t[\"'")), len(text.rstrip(" \t\r]\"'"))
    stop += "[" in text[start:stop]
    named = any(month[:3] in text for month in _MONTHS)
    # Compiling a pattern takes milliseconds, so those that cannot match are left alone.
    for pattern in (each for each in _GRAMMAR if (_NAME in each) == named):
        if match := re.compile(pattern).fullmatch(text, start, stop):
            words = match.groupdict()
            month = None
            if name := words.get("name"):
                month = next((i for i, each in enumerate(_MONTHS, 1) if each.startswith(name)), None)
                if month is None:
                    continue
            places = {name: match.span(name) for name, word in words.items() if word and word[0] == "0"}
            sign = {"+": 1, "-": -1, None: 0}[words.get("sign")]
            return Spelling(places, month, words.get("half"), sign, words.get("zone"))
    return None


def by_shape(text: Spans) -> Iterator[tuple[bytes, np.ndarray, np.ndarray]]:
    """Each shape, with its row numbers and their bytes as a matrix. Empty and overlong rows are left out."""
    lengths = np.diff(text.offsets) * text.present
    for length in np.flatnonzero(np.bincount(np.minimum(lengths, MAX_LENGTH + 1))).tolist():
        if not 0 < length <= MAX_LENGTH:
            continue
        rows = np.flatnonzero(lengths == length)
        if len(rows) == len(lengths):
            matrix = text.data[text.offsets[0] : text.offsets[-1]].reshape(-1, length)
        else:
            matrix = np.lib.stride_tricks.sliding_window_view(text.data, length)[text.offsets[rows]]
        digits = matrix - np.uint8(ord("0"))
        shapes = matrix - digits * (digits <= 9)
        first = shapes[0].tobytes()
        if shapes.tobytes() == first * len(rows):
            yield first, rows, matrix
            continue
        _, which = np.unique(shapes.view(f"S{length}").ravel(), return_inverse=True)
        for group in np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1]):
            yield shapes[group[0]].tobytes(), rows[group], matrix[group]
