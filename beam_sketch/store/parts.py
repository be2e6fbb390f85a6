"""The files of a store, and which of them count. A name says all that a reader needs, and never changes.

START_LENGTH_WRITER_FIRST-LAST_VERSION_DIGEST.sketch holds what one writer counted in one window. The length, and
the first and last record's time after the start, are in microseconds. The version grows with what the writer has
seen. START.sketch is a whole window by itself.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from beam_sketch.model.instants import moment

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_NAME = re.compile(
    r"(\d{4}-?\d\d-?\d\dT\d{6}(?:\.\d{6})?Z)"
    r"(?:_([1-9]\d*)_([0-9a-f]{16})_(\d+)-(\d+)_(\d+)_([0-9a-f]{16})\.sketch|\.sk(?:etch)?)"
)


class Part(NamedTuple):
    """One file. Times are microseconds since 1970. A whole window's name gives only its start, and no writer."""

    name: str
    start: int
    length: int = 0
    writer: str = ""
    first: int = 0
    last: int = 0
    version: int = 0
    digest: str = ""

    def named(self) -> Part:
        """The part with the name that its other fields give it."""
        times = f"{self.first - self.start}-{self.last - self.start}"
        fields = stamp(self.start), self.length, self.writer, times, self.version, self.digest
        return self._replace(name="_".join(map(str, fields)) + ".sketch")

    def holds(self, other: Part) -> bool:
        """Whether all the other's times lie among its own."""
        return self.first <= other.first and other.last <= self.last

    def rivals(self, other: Part) -> bool:
        """Whether two parts may share records. Logs that were cut within one second only touch."""
        if not self.writer or (self.start, self.writer) != (other.start, other.writer):
            return False
        return self.holds(other) or other.holds(self) or (self.first < other.last and other.first < self.last)


def part_named(name: str) -> Part | None:
    """None for a file that is no part of a store."""
    match = _NAME.fullmatch(name)
    if match is None or (start := _micros(match[1])) is None:
        return None
    _, length, writer, first, last, version, digest = match.groups()
    if length is None:
        return Part(name, start)
    return Part(name, start, int(length), writer, start + int(first), start + int(last), int(version), digest)


def live(parts: Iterable[Part]) -> list[Part]:
    """The parts that count, in order of time. Of rivals, the latest version stands for all."""
    kept: dict[tuple[int, str], list[Part]] = defaultdict(list)
    for part in sorted(parts, key=lambda part: (-part.version, part.name)):
        if not any(map(part.rivals, others := kept[part.start, part.writer])):
            others.append(part)
    return sorted((part for each in kept.values() for part in each), key=lambda part: (part.start, part.name))


def stamp(micros: int) -> str:
    """A time as a name may hold it: some file systems allow no colon."""
    return moment(micros).replace(tzinfo=None).isoformat().replace(":", "") + "Z"


@lru_cache(maxsize=1)  # A window's parts lie side by side.
def _micros(text: str) -> int | None:
    try:
        return (datetime.fromisoformat(text) - _EPOCH) // _MICROSECOND
    except ValueError:
        return None
