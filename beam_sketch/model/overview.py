"""The answer to `questions.Summary`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from beam_sketch.model.instants import instant
from beam_sketch.model.ranking import Count, Estimate, Ranking
from beam_sketch.model.records import Records
from beam_sketch.model.report import Report
from beam_sketch.model.timeline import Window, row_shape, window_shape

Use = Literal["leaders", "constant", "distinct", "repeat"]


class FieldSummary(NamedTuple):
    """One field, or a function of one such as `route(path)`.

    Attributes:
        records: How many records have it.
        distinct: How many different values it has. The key is None.
        leaders: Its heaviest values, with certain intervals. Their `total` is of the records that have it.
        use: A guess at what is worth showing: its "leaders", that it is "constant", only its "distinct" count, or
            nothing, as it is a "repeat" of another field. A later release may guess otherwise.
    """

    name: str
    records: int
    distinct: Estimate
    leaders: Ranking
    use: Use


@dataclass(frozen=True)
class Overview(Report):
    """What a log holds.

    Attributes:
        fields: Every field that was counted, by name, the most telling first.
        volume: Windows of one round length, empty ones too, from the first record to the last but for strays.
        strays: How many records are dated so far from the rest that `volume` leaves them out.
        untimed: How many have no time that could be read.
        errors: The records that look like failures, if some do. The key is their condition, such as "status=5xx".
        left_out: Up to 100 of the fields that there was no room for, and `more_left_out` if there are others.
        total: The sum of all weights.
        records: The account of the records read.
    """

    fields: dict[str, FieldSummary]
    volume: tuple[Window, ...]
    strays: int
    untimed: int
    errors: Estimate | None
    left_out: tuple[str, ...]
    more_left_out: bool
    total: Count
    records: Records

    def _shape(self) -> dict[str, Any]:
        ends = (instant(self.volume[0].start), instant(self.volume[-1].end)) if self.volume else None
        return {
            "fields": list(map(_field_shape, self.fields.values())),
            "volume": [window_shape(each) | {"records": each.records} for each in self.volume],
            "span": ends and dict(zip(("start", "end"), ends, strict=True)),
            "strays": self.strays,
            "untimed": self.untimed,
            "errors": self.errors and row_shape(self.errors),
            "left_out": list(self.left_out),
            "more_left_out": self.more_left_out,
            "total": self.total,
            "records": self.records.to_dict(),
        }


def _field_shape(field: FieldSummary) -> dict[str, Any]:
    return {
        "name": field.name,
        "use": field.use,
        "records": field.records,
        "distinct": row_shape(field.distinct),
        "rows": list(map(row_shape, field.leaders)),
        "total": field.leaders.total,
        "exact": field.leaders.exact,
        "unlisted": field.leaders.unlisted,
    }
