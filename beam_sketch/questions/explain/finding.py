"""From a comparison to its causes, before they are counted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beam_sketch.model.wide import NO_TIME
from beam_sketch.questions.explain.candidates import Candidate, candidates
from beam_sketch.questions.explain.choosing import PLAIN, Chooser
from beam_sketch.questions.explain.comparison import Comparison
from beam_sketch.questions.explain.evidence import Evidence
from beam_sketch.questions.explain.noise import weights_are_events, with_noise
from beam_sketch.questions.explain.search import MOST_VALUES, Found, Search
from beam_sketch.questions.explain.span import unusual_span
from beam_sketch.questions.explain.worsening import with_worsened

_TRIAL_CAUSES = 3  # So many are set aside, true or not, before the noise is measured.
_SPARE_CAUSES = 2
_NEARLY_ALL = 0.9
_HEAVIEST = 0.999  # A weight above this quantile is itself unusual, and counts as several events.

Span = tuple[int, int] | None


class Finding(NamedTuple):
    """A cause: its values, its sampled rows, whether it has too many cases or too few, and when."""

    values: dict[str, str]
    rows: np.ndarray
    rose: bool
    span: Span


class Findings(NamedTuple):
    """The causes, strongest first, with the names of the fields that were searched, and the symptoms' values."""

    causes: list[Finding]
    span: Span
    fields: tuple[str, ...]
    symptoms: dict[str, str]


def find_causes(comparison: Comparison, most: int, chosen: bool) -> Findings:
    """Symptoms are searched only if nothing else holds a cause. `chosen` is as for `candidates`."""
    every = candidates(comparison, chosen) if comparison.drawn.size else []
    fields, symptoms = ([each for each in every if each.symptom == wanted] for wanted in (False, True))
    evidence, causes = _search(comparison, fields, most)
    if symptoms and not causes and (restated := _search(comparison, symptoms, most)[1]):
        causes, fields, symptoms = restated, every, []
    arrivals = _arrivals(comparison, fields)
    if arrivals and not causes and _rate_rose(comparison, evidence):
        causes = arrivals[:1]
    clock = _Clock(comparison, evidence)
    causes = [each._replace(span=clock.span(each.rows, each.rose)) for each in causes]
    span = (
        clock.span(np.logical_or.reduce([each.rows for each in causes]))
        if causes[1:] and comparison.focus
        else None
    )
    spans = span, *(each.span for each in causes[:1]), clock.span(None), *(each.span for each in causes[1:])
    cases = comparison.is_case & comparison.after & (causes[0].rows if causes and causes[0].rose else True)
    usual = _commonest(symptoms, cases, comparison.values)
    named = {name for cause in causes for name in cause.values}
    usual |= {name: value for each in arrivals for name, value in each.values.items() if name not in named}
    return Findings(causes, next(filter(None, spans), None), tuple(each.name for each in fields), usual)


def _arrivals(comparison: Comparison, fields: Sequence[Candidate]) -> list[Finding]:
    """The values that nearly all records have after and nearly none before, as after a release.

    With a focus the search is among the records after, where nothing could set such a value apart.
    """
    after, found = comparison.after, []
    if not comparison.focus or after.all() or not after.any():
        return []
    for field in (each for each in fields if each.name != "file"):
        now, then = (np.bincount(field.codes, comparison.values * side) for side in (after, ~after))
        code = int(now.argmax())
        if code and min(now[code] / now.sum(), 1 - then[code] / then.sum()) >= _NEARLY_ALL:
            found.append(Finding({field.name: field.value(code)}, field.codes == code, True, None))
    return found


def _rate_rose(comparison: Comparison, evidence: Evidence) -> bool:
    rise = evidence.contrast(comparison.after, ~comparison.after)
    return rise.lift > 0 and rise.score > 2 * PLAIN


def _commonest(fields: Sequence[Candidate], rows: np.ndarray, values: np.ndarray) -> dict[str, str]:
    """Each field's value that most of the rows have, if one is. A pattern speaks for its message."""
    usual, origins = {}, {each.origin.name for each in fields if each.origin}
    for field in (each for each in fields if each.name not in origins):
        weights = np.bincount(field.codes[rows], values[rows], 1)
        if (code := int(weights.argmax())) and weights[code] * 2 > weights.sum():
            usual[field.name] = field.value(code)
    return usual


