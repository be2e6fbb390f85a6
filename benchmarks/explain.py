"""`explain`: planted causes, quiet logs, uneven counts, and its cost beside `top` and DuckDB.

python -m benchmarks.explain [--seeds 20] [--first-seed 1000] [--lines 10000000] [planted uneven speed]
"""

from __future__ import annotations

import argparse
import json
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import beam_sketch as bs
from beam_sketch import questions as q
from benchmarks import generate, incidents
from benchmarks.measure import BEAM_SKETCH, report, run

KINDS = {"focus": "`--focus`", "at": "`--at`", "rise": "`--focus --at`"}
# It is given the fields and their functions, and only ranks the pairs: it tries no triple, and chooses no causes.
DUCKDB = """
import duckdb, itertools, sys
connection = duckdb.connect(config={"threads": 1})
connection.execute("SET enable_progress_bar = false")
columns = {f"c{i}": "VARCHAR" for i in range(10)}
lines = connection.read_csv(sys.argv[1], sep=" ", header=False, auto_detect=False, columns=columns, quotechar=chr(34))
fields = "ip", "subnet", "path", "route", "referer", "agent"
pairs = ", ".join(f"({a}, {b})" for a, b in itertools.combinations(fields, 2))
print(connection.sql(f'''
    WITH records AS (
        SELECT c0 ip, regexp_replace(c0, '[0-9]+$', '') subnet, split_part(c5, ' ', 2) path,
               regexp_replace(path, '[^/]+$', '') route, c8 referer, c9 agent, c6 LIKE '5%' failed FROM lines)
    SELECT {", ".join(fields)}, count(*) n, count_if(failed) failures FROM records GROUP BY GROUPING SETS ({pairs})
    ORDER BY (failures - 0.01 * n) / sqrt(n) DESC LIMIT 3''').fetchall())
"""


def answers(
    make: Callable[[int], incidents.Incident], kind: str, args: argparse.Namespace
) -> list[tuple[list, list]]:
    """The planted causes and those found, for each seed."""
    pairs = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(args.first_seed, args.first_seed + args.seeds):
            incident = make(seed)
            asked = q.Explain(
                None if kind == "at" else "status=5xx",
                at=None if kind == "focus" else incidents.MIDDLE,
                weight="n" if "n" in incident.columns else None,
            )
            answer = bs.ask(incident.write(Path(folder, "log.csv")), {"why": asked})["why"]
            pairs.append((incident.causes, [cause.values for cause in answer.causes]))
    return pairs


def f1(pairs: list[tuple[list, list]]) -> float:
    """A cause counts only if it has exactly the planted values."""
    right = sum(cause in truth for truth, found in pairs for cause in found)
    return 2 * right / sum(len(truth) + len(found) for truth, found in pairs)


def quiet(label: str, pairs: list[tuple[list, list]]) -> None:
    wrong = sum(bool(found) for _, found in pairs)
    report(label, f"a cause in {wrong} of {len(pairs)}", "1 of 20", wrong * 20 <= len(pairs))


def planted(args: argparse.Namespace) -> None:
    for kind, flags in KINDS.items():
        score = f1(
            [
                pair
                for count in (1, 2)
                for pair in answers(partial(incidents.planted, kind, count), kind, args)
            ]
        )
        report(f"{flags}, one or two planted causes", f"F1 {score:.3f}", "0.95", score >= 0.95)
        quiet(f"{flags}, quiet", answers(partial(incidents.planted, kind, 0), kind, args))


def uneven(args: argparse.Namespace) -> None:
    for kind in ("focus", "at"):
        for noise, weighted in ((0.3, True), (0.6, True), (1.0, True), (0.4, False)):
            label = f"{KINDS[kind]}, noise of σ = {noise}, {'as weights' if weighted else 'as repeated rows'}"
            make = partial(incidents.uneven, kind, noise=noise, weighted=weighted)
            pairs = answers(partial(make, 1), kind, args)
            first, none = (
                sum(found[:1] == truth for truth, found in pairs),
                sum(not found for _, found in pairs),
            )
            report(label, f"first is the planted one in {first} of {len(pairs)}; none found in {none}")
            quiet(f"{label}, quiet", answers(partial(make, 0), kind, args))


def speed(args: argparse.Namespace) -> None:
    for lines in (args.lines // 10, args.lines):
        log = generate.cached(f"incident-{lines}.log", partial(incidents.write_access_log, lines=lines))
        top = run([*BEAM_SKETCH, "top", log, "--key", "path", "--threads", "1"])
        ours = run([*BEAM_SKETCH, "explain", log, "--focus", "status=5xx", "--json", "--threads", "1"])
        causes = json.loads(ours.output)["causes"]
        assert causes[0]["values"] == incidents.ACCESS_CAUSE, causes
        figures = f"{ours.cpu:.2f} s, {ours.cpu / top.cpu:.1f}× `top`, {ours.memory >> 20} MiB"
        report(
            f"`explain --focus`, {lines:,} lines",
            figures,
            *(("5×", ours.cpu <= 5 * top.cpu) * (lines == args.lines)),
        )
    peer = run([BEAM_SKETCH[0], "-c", DUCKDB, log], repeat=1)
    figures = f"{peer.cpu:.1f} s, {peer.cpu / ours.cpu:.1f}× `explain`, {peer.memory >> 20} MiB"
    report("DuckDB over every pair of six fields", figures)


if __name__ == "__main__":
    studies = {"planted": planted, "uneven": uneven, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--lines", type=int, default=10_000_000)
    parser.add_argument("studies", nargs="*", default=list(studies))
    arguments = parser.parse_args()
    for name in arguments.studies:
        studies[name](arguments)
