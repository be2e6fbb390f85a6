"""Counts for named keys and candidates, from the whole linear table.

Each key starts from a guess inside its certain interval. The guesses are taken out of the table, and what
is left is decoded as any table is. A key keeps its guess unless the table clearly disagrees.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from beam_sketch.kernels.keys import key_hashes
from beam_sketch.recovery.decoding.fit import residual_norm
from beam_sketch.recovery.decoding.pointwise import RISK, noise_range
from beam_sketch.sketches import decode_table
from beam_sketch.sketches.grid import Grid
from beam_sketch.sketches.guesses import Guesses, as_seen, steady
from beam_sketch.sketches.rows import Rows, kth_largest, shifted

_SAMPLED = 2048  # Columns that show a table's noise well enough.
_NEAR_THE_TOP = 100  # So many leaders are fitted for any k, lest they pass for noise in the residual.


class Decoded(NamedTuple):
    """Rows with certain intervals and with probable ones, and the table that their counts leave."""

    certain: Rows
    probable: Rows
    residual: np.ndarray
    converged: bool


@dataclass(frozen=True)
class Remainder:
    """The whole table without every name's guess."""

    rule: Callable[[Rows, int], Guesses]
    error: int
    grid: Grid
    seed: int

    @classmethod
    def least(cls, named: Rows, evicted: Grid, error: int, seed: int) -> Remainder:
        """By the rule for guessing that explains the table best."""

        def by(rule: Callable[[Rows, int], Guesses]) -> Remainder:
            grid = Grid(evicted.cells.copy())
            grid.add(named.keys, named.counts - rule(named, error).counts, seed)
            return cls(rule, error, grid, seed)

        options = [by(steady), cls(as_seen, error, evicted, seed)]
        if np.any(named.counts != named.least() * np.sign(named.counts)):
            cancelled = by(partial(as_seen, kept=0.0)).grid.cells.astype(float)
            surplus = cancelled - evicted.cells
            # Least squares, in coarse steps, so that sides which cancel leave nothing at all.
            best = np.vdot(cancelled, surplus) / max(1.0, np.vdot(surplus, surplus))
            kept = min(max(round(8 * best) / 8, 0), 1)
            grid = by(partial(as_seen, kept=kept)).grid
            scatter = _scatter(grid, key_hashes(named.keys, seed))
            options.append(cls(partial(as_seen, kept=kept, scatter=scatter), error, grid, seed))
        return min(options, key=lambda option: residual_norm(option.grid.cells))

    def guesses(self, rows: Rows) -> Guesses:
        return self.rule(rows, self.error)

    def pointwise(self, rows: Rows, probable: bool, risk: float = RISK) -> Rows:
        """Each key on its own."""
        guesses, rest = self.guesses(rows), self.grid.read(key_hashes(rows.keys, self.seed))
        moves = _moves(rest, np.abs(rest) > 3 * self._deviation, self._deviation, guesses.spread)
        rows = rows._replace(counts=(guesses.counts + moves).clip(rows.lower, rows.upper))
        return _narrowed(rows, guesses.counts + rest, self._margin(risk)) if probable else rows

    def decode(self, rows: Rows, k: int, method: str, tried: int = 0) -> Decoded:
        """Fits the keys whose certain intervals leave room for another count, and for a place near the top.

        The rows may be the likeliest of `tried` keys.
        """
        guesses, hashes = self.guesses(rows), key_hashes(rows.keys, self.seed)
        bar = kth_largest(rows.least(), max(k, _NEAR_THE_TOP))
        unsure = np.flatnonzero((rows.lower < rows.upper) & (rows.most() >= bar))
        tried = max(1, tried, len(unsure))
        rest, margins = self.grid.read(hashes), np.full(len(hashes), self._margin(self._risk(k, tried)))
        moves, converged = np.zeros_like(rest), True
        if method == "pointwise":
            moves[unsure] = rest[unsure]
        elif len(unsure):
            found, converged = self._jointly(hashes[unsure], guesses.spread[unsure], k, method, tried)
            rest[unsure], margins[unsure], moves[unsure] = found
        rows = rows._replace(counts=(guesses.counts + moves).clip(rows.lower, rows.upper))
        residual = self.grid.without(hashes, rows.counts - guesses.counts)
        return Decoded(rows, _narrowed(rows, guesses.counts + rest, margins), residual, converged)

    def _jointly(
        self, hashes: np.ndarray, spread: np.ndarray, k: int, method: str, tried: int
    ) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray], bool]:
        """What the table shows beyond each guess, its margin, and how far to move. Then whether the method settled."""
        grid, risk = self.grid, self._risk(k, tried)
        wanted = self._listed(k) if method == "auto" else min(k, grid.cells.size // 4 + 1)
        fit = decode_table.decode(grid, hashes, wanted, method, risk, 4 * k + 256)
        joint = decode_table.can_fit(grid, self._listed(k))
        rest, deviation, margin = fit.centres if joint else grid.read(hashes), fit.deviation, fit.margin(risk)
        if not joint or deviation is None or margin is None:
            deviation, margin = self._deviation, self._margin(risk)
        # This is as far as the luckiest of so many medians would reach by normal noise.
        clear = np.abs(rest) > deviation * max(3, 1.2 * math.sqrt(2 * math.log(tried)))
        doubtful = np.flatnonzero(clear)[~fit.vouches(hashes, clear, tried)]
        # Such a reading may be other keys' doing, so its interval must reach back to the guess.
        clear[doubtful], margins = False, np.full(len(hashes), margin)
        margins[doubtful] = shifted(margins[doubtful], np.abs(rest[doubtful]), 0, 2**63 - 1)
        moves = _moves(rest, clear, deviation, spread) if method == "auto" else fit.counts
        return (rest, margins, moves), fit.converged

    def _listed(self, k: int) -> int:
        """How many of `k` rows can owe their place to the table. It cannot tell more than this from its noise."""
        return min(k, self.grid.cells.size // 64 + 1)

    def _risk(self, k: int, tried: int) -> float:
        """Picking k of n favours lucky noise. A risk of k/n as much for each keeps it for the rows returned."""
        return RISK * min(1, self._listed(k) / tried)

    @cached_property
    def _deviation(self) -> float:
        sample = self.grid.cells[:, :_SAMPLED]
        # A median of five rows is about a fifth noisier than their mean.
        return 1.2 * residual_norm(sample) / sample.size**0.5

    def _margin(self, risk: float) -> int:
        """How far off a median probably is."""
        cells = self.grid.cells
        return (noise_range(cells, True, (len(cells) + 1) // 2, risk / 2) or (0, 2**63 - 1))[1]


def _scatter(grid: Grid, hashes: np.ndarray) -> float:
    """How much more most of these keys read than made-up keys do, as a standard deviation."""
    real, chance = (np.quantile(np.abs(grid.read(each)), 0.68) for each in (hashes, hashes + np.uint64(1)))
    return math.sqrt(max(0.0, real**2 - chance**2))


def _moves(rest: np.ndarray, clear: np.ndarray, deviation: float, spread: np.ndarray) -> np.ndarray:
    """How far to move from guesses, where the table shows `rest` beyond them with this standard deviation.

    A clear reading is believed. Otherwise the two are weighed by their precisions.
    """
    trust = np.square(spread) / (np.square(spread) + deviation**2 + 1e-9)
    return np.where(clear, rest, np.rint(np.where(clear, 0, rest) * trust).astype(np.int64))


def _narrowed(rows: Rows, measured: np.ndarray, margins: np.ndarray | int) -> Rows:
    """The part of each certain interval that is within the margin of the measurement, and holds the count."""
    centres = measured.clip(rows.lower, rows.upper)
    lower, upper = (shifted(centres, by, rows.lower, rows.upper) for by in (-margins, margins))
    return Rows(rows.keys, rows.counts, np.minimum(lower, rows.counts), np.maximum(upper, rows.counts), False)
