"""Reads a run of small files as one block, since a block costs as much as hundreds of records."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

from beam_sketch.columns.batches import Chunk
from beam_sketch.columns.query import Place
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.extraction import Extractor
from beam_sketch.sources.files.blocks import BLOCK_BYTES, Block
from beam_sketch.sources.files.plan import Plan
from beam_sketch.sources.files.small import small_text
from beam_sketch.sources.files.storage import LogFile
from beam_sketch.sources.limits import BadRecord

_DAY = 86_400
_FILE = Place("file")


def bundled(plans: Sequence[Plan]) -> Iterator[Plan]:
    """The plans, with one for each run of files that can be read together."""
    run: list[Plan] = []
    size = 0
    for plan in plans:
        if run and not (size < BLOCK_BYTES and _joins(plan, run[0])):
            yield _bundle(run)
            run, size = [], 0
        run.append(plan)
        size += plan.plain_bytes
    if run:
        yield _bundle(run)


def read_bundle(bundle: Plan) -> Chunk | None:
    """None if anything is amiss, which only reading each file by itself can place."""
    first = bundle.members[0]
    reading = first.reading
    assert reading is not None
    with suppress(SketchError, BadRecord):
        texts = [small_text(plan.file) for plan in bundle.members]
        text = memoryview(b"".join([each[0][reading.format.body :] for each in texts if each]))
        scan = reading.scanner()(text, True)
        if all(texts) and len(scan.records) == scan.lines:
            extractor = Extractor(reading, bundle.file.path, first.now)
            return extractor.chunk(Block(text, scan, 0, None), bundle.file.size or 0)
    return None


def _joins(plan: Plan, first: Plan) -> bool:
    reading = first.reading
    if not (plan.plain_bytes and first.plain_bytes and reading and plan.reading is reading):
        return False
    # A time with no year is placed by the day on which its file was written.
    dated_alike = reading.clock is None or plan.now // _DAY == first.now // _DAY
    return dated_alike and not reading.head and _FILE not in reading.roots


def _bundle(run: list[Plan]) -> Plan:
    if len(run) == 1:
        return run[0]
    file = LogFile(f"{run[0].file.path} to {run[-1].file.path}", sum(plan.file.size or 0 for plan in run))
    return Plan(file, run[0].request, members=tuple(run))
