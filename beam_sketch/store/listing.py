"""A store as one listing found it, and the fewest files that hold any of its parts.

A roll-up is the sum of the parts in one minute, hour or day, and its name has a digest of their names. It serves
only a reader that wants those very parts, so one that is out of date is never wrong, and needs no lock.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby

from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.merging import merge_named
from beam_sketch.sketches.placing import loaded, mark_of
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.files.finding import Storage
from beam_sketch.store.parts import Part, live, part_named, stamp

ROLL_UPS = ".rollups"  # Hidden, so that a reader of the plain folder adds nothing twice.
MINUTE, HOUR, DAY = 60_000_000, 3_600_000_000, 86_400_000_000


class Listing:
    """The parts among some names of a folder. Reading raises FileNotFoundError if a writer has replaced one.

    With `chosen`, the user named just these files, and the folder may hold others.
    """

    def __init__(self, folder: str, storage: Storage, names: Iterable[str], chosen: bool = False) -> None:
        self.folder, self.storage, self._chosen = folder, storage, chosen
        self.found = [part for name in names if (part := part_named(name))]
        self.parts = live(self.found)

    def again(self) -> Listing:
        """The folder as it is now. Of chosen files, that is those that are left and those in their place."""
        names: Iterable[str] = self.storage.names(self.folder)
        if self._chosen:
            places = {(part.start, part.writer) for part in self.found}
            parts = filter(None, map(part_named, names))
            names = (part.name for part in parts if {(part.start, part.writer), (part.start, "")} & places)
        return Listing(self.folder, self.storage, names, self._chosen)

    def path(self, name: str) -> str:
        return f"{self.folder.rstrip('/')}/{name}" if self.folder else name

    def load(self, name: str) -> Sketch:
        return loaded(self.storage.read(self.path(name)), self.path(name))

    def total(self, names: Iterable[str]) -> Sketch:
        """The sum of one or more files."""
        return merge_named((self.path(name), self.load(name)) for name in names)

    @cached_property
    def stated(self) -> int | None:
        """The length of the windows, where a file says."""
        lengths = {part.length for part in self.parts if part.length}
        if len(lengths) > 1:
            raise SketchError(f"{self.folder} holds windows of several lengths, so its records may overlap.")
        window = None if lengths else self.load(self.parts[0].name).window
        return window[1] - window[0] if window else next(iter(lengths), None)

    @cached_property
    def length(self) -> int:
        """That of the windows. Where no file says, it is the longest that their starts allow."""
        return self.stated or self._longest()

    def _longest(self) -> int:
        starts = {part.start for part in self.parts}
        longest = math.gcd(*starts) or DAY
        if len(starts) > 1:
            return longest
        # One start is a multiple of itself, so take a part of a day if that holds the records.
        span, within_day = self.load(self.parts[0].name).span, math.gcd(longest, DAY)
        return longest if span and span[1] >= self.parts[0].start + within_day else within_day

    @cached_property
    def tiers(self) -> list[int]:
        """The lengths of the roll-ups, longest first. The last adds up the writers of one window."""
        longer = [tier for tier in (DAY, HOUR, MINUTE) if tier > self.length and not tier % self.length]
        return [*longer, self.length]

    @cached_property
    def roll_ups(self) -> set[str]:
        return {f"{ROLL_UPS}/{name}" for name in self.storage.names(self.path(ROLL_UPS))}

    def files(self, parts: Sequence[Part], tier: int = 0) -> Iterator[str]:
        """The names of files that add up to these parts, which are in order."""
        if len(parts) == 1 or not self.roll_ups or tier == len(self.tiers):
            yield from (part.name for part in parts)
            return
        for start, some in periods(parts, self.tiers[tier]):
            name = roll_up_name(start, self.tiers[tier], some)
            yield from [name] if name in self.roll_ups else self.files(some, tier + 1)


def periods(parts: Iterable[Part], length: int) -> Iterator[tuple[int, list[Part]]]:
    """Parts that are in order, by the start of the period that they start in."""
    return ((start, list(some)) for start, some in groupby(parts, lambda part: part.start // length * length))


def roll_up_name(start: int, length: int, parts: Iterable[Part]) -> str:
    return f"{ROLL_UPS}/{stamp(start)}_{length}_{mark_of(' '.join(part.name for part in parts))}.sketch"
