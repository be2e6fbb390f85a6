"""Which window a batch of log records goes to, by the records' own times."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import FixedWindows
from apache_beam.utils.timestamp import Duration

from beam_sketch.columns.batches import Part
from beam_sketch.columns.durations import parse_duration
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records
from beam_sketch.transforms.read import metrics

_FOREVER = 200 * 365 * 86_400 * 1_000_000


@dataclass(frozen=True)
class Stamps:
    """Fixed windows of `size` that close `lateness` after their end, or never. Both are microseconds."""

    size: int
    lateness: int | None

    @classmethod
    def of(cls, size: int | None, lateness: Any) -> Stamps | None:
        """None where there are no windows."""
        if not size:
            return None
        if size % 1000:
            raise SketchError("Beam keeps time in milliseconds, so a window must be a whole number of them.")
        return cls(size, None if lateness is None else parse_duration(lateness))

    def windowing(self, pcoll: beam.PCollection) -> beam.WindowInto:
        lateness = 0 if pcoll.is_bounded else _FOREVER if self.lateness is None else self.lateness
        return beam.WindowInto(
            FixedWindows(Duration(micros=self.size)), allowed_lateness=Duration(micros=lateness)
        )

    def place(
        self, parts: Iterable[Part], untimed_at: int, arrival: int | None
    ) -> Iterator[tuple[int, Batch]]:
        """Each batch with its timestamp. The account of records without a time goes to `untimed_at`.

        A runner drops what comes after its window has closed, and tells nobody. The watermark is never
        ahead of a punctual element's `arrival`, so all that could be dropped is found here first, and is
        accounted as late in the window of its arrival.
        """
        for _, start, batch in parts:
            start = untimed_at if start is None else start
            if arrival is not None and self._closed(start, arrival):
                yield arrival, _as_late(batch)
            else:
                yield start, batch

    def _closed(self, time: int, arrival: int) -> bool:
        end = time - time % self.size + self.size
        return arrival >= end + (_FOREVER if self.lateness is None else self.lateness)


def _as_late(batch: Batch) -> Batch:
    records = replace(batch.records or Records(), counted=0, late=len(batch))
    metrics.count_late(len(batch))
    return Batch([], records=records, definition=batch.definition)
