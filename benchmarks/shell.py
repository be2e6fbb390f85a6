"""`beam-sketch top` as a whole process, beside ClickHouse, polars, DuckDB, awk and `wc -l`.

python -m benchmarks.shell [LINES]

The peers run on one thread, where they use the least CPU time, and only split each line on spaces.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from beam_sketch.kernels import LEVELS, vector_level
from benchmarks.generate import access_log, cached, write_access_log
from benchmarks.measure import BEAM_SKETCH, Cost, report, run

KEYS = 10_000_000
DUCKDB = """
import duckdb, sys
connection = duckdb.connect(config={"threads": 1})
connection.execute("SET enable_progress_bar = false")
columns = {f"c{i}": "VARCHAR" for i in range(24)}
lines = connection.read_csv(sys.argv[1], sep=" ", header=False, auto_detect=False, columns=columns, quotechar="",
                            null_padding=True)
for count, path in connection.sql("SELECT count(*) n, c6 FROM lines GROUP BY 2 ORDER BY n DESC LIMIT 10").fetchall():
    print(count, path)
"""
POLARS = """
import polars as pl, sys
lines = pl.scan_csv(sys.argv[1], separator=" ", has_header=False, quote_char=None, truncate_ragged_lines=True,
                    schema={f"c{i}": pl.String for i in range(7)}, extra_columns="ignore")
leaders = lines.group_by("c6").len().top_k(10, by="len").collect(engine="streaming")
for path, count in leaders.sort("len", descending=True).rows():
    print(count, path)
"""
# Splitting a line as far as the path is about three times quicker than reading it as CSV.
_CLICKHOUSE = """
import chdb, sys
paths = "SELECT splitByChar(' ', line, 7)[7] AS path FROM file({log:String}, LineAsString)"
print(chdb.query(f"%s SETTINGS max_threads = 1, input_format_parallel_parsing = 0", "TSV", params={"log": sys.argv[1]}))
"""
CLICKHOUSE = _CLICKHOUSE % "SELECT count() AS n, path FROM ({paths}) GROUP BY path ORDER BY n DESC LIMIT 10"
CLICKHOUSE_TOP_K = _CLICKHOUSE % "SELECT arrayJoin(topK(10)(path)) FROM ({paths})"
AWK = """awk '{n[$7]++} END {for (path in n) print n[path], path}' "$0" | sort -rn | sed -n 1,10p"""
_PEERS = {
    "ClickHouse": CLICKHOUSE,
    "ClickHouse's `topK`": CLICKHOUSE_TOP_K,
    "polars": POLARS,
    "DuckDB": DUCKDB,
}
_FEW = 10_000  # So many lines cost little but start-up.


def top(log: Path, *flags: str, level: str = "", repeat: int = 2) -> Cost:
    command = [*BEAM_SKETCH, "top", log, "--key", "path", "--json", *flags]
    return run(command, {"BEAM_SKETCH_VECTORS": level} if level else {}, repeat)


def python(script: str, log: Path) -> Cost:
    return run([sys.executable, "-c", script, log], {"POLARS_MAX_THREADS": "1"}, 1)


def in_turns(rounds: int, jobs: Mapping[str, Callable[[], Cost]]) -> dict[str, Cost]:
    """Each job's quickest run. Taking turns spreads a shared machine's slow spells over all of them."""
    results = [{name: job() for name, job in jobs.items()} for _ in range(rounds)]
    return {name: min((each[name] for each in results), key=lambda cost: cost.wall) for name in jobs}


def _agreement(ours: Cost, peer: Cost) -> str:
    """Raises unless a peer's counts are ours. Of a peer that gives only keys, it says how many are right."""
    rows = [(str(row["count"]), row["key"]) for row in json.loads(ours.output)["rows"]]
    theirs = [tuple(line.split()) for line in peer.output.splitlines() if line]
    if len(theirs[0]) == 1:
        return f"; it names {len({key for _, key in rows} & {key for (key,) in theirs})} of the ten"
    if theirs != rows:
        raise SystemExit(f"The rankings differ:\n{ours.output}\n{peer.output}")
    return ""


