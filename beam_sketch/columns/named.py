"""A block of records as named columns. Each is worked out once, however many questions use it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from beam_sketch.columns.query import Binding, Place
from beam_sketch.columns.text import only
from beam_sketch.columns.values import BadValue
from beam_sketch.model.wide import NO_TIME

if TYPE_CHECKING:
    from beam_sketch.columns.conditions import Condition
    from beam_sketch.columns.times import Clock
    from beam_sketch.model.amounts import Amounts

Mask = np.ndarray | None  # Which rows. None is all of them.
T = TypeVar("T")


class Found(NamedTuple):
    """Fields by name, and whether there were so many that some were left out."""

    fields: dict[str, pa.Array]
    crowded: bool = False


class NamedColumns(ABC):
    """What a source gives. A method raises `BadValue` for a value that it cannot read.

    Args:
        count: The number of records.
        clock: How to read times, where any are needed.
        time: The place of each record's own time.
        marks: The decimal mark of each place that is read as a number, where it is known.
    """

    def __init__(
        self, count: int, clock: Clock | None, time: Place | None, marks: Mapping[Place, str | None]
    ) -> None:
        self.count, self._clock, self._time, self._marks = count, clock, time, marks
        self._known: dict[Hashable, Any] = {}

    @abstractmethod
    def _read(self, place: Place) -> pa.Array:
        """The text at a place that is no function of another."""

    def text(self, place: Place) -> pa.Array:
        """The values as raw bytes in a string column, null where a record has none."""
        call, inner = place.call, place.inner
        if call is None or inner is None:
            return self._once(place, lambda: self._read(place))
        return self._once(place, lambda: call.apply(self._argument(inner)))

    def _argument(self, place: Place) -> pa.Array:
        """The text that a function is given."""
        return self.text(place)

    def keys(self, place: Place, kept: Mask) -> pa.Array:
        """The values as keys: text, bytes or 64-bit integers. Only that of a kept record has to be one."""
        return self.text(place)

    def whole(self, binding: Binding, kept: Mask) -> Found:
        """The text of a wide query's fields, null where the source's own mark says that there is none."""
        return Found(dict(zip(binding.names or (), map(self._argument, binding.keys), strict=True)))

    def meets(self, condition: Condition, place: Place) -> np.ndarray:
        """Which records meet the condition."""
        return self._once(
            (condition, place), lambda: condition.test(self.text(place), self._clock, self._marks.get(place))
        )

    def weights(self, place: Place, kept: Mask) -> tuple[np.ndarray | Amounts, np.ndarray]:
        """The weights of the kept records, and which records have none. The others count as having none."""
        from beam_sketch.columns.numbers import parse_weights

        text, mark = self.text(place), self._marks.get(place)
        with _naming("the weight"):
            if kept is None or kept.all():
                return self._once(("weights", place), lambda: parse_weights(text, mark))
            return parse_weights(only(text, kept), mark)

    def times(self, kept: Mask) -> tuple[np.ndarray, np.ndarray]:
        """The records' own times, and which have none. Only that of a kept record has to be readable."""
        assert self._clock is not None and self._time is not None
        text, parse, read = self.text(self._time), self._clock.parse, self._clock.known
        with suppress(BadValue):
            return self._once("times", lambda: parse(text))
        with _naming("the time"):
            parse(text if kept is None else only(text, kept))
        return self._once("known times", lambda: read(text))

    def known_times(self) -> np.ndarray | None:
        """Each record's time, or `NO_TIME`, for a question that can do without. None if it has no time field."""
        if self._time is None or self._clock is None:
            return None
        text, read = self.text(self._time), self._clock.known
        times, untimed = self._known.get("times") or self._once("known times", lambda: read(text))
        return np.where(untimed, NO_TIME, times) if untimed.any() else times

    def span(self, kept: Mask) -> tuple[int, int] | None:
        """The span only describes a sketch, so a time that cannot be read leaves it out."""
        with suppress(BadValue):
            times, untimed = self.times(kept) if self._time else (np.zeros(0), np.zeros(0, bool))
            times = times[both(kept, ~untimed)] if len(times) else times
            if len(times):
                return int(times.min()), int(times.max())
        return None

    def _once(self, name: Hashable, work: Callable[[], T]) -> T:
        if name not in self._known:
            self._known[name] = work()
        return self._known[name]


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except BadValue as bad:
        raise BadValue(bad.row, f"{what} {bad.reason}") from None


def both(mask: Mask, other: np.ndarray) -> np.ndarray:
    """The rows in both."""
    return other if mask is None else mask & other
