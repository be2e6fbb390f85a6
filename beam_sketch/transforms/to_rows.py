"""Rankings as flat rows with a schema."""

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple, Optional

import apache_beam as beam
from apache_beam.transforms.window import IntervalWindow

from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.model.keys import key_text
from beam_sketch.model.prefix import Prefix
from beam_sketch.model.ranking import Ranking, Shift
from beam_sketch.model.report import Report
from beam_sketch.transforms.lineage import facts_upstream

MaybeText = Optional[str]  # noqa: UP045  Beam's schemas take this spelling in every version.

_PLACE = {"window_start": MaybeText, "window_end": MaybeText, "pane": int, "group_key": MaybeText}
_AMOUNTS = ("count", "lower", "upper", "total", "before", "after", "own", "weight")


def row_type(name: str, module: str, number: type, **columns: Any) -> type:
    """A row class for a module to keep under `name`. A column whose type is `...` holds a `number`."""
    fields = [(field, number if kind is ... else kind) for field, kind in columns.items()]
    row: Any = NamedTuple(name, fields)  # type: ignore[misc]
    row.__module__ = module
    beam.coders.registry.register_coder(row, beam.coders.RowCoder)
    return row


def rank_row_type(name: str, module: str, number: type, **more: Any) -> type:
    """Flat, with BigQuery's types and none of its reserved words."""
    row = {"rank": int, "key": str, "count": ..., "lower": ..., "upper": ..., "certain": bool}
    whole = {"total": ..., "exact": bool, "records_read": int, "records_counted": int}
    return row_type(name, module, number, **_PLACE, **row, **whole, **more)


def _maybe(kind: Any) -> Any:
    return Optional[kind]  # noqa: UP045


def _with_changes(name: str, number: type, **more: Any) -> type:
    side = _maybe(number)
    return rank_row_type(name, __name__, number, before=side, after=side, status=MaybeText, **more)


RankedRow = _with_changes("RankedRow", int)
DecimalRankedRow = _with_changes("DecimalRankedRow", Decimal)
ShiftRow = _with_changes("ShiftRow", int, expected=_maybe(float), surprise=_maybe(float))
DecimalShiftRow = _with_changes("DecimalShiftRow", Decimal, expected=_maybe(float), surprise=_maybe(float))
PrefixRow = _with_changes("PrefixRow", int, own=_maybe(int), depth=_maybe(int))
DecimalPrefixRow = _with_changes("DecimalPrefixRow", Decimal, own=_maybe(Decimal), depth=_maybe(int))
ReportRow = row_type("ReportRow", __name__, int, **_PLACE, answer=str, records_read=int, records_counted=int)

# The classes, for whole and for decimal counts, of the answers that need other columns than a `Change` does.
_WIDER = {
    Shift: (ShiftRow, DecimalShiftRow),
    Prefix: (PrefixRow, DecimalPrefixRow),
    Report: (ReportRow, ReportRow),
}


class ToRows(beam.PTransform):
    """Turns each `Ranking`, or (group, `Ranking`), into a row with a schema for each of its keys.

    After a ranking by share the rows also have `expected` and `surprise`, and after one of prefixes `own` and `depth`.
    An answer that is no ranking, such as an `Explanation`, is one row with its JSON in `answer`.

    Args:
        decimal: Whether the columns of counts hold `Decimal`s, and not integers. By default they do where a
            transform of this library that comes earlier was given a weight.
    """

    def __init__(self, decimal: bool | None = None) -> None:
        super().__init__()
        self._decimal = decimal

    def expand(self, rankings: beam.PCollection) -> beam.PCollection:
        # A schema is fixed before any count is seen.
        facts = facts_upstream(rankings)
        decimal = any(each.weighs for each in facts) if self._decimal is None else self._decimal
        wider = _WIDER.keys() & {each.row for each in facts}
        if len(wider) > 1:
            raise SketchError("Answers of these kinds have different columns. Give each its own ToRows.")
        kinds = _WIDER[wider.pop()] if wider else (RankedRow, DecimalRankedRow)
        return rankings | "Rows" >> as_rows(kinds[bool(decimal)])


def as_rows(kind: type) -> beam.PTransform:
    """The step from rankings to rows of a class that `rank_row_type` made."""
    return beam.FlatMap(_rank_rows, kind).with_output_types(kind)


def filled(kind: Any, **values: Any) -> Any:
    """A row of a class that `row_type` made, with the values that it has columns for."""
    number = kind.__annotations__["count" if "count" in kind._fields else "weight"]
    for name in _AMOUNTS:
        if (amount := values.get(name)) is not None and type(amount) is not number:
            values[name] = Decimal(str(amount)) if number is Decimal else int(amount)
            if number is int and values[name] != amount:
                raise SketchError(
                    f"The {name} {amount} is not whole. Set decimal to true, for columns that hold it."
                )
    return kind(*map(values.get, kind._fields))


def row_text(key: Any) -> str:
    """A row's strings must be UTF-8, so an invalid byte is spelt \\xNN. Several fields are a JSON list."""
    text = json.dumps(key_text(key), ensure_ascii=False) if isinstance(key, tuple) else key_text(key)
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def _rank_rows(
    element: Any, kind: Any, window: Any = beam.DoFn.WindowParam, pane: Any = beam.DoFn.PaneInfoParam
) -> Iterator[Any]:
    group, ranking = element if isinstance(element, tuple) and len(element) == 2 else (None, element)
    if not isinstance(ranking, Report if kind is ReportRow else Ranking):
        raise SketchError(f"ToRows takes rankings or (group, ranking) pairs, not {element!r:.80}.")
    timed = isinstance(window, IntervalWindow)
    shared = {
        "window_start": instant(window.start.micros) if timed else None,
        "window_end": instant(window.end.micros) if timed else None,
        "pane": pane.index,
        "group_key": None if group is None else row_text(group),
        "records_read": ranking.records.read,
        "records_counted": ranking.records.counted,
    }
    if isinstance(ranking, Report):
        yield kind(**shared, answer=ranking.to_json())
        return
    shared |= {"total": ranking.total, "exact": ranking.exact}
    for rank, row in enumerate(ranking, 1):
        yield filled(kind, **shared, **row._asdict() | {"rank": rank, "key": row_text(row.key)})
