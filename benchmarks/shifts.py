"""Shifts of share under more traffic: how many are found, and how often one is seen where there is none.

python -m benchmarks.shifts [--seeds N] [PART...]

Before has 200,000 Zipf events over 50,000 keys, and after has 40% more. Six keys move: two light ones grow eightfold,
one is new, one is gone, one heavy key gains a third, and one keeps its count while all else grows.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator

import numpy as np

import beam_sketch as bs
from beam_sketch.columns.query import Query
from beam_sketch.questions.changes import LargestChanges
from benchmarks.measure import report

EVENTS, KEYS, GROWTH, LISTED = 200_000, 50_000, 1.4, 6
RATES = EVENTS / np.arange(1, KEYS + 1) / np.log(KEYS * np.exp(np.euler_gamma))

Side = tuple[np.ndarray, np.ndarray | None]
Weigh = Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray | None]

# Each takes the events' keys, and a size for every key that both sides share.
WEIGHTS: dict[str, Weigh] = {
    "counts": lambda rng, keys, sizes: None,
    "bytes, log-normal by record": lambda rng, keys, sizes: rng.lognormal(8, 1.5, len(keys)).astype(int),
    "bytes, log-normal by key": lambda rng, keys, sizes: sizes[keys],
    "bytes, Pareto 1.2 by record": lambda rng, keys, sizes: (1000 * rng.pareto(1.2, len(keys))).astype(int),
}
WAYS = {
    "exact, in 4MiB": (bs.FrequencySketch(), "certain", False),
    "256KiB": (bs.FrequencySketch("256KiB"), "certain", False),
    "256KiB, probable intervals": (bs.FrequencySketch("256KiB"), "probable", False),
    "64KiB": (bs.FrequencySketch("64KiB"), "certain", False),
    "64KiB, probable intervals": (bs.FrequencySketch("64KiB"), "probable", False),
    "64KiB, two passes": (bs.FrequencySketch("64KiB"), "certain", True),
    "reversible, 256KiB": (bs.ReversibleSketch("256KiB"), "certain", False),
    "reversible, 256KiB, two passes": (bs.ReversibleSketch("256KiB"), "certain", True),
}


def pair(seed: int, planted: bool, weigh: Weigh = WEIGHTS["counts"]) -> tuple[list[Side], set[int]]:
    """The two sides' events and weights, and the keys whose share was moved."""
    rng = np.random.default_rng(seed)
    before, after, moved = RATES.copy(), GROWTH * RATES, []
    if planted:
        spans = (600, 800), (800, 1000), (200, 250), (150, 200), (10, 15), (5, 10)
        moved = [int(rng.integers(*span)) for span in spans]
        after[moved] *= 8, 8, 1, 0, 4 / 3, 1 / GROWTH
        before[moved[2]] = 0
    sizes = rng.lognormal(8, 1.5, KEYS).astype(int)
    events = [rng.permutation(np.repeat(np.arange(KEYS), rng.poisson(rates))) for rates in (before, after)]
    return [(keys, weigh(rng, keys, sizes)) for keys in events], set(moved)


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


def cases() -> Iterator[tuple[str, str, Weigh]]:
    yield from ((way, way, WEIGHTS["counts"]) for way in WAYS)
    yield from ((f"exact, {name}", "exact, in 4MiB", WEIGHTS[name]) for name in list(WEIGHTS)[1:])


def planted(seeds: range) -> None:
    for title, way, weigh, rank in (
        ("exact, by change", "exact, in 4MiB", WEIGHTS["counts"], "change"),
        *((*case, "share") for case in cases()),
    ):
        found = clear = 0
        for seed in seeds:
            sides, moved = pair(seed, True, weigh)
            ranking = ranked(sides, way, rank)
            found += len(moved & {row.key for row in ranking})
            clear += ranking.stands_out and ranking[0].key in moved
        beyond = f"; the first is one of them and beyond chance in {clear} of {len(seeds)}"
        report(
            f"Planted shifts among the first {LISTED}: {title}",
            f"{found / len(seeds):.1f} of {LISTED}{beyond if rank == 'share' else ''}",
        )


def quiet(seeds: range) -> None:
    for title, way, weigh in cases():
        alarms = sum(ranked(pair(seed, False, weigh)[0], way).stands_out for seed in seeds)
        report(
            f"Quiet pairs that show a shift: {title}",
            f"{alarms} of {len(seeds)}",
            "at most 1 in 20",
            20 * alarms <= len(seeds),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("parts", nargs="*")
    arguments = parser.parse_args()
    parts = {part.__name__: part for part in (planted, quiet)}
    for name in arguments.parts or parts:
        parts[name](range(arguments.seeds))


if __name__ == "__main__":
    main()
