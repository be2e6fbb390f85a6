"""Measures how much noisier than Poisson's a log's counts are, from the cells that no cause touches."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beam_sketch.questions.explain.evidence import Evidence, Noise, g_statistic
from beam_sketch.questions.explain.search import Search

_LEAST_CELLS, _MOST_CELLS = 8, 1500
_LEAST_INFORMATION = 0.5
_OUTLIER = 16  # A squared residual beyond four standard deviations may be a cause, and counts as no more.
# Twice the gain in log likelihood at which the noise is believed. Few cells offer chance few ways to feign it,
# and cannot give much of a gain.
_CONVINCING, _CONVINCING_OF_FEW, _FEW_CELLS = 20, 8, 100
# A crowd is some cells, but not too many, whose odds are all this far from the usual cell's.
_LEAST_CROWD, _LARGEST_CROWD, _FAR = 4, 1 / 3, np.log(8)
_SCALES = np.append(1, np.geomspace(1.3, 1e4, 15))
_SPREADS = np.append(0, np.geomspace(1e-4, 30, 24))


class _Residuals(NamedTuple):
    """For each cell: its cases less those that its segment's rate predicts, that rate's p·(1 − p), and its sums."""

    excess: np.ndarray
    mixing: np.ndarray
    amounts: np.ndarray
    variances: np.ndarray
    one_sided: np.ndarray


def weights_are_events(search: Search, evidence: Evidence, segments: np.ndarray) -> bool:
    """Whether a row is one event of some size, such as its bytes, and not a count of many.

    Counts of the same values agree between the two sides far better than single events would.
    """
    *_, leaves = np.zeros(len(segments), np.intp), *_nested_cells(search)
    cells = _residuals(replace(evidence, variances=evidence.amounts**2), leaves, segments)
    return bool((cells.excess**2 / cells.variances).sum() > 0.6 * cells.mixing.sum())


def with_noise(search: Search, evidence: Evidence, segments: np.ndarray) -> Evidence:
    """The evidence with the noise that it shows, and with large noisy cells counting for less.

    Each segment has a rate of its own, and −1 leaves a row out. Segment 0 is the rows of no known cause.
    """
    noise = _best_law(search, evidence, segments)
    if noise.cells is not None and noise.burst == np.inf:
        noise = _without_a_crowd(search, evidence, segments, noise.cells) or noise
    if noise.cells is None:
        return evidence
    used = segments >= 0
    share = evidence.cases[used].sum() / evidence.amounts[used].sum()
    sizes = np.bincount(noise.cells, evidence.amounts * used) * share * (1 - share)
    evened = evidence.weighed(1 / (1 + noise.spread / noise.scale * sizes)[noise.cells])
    return replace(evened, noise=noise, uneven=evidence)


def _best_law(search: Search, evidence: Evidence, segments: np.ndarray) -> Noise:
    """At the level where it fits best: the values of one field, or the cells of the fields with fewest values."""
    wide = (codes for codes, size in zip(search.codes, search.sizes, strict=True) if size > 2 * _LEAST_CELLS)
    fits = (
        _fitted(_residuals(evidence, cells, segments), cells) for cells in (*_nested_cells(search), *wide)
    )
    return max(filter(None, fits), key=lambda fit: fit[0], default=(0, Noise()))[1]


def _without_a_crowd(
    search: Search, evidence: Evidence, segments: np.ndarray, cells: np.ndarray
) -> Noise | None:
    """The noise of the other cells, if it could not have made the far ones. Dozens of broken hosts are no noise."""
    free = segments == 0
    sizes, cases, variances = (
        np.bincount(cells, each * free) for each in (evidence.amounts, evidence.cases, evidence.variances)
    )
    seen = np.flatnonzero(sizes)
    if not 0 < cases.sum() < sizes.sum():
        return None
    events = sizes[seen] ** 2 / variances[seen]
    far, lifts, scores = _far_cells(events, np.minimum(cases[seen] / sizes[seen], 1))
    if far.sum() < _LEAST_CROWD or sizes[seen[far]].sum() > _LARGEST_CROWD * sizes.sum():
        return None
    noise = _best_law(search, evidence, np.where(free & np.isin(cells, seen[far]), -1, segments))
    return noise if np.median(noise.discounted(scores[far], lifts[far])) > _OUTLIER else None


def _far_cells(events: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which cells are far from the usual one, with every cell's log odds ratio and G statistic against the rest.

    It starts from the median, since a crowd pulls the mean away from all the ordinary cells.
    """
    cases, pooled = events * shares, np.average(shares, weights=events)
    controls, order = events - cases, np.argsort(shares)
    odds = np.log((cases + pooled) / (controls + 1 - pooled))
    middle = order[np.searchsorted(np.cumsum(events[order]), events.sum() / 2)]
    far = abs(odds - odds[middle]) > _FAR
    for _ in range(2):
        others = cases[~far].sum(), controls[~far].sum()
        lifts = odds - np.log((others[0] + pooled) / (others[1] + 1 - pooled))
        scores = g_statistic(cases, controls, *others)
        far = (abs(lifts) > _FAR) & (scores > _OUTLIER)
    return far, lifts, scores


