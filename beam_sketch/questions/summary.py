"""What is in this log?"""

from __future__ import annotations

from collections.abc import Mapping

from beam_sketch.columns.query import Conditions, Field, Fields, Query
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.overview import FieldSummary, Overview, Use
from beam_sketch.model.report import Report
from beam_sketch.model.timeline import Window
from beam_sketch.questions.framing import bulk_of, round_length
from beam_sketch.questions.question import Asked, Question
from beam_sketch.questions.telling import errors_in, uses_of
from beam_sketch.sketches.overview import Contents, OverviewSketch
from beam_sketch.sketches.tally import Tally
from beam_sketch.sketches.units import Unit
from beam_sketch.sketches.volume import RECORDS, Volume

_MOST_WINDOWS = 70


class Glance(Question):
    """Each field's `k` leaders and distinct count, and the volume over time."""

    row = Report

    def __init__(self, query: Query, fields: Fields, k: int, memory: str | int, seed: int) -> None:
        self.query, self._k = query.widened(fields, derived=True), whole_number("k", k)
        self._empty = OverviewSketch(memory, seed)

    def summary(self) -> OverviewSketch:
        return self._empty.empty()

    def answer(self, *summaries: OverviewSketch) -> Overview:
        sketch, records = summaries[0], summaries[0].records
        tallies, left_out, more, volume, unit, total = Contents.of(sketch)
        uses = _uses(tallies, (sketch.definition or {}).get("fields"), records.counted)
        fields = {}
        for name, use in uses.items():
            tally = tallies[name]
            fields[name] = FieldSummary(
                name, tally.records, tally.distinct(), unit.ranking(tally.top(self._k)), use
            )
        windows, timed, errors = _windows(volume, unit), volume.total(RECORDS), errors_in(tallies, total)
        return Overview(
            fields=fields,
            volume=windows,
            strays=timed - sum(each.records for each in windows),
            untimed=records.counted - timed,
            errors=errors and unit.row(errors),
            left_out=left_out,
            more_left_out=more,
            total=sketch.total,
            records=records,
        )


class Summary(Asked):
    """Every field's leaders and distinct count, and the volume over time, as an `Overview`.

    Args:
        k: How many leaders to list for each field.
        fields: The fields or functions to look at. The default is all, with routes, patterns, subnets and domains.
        weight, where, group: As for `Top`. A weight may not be negative.
        memory: For all the fields together. Each is exact while it fits its share.
        seed: Chooses the hash. Sketches must share it to be added.
    """

    def __init__(
        self,
        k: int = 5,
        *,
        fields: Fields = None,
        weight: Field | None = None,
        where: Conditions = None,
        group: Fields = None,
        memory: str | int = "4MiB",
        seed: int = 0,
    ) -> None:
        super().__init__(Glance(Query.of(None, weight, where, group), fields, k, memory, seed))


def _uses(tallies: Mapping[str, Tally], named: object, counted: int) -> dict[str, Use]:
    """Fields that were asked for by name all show their leaders, in the order given."""
    if not isinstance(named, list):
        return uses_of(tallies, counted)
    places = {str(name).lower(): place for place, name in enumerate(named)}
    return dict.fromkeys(sorted(tallies, key=lambda name: places.get(name.lower(), len(places))), "leaders")


def _windows(volume: Volume, unit: Unit) -> tuple[Window, ...]:
    if not len(volume.buckets):
        return ()
    first, last = bulk_of(volume)
    length = round_length(first, last, volume.length, _MOST_WINDOWS)
    coarse = volume.at(length)
    sums = dict(zip(coarse.buckets.tolist(), coarse.sums.tolist(), strict=True))
    rows = ((each, *sums.get(each, (0, 0, 0))) for each in range(first // length, last // length + 1))
    return tuple(
        Window(bucket * length, (bucket + 1) * length, records, unit.count(weight))
        for bucket, records, weight, _ in rows
    )
