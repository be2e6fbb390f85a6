"""Adds logs to a store, each under a writer that its own text names."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from typing import NamedTuple, cast

import numpy as np

from beam_sketch.columns.timing import Timing
from beam_sketch.engine.cells import WHOLE, Cell, Summaries
from beam_sketch.engine.inputs import Inputs, open_pipe
from beam_sketch.engine.passes import Engine, summarise
from beam_sketch.model.batch import Batch
from beam_sketch.model.definitions import is_time_range
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.files.encoding import open_text
from beam_sketch.sources.files.finding import LogFile, Storage
from beam_sketch.sources.request import Request
from beam_sketch.store import writing
from beam_sketch.store.finding import store_in
from beam_sketch.store.listing import Listing
from beam_sketch.store.parts import Part
from beam_sketch.store.reading import blank, steadily
from beam_sketch.store.writers import LogIdentity

_READ_BYTES = 1 << 20


class Appended(NamedTuple):
    """What one log came to: its account, its windows, and how many of those were news to the store."""

    name: str
    records: Records
    windows: int
    written: int


def append(
    path: str,
    inputs: Inputs,
    request: Request,
    make_empty: Callable[[Sketch | None], Sketch],
    engine: Engine,
    salt: str,
) -> list[Appended]:
    """Counts every file before it writes anything. `make_empty` is shown a sketch of the store, if it has any."""
    for name in (*(file.path for file in inputs.stored), *(listing.folder for listing in inputs.stores)):
        raise _no_log(name)
    for condition in filter(is_time_range, request.definition().get("where", ())):
        raise SketchError(
            f"With `append=`, a log replaces what the store had of it, and {condition} would leave only a part. "
            "Choose the times with `since=` and `until=`."
        )
    length, listing = request.timing.window or 0, Listing(*store_in(path, engine.storage))
    empty = make_empty(steadily(blank, listing) if listing.parts else None)
    planned = empty.empty()
    planned.update_many(Batch([], definition=request.definition()))
    writing.check_fits(listing, length, planned)
    results: list[Appended] = []
    changed: set[int] = set()
    request = request._replace(timing=_in_whole_windows(request.timing))
    for name, log, summaries in _counted(inputs, request, empty, engine, listing.folder, salt):
        cells = cast(dict[Cell, Sketch], summaries)
        records = sum((sketch.records for sketch in cells.values()), Records())
        if request.timing.ranged:  # What lies outside the range is for another append to account for.
            cells.pop(WHOLE, None)
        windows, written = by_start(cells, min), 0
        if windows:
            written, withdrawn = _replace(listing.again(), name, log, windows, request.timing)
            changed.update(windows, withdrawn)
        results.append(Appended(name, records, len(windows), written))
    writing.roll_up(listing.folder, engine.storage, changed)
    return results


def _replace(
    listing: Listing, name: str, log: LogIdentity, windows: Mapping[int, Sketch], timing: Timing
) -> tuple[int, set[int]]:
    """Puts a log in place of its shorter selves. Gives the files written, and the windows that lost a file."""
    length = timing.window or 0
    writing.check_fits(listing, length, next(iter(windows.values())))
    who = log.settle()
    own = (part for part in listing.found if part.writer == who.writer)
    strays = [part for part in _in_range(own, timing) if not _lies_in(part, windows.get(part.start))]
    if any(part.version == who.length for part in strays):
        warnings.warn(
            f"{name} is left as the store has it, where its records have other times. To date them anew, start "
            "another store.",
            stacklevel=1,
        )
        return 0, set()
    entries = [writing.Entry(start, length, who.writer, who.length, each) for start, each in windows.items()]
    written = writing.add_to(listing, entries)
    # A shorter log may have had a time that this one lacks, from a line that was only half written.
    outdated = [part for part in strays if part.version < who.length]
    if who.aliases:  # Their writers may have been at work just now.
        outdated += _in_range((part for part in listing.again().found if part.writer in who.aliases), timing)
    for part in outdated:
        listing.storage.delete(listing.path(part.name))
    log.tidy()
    return written, {part.start for part in outdated}


def _in_range(parts: Iterable[Part], timing: Timing) -> Iterator[Part]:
    return (part for part in parts if not (timing.ranged and timing.excludes(np.array(part.start))))


def _lies_in(part: Part, sketch: Sketch | None) -> bool:
    first, last = (sketch and sketch.span) or (part.first, part.last)
    return sketch is not None and first <= part.first and part.last <= last


def _in_whole_windows(timing: Timing) -> Timing:
    """Part of a window must not replace the whole."""
    window, _, since, until = timing
    assert window is not None
    whole = timing._replace(since=since and since - since % window, until=until and until + -until % window)
    if whole != timing:
        warnings.warn("The range cuts a window, which is appended whole.", stacklevel=1)
    return whole


def by_start(cells: Mapping[Cell, Sketch], pick: Callable[[list[int]], int]) -> dict[int, Sketch]:
    """The windows that counted anything, in order. The one picked takes the account of the others."""
    windows = {
        cell.start: sketch
        for cell, sketch in cells.items()
        if cell.start is not None and sketch.records.counted
    }
    rest = sum((sketch.records for sketch in cells.values() if not sketch.records.counted), Records())
    if windows:
        windows[pick(list(windows))].update_many(Batch([], records=rest))
    return dict(sorted(windows.items()))


def _counted(
    inputs: Inputs, request: Request, empty: Sketch, engine: Engine, folder: str, salt: str
) -> Iterator[tuple[str, LogIdentity, Summaries]]:
    counted = engine.summarise([[file] for file in inputs.logs], request, [empty]) if inputs.logs else []
    for file, (summaries,) in zip(inputs.logs, counted, strict=True):
        # Each is identified in its turn, so that a copy of an earlier one is known for one.
        yield file.path, _identified(file, folder, engine.storage, salt), summaries
    for file in inputs.pipes:
        identity = LogIdentity(folder, engine.storage, salt)
        with open_pipe(file) as pipe:
            if pipe.stored:
                raise _no_log(pipe.name)
            yield pipe.name, identity, summarise(pipe.chunks(request, tap=identity.update), [empty])[0]


def _identified(file: LogFile, folder: str, storage: Storage, salt: str) -> LogIdentity:
    identity = LogIdentity(folder, storage, salt)
    with closing(storage.open(file)) as raw:
        text, space = open_text(raw, file.path, file.size), memoryview(bytearray(_READ_BYTES))
        while count := text.readinto(space):
            identity.update(space[:count])
    return identity


def _no_log(name: str) -> SketchError:
    return SketchError(
        f"{name} holds stored sketches, and `append=` takes only logs. "
        "Name the logs, or add sketches with `beam-sketch merge`."
    )
