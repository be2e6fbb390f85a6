"""The command line's passes on a Beam runner, with their results brought back to this process."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.typehints import typehints

from beam_sketch.engine.cells import WHOLE, Cell, Summaries, by_cell, check_cells
from beam_sketch.engine.passes import Shortlists, Sides
from beam_sketch.model.batch import Batch
from beam_sketch.model.keys import decode, encode
from beam_sketch.sketches.protocols import Summary
from beam_sketch.sources.files.finding import Storage
from beam_sketch.sources.request import Request
from beam_sketch.transforms.combine.fn import SummaryFn
from beam_sketch.transforms.compare.second_pass import MergeShortlists, Recounts
from beam_sketch.transforms.launch import collect, parse_options
from beam_sketch.transforms.read.pieces import Piece, cut_files
from beam_sketch.transforms.read.sharing import share_in
from beam_sketch.transforms.read.source import ReadPieces
from beam_sketch.transforms.read.storage import BEAM

_Address = tuple[int | None, bytes | None]  # A cell, in a form that any runner can group by.


class OnBeam:
    """The engine that makes each pass as a Beam job. `beam_args` are Beam's own options."""

    storage: Storage = BEAM

    def __init__(self, beam_args: Sequence[str]) -> None:
        self._beam_args = beam_args
        # This refuses unknown options, and Beam's file systems need theirs before any file is looked for.
        beam.io.filesystems.FileSystems.set_options(parse_options(beam_args))

    def summarise(self, sides: Sides, request: Request, empties: Sequence[Summary]) -> list[list[Summaries]]:
        def build(pipeline: beam.Pipeline) -> beam.PCollection:
            chunks = _read(pipeline, sides, request)
            return [
                _batches(chunks, question) | f"Sketch{question}" >> beam.CombinePerKey(SummaryFn(empty))
                for question, empty in enumerate(empties)
            ] | beam.Flatten()

        results: list[list[Summaries]] = [[{} for _ in empties] for _ in sides]
        counts: Counter[tuple[int, int]] = Counter()
        for (side, question, address), summary in collect(build, self._beam_args):
            summaries = results[side][question]
            summaries[cell := _cell(address)] = summary
            if cell.group is not None or not request.queries[question].group:
                counts[side, question] += cell != WHOLE
                check_cells(counts[side, question], cell)
        return results

    def recount(
        self, sides: Sides, request: Request, shortlists: Shortlists, shifts: Sequence[int]
    ) -> Shortlists:
        def build(pipeline: beam.Pipeline) -> beam.PCollection:
            recount = beam.ParDo(_RecountFn(shortlists, shifts))
            partial = _batches(_read(pipeline, sides, request), 0) | "Recount" >> recount
            return partial | "Merge" >> beam.CombinePerKey(MergeShortlists())

        filled = {_cell(address): shortlist for address, shortlist in collect(build, self._beam_args)}
        return {**{cell: each.empty() for cell, each in shortlists.items()}, **filled}


def _read(pipeline: beam.Pipeline, sides: Sides, request: Request) -> beam.PCollection:
    pieces = beam.Create(cut_files(sides, request, share_in(pipeline)), reshuffle=False).with_output_types(
        Piece
    )
    return pipeline | "Pieces" >> pieces | ReadPieces()


def _batches(chunks: beam.PCollection, question: int) -> beam.PCollection:
    """((side, question, address), batch) for each of a question's batches."""
    addressed = beam.FlatMap(_addressed, question).with_output_types(typehints.KV[Any, Batch])
    return chunks | f"Batches{question}" >> addressed


def _addressed(read: Any, question: int) -> Iterator[Any]:
    for part in read.chunk.parts:
        for cell, batch in by_cell(part.start, part.batch) if part.question == question else ():
            yield (read.piece.side, question, _address(cell)), batch


def _address(cell: Cell) -> _Address:
    return cell.start, None if cell.group is None else encode(cell.group)


def _cell(address: _Address) -> Cell:
    return Cell(address[0], None if address[1] is None else decode(address[1]))


class _RecountFn(Recounts):
    def __init__(self, shortlists: Shortlists, shifts: Sequence[int]) -> None:
        self._shortlists, self._shifts = dict(shortlists), shifts

    def process(self, element: Any) -> Any:  # Beam refuses None here, when it reads the annotation.
        (side, _, address), batch = element
        if (cell := _cell(address).later(self._shifts[side])) in self._shortlists:
            self.filling(_address(cell), self._shortlists[cell]).update_many(batch, side=side)

    def finish_bundle(self) -> Iterator[Any]:
        return map(beam.window.GlobalWindows.windowed_value, self._filling.items())
