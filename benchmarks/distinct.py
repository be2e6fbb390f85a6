"""Heavy distinct hitters: accuracy after merging, in adverse orders too, and speed beside DuckDB.

python -m benchmarks.distinct [--records 4000000] [--lines 10000000] [--seeds 10] [zipf words adverse speed]
"""

from __future__ import annotations

import argparse
import gzip
import json
import re
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import beam_sketch as bs
from beam_sketch.sketches.distinct import DistinctSketch
from benchmarks import generate
from benchmarks.measure import BEAM_SKETCH, report, run

GCIDE = Path("/usr/share/dictd/gcide.dict.dz")
MEMORY, SHARDS, K = "1MiB", 16, 100
BATCH_ROWS = 25_000  # About what a block of an access log holds.


def merged(pairs: pa.Array, shards: int, seed: int) -> DistinctSketch:
    """Each shard is one stretch of the input, and is stored before it is merged."""
    total = DistinctSketch(MEMORY, seed)
    for shard in range(shards):
        part, sketch = pairs[shard * len(pairs) // shards : (shard + 1) * len(pairs) // shards], total.empty()
        for start in range(0, len(part), BATCH_ROWS):
            sketch.update_many(part[start : start + BATCH_ROWS])
            if sketch.nbytes > sketch.memory:
                raise SystemExit("A sketch passed its budget.")
        if total.merge(bs.from_bytes(sketch.to_bytes())).nbytes > total.memory:
            raise SystemExit("A merged sketch passed its budget.")
    return total


def measure(
    label: str,
    draw: Callable[[int], tuple[np.ndarray, np.ndarray]],
    seeds: int,
    shards: int = SHARDS,
    names: pa.Array | None = None,
    targeted: bool = False,
) -> None:
    """`draw` gives a seed's keys and values as numbers. With `names`, the sketch is given those in their place."""
    found, errors, covered, bounded, widths = [], [], [], [], []
    for seed in range(seeds):
        keys, values = draw(seed)
        codes = np.sort(keys << 32 | values)
        true = np.bincount(codes[np.diff(codes, prepend=-1) != 0] >> 32)
        columns = [pa.array(each) if names is None else names.take(each) for each in (keys, values)]
        sketch = merged(pa.StructArray.from_arrays(columns, ["key", "value"]), shards, seed)
        ranking, leaders = sketch.top(K), np.argsort(-true)[:K]
        shown = [row.key if names is None else names.index(row.key).as_py() for row in ranking]
        # A true leader that the sketch lost counts with its whole error.
        asked = sketch.estimate_many(leaders if names is None else names.take(leaders))
        found.append(int(np.sum(true[shown] >= true[leaders[-1]])))
        errors.append(np.mean(np.abs([row.count for row in asked] / true[leaders] - 1)))
        covered += [row.lower <= true[key] <= row.upper for row, key in zip(ranking, shown, strict=True)]
        widths += [(row.upper - row.lower) / true[key] for row, key in zip(ranking, shown, strict=True)]
        bounded.append(np.delete(true, shown).max() <= ranking.unlisted)
    report(
        f"{label}; {len(keys):,} records, {MEMORY}, {shards} shards, {seeds} seeds",
        f"{np.mean(found):.1f} of the top {K} (least {min(found)}), mean error {np.mean(errors):.2%} (most "
        f"{max(errors):.2%}). {np.mean(covered):.1%} of intervals hold, with median width {np.median(widths):.1%}. "
        f"`unlisted` holds for {sum(bounded)} seeds.",
        "99, under 2.5%" if targeted else "",
        bool(np.mean(found) >= 99 and np.mean(errors) < 0.025) if targeted else None,
    )


def zipf_pairs(records: int, seed: int, exponent: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    keys = generate.zipf(records, exponent=exponent, seed=2 * seed)
    return keys, generate.zipf(records, exponent=0.8, seed=2 * seed + 1)


def zipf(args: argparse.Namespace) -> None:
    for exponent in (0.8, 1.0, 1.2):
        measure(
            f"Zipf {exponent} keys with Zipf 0.8 values",
            lambda seed, exponent=exponent: zipf_pairs(args.records, seed, exponent),
            args.seeds,
            targeted=True,
        )


def words(args: argparse.Namespace) -> None:
    label = "The words of `dict-gcide` by their successors"
    if not GCIDE.exists():
        report(label, f"Skipped, since there is no {GCIDE}. Install Debian's dict-gcide.")
        return
    text = gzip.decompress(GCIDE.read_bytes()).decode("latin-1").lower()
    coded = pa.array(re.findall("[a-z]+", text)).dictionary_encode()
    codes = coded.indices.to_numpy().astype(np.int64)
    for shards in (SHARDS, 1):
        pairs = codes[:-1], codes[1:]
        measure(label, lambda _, pairs=pairs: pairs, args.seeds, shards, coded.dictionary, shards == SHARDS)


def adverse(args: argparse.Namespace) -> None:
    def late(seed: int) -> tuple[np.ndarray, np.ndarray]:
        keys, values = zipf_pairs(args.records, seed)
        order = np.argsort(-keys, kind="stable")
        return keys[order], values[order]

    def bursts(seed: int) -> tuple[np.ndarray, np.ndarray]:
        return generate.bursty(args.records, seed=2 * seed), zipf_pairs(args.records, seed + 1)[1]

    def thin(seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Half of the records are of keys that each have many values in one short stretch, and then no more."""
        keys, values = zipf_pairs(args.records, seed, 0.8)
        keys[::2] = 1_000_000 + np.arange(len(keys[::2])) // 400
        return keys, values

    def repeats(seed: int) -> tuple[np.ndarray, np.ndarray]:
        keys, values = zipf_pairs(args.records, seed)
        busy = np.random.default_rng([seed, 1]).random(len(keys)) < 0.9
        return np.where(busy, 1_000_000 + keys % 20_000, keys), np.where(busy, values % 3, values)

    def flat(seed: int) -> tuple[np.ndarray, np.ndarray]:
        return zipf_pairs(args.records, seed, 0.0)

    measure("Sorted by key, with the leaders last", late, args.seeds, 1)
    measure("Each key active for an eighth of the time", bursts, args.seeds, 1)
    for shards in (1, 256):
        measure("Leaders spread thinly among short bursts of other keys", thin, args.seeds, shards)
    measure("Nine records in ten from 20,000 keys that repeat three values", repeats, args.seeds)
    measure("No leaders: a million keys alike", flat, args.seeds)


def speed(args: argparse.Namespace) -> None:
    def write(path: Path) -> None:
        ips, users = (pa.array(each * 2654435761 % 2**32) for each in zipf_pairs(args.lines, 0))
        pyarrow.csv.write_csv(pa.table({"ip": ips, "user": users}), path)

    log = generate.cached(f"pairs-{args.lines}.csv", write)
    top = [*BEAM_SKETCH, "top", log, "--json", "--threads", "1", "-k", str(K)]
    ours, plain = run([*top, "--key", "ip", "--distinct", "user"]), run([*top, "--key", "ip,user"])
    report(
        f"`--distinct` against `top` of the same two fields; CPU-seconds, {args.lines:,} lines of CSV",
        f"{ours.cpu:.2f} against {plain.cpu:.2f}: {ours.cpu / plain.cpu:.2f}×, in {ours.memory >> 20} MiB",
        "at most 2×",
        ours.cpu <= 2 * plain.cpu,
    )
    if not find_spec("duckdb"):
        report("Beside DuckDB", "Skipped, since duckdb is not installed.")
        return
    answers = {"`--distinct`": {row["key"]: row["count"] for row in json.loads(ours.output)["rows"]}}
    for count in ("count(distinct user)", "approx_count_distinct(user)"):
        query = f"select ip::text, {count} n from read_csv(?) group by ip order by n desc limit {K}"
        script = (
            "import duckdb, json, sys; database = duckdb.connect(config={'threads': 1}); "
            "database.execute('set enable_progress_bar = false'); "
            "print(json.dumps(dict(database.execute(sys.argv[1], [sys.argv[2]]).fetchall())))"
        )
        peer = run([sys.executable, "-c", script, query, log])
        answers[f"`{count}`"] = json.loads(peer.output)
        report(
            f"`--distinct` against DuckDB's `{count}`, on one thread",
            f"{ours.cpu:.2f} against {peer.cpu:.2f} CPU-seconds: {ours.cpu / peer.cpu:.2f}×. "
            f"{ours.memory >> 20} against {peer.memory >> 20} MiB.",
        )
    true = answers.pop("`count(distinct user)`")
    for name, answer in answers.items():
        errors = [abs(answer[key] / true[key] - 1) for key in answer.keys() & true.keys()]
        report(f"{name} on that file", f"{len(errors)} of the top {K}, which are {np.mean(errors):.1%} off")


def main() -> None:
    parts = {part.__name__: part for part in (zipf, words, adverse, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=4_000_000)
    parser.add_argument("--lines", type=int, default=10_000_000)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    for name in args.parts or parts:
        parts[name](args)


if __name__ == "__main__":
    main()
