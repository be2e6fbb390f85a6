"""The cost of reading whole records, beside that of counting one key: whole processes, one thread each.

python -m benchmarks.whole [LINES]
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import generate
from benchmarks.measure import BEAM_SKETCH, report, run

# Reads every field, function and time as `summary` and `explain` do, and keeps nothing.
_READ = """
import sys
from beam_sketch.columns.query import Query
from beam_sketch.engine.inputs import find_inputs
from beam_sketch.engine.scan import scan
from beam_sketch.model.wide import Wide
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.request import Request
request = Request((Query().widened(None, "status=5xx", derived=True),))
chunks = scan(plan_logs(find_inputs([sys.argv[1]]).logs, request), 1)
print(sum(len(Wide.of(part.batch).times) for chunk, _ in chunks for part in chunk.parts))
"""


def _records(lines: int) -> Iterator[dict[str, object]]:
    for row, (ip, second, path, status, size, _, agent) in enumerate(generate.requests(generate.zipf(lines))):
        yield {
            "time": time.strftime(f"%Y-%m-%dT%H:%M:%S.{size % 1000:03}Z", time.gmtime(second)),
            "level": "info",
            "ip": ip,
            "method": "GET",
            "path": path,
            "status": status,
            "bytes": size,
            "region": f"eu-{size % 7}",
            "user": f"u{size % 4001}",
            "request_id": f"{row * 0x9E3779B97F4A7C15 % 2**64:016x}",
            "agent": agent[:24],
            "msg": f"served in {size % 311} ms",
        }


def _as_pairs(record: dict[str, object]) -> str:
    return " ".join(
        f'{name}="{value}"' if " " in str(value) else f"{name}={value}" for name, value in record.items()
    )


def _with_ids(record: dict[str, object]) -> str:
    return json.dumps({**record, "seen": {str(record["request_id"]): 1}})


def _file(name: str, lines: int, spell: Callable[[dict[str, object]], str]) -> Path:
    def write(path: Path) -> None:
        with open(path, "w") as out:
            out.writelines(spell(record) + "\n" for record in _records(lines))

    return generate.cached(f"dozen-{lines}.{name}", write)


def main(lines: int = 10_000_000) -> None:
    """Prints a row for each format. Those but the access log have half as many lines."""
    half = lines // 2
    for name, count, path in (
        ("Access log", lines, generate.access_log(lines)),
        ("JSON Lines of twelve fields", half, _file("jsonl", half, json.dumps)),
        ("The same with an id as a key", half, _file("ids.jsonl", half, _with_ids)),
        ("logfmt of twelve fields", half, _file("logfmt", half, _as_pairs)),
    ):
        top = run([*BEAM_SKETCH, "top", path, "--key", "path", "--threads", "1", "--json"])
        whole = run([sys.executable, "-c", _READ, path])
        if int(whole.output) != count:
            raise SystemExit(f"{name}: {whole.output.strip()} of {count} records were read.")
        ratio = whole.cpu / top.cpu
        figures = (
            f"{ratio:.1f}× ({whole.cpu:.2f} against {top.cpu:.2f} CPU-seconds), {whole.memory >> 20} MiB"
        )
        report(f"{name}, {count:,} lines: whole records against `top`", figures, "2.5×", ratio <= 2.5)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
