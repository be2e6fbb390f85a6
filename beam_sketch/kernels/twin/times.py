"""Reads the times of a column that have one shape, which is their text with every digit made 0.

Only ordinary times are read. A leap second, 24:00 and whatever is wrong are left to the caller.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from beam_sketch.kernels.time_form import NUMBERS, Form

_MOST_LENGTH, _MOST_DIGITS = 128, 17


def read_shape(
    offsets: Any, data: Any, rows: Any, shape: bytes, form: bytes, micros: Any, marks: Any
) -> bytes:
    """Sets the int64 `micros` and the byte `marks` of the rows that it reads, and returns those of other shapes.

    Offsets and rows are int32, and None is every row. `form` is a packed `Form`.
    """
    read = Form.unpacked(form)
    if read is None or not _is_sound(read, shape):
        raise ValueError("the form does not fit the shape")
    ends, text = np.frombuffer(offsets, np.int32), np.frombuffer(data, np.uint8)
    micros, marks = np.frombuffer(micros, np.int64), np.frombuffer(marks, np.uint8)
    rows = np.arange(len(marks), dtype=np.int32) if rows is None else np.frombuffer(rows, np.int32)
    if not len(ends) - 1 == len(micros) == len(marks) or ((rows < 0) | (rows >= len(marks))).any():
        raise ValueError("the rows do not fit the text")
    starts, stops = ends[rows], ends[rows + 1]
    if ((starts < 0) | (stops < starts) | (stops > len(text))).any():
        raise ValueError("the rows do not fit the text")
    alike = stops - starts == len(shape)
    low = np.frombuffer(shape, np.uint8)
    digits = text[starts[alike, None] + np.arange(len(shape), dtype=np.int32)] - low
    fits = (digits <= np.uint8(9) * (low == ord("0"))).all(axis=1)
    alike[alike] = fits
    if read.mark:
        times, ordinary = _times(read, digits[fits])
        chosen = rows[alike][ordinary]
        micros[chosen], marks[chosen] = times[ordinary], read.mark
    return rows[~alike].tobytes()


def _is_sound(form: Form, shape: bytes) -> bool:
    most = {"epoch": _MOST_DIGITS - form.scale, "fraction": form.scale}
    return (
        all(
            0 <= start <= stop <= min(len(shape), start + most.get(name, 4))
            for name, (start, stop) in form.places.items()
        )
        and not any(shape[start:stop].strip(b"0") for start, stop in form.places.values())
        and len(shape) <= _MOST_LENGTH
        and 0 <= form.scale <= 6
        and form.first_year >= 1
        and form.last_year <= 9999
        and abs(form.sign) <= 1
    )


def _times(form: Form, digits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's time, and which are ordinary."""
    widths = {name: stop - start for name, (start, stop) in form.places.items()}
    year, month, day, hour, minute, zone_hour, zone_minute, second, fraction, epoch = (
        digits[:, slice(*form.places[name])] @ 10 ** np.arange(widths[name], dtype=np.int64)[::-1]
        for name in NUMBERS
    )
    fraction *= 10 ** (form.scale - widths["fraction"])
    if widths["epoch"]:
        return epoch * 10**form.scale + fraction, np.ones(len(digits), bool)
    year, month = year + form.year, month + form.month
    if widths["year"] == 2:
        year += np.where(year < 69, 2000, 1900)
    days, ordinary = _days(form, year, month, day)
    days, still = _days(form, year - (days > form.last_day), month, day)
    ordinary &= still & (hour <= (12 if form.half else 23)) & (zone_hour < 24)
    ordinary &= (minute < 60) & (second < 60) & (zone_minute < 60)
    if form.half:
        hour = hour % 12 + 12 * (form.half == 2)
    minutes = (days * 24 + hour - form.sign * zone_hour) * 60 + minute - form.sign * zone_minute
    return (minutes * 60 - form.offset) * 10**6 + second * 10**form.scale + fraction, ordinary


def _days(form: Form, year: np.ndarray, month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970, and which of the dates exist."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    exists = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return days.astype(np.int64), exists & (year >= form.first_year) & (year <= form.last_year)
