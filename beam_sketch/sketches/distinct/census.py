"""What sets and samples say of each key's count, and so which keys are worth following."""

from __future__ import annotations

import math

import numpy as np

from beam_sketch.kernels.twin.distinct import RANKS
from beam_sketch.sketches.distinct import coupons
from beam_sketch.sketches.distinct.coupons import BUCKET_BITS, Tally, pairs_behind
from beam_sketch.sketches.distinct.roster import ENTRY_BYTES
from beam_sketch.sketches.distinct.sets import CODE_BYTES, KEY_BYTES, MOST_SLACK, Sets
from beam_sketch.sketches.rows import Rows

# A count has two parts that can err, the set and the samples, so each may do so 2.5% of the time.
_DEVIATIONS, _TAIL = 2.24, 0.0125
_UNLISTED_DEVIATIONS = 3.0
_CROWD = 10  # The fewest keys with one number of samples that say anything about each other.
# Of the memory, for the sets of such keys. The samples have the rest.
_LARGEST_SHARE, _GROWING_SHARE = 0.6, 0.15


class Census:
    """Figures by slot, of sets that have nothing waiting. No count that it reports is above `records`."""

    def __init__(self, sets: Sets, records: int) -> None:
        self._sets, self._records, self._tally = sets, records, Tally(sets.registers)
        # Only codes that reach the level can be samples, now or later.
        high = np.flatnonzero(sets.codes >= sets.level << BUCKET_BITS + 1)
        self._owners, self._codes = np.searchsorted(np.cumsum(sets.sizes), high, "right"), sets.codes[high]
        self._dense = np.flatnonzero(sets.rows >= 0)
        size, rows, member = sets.roster.size, sets.rows[self._dense], self._codes & 1 == 0
        self._samples = np.bincount(self._owners[~member], minlength=size).astype(float)
        self._least = sets.sizes - self._samples
        self._seen = pairs_behind(self._least, sets.width)
        self._spread = np.sqrt(self._seen - self._least + 1e-9)  # Collisions are about Poisson.
        # The chance that a pair outside the set leaves a sample.
        taken = np.bincount(self._owners[member], coupons.chance(self._codes[member] >> 1, sets.width), size)
        rate = 0.5**sets.level - taken
        self._seen[self._dense], self._spread[self._dense] = (each[rows] for each in self._tally.sizes())
        self._least[self._dense] = self._tally.drawn.sum(axis=1)[rows]
        rate[self._dense] = self._tally.undrawn(sets.level)[rows]
        self._rate = np.maximum(rate, 2.0**-60)

    def rows(self, deviations: float = _DEVIATIONS) -> Rows:
        """Each key's count, with its 95% interval."""
        sets, samples = self._sets, self._samples
        stretch = np.exp(deviations * self._spread / np.maximum(self._seen, 1))
        # A key is held because it has a sample, and listed because it has many, among perhaps millions that had a
        # chance. So the lower end must hold for the luckiest of them.
        fewest = _least_mean(samples - 1, math.log(max(samples.sum(), 1) / _TAIL))
        least = np.maximum(samples, np.minimum(self._missed(fewest), sets.slack))
        most = np.maximum(samples, np.minimum(self._missed(_most_mean(samples, deviations)), sets.slack))
        lower = np.maximum(self._least, np.floor(self._seen / stretch + 0.5)) + np.floor(least)
        upper = np.floor(self._seen * stretch + 0.7) + np.ceil(most)
        figures = np.clip(np.rint(self._counts()), lower, upper), lower, upper
        counts, lower, upper = (_whole(each, self._records) for each in figures)
        return Rows(sets.roster.names, counts, lower, upper, certain=False)

    def unlisted(self, k: int) -> int:
        """The most that any key but the `k` leaders probably has. Those that just missed the list tend to be low."""
        return max(self.rows(_UNLISTED_DEVIATIONS).leaders(k)[1], self.unheld(every=True))

    def unheld(self, every: bool) -> int:
        """The most pairs that one key without a slot probably has, or that every such key has."""
        sets = self._sets
        chances = max(sets.roster.size, 1) if every else 1
        return min(sets.floor, self._records, math.ceil(math.log(chances / _TAIL) * 2.0**sets.level))

    def shrink(self, room: int) -> None:
        """Follows the largest and the fastest growing keys, and raises the level until the others' samples fit."""
        sets, counts = self._sets, self._counts()
        names = ENTRY_BYTES + KEY_BYTES + sets.roster.names.lengths()
        costs = names + CODE_BYTES * sets.sizes + sets.width * (sets.rows >= 0)
        slots = sets.roster.slots[costs[sets.roster.slots] <= room * _LARGEST_SHARE]
        order, followed = slots[np.argsort(-counts[slots], kind="stable")], np.zeros(len(counts), bool)
        _choose(followed, order, costs, room * _LARGEST_SHARE)
        # A key that comes late would otherwise lose its set again and again, until it had overtaken the leaders.
        growing = slots[np.argsort((sets.earlier - self._seen)[slots], kind="stable")]
        _choose(followed, growing, costs, room * _GROWING_SHARE)
        # Registers forget low ranks, so they give a fair sample only from where few of them hold any.
        largest = self._seen[(sets.rows >= 0) & ~followed].max(initial=1)
        level = min(max(sets.level, math.ceil(math.log2(largest / (2 * sets.width ** (2 / 3))))), RANKS)
        while True:
            samples = self._sampled(level)
            idle = (names + CODE_BYTES * samples) * (samples > 0)
            if (spare := room - np.where(followed, costs, idle).sum()) >= 0:
                break
            level += 1
        _choose(followed, order, np.maximum(costs - idle, 0), spare)
        most = _whole(np.rint(self._seen + 2 * _DEVIATIONS * self._spread), MOST_SLACK)
        sets.follow_only(followed, level, self._seen, most)

    def _counts(self) -> np.ndarray:
        """The first sample stands only for itself, since even a key of one pair is held when it has one.

        Where many keys have c samples and few have c + 1, most had luck, and Good and Turing's rule says how much.
        """
        samples = self._samples.astype(np.int64)
        keys = np.bincount(samples, minlength=samples.max(initial=0) + 2)
        usual = (samples + 1) * (keys[samples + 1] + 1) / keys[samples]
        earned = np.clip(samples - 1, 0, np.where(keys[samples] < _CROWD, np.inf, usual))
        missed = np.minimum(self._missed(earned) + 1, self._sets.slack)
        return self._seen + np.maximum(self._samples, missed * (self._samples > 0))

    def _missed(self, samples: np.ndarray) -> np.ndarray:
        """The pairs outside each set that would leave so many samples."""
        return pairs_behind(samples, self._sets.width) / self._rate

    def _sampled(self, level: int) -> np.ndarray:
        """The most samples that each key would have at that level, if it were not followed."""
        sets = self._sets
        samples = np.bincount(
            self._owners[self._codes >= level << BUCKET_BITS + 1], minlength=sets.roster.size
        )
        samples[self._dense] += self._tally.drawn[sets.rows[self._dense], level:].sum(axis=1).astype(np.int64)
        return samples


