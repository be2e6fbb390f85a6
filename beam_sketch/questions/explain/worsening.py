"""Old trouble that grew. The values that failed most before are judged by their own rate then."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from beam_sketch.questions.explain.choosing import PLAIN, Chooser
from beam_sketch.questions.explain.evidence import Contrast, Evidence
from beam_sketch.questions.explain.search import MOST_VALUES, Combination, Found, Search

_PARTS_TRIED = 4


def with_worsened(
    causes: Sequence[Found], chooser: Chooser, search: Search, evidence: Evidence, after: np.ndarray
) -> list[Found]:
    """The causes, and what `chooser` set aside as old but has risen since, or a part of that. Strongest first."""
    others = ~chooser.rows([*causes, *chooser.chronic])
    general = evidence.contrast(others & after, others & ~after)
    if general.score < PLAIN or general.lift < 0:
        general = Contrast(0, 0, 0)

    def risen(combination: Combination, free: np.ndarray) -> Found:
        rows = search.rows(combination) & free
        return search.judged(combination, _beyond(evidence.contrast(rows & after, rows & ~after), general))

    suspects = {each.combination for each in chooser.chronic}
    for old in chooser.chronic:
        if room := MOST_VALUES - len(old.combination):
            parts = search.best(evidence, search.rows(old.combination) & after, 1, room)[:_PARTS_TRIED]
            suspects |= {chooser.shortest({*old.combination, *each.combination}) for each in parts}
    kept = list(causes)
    while suspects:
        best = max(risen(each, ~chooser.rows(_apart_from(each, kept, chooser))) for each in suspects)
        if best.merit <= 0:
            break
        suspects.remove(best.combination)
        apart = _apart_from(best.combination, kept, chooser)
        free = ~chooser.rows(apart)
        # Of a whole and its parts, the one whose rise is plainer stays.
        if best.merit > sum(
            max(risen(each.combination, free).merit, 0) for each in kept if each not in apart
        ):
            kept = [*apart, best]
    return kept if kept == causes else sorted(kept, reverse=True)


def _apart_from(combination: Combination, causes: Sequence[Found], chooser: Chooser) -> list[Found]:
    own = Found(0, combination, Contrast(0, 0, 0))
    return [each for each in causes if not chooser.nested(own, each)]


def _beyond(own: Contrast, general: Contrast) -> Contrast:
    """What is left of a rise, after that of all the other records."""
    lift = own.lift - general.lift
    if lift <= 0 or own.score <= 0:
        return Contrast(0, 0, np.inf)
    variance = own.lift**2 / own.score + general.error**2
    return Contrast(lift**2 / variance, lift, float(np.sqrt(variance)))