def speed(lines: int) -> None:
    log = access_log(lines, KEYS)
    widest = vector_level() or ""
    levels = LEVELS[LEVELS.index(widest) : 0 : -1] if widest in LEVELS[1:] else (widest,)
    best = in_turns(
        3,
        {level: partial(top, log, "--threads", "1", level=level) for level in levels}
        | {"two": partial(top, log, "--threads", "2"), "wc": partial(run, ["wc", "-l", log])}
        | {name: partial(python, script, log) for name, script in _PEERS.items()},
    )
    peers = {name: best[name] for name in _PEERS}
    peers["`awk` and `sort`"] = run(["sh", "-c", AWK, log], {"LC_ALL": "C"}, 1)
    one, two, floor = best[widest], best["two"], best["wc"].cpu
    for name, peer in peers.items():
        start = (
            f", of which {python(_PEERS[name], access_log(_FEW)).cpu:.2f} to start" if name in _PEERS else ""
        )
        figures = f"{peer.cpu / one.cpu:.1f}× ({peer.cpu:.2f} CPU-s{start}; {peer.memory >> 20:,} MiB)"
        report(f"Against {name}", figures + _agreement(one, peer))
    strongest = min(peers, key=lambda name: peers[name].cpu)
    for level in levels:
        ours, name = best[level].cpu, level or "numpy"
        lead = peers[strongest].cpu / ours
        report(f"{name}: against {strongest}", f"{lead:.1f}× ({ours:.2f} CPU-s)", "3×", lead >= 3)
        figures = f"{ours / floor:.1f}× ({floor:.2f} CPU-s)"
        report(f"{name}: CPU time over that of `wc -l`", figures, "within 4×", ours <= 4 * floor)
    if one.output != two.output:
        raise SystemExit(f"Two threads changed the answer:\n{one.output}\n{two.output}")
    start_up, gain = top(access_log(_FEW), repeat=5).wall, one.wall / two.wall
    figures = f"{gain:.2f}× ({two.wall:.2f} and {one.wall:.2f} s)"
    figures += f"; {(one.wall - start_up) / (two.wall - start_up):.2f}× less {start_up:.2f} s to start"
    report("Two threads against one", figures, "1.85×", gain >= 1.85)


def memory(lines: int) -> None:
    small, large = (
        top(access_log(count, KEYS), "--threads", "1").memory >> 20 for count in (lines // 10, lines)
    )
    figures = f"{large / small - 1:+.0%} ({large} and {small} MiB)"
    report("Peak memory on ten times the lines", figures, "within 10%", large <= 1.1 * small)
    log = cached(f"distinct-{lines}.log", lambda path: write_access_log(path, np.arange(lines)))
    ours, theirs = top(log, repeat=1).memory >> 20, python(DUCKDB, log).memory >> 20
    figures = f"{theirs / ours:.1f}× less ({ours} and {theirs} MiB)"
    report("Peak memory when every key is distinct, against DuckDB", figures, "5×", theirs >= 5 * ours)


def start_up() -> None:
    imports = [sys.executable, "-c", "import numpy, pyarrow"]
    jobs = {"ours": partial(top, access_log(_FEW), repeat=1), "floor": partial(run, imports, repeat=1)}
    ours, floor = (cost.wall for cost in in_turns(20, jobs).values())
    figures = f"{ours / floor:.2f}× ({ours:.3f} and {floor:.3f} s)"
    report("10,000 lines, over `python -c 'import numpy, pyarrow'`", figures, "1.5×", ours <= 1.5 * floor)


def main(lines: int = 10_000_000) -> None:
    speed(lines)
    memory(lines)
    start_up()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
