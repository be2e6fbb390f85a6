"""A column of timestamps as microseconds since 1970, UTC.

It reads ISO 8601 and RFC 3339, access-log, syslog, log4j, `ctime` and mail dates, spreadsheets'
spellings (English month names, AM and PM), and epoch numbers. A row's time depends on its own text and
on the `Clock` alone, so every way of splitting a file agrees.

- An epoch number is seconds up to 11 digits, milliseconds up to 14, microseconds up to 17, and then
  nanoseconds. Digits that spell a date from 1900 to 2099 (`20260303`, `20260303100000`) are that date.
- A time with no zone is in the clock's zone. The hour that repeats when clocks go back is the first one.
- A date with no year takes the clock's year, or else the latest year that puts it no more than two days
  after the file was last written. So a file may cross New Year.
- `03.04.2026` is day first. `03/04/2026` is an error, unless another date in the file shows the order
  by a day past 12. On a stream, only the first lines can show it.
- A column of numbers from 36526 to 55153 is refused: they are likelier a spreadsheet's days than seconds.
- Nothing, `-`, `null`, `N/A` and the zero dates of MySQL and Go (year 0 or 1) are missing.
"""

from __future__ import annotations

import re
import time
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.dates import ORDERS, YEARS, Dates, allows
from beam_sketch.columns.spellings import MAX_LENGTH, TO_SHAPE, Spelling, by_shape, spelling_of
from beam_sketch.columns.text import take
from beam_sketch.columns.values import (
    NOTHING,
    BadValue,
    Spans,
    flat,
    from_spans,
    present,
    shown,
    spans,
    text_column,
)
from beam_sketch.columns.zones import find_zone, named_offset, offsets
from beam_sketch.kernels.time_form import Form
from beam_sketch.model.errors import SketchError

_SECOND = 1_000_000
_DAY = 86_400
_MANY = 1000  # Fewer rows are not worth searching for repeats.
_MOST_SHAPES = 32  # Each costs a pass over the rows that are left.
_COMPACT = (8, 12, 14, 17)  # So many digits may spell a date.
_MICRO_DIGITS = 17  # A longer epoch number counts nanoseconds.
_SERIAL_DAYS, _SERIAL_DIGITS = range(36_526, 55_154), 5  # A spreadsheet's days from 2000 to 2050.
_ABSOLUTE, _LOCAL = 1, 2  # The kernel's marks. A local time is by a clock whose offset changes.
_SECONDS = (-30_610_224_000, 250_246_627_200)  # The ends of `YEARS`.

_OK, _MISSING, _UNREADABLE, _AMBIGUOUS, _TWO_YEARS, _ZONE, _SERIAL, _ROUNDED, _NO_LEAP, _FAR = range(10)
_REASONS = {
    _UNREADABLE: "is not a date and time. Write times like 2026-03-04 10:00:00, or as epoch seconds, "
    "or name another field with `time=`",
    _AMBIGUOUS: "is ambiguous: it could be day/month or month/day, and no date at hand shows "
    "which. Save the dates year first, like 2026-03-04",
    _TWO_YEARS: "is ambiguous: its year could be first or last. Give the year with `year=`",
    _ZONE: "names a time zone that is unknown or ambiguous. Say which it is with `timezone=`",
    _SERIAL: "is ambiguous: it could be a spreadsheet's day number or epoch seconds. Format the column as "
    "dates, like 2026-03-04 10:00:00, and save it again",
    _ROUNDED: "was rounded by a spreadsheet. Format the column as a number, and save it again",
    _NO_LEAP: "is not a date in the year that `year=` gives. Give a leap year, or leave it out",
    _FAR: f"is out of range: years run from {YEARS.start} to {YEARS.stop - 1}. If it stands for no time, "
    "leave such records out by their text, with `where=` and `!~`",
}


