"""Each window's ranking, or other answer, as a file of JSON."""

import os
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import FixedWindows, SlidingWindows

from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.model.ranking import Ranking
from beam_sketch.model.report import Report
from beam_sketch.transforms.read.overlap import check_not_watched
from beam_sketch.transforms.windows import is_accumulating, why_not_two_stages
from beam_sketch.transforms.write.pacing import replace

_MOST_WAITING = 1000


class WriteRankings(beam.PTransform):
    """Keeps each window's latest `Ranking`, or any other answer of `Ask`, in `path/START.json`.

    A reader never sees half of a file. The windows are fixed or sliding. If they can fire more than once they must
    accumulate, as those after `WriteSketches` do. In a bucket, a name is written at most once a second.

    Args:
        path: A folder on any of Beam's file systems.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__()
        self._folder = os.fspath(path)

    def expand(self, rankings: beam.PCollection) -> beam.PCollection:
        if not isinstance(rankings.windowing.windowfn, (FixedWindows, SlidingWindows)):
            raise SketchError(
                "WriteRankings names a file by its window's start, so it needs fixed or sliding windows."
            )
        if not is_accumulating(rankings) and (reason := why_not_two_stages(rankings)):
            raise SketchError(
                f"Here {reason}, and each would replace the window's ranking with that of a part. "
                "Use accumulating panes, or rank what WriteSketches gives."
            )
        check_not_watched(rankings, self._folder, ".json")
        return rankings | "Write" >> beam.ParDo(_WriteFn(self._folder))

    def display_data(self) -> dict[str, Any]:
        return {"path": ascii(self._folder)}


class _WriteFn(beam.DoFn):
    """Of a bundle's panes for one window, only the one that has read most is written."""

    def __init__(self, folder: str) -> None:
        self._folder = folder.rstrip("/")

    def start_bundle(self) -> None:
        self._latest: dict[Any, Ranking | Report] = {}

    def process(self, ranking: Any, window: Any = beam.DoFn.WindowParam) -> None:
        if not isinstance(ranking, (Ranking, Report)):
            raise SketchError(f"WriteRankings takes one ranking for each window, not {ranking!r:.80}.")
        if ranking.records.read >= self._latest.get(window, ranking).records.read:
            self._latest[window] = ranking
        if len(self._latest) > _MOST_WAITING:
            self.finish_bundle()

    def finish_bundle(self) -> None:
        latest = self._latest
        self.start_bundle()
        for window, ranking in latest.items():
            start, end = instant(window.start.micros), instant(window.end.micros)
            text = (
                f'{ranking.to_json().removesuffix("}")}, "window_start": "{start}", "window_end": "{end}"}}'
            )
            replace(f"{self._folder}/{start.replace('-', '').replace(':', '')}.json", f"{text}\n".encode())
