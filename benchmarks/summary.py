"""`beam-sketch summary` and `timeline` as whole processes, beside `top` and GoAccess.

python -m benchmarks.summary [LINES]

GoAccess keeps every value, and also works out visitors, browsers and systems. It is left out if it is not installed.
"""

from __future__ import annotations

import json
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.generate import access_log
from benchmarks.measure import BEAM_SKETCH, Cost, report, run


def compare(measure: str, cost: Cost, name: str, peer: Cost) -> None:
    figures = f"{cost.cpu:.2f} CPU-s, {cost.wall:.2f} s and {cost.memory / 2**20:.0f} MiB"
    ratios = (
        f"{cost.cpu / peer.cpu:.2f}× the CPU time and {cost.memory / peer.memory:.2f}× the memory of {name}"
    )
    report(measure, f"{figures}: {ratios}")


def check(log: Path, answer: dict) -> None:
    """Holds the answer against an exact count."""
    fields = {field["name"]: field for field in answer["fields"]}
    for name, column in (("ip", 0), ("path", 6), ("bytes", 9)):
        with open(log) as lines:
            truth = Counter(line.split(" ", 10)[column] for line in lines)
        distinct, rows = fields[name]["distinct"], fields[name]["rows"]
        if not all(row["lower"] <= truth[row["key"]] <= row["upper"] for row in rows):
            raise AssertionError(f"an interval of {name} does not hold: {rows}")
        side = "inside" if distinct["lower"] <= len(truth) <= distinct["upper"] else "outside"
        error = distinct["count"] / len(truth) - 1
        report(
            f"Distinct `{name}`",
            f"{distinct['count']:,} for {len(truth):,} ({error:+.1%}), {side} its interval",
        )


def main(lines: int) -> None:
    log = access_log(lines)
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "page.html")
        top = run([*BEAM_SKETCH, "top", log, "--key", "path"])
        summary = run([*BEAM_SKETCH, "summary", log, "--json", "--html", page])
        compare(f"`summary --html`, {lines:,} lines", summary, "`top`", top)
        smaller = run([*BEAM_SKETCH, "summary", access_log(lines // 4), "--json", "--html", page])
        compare("The same on a quarter of the lines", smaller, "the whole", summary)
        for flags in ([], ["--key", "path"]):
            words = ["--window", "5m", *flags]
            compare(
                f"`timeline {' '.join(words)}`", run([*BEAM_SKETCH, "timeline", log, *words]), "`top`", top
            )
        if shutil.which("goaccess"):
            flags = ["--log-format=COMBINED", "--no-global-config", "--no-progress"]
            compare("GoAccess", run(["goaccess", log, *flags, "-o", page], repeat=1), "`summary`", summary)
    check(log, json.loads(summary.output))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
