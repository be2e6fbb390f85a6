"""Each envelope and layout against a plain access log: the CPU time for a byte of a whole count on one thread.

python -m benchmarks.layouts [MEGABYTES] [NAME...]

The count runs in this process, so it includes detection, reading and sketching, but no start-up. The key is the
path wherever there is one, and otherwise the short field that the row names. The two logs are counted in turns.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import beam_sketch as bs
from benchmarks import logs
from benchmarks.measure import report

_TURNS = 3


def _timer(name: str, path: Path, megabytes: int) -> tuple[str, Callable[[], float]]:
    """Writes the log. Gives its key, and a function that counts it and gives the CPU seconds for a byte."""
    key, exact = logs.write(name, path, megabytes)
    source = bs.Logs(path, format=logs.PASTED) if name == "pasted" else path

    def seconds() -> float:
        start = time.process_time()
        top = bs.ask(source, {"top": bs.questions.Top(key)}, threads=1)["top"]
        spent = time.process_time() - start
        right = all(row.lower <= exact[row.key] <= row.upper for row in top)
        if not right or top.total != exact.total() or exact[top[0].key] != max(exact.values()):
            raise SystemExit(f"{name} was miscounted:\n{top}")
        return spent / path.stat().st_size

    return key, seconds


def main(*arguments: str) -> None:
    """Prints a row for each log that is named, or for all."""
    megabytes = next((int(each) for each in arguments if each.isdigit()), 300)
    names = [each for each in arguments if not each.isdigit()] or logs.NAMES[1:]
    if unknown := [name for name in names if name not in logs.NAMES]:
        raise SystemExit(f"There is no log called {unknown[0]}. Choose from {', '.join(logs.NAMES)}.")
    with tempfile.TemporaryDirectory() as folder:
        _, plain = _timer("access", Path(folder, "access.log"), megabytes)
        for name in names:
            key, other = _timer(name, Path(folder, "other.log"), megabytes)
            theirs, ours = map(min, zip(*((plain(), other()) for _ in range(_TURNS)), strict=True))
            figures = f"{ours / theirs:.1f}× ({1e-6 / ours:,.0f} against {1e-6 / theirs:,.0f} MB/s)"
            report(f"{name} by {key}, against an access log", figures, "at most 2×", ours <= 2 * theirs)


if __name__ == "__main__":
    main(*sys.argv[1:])
