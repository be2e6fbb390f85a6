"""How the kernel `times` is told to read one spelling of a time."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from typing import NamedTuple

NUMBERS = (
    "year",
    "month",
    "day",
    "hour",
    "minute",
    "zone_hour",
    "zone_minute",
    "second",
    "fraction",
    "epoch",
)


class Form(NamedTuple):
    """Where the numbers stand, and what the text leaves unsaid.

    Attributes:
        places: The start and the stop of the digits of any of `NUMBERS`. An epoch has only a fraction beside it.
        year, month: For a date that has no digits for them.
        half: On a twelve-hour clock, 1 before noon and 2 after.
        sign: That of the zone's hours and minutes.
        offset: Further seconds east of UTC.
        first_year, last_year: A date in any other year is not read.
        last_day: In days since 1970. A later date is taken to be in the year before.
        scale: The seconds, or the epoch number, count in units of 10^scale microseconds.
        mark: What a row that was read is marked with. With 0, none is read.
    """

    places: Mapping[str, tuple[int, int]]
    year: int = 0
    month: int = 0
    half: int = 0
    sign: int = 0
    offset: int = 0
    first_year: int = 1
    last_year: int = 9999
    last_day: int = 2**31 - 1
    scale: int = 6
    mark: int = 0

    def packed(self) -> bytes:
        """As int32: the start and the width of each number, and then the other attributes."""
        places = (self.places.get(name, (0, 0)) for name in NUMBERS)
        return _LAYOUT.pack(*(each for start, stop in places for each in (start, stop - start)), *self[1:])

    @classmethod
    def unpacked(cls, packed: bytes) -> Form | None:
        """With a place for every number. None for bytes of another length."""
        if len(packed) != _LAYOUT.size:
            return None
        values = _LAYOUT.unpack(packed)
        places = {name: (values[2 * at], sum(values[2 * at : 2 * at + 2])) for at, name in enumerate(NUMBERS)}
        return cls(places, *values[2 * len(NUMBERS) :])


_LAYOUT = struct.Struct(f"={2 * len(NUMBERS) + len(Form._fields) - 1}i")
