"""A store as a PCollection."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import FixedWindows, GlobalWindows
from apache_beam.utils.timestamp import Duration as BeamDuration
from apache_beam.utils.timestamp import Timestamp

from beam_sketch.columns.timing import Duration, Moment, Timing
from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.store.finding import store_in
from beam_sketch.store.listing import Listing
from beam_sketch.store.reading import sketches_in, steadily, window_of, windows_of, within
from beam_sketch.store.store import checked_path
from beam_sketch.transforms.lineage import Facts, declare
from beam_sketch.transforms.read.storage import BEAM


class ReadSketches(beam.PTransform):
    """Gives a sketch for each window of a `Store` that holds any, in fixed windows.

    Args:
        path: The store's folder, on any of Beam's file systems.
        since, until: A date, or an age such as "6h". A stored window that they cut is read whole.
        window: A multiple of the store's own window. Without it, the store is listed as the pipeline is built.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        since: Moment | None = None,
        until: Moment | None = None,
        window: Duration | None = None,
    ) -> None:
        super().__init__()
        self._path, self._timing = checked_path(path), Timing.of(window, False, since, until)
        source = self._path.rstrip("/") if "://" in self._path else os.path.realpath(self._path)
        declare(self, Facts(source=source))

    def expand(self, begin: Any) -> beam.PCollection:
        window = self._timing.window or steadily(lambda each: each.length, _listing(self._path))
        timing = self._timing._replace(window=window)
        return (
            begin
            | beam.Impulse()
            | "Find" >> beam.FlatMap(_find, self._path, timing)
            | "Deal" >> beam.Reshuffle()
            | "Read" >> beam.FlatMap(_read, timing).with_output_types(Sketch)
            | "Window" >> beam.WindowInto(FixedWindows(BeamDuration(micros=window)))
        )

    def display_data(self) -> dict[str, Any]:
        return {"path": ascii(self._path)}


def _listing(path: str) -> Listing:
    listing = Listing(*store_in(path, BEAM))
    if not listing.parts:
        raise SketchError(f"{path} is no store of sketches, or holds none yet.")
    return listing


def _find(_: bytes, path: str, timing: Any) -> list[Any]:
    def find(listing: Listing) -> list[Any]:
        parts = within(listing, timing)
        windows = windows_of(listing, parts, timing.window) if parts else []
        return [(listing.folder, start, list(listing.files(some))) for start, some in windows]

    return steadily(find, _listing(path))


def _read(found: Any, timing: Any) -> Iterator[Any]:
    folder, start, names = found
    try:
        sketch = window_of(Listing(folder, BEAM, ()), names, start, timing.window)
    except FileNotFoundError:  # A writer has replaced one since the listing.
        since = start if timing.since is None else max(start, timing.since)
        until = start + timing.window if timing.until is None else min(start + timing.window, timing.until)
        own = timing._replace(since=since, until=until)
        sketch = steadily(lambda listing: sketches_in(listing, own), _listing(folder))[start]
    yield GlobalWindows.windowed_value(sketch, Timestamp(micros=start))
