"""Pieces of files to chunks of records: a splittable DoFn over the same reader that the shell uses."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.typehints import typehints

from beam_sketch.columns.batches import Chunk
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records
from beam_sketch.sources.files.reader import check_parsed, open_log
from beam_sketch.transforms import runners
from beam_sketch.transforms.coders import SizedPickleCoder
from beam_sketch.transforms.escaped import encodable, sendable
from beam_sketch.transforms.read import metrics
from beam_sketch.transforms.read.pieces import Piece
from beam_sketch.transforms.read.storage import BEAM


@dataclass(frozen=True)
class PieceChunk:
    """Records, and the piece that they came from."""

    piece: Piece
    chunk: Chunk

    @property
    def nbytes(self) -> int:
        return self.chunk.nbytes


class _PieceChunkCoder(SizedPickleCoder):
    """PieceChunks stay inside a fused stage, so only their size is ever asked for."""

    def to_type_hint(self) -> type:
        return PieceChunk


beam.coders.registry.register_coder(PieceChunk, _PieceChunkCoder)


class ReadPieces(beam.PTransform):
    """Bounded `Piece`s to `PieceChunk`s. A file that mostly does not parse fails the job."""

    def expand(self, pieces: beam.PCollection) -> beam.PCollection:
        if not runners.spreads_splits(pieces):
            pieces |= "Deal" >> beam.Reshuffle()
        chunks = pieces | "Read" >> beam.ParDo(ReadBlocks()).with_output_types(PieceChunk)
        accounts = beam.Map(_file_account).with_output_types(typehints.KV[Any, Any])
        _ = chunks | "Accounts" >> accounts | "CheckParsed" >> beam.CombinePerKey(_CheckParsed())
        return chunks


class _Tracker(OffsetRestrictionTracker):
    def check_done(self) -> None:
        # BundleBasedDirectRunner asks before it has started the DoFn's generator.
        if self._last_claim_attempt is not None:
            super().check_done()


class _Blocks(beam.RestrictionProvider):
    """Restrictions count blocks, not bytes, so a runner cannot split inside the block being read."""

    def initial_restriction(self, piece: Piece) -> OffsetRange:
        return OffsetRange(piece.blocks.start, piece.blocks.stop)

    def create_tracker(self, restriction: OffsetRange) -> OffsetRestrictionTracker:
        return _Tracker(restriction)

    def restriction_size(self, piece: Piece, restriction: OffsetRange) -> int:
        return restriction.size() * piece.block


_BLOCKS = beam.DoFn.RestrictionParam(_Blocks())


class ReadBlocks(beam.DoFn):
    """Reads a piece block by block, for as long as the runner leaves it the next block."""

    def process(self, piece: Any, tracker: Any = _BLOCKS) -> Iterator[Any]:
        first = tracker.current_restriction().start
        yield from _read(piece, itertools.takewhile(tracker.try_claim, itertools.count(first)))


def _read(piece: Piece, blocks: Iterable[int]) -> Iterator[PieceChunk]:
    try:
        with open_log(piece.plan, BEAM) as log:
            for block in blocks:
                for chunk in log.read(block * piece.block, (block + 1) * piece.block):
                    metrics.count(chunk.records, chunk.nbytes)
                    yield PieceChunk(piece, chunk)
    except SketchError as error:
        # Beam raises an error again from its class and message alone.
        raise SketchError(sendable(str(error))) from None


def _file_account(read: Any) -> Any:
    path = encodable(read.piece.plan.file.path)
    return (path, read.piece.side), (path, read.chunk.records, read.piece.plan.source_field)


class _CheckParsed(beam.CombineFn):
    """Adds up a file's (path, account, source field) triples, and raises if more than half did not parse."""

    def create_accumulator(self) -> Any:
        return "", Records(), None

    def add_input(self, accumulator: Any, element: Any) -> Any:
        return accumulator[0] or element[0], accumulator[1] + element[1], accumulator[2] or element[2]

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        return functools.reduce(self.add_input, accumulators, self.create_accumulator())

    def extract_output(self, accumulator: Any) -> Any:
        check_parsed(*accumulator)
        return accumulator
