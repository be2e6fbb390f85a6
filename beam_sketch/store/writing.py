"""Adds parts to a store, and rolls them up. Every step leaves the store right, so a writer may die at any one."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import moment
from beam_sketch.sketches.placing import mark_of, place
from beam_sketch.sketches.sketch import Sketch, check_alike
from beam_sketch.sources.files.finding import Storage
from beam_sketch.store.listing import Listing, periods, roll_up_name
from beam_sketch.store.parts import Part, live, stamp
from beam_sketch.store.reading import blank, steadily


class Entry(NamedTuple):
    """What one writer has counted in one window so far.

    Attributes:
        writer: A mark for the source.
        version: How much of its source the writer had seen. With None, the entry replaces any other of its own.
        from_job: Whether a Beam job made it, which takes the place of one that wrote whole windows here.
    """

    start: int
    length: int
    writer: str
    version: int | None
    sketch: Sketch
    from_job: bool = False

    def part(self, others: Sequence[Part]) -> Part:
        """Its file, given the writer's others in this window."""
        start, length, writer, version, sketch, _ = self
        first, last = sketch.span or (start, start + length - 1)
        if start % length:
            raise SketchError(
                f"A store's windows start at multiples of their length since 1970, and {moment(start)} is none."
            )
        if not start <= first <= last < start + length:
            raise SketchError(
                f"The sketch holds records from {moment(first)} to {moment(last)}, which do not all lie in "
                f"the window of {length / 1e6:g} s from {moment(start)}."
            )
        if version is None:
            first, last = start, start + length - 1
            version = 1 + max((each.version for each in others), default=0)
        return Part("", start, length, writer, first, last, version, mark_of(sketch.to_bytes())).named()


def check_fits(listing: Listing, length: int, sketch: Sketch) -> None:
    """Refuses a sketch that could not be added to those in the store."""
    steadily(lambda each: _check_fits(each, length, sketch), listing)


def _check_fits(listing: Listing, length: int, sketch: Sketch) -> None:
    if listing.parts:
        check_alike(f"The store {listing.folder} and the new sketch", blank(listing), sketch)
        if listing.length != length if listing.stated else listing.length % length:
            raise SketchError(
                f"{listing.folder} holds windows of {listing.length / 1e6:g} s, not {length / 1e6:g} s. "
                "Give the same `window=`, or start another store."
            )


def add(folder: str, storage: Storage, entries: Sequence[Entry]) -> int:
    """`add_to`, with a listing of no more than it needs."""
    starts = {entry.start for entry in entries}
    prefixes = [""] if len(starts) > 1 else {stamp(*starts), stamp(*starts).replace("-", "")}
    names = [name for prefix in prefixes for name in storage.names(folder, prefix)]
    return add_to(Listing(folder, storage, names), entries)


def add_to(listing: Listing, entries: Sequence[Entry]) -> int:
    """Writes the entries that the store lacks, deletes the parts that they replace, and counts the former."""
    storage = listing.storage
    known: dict[tuple[int, str], list[Part]] = defaultdict(list)
    for part in listing.found:
        known[part.start, part.writer].append(part)
    written = 0
    for entry in entries:
        own, wholes = known[entry.start, entry.writer], known[entry.start, ""]
        part, before = entry.part(own), live(own)
        rivals = [each for each in before if part.rivals(each)]
        same = any(each.digest == part.digest or each.version == part.version for each in rivals)
        older = _against_whole(listing, wholes[0], entry) if wholes else None
        if not same and older != "keep":
            if part in live([*own, part]):
                origin = mark_of(entry.start, entry.writer, part.first)
                sketch = place(entry.sketch.copy(), entry.start, entry.length, origin)
                storage.write(listing.path(part.name), sketch.to_bytes())
                own.append(part)
                written += 1
            for rival in rivals:
                _warn_of_loss(listing, entry, part, rival)
        if older == "replace":
            storage.delete(listing.path(wholes.pop(0).name))
        for stale in set(own).difference(counting := live(own)):
            storage.delete(listing.path(stale.name))
        own[:] = counting
    return written


def _warn_of_loss(listing: Listing, entry: Entry, new: Part, old: Part) -> None:
    """A later sketch of the same source holds the earlier one's times. Any other may have had other records."""
    loser, winner = sorted((new, old), key=lambda part: part.version)
    if not winner.holds(loser) or (loser is new and entry.from_job):
        warnings.warn(
            f"{listing.folder}: one writer has two sketches for the window from {moment(new.start)} that may "
            "share records, so only the fuller one counts. Give a source of other records its own `writer=`.",
            stacklevel=1,
        )


def _against_whole(listing: Listing, whole: Part, entry: Entry) -> Literal["keep", "replace"] | None:
    """What becomes of a whole window, which names no writer. With None, it and the entry both count."""
    old, new = listing.load(whole.name), entry.sketch
    if old.span and new.span and (old.span[1] < new.span[0] or new.span[1] < old.span[0]):
        return None
    # A job named its files so, and overwrote them when run again.
    if entry.from_job and "-" not in whole.name:
        return "replace" if new.records.counted >= old.records.counted else "keep"
    if (old.records.counted, old.total, old.span) == (new.records.counted, new.total, new.span):
        return "keep"
    warnings.warn(
        f"{listing.folder} has windows that were not appended, and so name no writer. Records that are in "
        "them already will count twice.",
        stacklevel=1,
    )
    return None


def roll_up(folder: str, storage: Storage, starts: Collection[int] | None = None) -> None:
    """Brings up to date the roll-ups that hold these windows, or all of them."""
    steadily(lambda listing: _roll_up(listing, starts), Listing(folder, storage, storage.names(folder)))


def _roll_up(listing: Listing, starts: Collection[int] | None) -> None:
    if not listing.parts:
        return
    by_period = defaultdict(set)
    for name in listing.roll_ups:
        by_period[name.rpartition("_")[0]].add(name)
    for tier, length in reversed(list(enumerate(listing.tiers))):
        wanted = None if starts is None else {start // length * length for start in starts}
        for start, parts in periods(listing.parts, length):
            if wanted is not None and start not in wanted:
                continue
            name = roll_up_name(start, length, parts)
            if name not in listing.roll_ups and len(files := list(listing.files(parts, tier + 1))) > 1:
                listing.storage.write(
                    listing.path(name), place(listing.total(files), start, length).to_bytes()
                )
                listing.roll_ups.add(name)
            for stale in by_period[name.rpartition("_")[0]] - {name}:
                listing.storage.delete(listing.path(stale))
