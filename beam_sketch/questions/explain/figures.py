"""Each cause's count, the count expected, the share that it explains, and the conditions that pick it."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from beam_sketch.columns.conditions import parse_condition
from beam_sketch.model.decimals import decimal_of
from beam_sketch.model.errors import SketchError
from beam_sketch.model.explanation import Cause, Explanation, Period
from beam_sketch.model.instants import moment
from beam_sketch.model.ranking import Count
from beam_sketch.questions.explain.comparison import Comparison
from beam_sketch.questions.explain.finding import Finding, Findings, Span
from beam_sketch.questions.explain.tally import Tally
from beam_sketch.sketches.contrast import AFTER, IN_FOCUS

_CASES = AFTER | IN_FOCUS  # Without a focus, every record is in focus.
_LEAST_RATIO = 1.2
_LEAST_SHARE = 0.005  # Of the largest excess. Causes are few.


def explanation(
    comparison: Comparison, findings: Findings, most: int, counted: Tally | None = None
) -> Explanation:
    """The answer, with the figures of the sample unless a second pass has `counted` the causes."""
    tally, causes = _sampled(comparison, findings), findings.causes
    tally = counted.with_rest_of(tally) if counted else tally
    totals, rest = comparison.totals.tolist(), tally.of()
    expected, excesses = {}, {}
    for place, cause in enumerate(causes):
        whole, own = tally.of(place), tally.of(place, first=True)
        usual, excess = _expected(comparison, whole, rest), own[_CASES] - _expected(comparison, own, rest)
        low, high = (usual, whole[_CASES]) if cause.rose else (whole[_CASES], usual)
        if high > _LEAST_RATIO * low and excess * (1 if cause.rose else -1) > 0:
            expected[place], excesses[place] = usual, abs(excess)
    unusual = max(_unusual(comparison, totals), sum(excesses.values()))
    kept = [place for place, excess in excesses.items() if excess >= _LEAST_SHARE * max(excesses.values())]
    before = totals[IN_FOCUS], sum(totals[:AFTER])
    return Explanation(
        causes=tuple(
            Cause(
                values=causes[place].values,
                **_count(comparison, causes[place], counted.of(place)[_CASES] if counted else None),
                expected=round(expected[place] / 10**comparison.places, comparison.places + 1),
                explains=round(excesses[place] / unusual, 4),
                where=_conditions(causes[place]),
                span=_period(causes[place].span),
            )
            for place in kept[:most]
        ),
        span=_period(findings.span),
        total=_number(comparison, totals[_CASES]),
        among=_number(comparison, sum(totals[AFTER:])),
        before=None
        if comparison.sides == 1
        else (_number(comparison, before[0]), _number(comparison, before[1])),
        fields=findings.fields,
        symptoms=findings.symptoms,
        exact=not (comparison.steps.any() or comparison.crowded),
        records=comparison.records,
    )


def _sampled(comparison: Comparison, findings: Findings) -> Tally:
    tally = Tally([each.values for each in findings.causes], comparison.places, comparison.at)
    tally.add([each.rows for each in findings.causes], comparison.drawn.strata, comparison.values)
    return tally


def _expected(comparison: Comparison, own: Sequence[Any], rest: Sequence[Any]) -> float:
    """From each stratum's weight in a cause, and outside all causes."""
    if not comparison.focus:
        return own[IN_FOCUS] * (rest[_CASES] / rest[IN_FOCUS] if rest[IN_FOCUS] else 1)
    if comparison.sides == 1:
        return sum(own[AFTER:]) * rest[_CASES] / (sum(rest[AFTER:]) or 1)
    # The cause's own rate before, which leans to that of the others where it had few records.
    rate = rest[IN_FOCUS] / (sum(rest[:AFTER]) or 1)
    lean = min(10**comparison.places / rate, sum(rest[:AFTER])) if rate else 0
    return sum(own[AFTER:]) * (own[IN_FOCUS] + lean * rate) / (sum(own[:AFTER]) + lean or 1)


def _unusual(comparison: Comparison, totals: Sequence[int]) -> float:
    """What there is to explain: the records in focus, or their rise. With no focus it is the causes' own sum."""
    if not comparison.focus:
        return 0
    return totals[_CASES] - sum(totals[AFTER:]) * totals[IN_FOCUS] / (sum(totals[:AFTER]) or 1)


def _count(comparison: Comparison, cause: Finding, counted: int | None) -> dict[str, Any]:
    cases = comparison.drawn.strata == _CASES
    weights, values = comparison.drawn.weights[cause.rows & cases], comparison.values[cause.rows & cases]
    seen, step, total = (
        int(weights.sum()),
        comparison.steps[cases].max(initial=0),
        int(comparison.totals[_CASES]),
    )
    certain = counted is not None or not (step or comparison.crowded)
    count = lower = upper = seen if counted is None else counted
    if not certain:
        estimate, margin = values.sum(), 1.96 * math.sqrt(values @ (values - weights))
        lower = max(seen, math.floor(estimate - margin))
        upper = total if comparison.crowded else min(total, math.ceil(estimate + margin + 3 * step))
        count = min(max(round(estimate), lower), upper)
    figures = {"count": count, "lower": min(lower, count), "upper": upper}
    return {**{name: _number(comparison, each) for name, each in figures.items()}, "certain": certain}


def _number(comparison: Comparison, units: int) -> Count:
    return decimal_of(units, comparison.places) if comparison.places else units


def _period(span: Span) -> Period | None:
    return span and (moment(span[0]), moment(span[1]))


def _conditions(cause: Finding) -> tuple[str, ...]:
    """None at all, if a field's name cannot be written in one."""
    conditions = [_condition(*each) for each in cause.values.items()]
    return () if None in conditions else tuple(map(str, conditions))


def _condition(field: str, value: str) -> str | None:
    """Unquoted, `2.1` would take `2.10` too, and `5xx` every status from 500."""
    if "\0" in value:  # No shell can pass that byte.
        return field + "~^" + "".join(f"\\x{{{ord(each):x}}}" for each in value) + "$"
    whole = re.fullmatch("0|[1-9][0-9]*", value)
    for text in (f"{field}={value}", f'{field}="{value}"', f'"{field}"="{value}"'):
        with suppress(SketchError):
            read = parse_condition(text)
            exact = read.kind == "text" or whole or (read.kind == "network" and field.endswith(")"))
            if exact and (read.field, read.operator, read.value) == (field, "=", value):
                return text
    return None
