"""Counting on every worker, for a runner that would send all of a window's elements to one.

Each bundle is counted where it is read. The runner would still keep every bundle's subtotal until the window
ends, and merge them all on one worker, so shards on all the workers merge them as they come. Neither step
groups, so the one grouping that follows still decides the panes, what is late, and what accumulates.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import BoundedWindow, GlobalWindow, GlobalWindows, TimestampCombiner
from apache_beam.typehints import typehints
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketch.transforms import runners
from beam_sketch.transforms.combine.accumulator import Subtotal
from beam_sketch.transforms.combine.fn import SummaryFn
from beam_sketch.transforms.combine.grouped import group_type
from beam_sketch.transforms.combine.subtotals import SubtotalCoder, Tally
from beam_sketch.transforms.windows import Rewindowing, needs_each_element, waits_for_the_end

BUNDLE_ROOM = 64 << 20
SHARD_SLACK = 256 << 10  # A shard merges only when it holds this much more than twice its last merge.
_CELL_BYTES = 600  # What a window and group cost a bundle, beside their elements.
_SMALL_GROUP = 2048  # Bytes. Less than this is not worth a shard's calls to its state.
_SHARDS_FOR_A_WORKER = 8  # Keys go to workers by hash, so fewer would share the work unevenly.
_MOST_SHARDS = 128


def spread(pcoll: beam.PCollection, fn: SummaryFn, keyed: bool, label: str = "Count") -> beam.PCollection:
    """Elements that `fn` adds up to the same summaries, with most of the counting done."""
    if runners.lifts_combiners(pcoll) or needs_each_element(pcoll):
        return pcoll
    return pcoll | label >> _Subtotals(fn, keyed)


class _Subtotals(beam.PTransform):
    def __init__(self, fn: SummaryFn, keyed: bool) -> None:
        super().__init__()
        self._fn, self._keyed = fn, keyed

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        hint, groups = Subtotal, None
        if self._keyed:
            hint = typehints.KV[group_type(pcoll), Subtotal]
            # Two groups are the same if the shuffle would say so, which Python's == does not tell.
            groups = beam.coders.registry.get_coder(group_type(pcoll)).as_deterministic_coder("PerKey")
        latest = pcoll.windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_LATEST
        count = beam.ParDo(_SketchBundles(self._fn, groups, latest))
        subtotals = pcoll | "SketchBundles" >> count.with_output_types(hint)
        if not waits_for_the_end(pcoll):
            return subtotals
        shards = min(_SHARDS_FOR_A_WORKER * (runners.parallelism(pcoll) or 4), _MOST_SHARDS)
        windows = pcoll.windowing.windowfn.get_window_coder()
        names = beam.coders.TupleCoder([beam.coders.VarIntCoder(), windows, *([groups] if groups else [])])
        # State is kept in the global window, under keys that name the real one. In a window of its own, Flink
        # would hold back the watermark, and so the on-time pane, for all of the allowed lateness.
        deal = Rewindowing(_Deal(shards, names, self._keyed), Windowing(GlobalWindows()))
        merge = Rewindowing(_MergeShard(self._fn, names), pcoll.windowing)
        dealt = subtotals | "Deal" >> deal.with_output_types(typehints.KV[bytes, Subtotal])
        merged = dealt | "MergeShards" >> merge.with_output_types(hint)
        if not self._keyed:
            return merged
        small = subtotals | "SmallGroups" >> beam.Filter(_is_small).with_output_types(hint)
        return (merged, small) | beam.Flatten()


@dataclass(slots=True)
class _Cell:
    """What a bundle has had for one window and group, and the timestamp that it will leave with."""

    tally: Tally
    timestamp: Timestamp
    window: BoundedWindow
    group: Any


class _SketchBundles(beam.DoFn):
    """One subtotal for each window and group of a bundle, or more if they outgrow the room."""

    def __init__(self, fn: SummaryFn, groups: Any, latest: bool) -> None:
        self._fn, self._groups, self._latest = fn, groups, latest
        self._worth = Tally.worth(fn)

    def start_bundle(self) -> None:
        self._cells: dict[Any, _Cell] = {}
        self._held = self._largest = 0

    def process(
        self, element: Any, timestamp: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
    ) -> Any:
        group, name = None, window
        if self._groups is not None:
            group, element = element
            name = window, self._groups.encode(group)
        if (cell := self._cells.get(name)) is None:
            cell = self._cells[name] = _Cell(Tally(self._fn, self._worth), timestamp, window, group)
            self._held += _CELL_BYTES
        elif (timestamp.micros > cell.timestamp.micros) == self._latest:
            cell.timestamp = timestamp
        tally = cell.tally
        self._held -= tally.nbytes
        tally.add(element)
        self._held += tally.nbytes
        self._largest = max(self._largest, tally.nbytes)
        # The largest is left out, or a sketch as large as the room would be sent after every element.
        return self.finish_bundle() if self._held - self._largest > BUNDLE_ROOM else None

    def finish_bundle(self) -> Iterator[Any]:
        cells = self._cells
        self.start_bundle()
        return (self._output(cell) for cell in cells.values())

    def _output(self, cell: _Cell) -> WindowedValue:
        subtotal = cell.tally.subtotal()
        value = subtotal if self._groups is None else (cell.group, subtotal)
        return WindowedValue(value, cell.timestamp, (cell.window,))


def _is_small(element: Any) -> bool:
    return element[1].nbytes < _SMALL_GROUP


class _Deal(beam.DoFn):
    """Keys each subtotal by the encoding of a shard, its window, and its group if it has one."""

    def __init__(self, shards: int, names: Any, keyed: bool) -> None:
        self._shards, self._names, self._keyed = shards, names, keyed

    def setup(self) -> None:
        self._random = random.Random()

    def process(
        self, element: Any, timestamp: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        if not (self._keyed and _is_small(element)):
            *group, subtotal = element if self._keyed else [element]
            name = self._names.encode((self._random.randrange(self._shards), window, *group))
            yield WindowedValue((name, subtotal), timestamp, (GlobalWindow(),))


class _MergeShard(beam.DoFn):
    """Keeps a shard's subtotals until their window ends. What comes later is due at once, and passes through.

    It merges when they have doubled in size, since each merge reads and writes a whole summary.
    """

    HELD = userstate.BagStateSpec("held", SubtotalCoder())
    ROOM = userstate.ReadModifyWriteStateSpec("room", beam.coders.VarIntCoder())
    END = userstate.TimerSpec("end", TimeDomain.WATERMARK)

    def __init__(self, fn: SummaryFn, names: Any) -> None:
        self._fn, self._names = fn, names
        self._worth = Tally.worth(fn)

    def process(
        self,
        element: Any,
        held: Any = beam.DoFn.StateParam(HELD),  # noqa: B008
        room: Any = beam.DoFn.StateParam(ROOM),  # noqa: B008
        end: Any = beam.DoFn.TimerParam(END),  # noqa: B008
    ) -> Any:
        subtotal, left = element[1], room.read()
        if left is None:
            left = subtotal.nbytes + SHARD_SLACK
        elif (left := left - subtotal.nbytes - _CELL_BYTES) < 0:
            subtotal = self._merged(held.read(), subtotal)
            held.clear()
            left = subtotal.nbytes + SHARD_SLACK
        held.add(subtotal)
        room.write(left)
        end.set(self._names.decode(element[0])[1].max_timestamp())

    @userstate.on_timer(END)
    def release(
        self,
        key: Any = beam.DoFn.KeyParam,
        held: Any = beam.DoFn.StateParam(HELD),  # noqa: B008
        room: Any = beam.DoFn.StateParam(ROOM),  # noqa: B008
    ) -> Iterator[Any]:
        subtotals = list(held.read())
        held.clear()
        room.clear()
        if subtotals:
            subtotal = self._merged(subtotals) if subtotals[1:] else subtotals[0]
            _, window, *group = self._names.decode(key)
            yield WindowedValue((*group, subtotal) if group else subtotal, window.max_timestamp(), (window,))

    def _merged(self, subtotals: Iterable[Subtotal], *more: Subtotal) -> Subtotal:
        tally = Tally(self._fn, self._worth)
        for subtotal in (*subtotals, *more):
            tally.add(subtotal)
        return tally.subtotal()
