"""How much came in each window of time, and how much of it from each leader?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from beam_sketch.columns.query import Conditions, Field, Fields, Query
from beam_sketch.columns.timing import Duration, Timing
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.model.ranking import Estimate
from beam_sketch.model.report import Report
from beam_sketch.model.timeline import TimeSeries, Window
from beam_sketch.questions.framing import bulk_of, round_length
from beam_sketch.questions.question import Asked, Question
from beam_sketch.sketches.timeline import Series, TimelineSketch, series_of, volume_of
from beam_sketch.sketches.volume import MOST_WINDOWS, Volume

_CHOSEN_WINDOWS = 60
_MANY_WINDOWS, _LONG_GAP = 10_000, 1000


class Frame(NamedTuple):
    """The windows to list: their length, and the times that they reach out to. `chosen` if no length was asked."""

    length: int
    ends: tuple[int, ...]
    chosen: bool

    @classmethod
    def of(cls, volumes: Sequence[Volume], timing: Timing) -> Frame:
        """One frame for all of these, so that their rows line up."""
        whole = reduce(Volume.plus, volumes)
        length = timing.window or chosen_length(whole, timing)
        if length % whole.length:
            if length == whole.window:  # The sketch had to lengthen them.
                raise _too_many()
            raise SketchError(
                f"The sketch holds windows of {whole.length / 1e6:g} s, so `window=` must be a multiple of that."
            )
        held = [int(bucket) * whole.length for bucket in (*whole.buckets[:1], *whole.buckets[-1:])]
        return cls(length, (*_ends(timing), *held), not timing.window)

    def windows(self, filled: Sequence[int]) -> list[tuple[int, int]]:
        """The first bucket of each row and the one after its last, given those that hold records."""
        marks = sorted({*filled, *(end // self.length for end in self.ends)})
        if not marks:
            return []
        many = marks[-1] - marks[0] >= _MANY_WINDOWS
        longest = _CHOSEN_WINDOWS if self.chosen else _LONG_GAP if many else _MANY_WINDOWS
        starts: list[int] = []
        for mark, following in pairwise([*marks, marks[-1] + 1]):
            starts += range(mark, following if following - mark - 1 <= longest else mark + 2)
            if len(starts) > MOST_WINDOWS:
                raise _too_many()
        return list(pairwise([*starts, marks[-1] + 1]))

    def answer(self, series: Series) -> TimeSeries:
        """A series in these windows."""
        volume, unit, keys = series.volume, series.unit, [row.key for row in series.leaders]

        def window(records: int, total: int, figures: list[list[int]]) -> Window:
            if not keys:
                return Window(0, 0, records, unit.count(total))
            rest, most, least = (total - sum(each) for each in zip(*figures, strict=True))
            least = least if series.signed else max(0, least)
            rows = [Estimate._make([key, *each, True]) for key, each in zip(keys, figures, strict=True)]
            rows.append(Estimate(None, max(rest, least), least, most, True))
            rows = list(map((unit if records else unit._replace(rounded=0)).row, rows))
            return Window(0, 0, records, unit.count(total), tuple(rows[:-1]), rows[-1])

        parts = zip(volume.buckets.tolist(), volume.sums.tolist(), series.figures.tolist(), strict=True)
        filled = {bucket: window(records, total, figures) for bucket, (records, total, _), figures in parts}
        empty = window(0, 0, [[0, 0, 0]] * len(keys))
        windows = tuple(
            filled.get(first, empty)._replace(start=first * self.length, end=after * self.length)
            for first, after in self.windows(list(filled))
        )
        return TimeSeries(windows, self.length, unit.ranking(series.leaders), series.leaders.records)


class Course(Question):
    """The total in each window, and with `keyed`, the count there of each of the `k` overall leaders."""

    row = Report

    def __init__(
        self, query: Query, keyed: bool, k: int, window: int | None, memory: str | int, seed: int
    ) -> None:
        self.query = replace(query, timed="timeline", wide=None if keyed else "named")
        self.k, self._window = whole_number("k", k), window
        self._empty = TimelineSketch(window, memory, seed)

    def summary(self) -> TimelineSketch:
        return self._empty.empty()

    def answer(self, *summaries: TimelineSketch) -> TimeSeries:
        return self.answers(summaries[:1], Timing(self._window))[0]

    def answers(self, sketches: Sequence[TimelineSketch], timing: Timing) -> list[TimeSeries]:
        """An answer for each sketch, all in the same windows, which reach out to the ends of any range."""
        if not sketches:
            return []
        volumes = list(map(volume_of, sketches))
        frame = Frame.of(volumes, timing._replace(window=timing.window or volumes[0].window))
        return [frame.answer(series_of(sketch, self.k, frame.length)) for sketch in sketches]


class Timeline(Asked):
    """The total in every window of the records' own time, empty ones too, as a `TimeSeries`.

    Args:
        key: A field, or a list of them. Its heaviest values over the whole input are followed through the windows.
        k: How many of them to follow.
        window: A duration such as "5m". With None, a round one is chosen that gives at most 60 windows.
        weight, where, group: As for `Top`.
        memory: For the keys. The totals are always exact.
        seed: Chooses the hash. Sketches must share it to be added.
    """

    def __init__(
        self,
        key: Fields = None,
        k: int = 5,
        *,
        window: Duration | None = "5m",
        weight: Field | None = None,
        where: Conditions = None,
        group: Fields = None,
        memory: str | int = "4MiB",
        seed: int = 0,
    ) -> None:
        query = Query.of(key, weight, where, group)
        super().__init__(Course(query, bool(query.key), k, Timing.of(window).window, memory, seed))


def chosen_length(volume: Volume, timing: Timing) -> int:
    """A round length of window that suits these records and this range."""
    return round_length(*bulk_of(volume, _ends(timing)), volume.length, _CHOSEN_WINDOWS)


def _ends(timing: Timing) -> list[int]:
    last = None if timing.until is None else timing.until - 1
    return [end for end in (timing.since, last) if end is not None]


def _too_many() -> SketchError:
    return SketchError(
        f"The timeline has more than {MOST_WINDOWS:,} windows, which is the limit. Take a longer `window=`, or "
        "narrow it with `since=` and `until=`."
    )
