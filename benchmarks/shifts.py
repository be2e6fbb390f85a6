"""Shifts of share under more traffic: how many are found, and how often one is seen where there is none.

python -m benchmarks.shifts [--seeds N] [PART...]

Before has 200,000 Zipf events over 50,000 keys, and after has 40% more. Six keys move: two light ones grow eightfold,
one is new, one is gone, one heavy key gains a third, and one keeps its count while all else grows.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

import beam_sketch as bs
from beam_sketch.columns.query import Query
from beam_sketch.questions.changes import LargestChanges
from benchmarks.measure import report

EVENTS, KEYS, GROWTH, LISTED = 200_000, 50_000, 1.4, 6
RATES = EVENTS / np.arange(1, KEYS + 1) / np.log(KEYS * np.exp(np.euler_gamma))

EXACT = "exact, in 4MiB"

Side = tuple[np.ndarray, Any]

# Each takes the events' keys, and a size for every key that both sides share.
WEIGHTS: dict[str, Callable[[np.random.Generator, np.ndarray, np.ndarray], Side]] = {
    "counts as weights": lambda rng, keys, sizes: np.unique(keys, return_counts=True),
    "log-normal bytes by record": lambda rng, keys, sizes: (
        keys,
        rng.lognormal(8, 1.5, len(keys)).astype(int),
    ),
    "log-normal bytes by key": lambda rng, keys, sizes: (keys, sizes[keys]),
    "Pareto 1.2 bytes": lambda rng, keys, sizes: (keys, (1000 * rng.pareto(1.2, len(keys))).astype(int)),
}
WAYS = {
    EXACT: (bs.FrequencySketch(), "certain", False),
    "256KiB": (bs.FrequencySketch("256KiB"), "certain", False),
    "256KiB, probable intervals": (bs.FrequencySketch("256KiB"), "probable", False),
    "64KiB": (bs.FrequencySketch("64KiB"), "certain", False),
    "64KiB, probable intervals": (bs.FrequencySketch("64KiB"), "probable", False),
    "64KiB, two passes": (bs.FrequencySketch("64KiB"), "certain", True),
    "reversible, 256KiB": (bs.ReversibleSketch("256KiB"), "certain", False),
    "reversible, 256KiB, two passes": (bs.ReversibleSketch("256KiB"), "certain", True),
}


def events(rng: np.random.Generator, rates: np.ndarray) -> np.ndarray:
    return rng.permutation(np.repeat(np.arange(len(rates)), rng.poisson(rates)))


def pair(seed: int, planted: bool) -> tuple[list[Side], set[int]]:
    """The two sides' events, and the keys whose share was moved."""
    rng = np.random.default_rng(seed)
    before, after, moved = RATES.copy(), GROWTH * RATES, []
    if planted:
        spans = (600, 800), (800, 1000), (200, 250), (150, 200), (10, 15), (5, 10)
        moved = [int(rng.integers(*span)) for span in spans]
        after[moved] *= 8, 8, 1, 0, 4 / 3, 1 / GROWTH
        before[moved[2]] = 0
    return [(events(rng, rates), None) for rates in (before, after)], set(moved)


def ranked(sides: list[Side], way: str, rank: str = "share") -> bs.Ranking:
    empty, intervals, twice = WAYS[way]
    question = LargestChanges(Query(), LISTED, empty, intervals, (), rank)
    sketches = [empty.empty() for _ in sides]
    for sketch, side in zip(sketches, sides, strict=True):
        sketch.update_many(*side)
    if not twice or (shortlist := question.second_pass(*sketches)) is None:
        return question.answer(*sketches)
    for position, side in enumerate(sides):
        shortlist.update_many(*side, side=position)
    return shortlist.ranking()


def planted(seeds: range) -> None:
    for way, rank in ((EXACT, "change"), *((way, "share") for way in WAYS)):
        found = clear = 0
        for seed in seeds:
            sides, moved = pair(seed, True)
            ranking = ranked(sides, way, rank)
            found += len(moved & {row.key for row in ranking})
            clear += ranking.stands_out and ranking[0].key in moved
        beyond = f"; the first is one of them and beyond chance in {clear} of {len(seeds)}"
        report(
            f"Planted shifts among the first {LISTED} by {rank}: {way}",
            f"{found / len(seeds):.1f} of {LISTED}{beyond if rank == 'share' else ''}",
        )


def quiet(seeds: range) -> None:
    for way in WAYS:
        alarms = sum(ranked(pair(seed, False)[0], way).stands_out for seed in seeds)
        _report_alarms(f"Quiet pairs that show a shift: {way}", alarms, seeds)


def weighted(seeds: range) -> None:
    """Quiet pairs of sums, and the same with a new key that adds a tenth to the later total."""
    for (name, weigh), keys in product(WEIGHTS.items(), (10, 100, KEYS)):
        alarms = found = 0
        for seed in seeds:
            rng = np.random.default_rng(seed)
            sizes = rng.lognormal(8, 1.5, keys).astype(int)
            before, after = (weigh(rng, events(rng, growth * RATES[:keys]), sizes) for growth in (1, GROWTH))
            alarms += ranked([before, after], EXACT).stands_out
            ranking = ranked(
                [before, (np.append(after[0], keys), np.append(after[1], after[1].sum() // 10))], EXACT
            )
            found += ranking.stands_out and ranking[0].key == keys
        _report_alarms(f"Quiet pairs that show a shift: {name}, {keys:,} keys", alarms, seeds)
        report(f"A new tenth is first and beyond chance: {name}, {keys:,} keys", f"{found} of {len(seeds)}")


def _report_alarms(measure: str, alarms: int, seeds: range) -> None:
    report(measure, f"{alarms} of {len(seeds)}", "at most 1 in 20", 20 * alarms <= len(seeds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("parts", nargs="*")
    arguments = parser.parse_args()
    parts = {part.__name__: part for part in (planted, quiet, weighted)}
    for name in arguments.parts or parts:
        parts[name](range(arguments.seeds))


if __name__ == "__main__":
    main()