def _nested_cells(search: Search) -> Iterator[np.ndarray]:
    cells, count = np.zeros(len(search.codes[0]), np.intp), 1
    for field in np.argsort(search.sizes, kind="stable"):
        cells, before = _renumbered(cells * search.sizes[field] + search.codes[field]), count
        if (count := int(cells.max()) + 1) > before:
            yield cells
        if count > 0.9 * len(cells):
            return


def _renumbered(codes: np.ndarray) -> np.ndarray:
    if codes.max(initial=0) > 16 * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def _residuals(evidence: Evidence, cells: np.ndarray, segments: np.ndarray) -> _Residuals:
    rows = np.flatnonzero(segments >= 0)
    parts, amounts, cases = segments[rows], evidence.amounts[rows], evidence.cases[rows]
    cells = _renumbered(cells[rows].astype(np.intp) * (parts.max() + 1) + parts)
    owners = np.zeros(cells.max() + 1, np.intp)
    owners[cells] = parts
    sizes, totals = np.bincount(cells, amounts), np.bincount(parts, amounts)[owners]
    shares = np.bincount(parts, cases)[owners] / totals
    # A cell that is most of its segment has set the rate that it is judged by.
    mixing = shares * (1 - shares) * np.maximum(1 - sizes / totals, 0)
    found = np.bincount(cells, cases)
    one_sided = (found == 0) | (found >= sizes * (1 - 1e-9))
    return _Residuals(
        found - sizes * shares, mixing, sizes, np.bincount(cells, evidence.variances[rows]), one_sided
    )


def _fitted(cells: _Residuals, numbers: np.ndarray) -> tuple[float, Noise] | None:
    """How much of the residuals the best law accounts for, and that law, if it is convincing."""
    information = cells.mixing * cells.amounts**2 / cells.variances
    usable = np.flatnonzero(information >= _LEAST_INFORMATION)
    if len(usable) < _LEAST_CELLS:
        return None
    squares, information = (
        cells.excess[usable] ** 2 / (cells.mixing * cells.variances)[usable],
        information[usable],
    )
    # Evenly by size, and so always with the largest.
    some = np.argsort(-information)[:: -(-len(usable) // _MOST_CELLS)]
    variances = _SCALES[:, None, None] + _SPREADS[:, None] * information[some]
    ratios = squares[some] / variances
    losses = (np.log(variances) + np.minimum(ratios, _OUTLIER * (1 + np.log1p(ratios / _OUTLIER) / 4))).sum(2)
    row, column = np.unravel_index(losses.argmin(), losses.shape)
    if losses[0, 0] - losses[row, column] < (_CONVINCING if len(usable) > _FEW_CELLS else _CONVINCING_OF_FEW):
        return None
    scale, spread, doubt = _SCALES[row], _SPREADS[column], 1 + 3 / np.sqrt(len(usable))
    gain = (squares - 1 - np.log(scale + spread * information)).sum()
    # Chance leaves some cells one-sided.
    bursty = np.mean(cells.one_sided[usable]) > 0.5 + np.mean(np.exp(-information)) / 2
    burst = max((cells.excess @ cells.excess) / (cells.mixing @ cells.variances), 1) if bursty else np.inf
    return float(gain), Noise(
        numbers, float(scale * doubt if row else 1), float(spread * doubt), float(burst * doubt)
    )
