"""Refuses too many windows before any has a sketch, since each sketch costs as much as hundreds of records."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from beam_sketch.engine import cells
from beam_sketch.engine.scan import Placed, head_lines
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.plan import Plan
from beam_sketch.sources.files.reader import open_log

_FIRST_BYTES = 64 << 10
# Reading on is worth while only as long as windows turn up this often, which keeps its cost below theirs.
_BYTES_A_WINDOW = 16 << 10


def check_windows(plans: Sequence[Plan], window: int) -> None:
    """Counts the windows of the first records, and goes on only while they seem set to pass the limit."""
    size, read = sum(plan.file.size or 0 for plan in plans), 0
    if size < _FIRST_BYTES:
        return
    found: dict[int, set[int]] = {}
    count, place = 0, ""
    # The pass itself will meet any other fault, and place it.
    with suppress(SketchError), closing(_chunks(plans)) as chunks:
        for chunk, place in chunks:  # noqa: B007
            for question, _, batch in chunk.parts:
                if batch.times is not None and len(batch.times):
                    numbers = batch.times // window
                    changes = numbers[np.diff(numbers, prepend=numbers[0] - 1) != 0]
                    found.setdefault(question, set()).update(changes.tolist())
            count, read = max(map(len, found.values()), default=0), read + chunk.nbytes
            unlikely = count * size * 2 < cells.MAX_CELLS * read or read > count * _BYTES_A_WINDOW
            if count > cells.MAX_CELLS or (unlikely and read >= _FIRST_BYTES):
                break
    try:
        cells.check_cells(count, cells.Cell(0))
    except SketchError as error:
        raise SketchError(f"{place}: {error}") from None


def _chunks(plans: Sequence[Plan]) -> Generator[Placed, None, None]:
    """The records that will count, with their times but in no windows."""
    for plan in plans:
        if (reading := plan.reading) is None:
            continue
        request = reading.request._replace(timing=reading.request.timing._replace(window=None))
        bindings = tuple(each._replace(timed=True) for each in reading.bindings)
        with open_log(replace(plan, reading=replace(reading, request=request, bindings=bindings))) as log:
            lines = head_lines(plan)
            for chunk in chain(log.read(0, _FIRST_BYTES), log.read(_FIRST_BYTES)):
                lines += chunk.lines
                yield chunk, f"{plan.file.path}, by line {lines}"
