"""A summary for each window and group, within stated limits."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from beam_sketch.columns.batches import Chunk
from beam_sketch.model.batch import Batch, account_of
from beam_sketch.model.definitions import identical
from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import Key, key_order
from beam_sketch.sketches.protocols import Summary
from beam_sketch.sketches.sizes import format_memory

MAX_CELLS = 100_000
# The bytes of batches with groups that wait to be counted. The more groups there are, the dearer is each turn.
_USUAL_WAITING, _WAITING_A_CELL, _MOST_WAITING, _BATCH_BYTES = 16 << 20, 2048, 128 << 20, 2048


class Cell(NamedTuple):
    """A window's start in microseconds, and a group.

    None is no window or no group: everything, or else the records that have none and so were not counted.
    """

    start: int | None = None
    group: Key | None = None

    def order(self) -> tuple[object, ...]:
        """Sorts by time and then by group, with None last."""
        return self.start is None, self.start, self.group is None, key_order(self.group)

    def later(self, shift: int) -> Cell:
        """The same group in another window."""
        return self if self.start is None else Cell(self.start + shift, self.group)


WHOLE = Cell()
Summaries = dict[Cell, Summary]


def by_cell(start: int | None, batch: Batch) -> Iterator[tuple[Cell, Batch]]:
    """A window's batch as one for each group, and one that accounts for the records that were not counted."""
    if batch.groups is None:
        yield Cell(start), batch
        return
    from beam_sketch.columns.groups import split_by_group

    yield from ((Cell(start, group), part) for group, part in split_by_group(batch))
    yield Cell(start), Batch([], records=replace(account_of(batch), counted=0), definition=batch.definition)


class Cells:
    """One question's summaries, which are made as records arrive for them."""

    def __init__(self, empty: Summary) -> None:
        self._summaries: Summaries = {}
        self._empty = empty
        self._count = self._nbytes = 0
        self._waiting: dict[tuple[int | None, Hashable], list[Batch]] = {}
        self._waiting_bytes = 0

    @property
    def summaries(self) -> Summaries:
        """Those of everything added so far."""
        self._flush()
        return self._summaries

    def add(self, start: int | None, batch: Batch) -> None:
        """Counts a window's batch. One with groups waits for more, since each group costs a call."""
        if batch.groups is None:
            self._update(start, batch)
            return
        from beam_sketch.columns.groups import layout

        alike = self._waiting.get(name := (start, layout(batch)))
        if alike and not identical(alike[0].definition, batch.definition):
            self._flush()
        self._waiting.setdefault(name, []).append(batch)
        self._waiting_bytes += batch.keys.nbytes + batch.groups.nbytes + _BATCH_BYTES
        if self._waiting_bytes >= min(_USUAL_WAITING + _WAITING_A_CELL * self._count, _MOST_WAITING):
            self._flush()

    def merge(self, other: Cells) -> None:
        """Takes over the summary of a question that has no windows and no groups."""
        for cell, summary in other.summaries.items():
            self._summaries[cell] = (
                self._summaries[cell].merge(summary) if cell in self._summaries else summary
            )

    def _flush(self) -> None:
        waiting, self._waiting, self._waiting_bytes = self._waiting, {}, 0
        for (start, _), batches in waiting.items():
            from beam_sketch.columns.groups import joined

            self._update(start, joined(batches))

    def _update(self, start: int | None, batch: Batch) -> None:
        for cell, part in by_cell(start, batch):
            # Groups bring a cell of their own for the rest of the account, which takes no room.
            limited = cell.group is not None or (start is not None and batch.groups is None)
            if cell not in self._summaries:
                self._count += limited
                check_cells(self._count, cell)
                self._summaries[cell] = self._empty.empty()
                self._nbytes += self._summaries[cell].nbytes
            summary = self._summaries[cell]
            self._nbytes -= summary.nbytes
            summary.update_many(part)
            self._nbytes += summary.nbytes
            if self._count > 2 and self._nbytes > _most_bytes():
                noun, way_out = _excess(cell)
                raise SketchError(
                    f"the sketches of {self._count:,} {noun} need more than half of this machine's memory "
                    f"({format_memory(_most_bytes())}). {way_out}, or a smaller `memory=`."
                )

    def close(self, starts: set[int]) -> dict[int, Summaries]:
        """Takes these windows' summaries out, by rising start."""
        windows: dict[int, Summaries] = {start: {} for start in sorted(starts)}
        for cell in list(self.summaries):
            if cell.start in windows:
                windows[cell.start][cell] = self._summaries.pop(cell)
        for closed in windows.values():
            self._count -= max(1, len(closed) - 1)
            self._nbytes -= sum(summary.nbytes for summary in closed.values())
        return windows


def add_chunk(held: Sequence[Cells], chunk: Chunk, place: str) -> None:
    """Counts each part for its question. An error names the place."""
    try:
        for question, start, batch in chunk.parts:
            held[question].add(start, batch)
    except SketchError as error:
        raise SketchError(f"{place}: {error}") from error


def check_cells(count: int, last: Cell) -> None:
    """Refuses more windows and groups than one process should hold."""
    if count > MAX_CELLS:
        noun, way_out = _excess(last)
        raise SketchError(
            f"the records fall in more than {MAX_CELLS:,} {noun}, which is the limit. {way_out}."
        )


def _excess(cell: Cell) -> tuple[str, str]:
    if cell.group is None:
        return "windows", "Take a longer `window=`, or fewer files at a time"
    noun = "groups" if cell.start is None else "groups and windows"
    return noun, "Take a coarser `group=`, or make it a field of the key"


@cache
def _most_bytes() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    except (AttributeError, OSError, ValueError):
        return 8 << 30
