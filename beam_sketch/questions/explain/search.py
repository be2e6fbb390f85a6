"""Finds the combination of values whose records differ most from the rest."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from beam_sketch.questions.explain.evidence import Contrast, Evidence, g_statistic

MOST_VALUES = 3
_LEAST_LIFT = math.log(1.2)  # In a large log, far smaller differences are beyond chance, and of no interest.
_VALUE_COST, _MARGIN = 1.0, 2.0  # In nats. The margin makes a quiet log stay quiet about 99 times in 100.
_PAIRED_VALUES = 256
_PER_TABLE, _EXTENDED, _WEIGHED = 4, 40, 8

Item = tuple[int, int]  # A field's position and a value's code.
Combination = tuple[Item, ...]  # By field.
_Scored = tuple[Combination, float]


class Found(NamedTuple):
    """`merit` is the log likelihood ratio less the cost of having looked. Above 0, chance is unlikely."""

    merit: float
    combination: Combination
    contrast: Contrast


class Search:
    """Over fields whose values are numbered from 1, with 0 for none."""

    def __init__(self, codes: Sequence[np.ndarray]) -> None:
        self.codes = codes
        self.sizes = [int(each.max(initial=0)) + 1 for each in codes]

    def rows(self, combination: Combination) -> np.ndarray:
        """Which rows have all the values."""
        return np.logical_and.reduce([self.codes[field] == code for field, code in combination])

    def cost(self, combination: Combination) -> float:
        """The log of how many combinations like it there are, and a little for each value."""
        cells = min(math.prod(max(self.sizes[field] - 1, 2) for field, _ in combination), len(self.codes[0]))
        return math.log(cells * math.comb(len(self.codes), len(combination))) + _VALUE_COST * len(combination)

    def judged(self, combination: Combination, contrast: Contrast) -> Found:
        """A combination with its merit."""
        merit = contrast.score / 2 - self.cost(combination) - _MARGIN
        return Found(merit if abs(contrast.lift) >= _LEAST_LIFT else min(merit, 0), combination, contrast)

    def best(self, evidence: Evidence, among: np.ndarray, sign: int, most: int = MOST_VALUES) -> list[Found]:
        """The leading combinations of up to `most` values that are beyond chance among some rows, best first.

        `sign` is 1 for those with too many cases, −1 for too few, and 0 for either.
        """
        screens = (_Screen(self, each, among, sign) for each in (evidence, evidence.uneven) if each)
        screened = dict.fromkeys(each for screen in screens for each in screen.leaders(most))
        judged = []
        for combination in screened:
            rows = self.rows(combination)
            judged.append(self.judged(combination, evidence.contrast(rows & among, ~rows & among)))
        return sorted(
            (each for each in judged if each.merit > 0 and each.contrast.lift * sign >= 0), reverse=True
        )


class _Screen:
    """Ranks by the plain G statistic: every value, every pair, and each way to extend the best pairs."""

    def __init__(self, search: Search, evidence: Evidence, among: np.ndarray, sign: int) -> None:
        cases, controls = (np.flatnonzero(among & side) for side in (evidence.is_case, ~evidence.is_case))
        rows = np.concatenate([cases, controls])
        self._search, self._sign, self._split = search, sign, len(cases)
        self._codes = [each[rows].astype(np.intp) for each in search.codes]
        amounts, variances = evidence.amounts[rows], evidence.variances[rows]
        self._amounts = amounts * (amounts.sum() / variances.sum() if len(rows) else 1)
        self._totals = self._amounts[: self._split].sum(), self._amounts[self._split :].sum()

    def leaders(self, most: int) -> list[Combination]:
        """A few of each length."""
        if not all(self._totals):
            return []
        chosen = self._ranked(each for field in range(len(self._codes)) for each in self._values(field))
        chosen = chosen[: 2 * _WEIGHED]
        if most > 1:
            pairs = self._ranked(self._pairs())
            chosen += pairs[:_WEIGHED]
        if most > 2:
            chosen += self._ranked(each for pair in pairs[:_EXTENDED] for each in self._triples(pair))[
                :_WEIGHED
            ]
        return chosen

    def _ranked(self, scored: Iterable[_Scored]) -> list[Combination]:
        merits = {combination: score / 2 - self._search.cost(combination) for combination, score in scored}
        return sorted(merits, key=merits.__getitem__, reverse=True)

    def _values(
        self, field: int, rows: np.ndarray | None = None, within: Combination = ()
    ) -> Iterator[_Scored]:
        codes = self._codes[field]
        cases, controls = self._table(codes if rows is None else codes[rows], self._search.sizes[field], rows)
        if np.count_nonzero(cases + controls) > 1:  # Otherwise the field adds nothing.
            cases[0] = controls[0] = 0
            for code, score in self._leading(cases, controls, _PER_TABLE):
                yield tuple(sorted([*within, (field, code)])), score

    def _pairs(self) -> Iterator[_Scored]:
        narrowed = {
            field: each for field in range(len(self._codes)) if len((each := self._narrowed(field))[0]) > 1
        }
        for (first, (names, codes)), (second, (other_names, other_codes)) in combinations(
            narrowed.items(), 2
        ):
            shape = len(names), len(other_names)
            cases, controls = self._table(codes * shape[1] + other_codes, shape[0] * shape[1])
            sizes = (cases + controls).reshape(shape)
            # A pair that holds all the rows of one of its values says no more than that value.
            useful = (sizes < sizes.sum(0)) & (sizes < sizes.sum(1, keepdims=True))
            useful[0, :] = useful[:, 0] = False
            for cell, score in self._leading(cases * useful.ravel(), controls * useful.ravel(), _PER_TABLE):
                yield (
                    ((first, int(names[cell // shape[1]])), (second, int(other_names[cell % shape[1]]))),
                    score,
                )

    def _triples(self, pair: Combination) -> Iterator[_Scored]:
        (first, code), (second, other_code) = pair
        rows = np.flatnonzero((self._codes[first] == code) & (self._codes[second] == other_code))
        for field in (each for each in range(len(self._codes)) if each not in (first, second)):
            yield from self._values(field, rows, pair)

    def _narrowed(self, field: int) -> tuple[np.ndarray, np.ndarray]:
        """The codes worth pairing, after a 0, and each row's position among them: the largest and the oddest."""
        codes, size = self._codes[field], self._search.sizes[field]
        if size <= _PAIRED_VALUES:
            return np.arange(size), codes
        cases, controls = self._table(codes, size)
        weights = cases if self._sign > 0 else cases + controls
        largest = np.argpartition(weights, -_PAIRED_VALUES // 2)[-_PAIRED_VALUES // 2 :]
        oddest = [code for code, _ in self._leading(cases, controls, _PAIRED_VALUES // 2)]
        names = np.array(sorted({0, *largest.tolist(), *oddest}))
        positions = np.zeros(size, np.intp)
        positions[names] = np.arange(len(names))
        return names, positions[codes]

    def _table(
        self, codes: np.ndarray, size: int, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cases and the controls under each code. The cases come first among the rows."""
        amounts = self._amounts if rows is None else self._amounts[rows]
        split = self._split if rows is None else int(np.searchsorted(rows, self._split))
        return np.bincount(codes[:split], amounts[:split], size), np.bincount(
            codes[split:], amounts[split:], size
        )

    def _leading(self, cases: np.ndarray, controls: np.ndarray, count: int) -> Iterator[tuple[int, float]]:
        all_cases, all_controls = self._totals
        lean = cases * all_controls - controls * all_cases
        cells = np.flatnonzero(lean * self._sign > 0 if self._sign else lean)
        cases, controls = cases[cells], controls[cells]
        scores = g_statistic(
            cases, controls, np.maximum(all_cases - cases, 0), np.maximum(all_controls - controls, 0)
        )
        best = np.argpartition(scores, -count)[-count:] if len(cells) > count else slice(None)
        return zip(cells[best].tolist(), scores[best].tolist(), strict=True)
