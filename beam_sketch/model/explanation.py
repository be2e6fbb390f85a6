"""The answer to: what sets these records apart?"""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from beam_sketch.model.instants import instant
from beam_sketch.model.ranking import Count
from beam_sketch.model.records import Records
from beam_sketch.model.report import Report

Period = tuple[datetime, datetime]


@dataclass(frozen=True, kw_only=True)
class Cause:
    """Up to three values that the records in question have unusually often.

    Attributes:
        values: Each field, or function of one, with its value.
        count: The records in question that have them all, or their weight.
        lower, upper: Both are the count where `certain`. Otherwise they hold it 95% of the time.
        expected: About what the count would be, if these values made no difference.
        explains: The share of what is unusual that it accounts for. No record counts for two causes.
        where: The conditions that pick its records.
        span: The first and last time at which those records were unusually common, if there was such a time.
    """

    values: dict[str, str]
    count: Count
    lower: Count
    upper: Count
    certain: bool
    expected: float
    explains: float
    where: tuple[str, ...]
    span: Period | None = None


@dataclass(frozen=True, kw_only=True)
class Explanation(Report):
    """The causes, strongest first. With none, nothing differs beyond chance.

    Attributes:
        span: The first and last time at which the records in question were unusually common, or None.
        total: The records in question, or their weight: those in focus, or with no focus those after.
        among: The same for all records, in focus or not. In a comparison, they are those after.
        before: In a comparison, `total` and `among` for the earlier side.
        fields: The fields and functions that were searched.
        symptoms: The usual values of fields that only restate the question, such as a level or a message.
        exact: Whether the search saw every record, and not a sample.
        records: The account of the records read.
    """

    causes: tuple[Cause, ...] = ()
    span: Period | None = None
    total: Count = 0
    among: Count = 0
    before: tuple[Count, Count] | None = None
    fields: tuple[str, ...] = ()
    symptoms: dict[str, str] = field(default_factory=dict)
    exact: bool = True
    records: Records = field(default_factory=Records)

    def _shape(self) -> dict[str, Any]:
        return {
            "causes": [
                {**vars(each), "where": list(each.where), "span": _spelt(each.span)} for each in self.causes
            ],
            "span": _spelt(self.span),
            "total": self.total,
            "among": self.among,
            "before": self.before and {"total": self.before[0], "among": self.before[1]},
            "fields": list(self.fields),
            "symptoms": self.symptoms,
            "exact": self.exact,
            "records": self.records.to_dict(),
        }


def _spelt(span: Period | None) -> dict[str, str] | None:
    if span is None:
        return None
    start, end = map(instant, span)
    return {"start": start, "end": end}
