"""An access log inside each envelope against the bare log, per byte: whole processes, one thread each.

python -m benchmarks.envelopes [LINES]
"""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks import generate
from benchmarks.measure import BEAM_SKETCH, Cost, report, run

_STAMP = "2026-03-03T10:00:00.123456789Z"
_ENVELOPES: dict[str, Callable[[str], str]] = {
    "cri": lambda line: f"{_STAMP} stdout F {line}",
    "docker": lambda line: f'{{"log":{json.dumps(line)},"stream":"stdout","time":"{_STAMP}"}}\n',
    "compose": lambda line: f"web-1  | {line}",
    "kubectl": lambda line: f"[pod/web-5d9c7b/nginx] {_STAMP} {line}",
    "timestamps": lambda line: f"{_STAMP} {line}",
    "syslog": lambda line: f"Mar  3 10:00:00 web1 nginx[41]: {line}",
    "grep": lambda line: f"logs/access.log:{line}",
}


def _file(name: str, lines: int) -> Path:
    def write(path: Path) -> None:
        with open(generate.access_log(lines)) as plain, open(path, "w") as out:
            out.writelines(map(_ENVELOPES[name], plain))

    return generate.cached(f"{name}-{lines}.log", write)


def _ours(path: Path) -> Cost:
    command = [*BEAM_SKETCH, "top", path, "--key", "path", "-k", "10", "--threads", "1", "--json"]
    return min((run(command) for _ in range(3)), key=lambda cost: cost.cpu)


def main(lines: int = 2_000_000) -> None:
    """Prints a row for each envelope."""
    plain = generate.access_log(lines)
    bare = _ours(plain)
    for name in _ENVELOPES:
        path = _file(name, lines)
        cost = _ours(path)
        ours, theirs = json.loads(cost.output), json.loads(bare.output)
        if ours["total"] != lines or ours["rows"][0]["key"] != theirs["rows"][0]["key"]:
            raise SystemExit(f"The answers differ:\n{cost.output}{bare.output}")
        ratio = cost.cpu / path.stat().st_size / (bare.cpu / plain.stat().st_size)
        figures = f"{ratio:.1f}× ({cost.cpu:.2f} against {bare.cpu:.2f} CPU-seconds)"
        report(f"Access lines inside {name}, per byte, against bare ones", figures, "2×", ratio <= 2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