@dataclass(frozen=True, slots=True)
class Clock:
    """What a file's timestamps leave unsaid.

    Attributes:
        timezone: The zone of times that name none. None is UTC.
        year: The year of dates that have none. None chooses it from `now`.
        now: When the file was last written, in epoch seconds. None, for a stream, is the present.
        orders: The orders that a date such as 03/04/26 may have. `settled` narrows them.
        serial: Whether numbers may be a spreadsheet's day numbers, and so are refused. `settled` sets it.
        unsure: Whether `settled` saw dates whose order more of the file might show.
    """

    timezone: str | None = None
    year: int | None = None
    now: float | None = None
    orders: tuple[str, ...] = tuple(ORDERS)
    serial: bool = False
    unsure: bool = False

    def __post_init__(self) -> None:
        find_zone(self.timezone)
        if self.year is not None and self.year not in YEARS:
            if isinstance(self.year, int) and self.year >= YEARS.stop:
                raise SketchError(f"The year {self.year} is out of range. Give one up to {YEARS.stop - 1}.")
            raise SketchError(f"{self.year!r} is not a year. Give all four digits, like 2026.")

    def settled(self, sample: pa.Array) -> Clock:
        """This clock with what a sample of the file's times shows. Call it once a file, before splitting."""
        if pa.types.is_temporal(sample.type):
            return self
        readings: dict[str, list[Dates]] = {order: [] for order in self.orders}
        serials = []
        for shape, _, rows in by_shape(spans(sample)):
            spelling = spelling_of(shape)
            if spelling and spelling.width("first"):
                for order in readings:
                    readings[order].append(Dates.ordered(spelling, rows, order))
            elif spelling:
                number = spelling.number(rows, "epoch")
                serials.append(bool(((number >= _SERIAL_DAYS.start) & (number < _SERIAL_DAYS.stop)).all()))
        misses = {order: sum(int((~each.valid).sum()) for each in readings[order]) for order in readings}
        orders = [order for order in readings if misses[order] == min(misses.values())]
        if "ymd" in orders and readings["ymd"]:
            # Read from the wrong end, days that follow each other lie years apart.
            spread = {
                order: np.ptp(np.concatenate([each.days for each in readings[order]])) for order in orders
            }
            if min(spread.values()) < 300:
                orders = [order for order in orders if spread[order] < 365]
        unsure = len(orders) > 1 and (self.unsure or bool(readings[orders[0]]))
        return replace(self, orders=tuple(orders), serial=bool(serials) and all(serials), unsure=unsure)

    def parse(self, column: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        """Each row's time (0 where it has none), and which rows have none.

        Raises:
            BadValue: For the first value that is no time, or could be two.
        """
        column = flat(column)
        micros, states = self._read(column)
        if states.max(initial=_OK) > _MISSING:
            row = int(np.argmax(states > _MISSING))
            is_typed = pa.types.is_temporal(column.type)
            value = "the value" if is_typed else shown(spans(column).value(row))
            raise BadValue(row, f"{value} {_REASONS[int(states[row])]}")
        return micros, states == _MISSING

    def known(self, column: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        """As `parse`, but a value that is no time, or could be two, counts as none."""
        micros, states = self._read(flat(column))
        return micros, states != _OK

    def _read(self, column: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
            return self._typed(column)
        text = spans(column)
        micros, states = self._ordinary(text)
        if column.null_count:
            states[~text.present], micros[~text.present] = _MISSING, 0
        if states.max(initial=_OK) == _UNREADABLE:
            rest = np.flatnonzero(states == _UNREADABLE)
            micros[rest], states[rest] = self._judged(take(from_spans(text.offsets, text.data), rest))
        return micros, states

    def _judged(self, column: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        text = spans(column)
        if len(column) >= _MANY:
            # A busy log repeats each time, which is then read once.
            firsts = np.frombuffer(kernels.load("texts").runs(text.offsets, text.data), np.int32)
            if len(firsts) * 2 <= len(column):
                micros, states = self._text(spans(take(column, firsts)))
                lengths = np.diff(firsts, append=len(column))
                return micros.repeat(lengths), states.astype(np.uint8).repeat(lengths)
        return self._text(text)

    def _ordinary(self, text: Spans) -> tuple[np.ndarray, np.ndarray]:
        """Reads in the kernel, a shape at a time. What needs judging stays unreadable, for `_judged`."""
        micros, marks = np.zeros(len(text.present), np.int64), np.zeros(len(text.present), np.uint8)
        read_shape, now, local = kernels.load("times").read_shape, self._now() // _DAY * _DAY, False
        rows: np.ndarray | None = None
        for _ in range(_MOST_SHAPES if len(marks) else 0):
            first = 0 if rows is None else rows[0]
            shape = text.value(first)[:MAX_LENGTH].translate(TO_SHAPE)
            form, mark = _form(self.timezone, self.year, now, self.orders, self.serial, shape)
            local |= mark == _LOCAL
            rows = np.frombuffer(
                read_shape(text.offsets, text.data, rows, shape, form, micros, marks), np.int32
            )
            if len(rows) and rows[0] == first:  # It is too long for a time.
                rows = rows[1:]
            if not len(rows):
                break
        if local:
            where: Any = slice(None) if (marks == _LOCAL).all() else marks == _LOCAL
            micros[where] -= offsets(find_zone(self.timezone), micros[where] // _SECOND) * _SECOND
        return micros, (marks == 0).view(np.uint8) * np.uint8(_UNREADABLE)

    def _form(self, spelling: Spelling) -> Form | None:
        """None where even an ordinary time needs judging."""
        places, width, scale = dict(spelling.places), spelling.width("epoch"), 6
        form = Form(places, first_year=YEARS.start, last_year=YEARS.stop - 1, mark=_ABSOLUTE)
        if width in _COMPACT:
            dated = self._form(spelling.as_date())
            return dated and dated._replace(first_year=1900, last_year=2099)
        if width:
            scale, start = _scale(width), places["epoch"][0]
            places["epoch"] = start, start + (width - 3 if width > _MICRO_DIGITS else width)
        if "fraction" in places:
            start, stop = places["fraction"]
            places["fraction"] = start, min(stop, start + scale)
        if width:
            return None if self.serial and width == _SERIAL_DIGITS else form._replace(scale=scale)
        if spelling.width("first"):
            orders = [order for order in self.orders if allows(spelling, order)]
            if len(orders) != 1:
                return None
            places.update(zip(("year", "month", "day"), map(places.pop, ORDERS[orders[0]]), strict=True))
        elif not spelling.width("year"):
            latest = self._now() // _DAY + 2
            year = self.year or time.gmtime(latest * _DAY).tm_year
            form = form._replace(year=year, last_day=form.last_day if self.year else latest)
        form = form._replace(
            month=spelling.month or 0, half=" ap".index(spelling.half or " "), sign=spelling.sign
        )
        if spelling.sign:
            return form
        zone = find_zone(self.timezone)
        if spelling.zone:
            offset = named_offset(spelling.zone, zone, self.year or self._this_year())
            return None if offset is None else form._replace(offset=offset)
        fixed = zone.utcoffset(None)
        return (
            form._replace(mark=_LOCAL) if fixed is None else form._replace(offset=int(fixed.total_seconds()))
        )

    def _text(self, text: Spans) -> tuple[np.ndarray, np.ndarray]:
        micros = np.zeros(len(text.present), np.int64)
        states = np.where(text.present & (np.diff(text.offsets) > 0), _UNREADABLE, _MISSING)
        for shape, where, rows in by_shape(text):
            if spelling := spelling_of(shape):
                read = self._epoch if spelling.width("epoch") else self._calendar
                micros[where], states[where] = read(spelling, rows)
            elif shape.strip().lower() in (*NOTHING, b"-"):
                states[where] = _MISSING
            elif re.fullmatch(rb"0(?:[.,]0+)?[eE]\+?00?", shape):
                micros[where], states[where] = self._scientific(shape, rows)
        micros *= states == _OK
        return micros, states

    def _typed(self, column: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        if not len(column):
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        width = column.type.bit_width // 8
        valid = present(column)
        ticks = np.frombuffer(column.buffers()[1], f"i{width}", len(column), width * column.offset) * valid
        if pa.types.is_date32(column.type):
            seconds, rest = ticks.astype(np.int64) * _DAY, 0
        else:
            per_second = 1000 ** ("s", "ms", "us", "ns").index(getattr(column.type, "unit", "ms"))
            seconds, rest = ticks // per_second, ticks % per_second * _SECOND // per_second
        in_range = (seconds >= _SECONDS[0]) & (seconds < _SECONDS[1])
        seconds *= in_range
        if not getattr(column.type, "tz", None):
            seconds -= offsets(find_zone(self.timezone), seconds)
        states = np.where(valid, np.where(in_range, _OK, _FAR), _MISSING)
        return (seconds * _SECOND + rest) * (states == _OK), states

    def _scientific(self, shape: bytes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Epoch numbers as Java, Go and Arrow print floats: 1.7724960005E9. Each is written out in full."""
        mark = shape.lower().index(b"e")
        digits, exponents = rows[:, [0, *range(2, mark)]], rows[:, -1] - np.int64(ord("0"))
        if shape.endswith(b"00"):
            exponents += 10 * (rows[:, -2] - np.int64(ord("0")))
        zeros = np.zeros(len(rows), np.int64)
        if (digits[:, 0] == ord("0")).any():
            zeros = (digits == ord("0")).cumprod(axis=1).sum(axis=1)
            exponents[zeros == digits.shape[1]] = 0
        kinds = exponents * MAX_LENGTH + np.minimum(zeros, exponents)
        micros, states = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.int64)
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            (exponent, skipped), where = divmod(kind, MAX_LENGTH), kinds == kind
            whole, fraction = np.split(digits[where], [exponent + 1], axis=1)
            filling = b"." if fraction.size else b"0" * (exponent + 1 - whole.shape[1])
            middle = np.tile(np.frombuffer(filling, np.uint8), (len(whole), 1))
            written = np.ascontiguousarray(np.hstack([whole[:, skipped:], middle, fraction]))
            ends = np.arange(len(written) + 1, dtype=np.int32) * written.shape[1]
            micros[where], states[where] = self._read(from_spans(ends, written.ravel()))
        return micros, np.full(len(rows), _ROUNDED) if b"E+" in shape and len(shape) <= 11 else states

    def _epoch(self, spelling: Spelling, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width = spelling.width("epoch")
        scale = _scale(width)
        micros = (
            spelling.number(rows, "epoch", digits=width - 3 if width > _MICRO_DIGITS else width) * 10**scale
        )
        micros += spelling.micros(rows) // 10 ** (6 - scale) * (width <= _MICRO_DIGITS)
        states = np.full(len(rows), _SERIAL if self.serial and width == _SERIAL_DIGITS else _OK)
        if width in _COMPACT:
            compact = spelling.as_date()
            dated, dated_states = self._calendar(compact, rows)
            century = compact.number(rows, "year", digits=2)
            micros = np.where((dated_states == _OK) & (century >= 19) & (century <= 20), dated, micros)
        return micros, states

    def _calendar(self, spelling: Spelling, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        days, states = self._days(spelling, rows)
        hour, minute, second = (spelling.number(rows, name) for name in ("hour", "minute", "second"))
        valid = (minute < 60) & (second <= 60) & ((hour < 24) | (hour * 3600 + minute + second == _DAY))
        if spelling.half:
            valid &= hour <= 12
            hour = hour % 12 + 12 * (spelling.half == "p")
        # A leap second stays in its own minute.
        seconds = days * (states == _OK) * _DAY + hour * 3600 + minute * 60 + np.minimum(second, 59)
        zone = find_zone(self.timezone)
        if spelling.sign:
            hours, minutes = spelling.number(rows, "zone_hour"), spelling.number(rows, "zone_minute")
            valid &= (hours < 24) & (minutes < 60)
            seconds -= spelling.sign * (hours * 3600 + minutes * 60)
        elif spelling.zone:
            offset = named_offset(spelling.zone, zone, self.year or self._this_year())
            if offset is None:
                states[states == _OK] = _ZONE
            seconds -= offset or 0
        else:
            seconds -= offsets(zone, seconds)
        states[~valid] = _UNREADABLE
        return seconds * _SECOND + spelling.micros(rows), states

    def _days(self, spelling: Spelling, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if spelling.width("first"):
            return self._unordered(spelling, rows)
        day = spelling.number(rows, "day")
        month = spelling.number(rows, "month") + (spelling.month or 0)
        if spelling.width("year"):
            year = spelling.year(rows, "year")
            dates = Dates.of(year, month, day)
            if dates.valid.all():
                return dates.days, np.full(len(rows), _OK)
            exists = Dates.of(2000 + year % 400, month, day).valid  # The calendar repeats.
            return dates.days, np.select([dates.valid, year <= 1, exists], [_OK, _MISSING, _FAR], _UNREADABLE)
        if self.year is not None:
            dates = Dates.of(np.full(len(rows), self.year), month, day)
            leap_day = (month == 2) & (day == 29)
            return dates.days, np.where(dates.valid, _OK, np.where(leap_day, _NO_LEAP, _UNREADABLE))
        latest = self._now() // _DAY + 2
        year = np.full(len(rows), time.gmtime(latest * _DAY).tm_year)
        for _ in range(9):  # Two leap days are at most eight years apart.
            dates = Dates.of(year, month, day)
            fits = dates.valid & (dates.days <= latest)
            if fits.all():
                break
            year -= ~fits
        return dates.days, np.where(fits, _OK, _UNREADABLE)

    def _unordered(self, spelling: Spelling, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        readings = {order: Dates.ordered(spelling, rows, order) for order in self.orders}
        year_last = np.zeros(len(rows), bool)
        for order in readings.keys() - {"ymd"}:
            year_last |= readings[order].valid
        if "ymd" in readings:
            # 17/06/09 is in 2017 or 2009. The clock's own year decides, where it is just one of them.
            year = self.year or self._this_year()
            first, last = spelling.year(rows, "first") == year, spelling.year(rows, "last") == year
            first &= readings["ymd"].valid
            for order, dates in readings.items():
                dates.valid[last & ~first & year_last if order == "ymd" else first & ~last] = False
        days, states = np.zeros(len(rows), np.int64), np.full(len(rows), _UNREADABLE)
        if spelling.width("last") == 4:
            years = spelling.year(rows, "last")
            states[(years < YEARS.start) | (years >= YEARS.stop)] = _FAR
        for order, dates in readings.items():
            differs = dates.valid & (states == _OK) & (dates.days != days)
            fresh = dates.valid & (states == _UNREADABLE)
            days[fresh], states[fresh] = dates.days[fresh], _OK
            states[differs] = _TWO_YEARS if order == "ymd" else _AMBIGUOUS
        return days, states

    def _now(self) -> int:
        return int(time.time() if self.now is None else self.now)

    def _this_year(self) -> int:
        return time.gmtime(self._now()).tm_year


def looks_like_time(text: str | bytes) -> bool:
    """Whether this is written as a date, or is an epoch number from September 2001 to 2065."""
    value = text.encode("utf-8", "replace") if isinstance(text, str) else text
    if len(value) > MAX_LENGTH:
        return False
    spelling = spelling_of(value.translate(TO_SHAPE))
    if spelling is None:
        return False
    micros, states = Clock()._read(text_column([value]))
    if spelling.width("epoch"):
        return bool(10**15 <= micros[0] < 3 * 10**15)
    return bool(states[0] != _UNREADABLE and (states[0] != _FAR or b"9999" in value))


@lru_cache(maxsize=1024)
def _form(
    timezone: str | None, year: int | None, now: int, orders: tuple[str, ...], serial: bool, shape: bytes
) -> tuple[bytes, int]:
    """How the kernel reads a shape on such a clock, and its mark."""
    spelling = spelling_of(shape)
    form = (spelling and Clock(timezone, year, now, orders, serial)._form(spelling)) or Form({})
    return form.packed(), form.mark


def _scale(width: int) -> int:
    """An epoch number of so many digits counts in units of 10^scale microseconds, or finer."""
    return 6 if width <= 11 else 3 if width <= 14 else 0
