"""Sketches into a store."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, GlobalWindows

from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.placing import content_mark, mark_of
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.store import writing
from beam_sketch.store.finding import store_in
from beam_sketch.store.listing import DAY, HOUR, MINUTE, Listing
from beam_sketch.store.store import checked_path
from beam_sketch.transforms.lineage import facts_upstream
from beam_sketch.transforms.read.overlap import check_not_watched
from beam_sketch.transforms.read.storage import BEAM
from beam_sketch.transforms.windows import is_accumulating, stamped_inside

_MOST_WAITING_BYTES = 32 << 20


class WriteSketches(beam.PTransform):
    """Keeps each fixed window's sketch in a `Store`, and gives each window's whole sketch so far.

    A later pane, a retry or the same job run again replaces what was written, and counts nothing twice.

    Args:
        path: The store's folder, on any of Beam's file systems.
        writer: A name for the job's input. Jobs with different names add up. By default it comes from the files
            that were read. For other bounded input, a sketch is known by its content.
    """

    def __init__(self, path: str | os.PathLike[str], writer: str | None = None) -> None:
        super().__init__()
        self._path, self._writer = checked_path(path), writer

    def expand(self, sketches: beam.PCollection) -> beam.PCollection:
        windowing = sketches.windowing
        if not isinstance(windowing.windowfn, FixedWindows) or windowing.windowfn.offset.micros:
            raise SketchError(
                "A store holds fixed windows with no offset. Give ReadLogs a window=, or apply FixedWindows first."
            )
        check_not_watched(sketches, self._path, ".sketch")
        sources = sorted({each.source for each in facts_upstream(sketches) if each.source})
        writer = self._writer or sources or None
        # Without one name, each pane of a window would pass for new records.
        if writer is None and (is_accumulating(sketches) or not sketches.is_bounded):
            writer = "stream"
        if not is_accumulating(sketches):
            sketches = stamped_inside(sketches)
            sketches = sketches | "WholePanes" >> _whole_panes(sketches) | "Add" >> _add()
        write = _WriteFn(self._path, writer and mark_of(writer), rolling=not sketches.is_bounded)
        written = sketches | "Write" >> beam.ParDo(write).with_output_types(Sketch)
        if sketches.is_bounded:
            starts = written | "Starts" >> beam.Map(_start) | "Whole" >> beam.WindowInto(GlobalWindows())
            roll_up = beam.Map(_roll_up, self._path, beam.pvalue.AsIter(starts))
            _ = sketches.pipeline | "Once" >> beam.Impulse() | "RollUp" >> roll_up
        return written

    def display_data(self) -> dict[str, Any]:
        return {"path": ascii(self._path), "writer": ascii(self._writer)}


def _whole_panes(sketches: beam.PCollection) -> beam.WindowInto:
    """Fires on time and for each late sketch, with all that the window has had."""
    windowing, modes = sketches.windowing, trigger.AccumulationMode
    return beam.WindowInto(
        windowing.windowfn,
        trigger=trigger.DefaultTrigger(),
        accumulation_mode=modes.DISCARDING if sketches.is_bounded else modes.ACCUMULATING,
        allowed_lateness=windowing.allowed_lateness,
    )


def _add() -> beam.PTransform:
    return beam.CombineGlobally(_total).with_output_types(Any).without_defaults()


def _total(sketches: Any) -> Any:
    total = None
    for sketch in (each for each in sketches if each is not None):
        total = _checked(sketch).copy() if total is None else total.merge(_checked(sketch))
    return total


def _checked(element: Any) -> Sketch:
    if not isinstance(element, Sketch):
        raise SketchError(f"WriteSketches takes sketches, such as Sketches gives, not {element!r:.80}.")
    return element


def _start(_: Any, window: Any = beam.DoFn.WindowParam) -> int:
    return int(window.start.micros)


def _roll_up(_: bytes, path: str, starts: Any) -> None:
    writing.roll_up(store_in(path, BEAM)[0], BEAM, set(starts))


class _WriteFn(beam.DoFn):
    """Writes a bundle's sketches together, since each write begins with a listing."""

    def __init__(self, path: str, writer: str | None, rolling: bool) -> None:
        self._path, self._writer, self._rolling = path, writer, rolling

    def setup(self) -> None:
        self._fits = False

    def start_bundle(self) -> None:
        self._entries: list[writing.Entry] = []
        self._nbytes = 0

    def process(self, sketch: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        # Flink can end a window with one more pane that holds nothing.
        if sketch is None or not (_checked(sketch).records.read or sketch.total):
            return
        start, length = window.start.micros, window.end.micros - window.start.micros
        if not self._fits:
            listing = Listing(*store_in(self._path, BEAM))
            writing.check_fits(listing, length, sketch)
            self._path = listing.folder
            self._fits = True
        writer = self._writer or content_mark(sketch)
        self._entries.append(writing.Entry(start, length, writer, sketch.records.read, sketch, from_job=True))
        self._nbytes += sketch.nbytes
        if self._nbytes >= _MOST_WAITING_BYTES or self._rolling:
            self.finish_bundle()
        yield sketch

    def finish_bundle(self) -> None:
        entries = self._entries
        self.start_bundle()
        if not entries or not writing.add(self._path, BEAM, entries):
            return
        for start, length, *_ in entries:
            if self._rolling and not (start + length) % HOUR:  # The day before may have had late panes.
                writing.roll_up(self._path, BEAM, range(start, start - DAY - HOUR, -max(length, MINUTE)))