def _search(comparison: Comparison, fields: Sequence[Candidate], most: int) -> tuple[Evidence, list[Finding]]:
    values, is_case, among = comparison.values, comparison.is_case, comparison.searched
    weights = comparison.drawn.weights
    # A weight is taken for a count of events. Weights that are all small, or all round, count smaller or larger ones.
    least = (
        max(min(10.0**comparison.places, np.quantile(weights, 0.1)), np.gcd.reduce(weights))
        if len(weights)
        else 1
    )
    evidence = Evidence.of(is_case, values, np.maximum(comparison.steps, least))
    if not fields or is_case[among].all() or not is_case[among].any():
        return evidence, []
    search, sign = Search([each.codes for each in fields]), 1 if comparison.focus else 0
    earlier = ~among if not among.all() else None
    trusting = Chooser(search, evidence, among, sign, _usual_odds(comparison, evidence))
    if not (trial := trusting.greedy(_TRIAL_CAUSES)):
        return evidence, []
    tidy = trusting.tidied(trial)
    segments, plain = _segments(search, evidence, among, tidy, trial), evidence
    if weights.min() < weights.max() and weights_are_events(search, evidence, segments):
        evidence = Evidence.of(is_case, values, np.minimum(values, np.quantile(values, _HEAVIEST)))
    noisy = with_noise(search, evidence, segments)
    if noisy is not plain or earlier is not None or len(trial) == _TRIAL_CAUSES:
        chooser = Chooser(search, noisy, among, sign, _usual_odds(comparison, evidence), earlier)
        known = trial if noisy is plain and earlier is None else ()
        tidy = chooser.tidied(chooser.greedy(most + _SPARE_CAUSES, known))
        if chooser.chronic:
            tidy = with_worsened(tidy, chooser, search, noisy, among)
    return evidence, [_named(each, search, fields) for each in tidy]


def _segments(
    search: Search, evidence: Evidence, among: np.ndarray, tidy: Sequence[Found], trial: Sequence[Found]
) -> np.ndarray:
    """Numbers the rows by cause. A cause's oddest part is set apart too, or one within another would pass for noise."""
    segments = np.where(among, 0, -1)
    for place, cause in enumerate([*tidy, *trial], 1):
        rows = search.rows(cause.combination) & (segments == 0)
        segments[rows] = 2 * place
        if place <= len(tidy) and (room := MOST_VALUES - len(cause.combination)):
            for part in search.best(evidence, rows, int(np.sign(cause.contrast.lift)), room)[:1]:
                segments[rows & search.rows(part.combination)] += 1
    return segments


def _usual_odds(comparison: Comparison, evidence: Evidence) -> float:
    """The log odds of a record being after, if both sides had the same traffic in each second, or else in all."""
    after, times = comparison.after, comparison.drawn.times
    if comparison.focus:
        return 0
    odds = 0.0
    lengths = [np.ptp(own) if len(own := times[side & (times != NO_TIME)]) else 0 for side in (after, ~after)]
    for sign, side, length in zip((1, -1), (after, ~after), lengths, strict=True):
        per_weight = evidence.amounts[side].sum() / comparison.values[side].sum()
        odds += sign * np.log(per_weight * (length if all(lengths) else 1))
    return odds


def _named(cause: Found, search: Search, fields: Sequence[Candidate]) -> Finding:
    """A subnet or a route of which the cause holds only one member is named by that member."""
    rows, values = search.rows(cause.combination), {}
    for place, code in cause.combination:
        field = fields[place]
        if field.origin is not None and np.ptp(members := field.origin.codes[rows]) == 0:
            field, code = field.origin, int(members[0])
        values[field.name] = field.value(code)
    return Finding(values, rows, cause.contrast.lift > 0, None)


class _Clock:
    """The rows in order of time. A baseline's times say nothing of the trouble."""

    def __init__(self, comparison: Comparison, evidence: Evidence) -> None:
        times, self._focused = comparison.drawn.times, bool(comparison.focus)
        rows = np.flatnonzero((comparison.after | (comparison.at is not None)) & (times != NO_TIME))
        self._order = rows[np.argsort(times[rows], kind="stable")]
        self._times, self._is_case = times[self._order], comparison.is_case[self._order]
        self._values = comparison.values[self._order]
        self._grains = (comparison.values * evidence.variances / evidence.amounts**2)[self._order]

    def span(self, rows: np.ndarray | None, rose: bool = True) -> Span:
        """When the cases among some rows, or among all, were unusually common, or else unusually rare."""
        if rows is None and not self._focused:
            return None
        marked = (self._is_case | (not self._focused)) & (True if rows is None else rows[self._order])
        others = ~self._is_case if self._focused else ~marked
        events = Evidence.of(marked, self._values, self._grains).amounts
        sides = events * marked, events * others
        return unusual_span(self._times, *(sides if rose else sides[::-1]))
