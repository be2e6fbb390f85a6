"""When were some records unusually common?"""

from __future__ import annotations

import math

import numpy as np

from beam_sketch.model.wide import NO_TIME
from beam_sketch.questions.explain.evidence import g_statistic

_EDGES = 200  # Of each kind: evenly spaced among the cases, and among all rows.
_LEAST_ODDS_RATIO = 2
_MARGIN = 3.0


def unusual_span(times: np.ndarray, cases: np.ndarray, controls: np.ndarray) -> tuple[int, int] | None:
    """The stretch in which the odds of a case are at least twice those outside it, beyond chance.

    The rows are in order of time, and count for `cases` or `controls` independent events.
    """
    used = (times != NO_TIME) & (cases + controls > 0)
    times, cases, controls = times[used], cases[used], controls[used]
    if not (cases.any() and controls.any()):
        return None
    starts = np.flatnonzero(np.append(True, times[1:] != times[:-1]))
    sums = np.stack([np.append(0, np.cumsum(np.add.reduceat(each, starts))) for each in (cases, controls)])
    marks = [np.searchsorted(each, np.linspace(0, each[-1], _EDGES)) for each in (sums[0], sums.sum(0))]
    edges = np.unique(np.concatenate([*marks, marks[0] - 1, [0, len(starts)]]).clip(0, len(starts)))
    firsts, lasts = (edges[each] for each in np.triu_indices(len(edges), 1))
    best = _scores(sums, firsts, lasts).argmax()
    first, last, every = firsts[best], lasts[best], np.arange(len(starts) + 1)
    for _ in range(2):  # Each end in turn moves to the very record that suits the other.
        first = _scores(sums, every[:last], every[[last]]).argmax()
        last = first + 1 + _scores(sums, every[[first]], every[first + 1 :]).argmax()
    score = _scores(sums, every[[first]], every[[last]])[0]
    if score / 2 < math.log(len(firsts)) + _MARGIN:
        return None
    return int(times[starts[first]]), int(times[starts[last - 1]])


def _scores(sums: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    inside = sums[:, lasts] - sums[:, firsts]
    outside = np.maximum(sums[:, -1:] - inside, 0)
    raised = inside[0] * outside[1] > _LEAST_ODDS_RATIO * inside[1] * outside[0]
    return np.where(raised, g_statistic(*inside, *outside), 0)
