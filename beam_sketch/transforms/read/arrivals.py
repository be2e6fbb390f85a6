"""The files of a stream. Each is counted whole or not at all, so a mended copy counts nothing twice."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np

from beam_sketch.columns.batches import Chunk, Part, unparsed_batch
from beam_sketch.columns.rejects import held_bytes
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records, Reject
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sources.files.encoding import open_text
from beam_sketch.sources.files.finding import LogFile
from beam_sketch.sources.files.plan import Plan
from beam_sketch.sources.files.reader import open_log
from beam_sketch.sources.request import Request
from beam_sketch.transforms.escaped import sendable
from beam_sketch.transforms.read import metrics
from beam_sketch.transforms.read.faults import Refused, Witness, named
from beam_sketch.transforms.read.pieces import Piece, cut_files
from beam_sketch.transforms.read.source import PieceChunk
from beam_sketch.transforms.read.storage import BEAM
from beam_sketch.transforms.windows import is_timed

# A file whose batches take more than this is read twice, to check it and then to count it, and is never held.
HELD_BYTES = 32 << 20
_UNCUT = 1 << 62
_WHOLE_FILE = 0  # A dead letter's line.


def files_named(names: list[str]) -> list[LogFile | Refused]:
    """The files of one element in a stream of names, each once."""
    files: dict[Any, LogFile | Refused] = {}
    for each in (each for name in names for each in named(name)):
        files.setdefault(getattr(each, "identity", None) or each.path, each)
    return list(files.values())


def read_arrivals(files: beam.PCollection, request: Request) -> beam.PCollection:
    """`LogFile`s and `Refused`s to `PieceChunk`s."""
    read = beam.FlatMap(_read_arrival, request).with_output_types(PieceChunk)
    return files | "Deal" >> beam.Reshuffle() | "Read" >> read


def _read_arrival(file: Any, request: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
    arrival = timestamp.micros if is_timed(timestamp) else None
    for each in [file] if isinstance(file, Refused) else _all_or_nothing(file, request):
        piece, chunk = _refusal(each, request, arrival) if isinstance(each, Refused) else each
        metrics.count(chunk.records, chunk.nbytes)
        yield PieceChunk(replace(piece, arrival=arrival), chunk)


def _all_or_nothing(file: LogFile, request: Request) -> Iterator[tuple[Piece, Chunk] | Refused]:
    # A connection that is cut can look like a short file, so only a second failure is believed.
    for last_try in (False, True):
        storage = Witness()
        try:
            piece, held = _check(file, request, storage)
            break
        except MemoryError:
            raise
        except Exception as error:
            if last_try:
                if not storage.blames(file):
                    raise SketchError(sendable(_reason(storage.error or error, file))) from error
                yield Refused(file.path, _reason(error, file), _lines(file))
                return
    # A fault in a second reading fails the bundle, which takes back its output. The retry checks afresh.
    yield from ((piece, chunk) for chunk in (_chunks(piece, BEAM) if held is None else held))


def _check(file: LogFile, request: Request, storage: Any) -> tuple[Piece, list[Chunk] | None]:
    """Reads to the end, since only there does a checksum vouch for the start. Gives a small file's chunks."""
    (piece,) = cut_files([[file]], request, _UNCUT, check_fields=False, storage=storage)
    held, room = [], HELD_BYTES
    totals = FrequencySketch("1KiB")
    for chunk in _chunks(piece, storage):
        _add_weights(totals, chunk, file)
        room -= _size(chunk)
        if room >= 0:
            held.append(chunk)
    return piece, held if room >= 0 else None


def _add_weights(totals: FrequencySketch, chunk: Chunk, file: LogFile) -> None:
    """Weights that no sketch could add up would otherwise fail in the combiner, where nothing can be set aside."""
    for *_, batch in chunk.parts:
        if batch.weights is not None:
            try:
                totals.update_many(np.zeros(len(batch), np.int64), batch.weights)
            except SketchError as error:
                raise SketchError(f"{file.path}: {error}") from None


def _chunks(piece: Piece, storage: Any) -> Iterator[Chunk]:
    with open_log(piece.plan, storage) as log:
        yield from log.read()


def _size(chunk: Chunk) -> int:
    columns = [each for *_, batch in chunk.parts for each in (batch.keys, batch.groups) if each is not None]
    rejects = held_bytes(chunk.rejects)
    return sum(each.nbytes for each in columns) + 8 * chunk.lines + 1000 * len(chunk.parts) + rejects


def _lines(file: LogFile) -> int:
    """How many lines of text can be read before any fault."""
    lines, buffer = 0, bytearray(1 << 16)
    if file.size is not None:
        with suppress(Exception), closing(BEAM.open(file)) as raw:
            text = open_text(raw, file.path, file.size)
            while not text.parquet and (count := text.readinto(buffer)):
                lines += buffer.count(b"\n", 0, count)
    return lines


def _refusal(refused: Refused, request: Request, arrival: int | None) -> tuple[Piece, Chunk]:
    """The dead letter, and the account that goes to the window in which the file came."""
    logging.getLogger(__name__).warning("Not counted: %s", sendable(refused.reason))
    letter = Reject(refused.path, 0, _WHOLE_FILE, refused.reason)
    records = Records(unparsed=max(refused.lines, 1), examples=(letter,))
    parts = [
        Part(place, None, unparsed_batch(query, request.definition(place), records))
        for place, query in enumerate(request.queries)
    ]
    piece = Piece(Plan(LogFile(refused.path, 0), request), 1, range(1), first_window=arrival or 0)
    return piece, Chunk(parts, [letter])


def _reason(error: Exception, file: LogFile) -> str:
    return str(error) if isinstance(error, SketchError) else f"{file.path}: cannot read it ({error!r})."
