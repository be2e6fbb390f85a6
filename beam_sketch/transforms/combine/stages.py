"""Elements to sketches, in one grouping or, with a fanout or slices, in several."""

from __future__ import annotations

import random
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import FixedWindows, GlobalWindows, SlidingWindows
from apache_beam.typehints import trivial_inference, typehints
from apache_beam.utils.timestamp import Duration

from beam_sketch.model.arguments import whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.transforms.combine.fn import SummaryFn, empty_of
from beam_sketch.transforms.combine.spreading import spread
from beam_sketch.transforms.runners import check_element_size
from beam_sketch.transforms.windows import (
    fitting,
    in_one_pane,
    slices_of,
    stamped_inside,
    why_not_two_stages,
    with_windowing,
)


def checked_fanout(fanout: int | None) -> int:
    return 1 if fanout is None else whole_number("fanout", fanout)


def check_fanout(pcoll: beam.PCollection, fanout: int) -> None:
    if fanout > 1 and (reason := why_not_two_stages(pcoll)):
        raise SketchError(
            f"A fanout cannot be used here: {reason}, so its two stages could lose or repeat events. "
            "Leave fanout out."
        )


class Summarise(beam.PTransform):
    """One sketch for each window and pane, or with `keyed` one (group, sketch) for each group too.

    Beam's own `with_fanout` is not used: it loses late elements and ignores the accumulator's coder.
    """

    def __init__(self, fn: SummaryFn, keyed: bool = False, fanout: int | None = None, sliding: Any = None):
        super().__init__()
        if isinstance(sliding, SlidingWindows):
            sliding = beam.WindowInto(sliding)
        if sliding is not None and not (
            isinstance(sliding, beam.WindowInto) and isinstance(sliding.windowing.windowfn, SlidingWindows)
        ):
            raise SketchError(f"sliding must be SlidingWindows, or a WindowInto of them, not {sliding!r}.")
        self._fn = fn
        self._keyed = keyed
        self._fanout = checked_fanout(fanout)
        self._sliding = None if sliding is None else sliding.windowing

    @property
    def later_windows(self) -> SlidingWindows | None:
        """The windows that it applies itself."""
        return self._sliding and self._sliding.windowfn

    def default_label(self) -> str:
        return "Sketches"  # A running job is updated by the names of its steps.

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        check_element_size(pcoll, empty_of(self._fn))
        return without_empty_panes(self._panes(pcoll))

    def _panes(self, pcoll: beam.PCollection) -> beam.PCollection:
        if self._sliding is None:
            return self._sketch(pcoll)
        slices = self._sketch(pcoll | "IntoSlices" >> self._slicing(pcoll))
        slices = stamped_inside(slices) if slices.is_bounded else slices
        windowing = beam.WindowInto(self._sliding, allowed_lateness=self._sliding.allowed_lateness)
        return slices | "IntoSlidingWindows" >> windowing | "AddSlices" >> self._combine()

    def _slicing(self, pcoll: beam.PCollection) -> beam.WindowInto:
        assert self._sliding is not None
        if not isinstance(pcoll.windowing.windowfn, (GlobalWindows, FixedWindows)):
            raise SketchError(
                "sliding= applies the windows itself, so its input must be in global or fixed windows. "
                "Pass the WindowInto as sliding=, and leave it out of the pipeline."
            )
        windowfn = self._sliding.windowfn
        slices = slices_of(windowfn)
        assert slices is not None
        # A slice stays open for as long as any window that holds it. Its panes are discarding, so each
        # event reaches the second grouping once, and that grouping decides what is late.
        lateness = windowfn.size.micros - slices.size.micros + self._sliding.allowed_lateness.micros
        return beam.WindowInto(slices, allowed_lateness=Duration(micros=0 if pcoll.is_bounded else lateness))

    def _sketch(self, pcoll: beam.PCollection) -> beam.PCollection:
        pcoll = spread(fitting(pcoll), self._fn, self._keyed)
        if self._fanout > 1:
            pcoll = with_windowing(self._sketch_shards(pcoll), pcoll.windowing, "OwnPanes")
        return pcoll | "Sketch" >> self._combine()

    def _sketch_shards(self, pcoll: beam.PCollection) -> beam.PCollection:
        check_fanout(pcoll, self._fanout)
        group, value = None, pcoll.element_type or Any
        if self._keyed:
            group, value = trivial_inference.key_value_types(pcoll.element_type)
        shard = typehints.Tuple[int, group]
        deal = beam.ParDo(_Spread(self._fanout, self._keyed)).with_output_types(typehints.KV[shard, value])
        shards = (
            in_one_pane(pcoll, "OnePane") | "Spread" >> deal | "SketchShards" >> beam.CombinePerKey(self._fn)
        )
        sketch = shards.element_type.tuple_types[1]
        if self._keyed:
            return shards | "DropShard" >> beam.Map(_by_group).with_output_types(typehints.KV[group, sketch])
        return shards | "DropShard" >> beam.Values().with_output_types(sketch)

    def _combine(self) -> beam.PTransform:
        if self._keyed:
            return beam.CombinePerKey(self._fn)
        return beam.CombineGlobally(self._fn).without_defaults()


class _Spread(beam.DoFn):
    """Sends a whole bundle to one shard, so that a bundle still shuffles one sketch for each group."""

    def __init__(self, fanout: int, keyed: bool) -> None:
        self._fanout = fanout
        self._keyed = keyed

    def start_bundle(self) -> None:
        self._shard = random.SystemRandom().randrange(self._fanout)

    def process(self, element: Any) -> Iterator[Any]:
        group, value = element if self._keyed else (None, element)
        yield (self._shard, group), value


def without_empty_panes(results: beam.PCollection) -> beam.PCollection:
    """Flink can end a window that allows lateness with an empty on-time pane, even when accumulating."""
    if not results.windowing.allowed_lateness.micros:
        return results
    return results | "SkipEmpty" >> beam.Filter(_has_records).with_output_types(results.element_type)


def _has_records(result: Any) -> Any:
    """For a summary or a pair of them, with or without a group."""
    if type(result) is tuple:
        return any(map(_has_records, result))
    return hasattr(result, "update_many") and (result.records.read or getattr(result, "total", 0))


def _by_group(element: Any) -> Any:
    (_, group), sketch = element
    return group, sketch


def or_default(results: beam.PCollection, default: Any, label: str = "") -> beam.PCollection:
    """A bounded global result, or `default` where the input was empty. Windows and streams get none."""
    if not (results.is_bounded and results.windowing.is_default()):
        return results
    choose = beam.FlatMap(_results_or, beam.pvalue.AsList(results), default)
    once = results.pipeline | f"{label}Once" >> beam.Impulse()
    return once | f"{label}OrEmpty" >> choose.with_output_types(type(default))


def _results_or(_: bytes, results: Any, default: Any) -> Any:
    return results or [default]
