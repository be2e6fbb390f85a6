"""The store, as Python sees it."""

from __future__ import annotations

import os
from datetime import datetime

from beam_sketch.columns.moments import parse_moment
from beam_sketch.columns.timing import Duration, Moment, Timing
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import moment
from beam_sketch.sketches.placing import content_mark, mark_of
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.files.finding import STORAGE
from beam_sketch.store import writing
from beam_sketch.store.finding import store_in
from beam_sketch.store.listing import Listing
from beam_sketch.store.reading import checked_half_life, sketches_in, steadily


class Store:
    """Sketches by time, in a folder or a bucket. Any number of processes may read it and append to it at once.

    Args:
        path: The folder, which the first `append` makes.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = checked_path(path)

    def append(self, sketch: Sketch, start: Moment, window: Duration, *, writer: str | None = None) -> None:
        """Adds the sketch of one window.

        Args:
            start: The window's start, which is a multiple of its length since 1970.
            window: Its length, such as "1m", which is the same for the whole store.
            writer: A name for the source. The sketch then holds all that it has counted in this window, and
                replaces its earlier one. Without a name, the sketch adds to the window unless it is there already.
        """
        if not isinstance(sketch, Sketch):
            raise SketchError(f"A store takes sketches, not {sketch!r:.60}.")
        length = Timing.of(window).window
        if length is None:
            raise SketchError("A stored sketch needs its window's length, such as '1m'.")
        mark = content_mark(sketch) if not writer else mark_of(writer)
        entry = writing.Entry(parse_moment("start", start), length, mark, None if writer else 0, sketch)
        listing = self._listing()
        writing.check_fits(listing, length, sketch)
        writing.add(listing.folder, STORAGE, [entry])

    def read(
        self, since: Moment | None = None, until: Moment | None = None, *, half_life: Duration | None = None
    ) -> Sketch:
        """The sum of the windows in a range. One that the range cuts is counted whole, with a warning.

        With `half_life`, a window that is so much older than the newest counts half as much.
        """
        timing, fading = Timing.of(None, False, since, until), checked_half_life(half_life)
        return steadily(lambda listing: sketches_in(listing, timing, fading), self._listing())[None]

    def windows(
        self, since: Moment | None = None, until: Moment | None = None, window: Duration | None = None
    ) -> dict[datetime, Sketch]:
        """The sketch of each window that holds any, by its start. `window` is the store's own, or a multiple."""
        timing, listing = Timing.of(window, False, since, until), self._listing()
        if not listing.parts:
            return {}
        found = steadily(
            lambda each: sketches_in(each, timing._replace(window=timing.window or each.length)), listing
        )
        return {moment(start): sketch for start, sketch in found.items() if start is not None}

    def roll_up(self) -> None:
        """Adds up each hour and each day, so that a long range opens few files. No answer changes."""
        writing.roll_up(self._listing().folder, STORAGE)

    def __repr__(self) -> str:
        return f"Store({self._path!r})"

    def _listing(self) -> Listing:
        return Listing(*store_in(self._path, STORAGE))


def checked_path(path: object) -> str:
    """A folder's name, as a user gave it."""
    if not isinstance(path, (str, os.PathLike)) or not os.fspath(path):
        raise SketchError(f"A store is named by the path of a folder, not {path!r:.60}.")
    return os.path.expanduser(os.fspath(path))
