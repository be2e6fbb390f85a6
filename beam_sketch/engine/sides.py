"""Adds up each side of a job: its stored sketches, its logs and its pipes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from beam_sketch.engine.cells import WHOLE, Cell, Summaries
from beam_sketch.engine.inputs import Inputs, Pipe, load_stored, open_pipe
from beam_sketch.engine.passes import Engine
from beam_sketch.engine.stopping import Stop
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.merging import merge_named
from beam_sketch.sketches.protocols import Summary
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.files.storage import Storage
from beam_sketch.sources.request import Request
from beam_sketch.store.listing import Listing
from beam_sketch.store.reading import sketches_in, steadily

CountPipe = Callable[[Pipe, Summary], Summaries]  # From the pipe and an empty summary.


class Side(NamedTuple):
    """What one side of a job came to.

    Attributes:
        name: Its first input, for messages.
        from_logs: Whether any input was a log, and not a stored sketch.
    """

    name: str
    sketches: dict[Cell, Sketch]
    from_logs: bool

    @property
    def sample(self) -> Sketch:
        """Any of its sketches, which are all of a kind."""
        return next(iter(self.sketches.values()))

    @property
    def records(self) -> Records:
        """Its whole account."""
        return sum((sketch.records for sketch in self.sketches.values()), Records())


def first_pass(
    sides: Sequence[Inputs],
    request: Request,
    make_empty: Callable[[Sketch | None], Sketch] | None,
    engine: Engine,
    count_pipe: CountPipe,
    *,
    stop: Stop | None = None,
    half_life: int | None = None,
    at: int | None = None,
) -> list[Side]:
    """`make_empty` gives the sketch for logs. It is shown a stored one, if any, that they must combine with.

    Without it, a log is refused. With `at`, each side comes back as two: before that time, and from it on.
    """
    for file in (file for inputs in sides for file in inputs.logs if make_empty is None):
        raise _not_stored(file.path)
    # By side, by input, and by period.
    parts = [list(_stored(inputs, request, half_life, at, engine.storage)) for inputs in sides]
    like = next((found[-1][0].sample for found in reversed(parts) if found), None)
    empty = FrequencySketch() if make_empty is None else make_empty(like)
    if at is not None and any(inputs.logs or inputs.pipes for inputs in sides):
        from beam_sketch.sketches.periods import PeriodsSketch

        empty = PeriodsSketch(at, empty)
    if any(inputs.logs for inputs in sides):
        counted = engine.summarise([inputs.logs for inputs in sides], request, [empty])
        for inputs, found, (summaries,) in zip(sides, parts, counted, strict=True):
            if inputs.logs:
                found.append(_of_logs(inputs.logs[0].path, summaries, empty, request, at))
    for inputs, found in zip(sides, parts, strict=True):
        for file in inputs.pipes:
            if stop is not None and stop.asked:
                break
            with open_pipe(file, stop) as pipe:
                if pipe.stored:
                    check_whole(pipe.name, request, at)
                    found.append([Side(pipe.name, {WHOLE: pipe.sketch()}, False)])
                elif make_empty is None:
                    raise _not_stored(pipe.name)
                else:
                    found.append(_of_logs(pipe.name, count_pipe(pipe, empty), empty, request, at))
    return [_added(period) for found in parts for period in zip(*found, strict=True)]


def _of_logs(
    name: str, found: dict[Cell, Any], empty: Sketch, request: Request, at: int | None
) -> list[Side]:
    if not found:  # An empty log still gives a sketch, which says what it would have counted.
        found[WHOLE] = empty.empty()
        found[WHOLE].update_many(Batch([], definition=request.definition()))
    if at is None:
        return [Side(name, found, True)]
    periods = zip(*(each._periods() for each in found.values()), strict=True)
    return [Side(name, dict(zip(found, period, strict=True)), True) for period in periods]


def _stored(
    inputs: Inputs, request: Request, half_life: int | None, at: int | None, storage: Storage
) -> Iterator[list[Side]]:
    for listing in inputs.stores:
        yield [Side(listing.folder, each, False) for each in _of_store(listing, request, half_life, at)]
    if inputs.stored:
        check_whole(inputs.stored[0].path, request, at)
        total = merge_named((file.path, load_stored(file, storage)) for file in inputs.stored)
        yield [Side(inputs.stored[0].path, {WHOLE: total}, False)]


def _of_store(
    listing: Listing, request: Request, half_life: int | None, at: int | None
) -> list[dict[Cell, Sketch]]:
    if request.queries[0].group:
        raise SketchError(
            f"{listing.folder} holds sketches, which `group=` cannot cut up. Name the logs instead."
        )
    if at is not None and listing.parts:
        from beam_sketch.engine.periods import stored_periods

        periods = steadily(lambda each: stored_periods(each, request.timing, at), listing)
        return [{WHOLE: sketch} for sketch in periods]
    found = steadily(lambda each: sketches_in(each, request.timing, half_life), listing)
    return [{Cell(start): sketch for start, sketch in found.items()}]


def check_whole(name: str, request: Request, at: int | None = None) -> None:
    """Refuses to cut up the stored sketch of that name."""
    if request.timing.window:
        raise SketchError(
            f"{name} is a stored sketch, which `window=` cannot cut up. Use `window=` when you build it."
        )
    if option := request.timing.needs_times or (at is not None and "at"):
        raise SketchError(
            f"{name} is a stored sketch, which `{option}=` cannot cut up. Name a store or the logs."
        )
    if request.queries[0].group:
        raise SketchError(f"{name} is a stored sketch, which `group=` cannot cut up. Name the logs instead.")


def _added(parts: Sequence[Side]) -> Side:
    if len(parts) == 1:
        return parts[0]
    sketches = {
        cell: merge_named((part.name, part.sketches[cell]) for part in parts if cell in part.sketches)
        for cell in {cell for part in parts for cell in part.sketches}
    }
    return Side(parts[0].name, sketches, any(part.from_logs for part in parts))


def _not_stored(name: str) -> SketchError:
    return SketchError(f"{name} is not a stored sketch. Make one from a log with `beam-sketch build`.")
