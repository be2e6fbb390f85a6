"""Where in some whole lines a record may start."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from beam_sketch.sources.formats.format import Format
from beam_sketch.sources.limits import BadRecord

_FEW_LINES = 32
_FIRST_STRETCH = 16 << 10


def line_starts(format: Format, text: bytearray, start: int, end: int) -> Iterator[int]:
    """The lines to put to `starts_record`. In a long stack trace, the scanner rules most out at once."""
    size = _FIRST_STRETCH
    while start < end:
        for _ in range(_FEW_LINES):
            yield start
            start = text.index(b"\n", start, end) + 1
            if start == end:
                return
        if format.multiline:
            after = text.index(b"\n", min(start + size, end - 1), end) + 1
            with suppress(BadRecord):  # The count will meet it too, and say where.
                for first in format.possible_starts(memoryview(text)[start:after]).tolist():
                    yield text.rfind(b"\n", start - 1, start + first) + 1
                start, size = after, 2 * size


def awaits_more(format: Format, text: bytearray, start: int) -> bool:
    """Whether the lines that begin within the format's reach before this one leave a record unfinished."""
    if not format.reach:
        return False
    first = 0 if start <= format.reach else text.index(b"\n", start - format.reach - 1, start) + 1
    return format.awaits_more(memoryview(text)[first:start])
