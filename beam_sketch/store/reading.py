"""From a range of time to the parts of a store, and from those to sketches."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar

from beam_sketch.columns.timing import Duration, Timing
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.sketches.merging import merge_named
from beam_sketch.sketches.placing import cleared, free_places, place, weighed
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.store.listing import Listing, periods
from beam_sketch.store.parts import Part

T = TypeVar("T")
_TRIES = 8
_STEPS_A_HALF_LIFE = 24  # So that no weight is off by more than 3%.


def steadily(work: Callable[[Listing], T], listing: Listing) -> T:
    """Does the work, and lists the store again if a writer replaces a file meanwhile."""
    for _ in range(_TRIES):
        try:
            return work(listing)
        except FileNotFoundError as error:
            listing, vanished = listing.again(), error
    raise SketchError(f"{listing.folder}: its files keep vanishing as they are read ({vanished}). Run again.")


def checked_half_life(half_life: Duration | None) -> int | None:
    """In microseconds."""
    if half_life is None:
        return None
    from beam_sketch.columns.durations import parse_duration

    if not (micros := parse_duration(half_life)):
        raise SketchError("`half_life=` must be longer than zero, such as 6h.")
    return micros


def sketches_in(listing: Listing, timing: Timing, half_life: int | None = None) -> dict[int | None, Sketch]:
    """A sketch for the start of each window, or without windows one for None. An empty range gives an empty one."""
    if not listing.parts:
        raise SketchError(f"{listing.folder} is no store of sketches, or holds none yet.")
    parts = within(listing, timing)
    if not parts:
        return {None: blank(listing)}
    if half_life is not None:
        return {None: _fading(listing, parts, half_life)}
    if timing.window is None:
        return {None: listing.total(listing.files(parts))}
    return {
        start: window_of(listing, list(listing.files(some)), start, timing.window)
        for start, some in windows_of(listing, parts, timing.window)
    }


def within(listing: Listing, timing: Timing) -> list[Part]:
    """The parts that hold records of a range. It warns of each window that the range cuts."""
    if not timing.ranged:
        return listing.parts
    since = -(2**63) if timing.since is None else timing.since
    until = 2**63 if timing.until is None else timing.until
    length, chosen = listing.length, []
    touched = [part for part in listing.parts if since < part.start + length and part.start < until]
    for start, parts in periods(touched, length):
        if since <= start and start + length <= until:
            chosen += parts
            continue
        spans = spans_in(listing, parts)
        inside = [(part, first, last) for part, first, last in spans if since <= last and first < until]
        chosen += [part for part, *_ in inside]
        spills = any(first < since or until <= last for _, first, last in inside)
        effect = (
            "It is counted whole"
            if spills
            else "No sketch there has records on both sides, so no count is off"
        )
        edges = " to ".join(instant(edge) for edge in (start, start + length))
        warnings.warn(f"The range cuts the stored window from {edges}. {effect}.", stacklevel=1)
    return chosen


def windows_of(listing: Listing, parts: Sequence[Part], window: int) -> list[tuple[int, list[Part]]]:
    """The parts by longer windows. Refuses windows that would cut the stored ones."""
    if window % listing.length and (listing.stated or listing.length % window):
        raise SketchError(
            f"{listing.folder} holds windows of {listing.length / 1e6:g} s, so `window=` must be a multiple of that."
        )
    return list(periods(parts, window))


def window_of(listing: Listing, names: Sequence[str], start: int, length: int) -> Sketch:
    """The sum of some files, as the sketch of a window."""
    sketch = listing.total(names)
    if sketch.span and sketch.span[1] >= start + length:
        raise SketchError(
            f"{listing.path(names[-1])} holds records past the end of its `window=`. Take a longer one."
        )
    return place(sketch, start, length)


def blank(listing: Listing) -> Sketch:
    """An empty sketch that says what the store counts."""
    return cleared(listing.load(listing.parts[-1].name))


def spans_in(listing: Listing, parts: Sequence[Part]) -> list[tuple[Part, int, int]]:
    """Each part with the times of its first and last records."""
    return [(part, *_span(listing, part)) for part in parts]


def _span(listing: Listing, part: Part) -> tuple[int, int]:
    if part.writer:
        return part.first, part.last
    return listing.load(part.name).span or (part.start, part.start + listing.length - 1)


def _fading(listing: Listing, parts: Sequence[Part], half_life: int) -> Sketch:
    """The newest step weighs 1. A step is a window, or a roll-up where that is short beside the half-life."""
    step = next((tier for tier in listing.tiers if tier * _STEPS_A_HALF_LIFE <= half_life), listing.length)
    newest, places = parts[-1].start // step * step, free_places(listing.total(listing.files(parts)))
    return merge_named(
        (
            listing.path(some[0].name),
            weighed(listing.total(listing.files(some)), 0.5 ** ((newest - start) / half_life), places),
        )
        for start, some in periods(parts, step)
    )
