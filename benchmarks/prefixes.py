"""Heavy prefixes: a subnet hidden among random addresses, and speed beside `top` and DuckDB.

python -m benchmarks.prefixes [--seeds 10] [--lines 2000000] [accuracy speed]
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketch import questions as q
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.prefixes import PrefixSketch
from beam_sketch.sketches.sketch import Sketch
from benchmarks import generate
from benchmarks.measure import BEAM_SKETCH, cpu_seconds, report, run

REQUESTS, PLANTED, MEMORY = 500_000, 15_000, "256KiB"
# It counts the four levels and keeps the large ones. Discounting those few rows is left out, as it costs nothing.
DUCKDB = """
import duckdb, sys
connection = duckdb.connect(config={"threads": 1})
connection.execute("SET enable_progress_bar = false")
columns = {f"c{i}": "VARCHAR" for i in range(10)}
lines = connection.read_csv(sys.argv[1], sep=" ", header=False, auto_detect=False, columns=columns, quotechar=chr(34))
print(connection.sql('''
    WITH counts AS (
        SELECT split_part(c0, '.', 1) a, split_part(c0, '.', 2) b, split_part(c0, '.', 3) c, c0, count(*) n
        FROM lines GROUP BY ROLLUP (a, b, c, c0))
    SELECT * FROM counts WHERE n >= 0.01 * (SELECT max(n) FROM counts)''').fetchall())
"""


def dotted(numbers: np.ndarray) -> pa.Array:
    octets = (pa.array(numbers >> shift & 255).cast(pa.string()) for shift in (24, 16, 8, 0))
    return pc.binary_join_element_wise(*octets, ".")


def traffic(rng: np.random.Generator, requests: int, planted: int) -> tuple[np.ndarray, int]:
    """Random addresses and then those of one /24, and that subnet's first 24 bits."""
    subnet = int(rng.integers(2**24))
    crowd = subnet << 8 | rng.integers(256, size=planted)
    return np.concatenate([rng.integers(2**32, size=requests - planted), crowd]), subnet


def sketched(make: Callable[[], Sketch], column: pa.Array, batch: int) -> Sketch:
    sketch = make()
    for start in range(0, len(column), batch):
        sketch.update_many(column[start : start + batch])
    return sketch


def thin_then_last(rng: np.random.Generator, numbers: np.ndarray) -> np.ndarray:
    """The subnet starts too thinly to keep a counter, so that those requests are lost, and the rest comes last."""
    others, crowd = numbers[:-PLANTED], numbers[-PLANTED:]
    places = np.linspace(0, len(others), PLANTED // 75, dtype=int)
    return np.concatenate([np.insert(others, places, crowd[: len(places)]), crowd[len(places) :]])


def accuracy(args: argparse.Namespace) -> None:
    orders = {
        "shuffled": lambda rng, numbers: rng.permutation(numbers),
        "subnet last": lambda rng, numbers: numbers,
        "subnet thin at first": thin_then_last,
    }
    for (order, arrange), (shards, batch) in product(orders.items(), ((1, 20_000), (16, 20_000), (1, 200))):
        found = alone = 0
        error = width = 0.0
        for seed in range(args.seeds):
            rng = np.random.default_rng(seed)
            numbers, subnet = traffic(rng, REQUESTS, PLANTED)
            column, step = dotted(arrange(rng, numbers)), REQUESTS // shards
            make = partial(PrefixSketch, MEMORY)
            parts = (sketched(make, column[at : at + step], batch) for at in range(0, REQUESTS, step))
            rows = {row.key: row for row in q.Prefixes("ip").answer(reduce(Sketch.merge, parts))}
            true = int(np.count_nonzero(numbers >> 8 == subnet))
            if row := rows.get(f"{subnet >> 16}.{subnet >> 8 & 255}.{subnet & 255}.0/24"):
                assert row.lower <= true <= row.upper
                found, alone = found + 1, alone + (len(rows) == 1)
                error, width = max(error, 1 - row.count / true), max(width, (row.upper - row.lower) / true)
        report(
            f"A /24 with 3% of {REQUESTS:,} in {MEMORY}: {order}; shards {shards}, batches of {batch:,}",
            f"found in {found} of {args.seeds}, alone in {alone}; at worst {error:.2%} off, interval {width:.2%}",
            "found, within 1%, parents not listed",
            alone == args.seeds and error <= 0.01,
        )


def speed(args: argparse.Namespace) -> None:
    rng, ranks = np.random.default_rng(0), generate.zipf(args.lines)
    addresses = dotted(rng.permutation(traffic(rng, args.lines, args.lines * 3 // 100)[0]))
    distinct, places = np.unique(ranks, return_inverse=True)
    paths = pa.array(map(generate.path_of, distinct.tolist())).take(places)
    columns = {
        "random addresses": addresses,
        "Zipf addresses": dotted(ranks * 2654435761 % 2**32),
        "Zipf paths": paths,
        "Zipf paths 40 deep": pc.binary_join_element_wise(paths, "/x" * 37, ""),
    }
    for label, column in columns.items():
        ours, top = (
            cpu_seconds(lambda kind=kind, column=column: sketched(kind, column, 20_000).top())
            for kind in (PrefixSketch, FrequencySketch)
        )
        report(
            f"The sketch alone, {label}",
            f"{ours / len(column) * 1e9:.0f} ns a key, {ours / top:.1f}× FrequencySketch",
        )
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "access.log")
        with open(generate.access_log(args.lines)) as lines, open(log, "w") as out:
            out.writelines(
                f"{ip} {line.partition(' ')[2]}"
                for ip, line in zip(addresses.to_pylist(), lines, strict=True)
            )
        for key in ("path", "ip"):
            command = [*BEAM_SKETCH, "top", log, "--key", key, "--threads", "1"]
            tree, leaders = run([*command, "--prefixes"]), run(command)
            ratio = tree.cpu / leaders.cpu
            report(
                f"`top --key {key} --prefixes`, {args.lines:,} lines",
                f"{tree.cpu:.2f} s, {ratio:.1f}× `top`",
                "3×",
                ratio <= 3,
            )
        peer = run([BEAM_SKETCH[0], "-c", DUCKDB, log])
        report(
            "The same for `ip`, beside a `ROLLUP` in DuckDB",
            f"{tree.cpu:.2f} s and {tree.memory >> 20} MiB, against {peer.cpu:.2f} s and {peer.memory >> 20} MiB",
        )


if __name__ == "__main__":
    studies = {"accuracy": accuracy, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--lines", type=int, default=2_000_000)
    parser.add_argument("studies", nargs="*", default=list(studies))
    arguments = parser.parse_args()
    for name in arguments.studies:
        studies[name](arguments)
