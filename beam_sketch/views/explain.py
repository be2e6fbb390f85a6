"""An explanation as blocks and as CSV."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from beam_sketch.model.explanation import Cause, Explanation, Period
from beam_sketch.model.instants import instant
from beam_sketch.model.ranking import Count
from beam_sketch.views.document import Bar, Block, Column, Command, Paragraph, Table, View
from beam_sketch.views.text import number, plural, visible

_TITLES = (
    "rank",
    "cause",
    "count",
    "lower",
    "upper",
    "certain",
    "expected",
    "explains",
    "start",
    "end",
    "where",
)
_MOST_NAMED = 12

Quoting = Callable[[Iterable[str]], str]


def explain_view(focus: Sequence[str], weight: str | None, quoting: Quoting) -> View:
    """`quoting` joins words so that a shell reads each as it stands."""
    subject = visible(" and ".join(focus))
    title = f"What sets {subject} apart" if focus else "What changed"
    blocks = partial(_blocks, subject, weight and visible(weight), quoting)
    return View(title, lambda answer: list(blocks(answer)), _TITLES, partial(_rows, quoting))


def _blocks(focus: str, weight: str | None, quoting: Quoting, answer: Explanation) -> Iterator[Block]:
    yield Paragraph(_headline(answer, focus, weight))
    causes = answer.causes
    if obstacle := _obstacle(answer, bool(focus)):
        yield Paragraph(obstacle, "caution")
        return
    if causes:
        yield _table(causes, weight)
    elif answer.span or _whole_changed(answer, bool(focus)):
        yield Paragraph(
            "No value, pair or triple stands out beyond chance, so the change seems to be general."
        )
    else:
        yield Paragraph("Nothing differs beyond chance: no value, pair or triple stands out.")
    if answer.span:
        how = "rare" if causes and not focus and causes[0].count < causes[0].expected else "common"
        yield Paragraph("Unusually {} from {} until {}.".format(how, *_times(answer.span)))
    if answer.symptoms:
        yield Paragraph(f"Symptoms, which only restate the question: {_label(answer.symptoms)}")
    for rank, cause in enumerate(causes, 1):
        if cause.where:
            when = (
                " ({} to {})".format(*_times(cause.span)) if cause.span and cause.span != answer.span else ""
            )
            yield Paragraph(f"To see the records of cause {rank}{when}:", "remark")
            yield Command(_where(cause, quoting))
    remarks = [f"Searched: {_listed(answer.fields)}."]
    if not answer.exact:
        remarks.append("The search saw a sample, so a small cause may be missed.")
    if not all(cause.certain for cause in causes):
        remarks.append("A probable interval holds 95% of the time.")
    yield Paragraph(" ".join(remarks), "remark")


def _headline(answer: Explanation, focus: str, weight: str | None) -> str:
    unit = f"of {weight}" if weight else "records"
    if not focus and answer.before:
        return f"{number(answer.total)} {unit}, against {number(answer.before[0])} before."
    part = (
        f"{focus}: {number(answer.total)} of {number(answer.among)} {unit}{_rate(answer.total, answer.among)}"
    )
    if answer.before:
        part += f", against {number(answer.before[0])} of {number(answer.before[1])}{_rate(*answer.before)} before"
    return part + "."


def _whole_changed(answer: Explanation, focused: bool) -> bool:
    """Whether the rate in focus has plainly moved, so that it would be untrue to say that nothing differs."""
    if not (focused and answer.before):
        return False
    now, then, growth = float(answer.total), float(answer.before[0]), float(answer.among / answer.before[1])
    gap = abs(now - then * growth)
    return gap > min(now, then * growth) / 2 and gap**2 > 12 * (now + then) * growth


def _rate(part: Count, whole: Count) -> str:
    return f" ({100 * float(part) / float(whole):.3g}%)" if whole else ""


def _obstacle(answer: Explanation, focused: bool) -> str | None:
    if answer.before and not (answer.before[1] and answer.among):
        return f"No record lies on the {'earlier' if answer.among else 'later'} side, so nothing can be compared."
    if focused and not answer.total:
        return "No record is in focus, so there is nothing to explain."
    if focused and answer.total == answer.among:
        return "Every record is in focus, so there is no rest to set them apart from."
    if not answer.fields and not answer.symptoms:
        return "There is no field to search: each is constant, an id, a time, a measure or part of the focus."
    return None


def _table(causes: Sequence[Cause], weight: str | None) -> Table:
    intervals = [
        "" if each.certain else f"{number(each.lower)} to {number(each.upper)} probable" for each in causes
    ]
    columns = [
        Column("#", [str(rank) for rank in range(1, len(causes) + 1)], "rank"),
        Column(weight or "count", [number(each.count) for each in causes], "count"),
        Column(
            "expected",
            [number(each.expected if each.expected < 100 else round(each.expected)) for each in causes],
            "number",
        ),
        Column(
            "explains",
            [f"{each.explains:.0%}" if each.explains >= 0.005 else "<1%" for each in causes],
            "number",
        ),
        *([Column("interval", intervals, "note")] if any(intervals) else []),
        Column("cause", [_label(each.values) for each in causes], "key"),
    ]
    return Table(
        columns, [Bar(each.explains if each.count >= each.expected else -each.explains) for each in causes]
    )


def _label(values: Mapping[str, str]) -> str:
    return visible("  ".join(f"""{name}={value or '""'}""" for name, value in values.items()))


def _where(cause: Cause, quoting: Quoting) -> str:
    return quoting(word for condition in cause.where for word in ("--where", condition))


def _times(span: Period) -> list[str]:
    return list(map(instant, span))


def _listed(names: Sequence[str]) -> str:
    more = f" and {plural(len(names) - _MOST_NAMED, 'other')}" if len(names) > _MOST_NAMED else ""
    return (visible(", ".join(names[:_MOST_NAMED])) or "no field") + more


def _rows(quoting: Quoting, answer: Explanation) -> Iterator[Sequence[object]]:
    for rank, cause in enumerate(answer.causes, 1):
        figures = cause.count, cause.lower, cause.upper, cause.certain, cause.expected, cause.explains
        times = _times(cause.span) if cause.span else (None, None)
        yield rank, json.dumps(cause.values, ensure_ascii=False), *figures, *times, _where(cause, quoting)
