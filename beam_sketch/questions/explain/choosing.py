"""From the best combination, again and again, to a few causes that are neither too narrow nor too broad."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from beam_sketch.questions.explain.evidence import Evidence
from beam_sketch.questions.explain.search import MOST_VALUES, Combination, Found, Search

_SHARED = 0.4  # The rest of a broader cause shares the trouble, if it has this much of the log odds ratio.
PLAIN = 6.0  # A G statistic that is enough for a test that was not picked from many.
_NEARLY_ALL = 0.98
_MOST_PARTS, _MOST_CHRONIC = 3, 12


class Chooser:
    """Chooses among some rows.

    Args:
        sign: As for `Search.best`.
        usual: The log odds of a case if nothing had changed, which tells one value's rise from the other's fall.
        earlier: Rows from before. What was unusual among them too is set aside, in `chronic`.
    """

    def __init__(
        self,
        search: Search,
        evidence: Evidence,
        among: np.ndarray,
        sign: int,
        usual: float = 0,
        earlier: np.ndarray | None = None,
    ) -> None:
        self._search, self._evidence, self._among = search, evidence, among
        self._sign, self._usual, self._earlier = sign, usual, earlier
        self._undiscounted, self._chronic = evidence, np.zeros(len(among), bool)
        self.chronic: list[Found] = []

    def greedy(self, most: int, known: Sequence[Found] = ()) -> list[Found]:
        """Takes the best combination, sets its rows aside, and repeats."""
        found = list(known)
        while len(found) < most and len(self.chronic) < _MOST_CHRONIC:
            rest = ~self.rows(found)
            if not (leaders := self._search.best(self._evidence, self._among & rest, self._sign)):
                break
            tied = (each for each in leaders if each.merit >= leaders[0].merit * (1 - 1e-9))
            best = min(tied, key=lambda each: self._strain(each, rest))
            if self._discounted(best, rest):
                self.chronic.append(best)
            else:
                found.append(best)
        return found

    def tidied(self, found: Sequence[Found]) -> list[Found]:
        """The causes, strongest first."""
        causes = list(found)
        for cause in found:
            others = [each for each in causes if each is not cause]
            causes = others + self._parts(cause, others)
        for _ in range(MOST_VALUES * len(causes)):
            if not (broader := next(filter(None, (self._broadened(each, causes) for each in causes)), None)):
                break
            causes = broader
        return self._apart(causes)

    def rows(self, causes: Sequence[Found]) -> np.ndarray:
        """Which rows belong to any of the causes."""
        rows = np.zeros(len(self._among), bool)
        for cause in causes:
            rows |= self._search.rows(cause.combination)
        return rows

    def nested(self, cause: Found, other: Found) -> bool:
        """Whether either lies within the other."""
        return self._inside(cause, other) or self._inside(other, cause)

    def _strain(self, cause: Found, rest: np.ndarray) -> float:
        """How far from usual the other rows would be."""
        others = self._evidence.mass(self._among & rest & ~self.rows([cause]))
        return 0 if self._sign else abs(np.log((others.cases + 0.5) / (others.controls + 0.5)) - self._usual)

    def _discounted(self, cause: Found, rest: np.ndarray) -> bool:
        """If the cause stood out before too, its cases count for that much less from now on."""
        if self._earlier is None:
            return False
        rows, evidence, now = self.rows([cause]) & rest, self._evidence, cause.contrast
        then = evidence.contrast(rows & self._earlier, ~rows & rest & self._earlier)
        if then.lift <= 0 or (then.score < PLAIN and then.lift < _SHARED * now.lift):
            return False
        lift = min(then.lift + 2 * then.error, max(now.lift, then.lift))
        self._evidence = evidence.weighed(np.where(rows & evidence.is_case, np.exp(-lift), 1))
        self._chronic |= rows
        return True

    def _telling(self, cause: Found) -> np.ndarray:
        """The rows that can show how far a cause reaches. Old trouble hides the new, unless that lies within it."""
        rows = self.rows([cause]) & self._among
        within = np.count_nonzero(rows & self._chronic) * 2 > np.count_nonzero(rows)
        return self._among if within else self._among & ~self._chronic

    def _is_new(self, cause: Found, others: np.ndarray) -> bool:
        """Whether it stands out from the other rows by more than it did before."""
        if self._earlier is None:
            return True
        rows = self.rows([cause])
        then, now = (
            self._undiscounted.contrast(rows & side, others & side) for side in (self._earlier, self._among)
        )
        return then.score < PLAIN or bool(now.lift - then.lift > 3 * np.hypot(now.error, then.error))

    def _parts(self, cause: Found, others: Sequence[Found]) -> list[Found]:
        """Narrower causes in its place, if the rest of it is ordinary. Two causes often share a value."""
        own, elsewhere, parts = self.rows([cause]), self.rows(others), list[Found]()
        free, sign = self._telling(cause) & ~elsewhere, int(np.sign(cause.contrast.lift))
        while len(parts) < _MOST_PARTS:
            rest = own & free & ~self.rows(parts)
            found = self._search.best(
                self._evidence, rest, sign, max(MOST_VALUES - len(cause.combination), 1)
            )
            combinations = (self.shortest({*cause.combination, *each.combination}) for each in found)
            if not (narrower := next((each for each in combinations if len(each) <= MOST_VALUES), None)):
                break
            parts.append(cause._replace(combination=narrower))
            if not self._shares(own & free, self.rows(parts) & free, free & ~own):
                return parts + self._more_parts(cause, parts, free, sign)
        return [cause]

    def _more_parts(self, cause: Found, parts: list[Found], free: np.ndarray, sign: int) -> list[Found]:
        """A weaker cause that the broad one had hidden."""
        found = self._search.best(self._evidence, free & ~self.rows(parts), sign)[:1]
        return [each for each in found if each.combination != cause.combination and self._inside(each, cause)]

    def _broadened(self, cause: Found, causes: Sequence[Found]) -> list[Found] | None:
        """The causes with a broader one in place of this, and of any others inside it, if that is as good."""
        best: tuple[float, list[Found]] | None = None
        for combination in self._broader(cause):
            parent = cause._replace(combination=combination)
            same_way = (each for each in causes if each.contrast.lift * cause.contrast.lift > 0)
            inner = [
                each for each in same_way if each.combination != combination and self._inside(each, parent)
            ]
            outer = [each for each in causes if each not in inner and each.combination != combination]
            whole, free = self.rows([parent]), self._telling(cause) & ~self.rows(outer)
            if cause in inner and self._shares(whole & free, self.rows(inner) & free, free & ~whole):
                judged = self._search.judged(
                    combination, self._evidence.contrast(whole & free, free & ~whole)
                )
                if judged.merit > 0 and (best is None or judged.merit > best[0]):
                    best = judged.merit, [*outer, judged]
        return best and best[1]

    def _broader(self, cause: Found) -> Iterator[Combination]:
        """Leaves out one value, or puts in its place one that it implies, as a zone implies its region."""
        search, combination = self._search, cause.combination
        rows = np.flatnonzero(self.rows([cause]) & self._among)
        commonest = (np.bincount(codes[rows], minlength=1) for codes in search.codes)
        implied = [
            (field, int(counts.argmax()))
            for field, counts in enumerate(commonest)
            if counts.argmax() and counts.max() >= _NEARLY_ALL * len(rows) and field not in dict(combination)
        ]
        for dropped in combination:
            kept = tuple(each for each in combination if each != dropped)
            if kept:
                yield kept
            for replaced in (tuple(sorted([*kept, item])) for item in implied):
                if np.count_nonzero(search.rows(replaced) & self._among) * _NEARLY_ALL > len(rows):
                    yield replaced

    def _shares(self, whole: np.ndarray, part: np.ndarray, background: np.ndarray) -> bool:
        """Whether the rest of the whole is like the part, rather than like the background."""
        evidence, rest = self._evidence, whole & ~part
        of_part, of_rest = evidence.contrast(part, background), evidence.contrast(rest, background)
        differ = evidence.contrast(part, rest).score >= PLAIN
        if np.count_nonzero(rest) <= (1 - _NEARLY_ALL) * np.count_nonzero(whole):
            return not differ
        alike = of_rest.lift * of_part.lift >= _SHARED * of_part.lift**2
        return alike and (of_rest.score >= PLAIN or not differ)

    def _inside(self, cause: Found, other: Found) -> bool:
        rows = self.rows([cause]) & self._among
        return bool(np.count_nonzero(rows & self.rows([other])) >= _NEARLY_ALL * np.count_nonzero(rows))

    def shortest(self, items: set[tuple[int, int]]) -> Combination:
        """Without the values that the others imply."""
        combination = tuple(sorted(items))
        count = np.count_nonzero(self._search.rows(combination) & self._among)
        for item in sorted(items, key=lambda each: self._search.sizes[each[0]]):
            fewer = tuple(each for each in combination if each != item)
            if fewer and np.count_nonzero(self._search.rows(fewer) & self._among) == count:
                combination = fewer
        return combination

    def _apart(self, causes: Sequence[Found]) -> list[Found]:
        """Keeps each cause that stands out on rows of its own, and neither holds a stronger one nor lies in one."""
        background, kept = self._among & ~self.rows(causes), list[Found]()

        def judged(cause: Found) -> Found:
            inner = [each for each in causes if self._inside(each, cause) and not self._inside(cause, each)]
            rows = self.rows([cause]) & self._among & ~self.rows([*kept, *inner])
            others = background if background.any() else self._among & ~rows
            return self._search.judged(cause.combination, self._evidence.contrast(rows, others))

        for cause in sorted(map(judged, causes), reverse=True):
            nested = any(self.nested(cause, each) for each in kept)
            if not nested and judged(cause).merit > 0 and cause.contrast.lift * self._sign >= 0:
                kept += [cause] if self._is_new(cause, ~self.rows(causes)) else []
        return kept