def _choose(chosen: np.ndarray, order: np.ndarray, costs: np.ndarray, room: float) -> None:
    """Marks more slots, in this order, while their costs fit."""
    rest = order[~chosen[order]]
    chosen[rest[np.cumsum(costs[rest]) <= room]] = True


def _most_mean(counts: np.ndarray, deviations: float) -> np.ndarray:
    """The upper limit of a Poisson mean, by Wilson and Hilferty's approximation."""
    more = counts + 1
    return more * (1 - 1 / (9 * more) + deviations / (3 * np.sqrt(more))) ** 3


def _least_mean(counts: np.ndarray, surprise: float) -> np.ndarray:
    """The Poisson mean under which so many have a probability of at most e^−surprise, by Chernoff's bound."""
    levels, which = np.unique(np.maximum(counts, 0), return_inverse=True)
    goal = surprise / np.maximum(levels, 1)
    falls = goal + 1  # Newton's steps come down to the root of x + e^−x − 1 = goal.
    for _ in range(20):
        falls -= (falls + np.expm1(-falls) - goal) / -np.expm1(-falls)
    return (levels * np.exp(-falls))[which]


def _whole(values: np.ndarray, most: int) -> np.ndarray:
    return np.minimum(values, min(most, MOST_SLACK)).astype(np.int64)
