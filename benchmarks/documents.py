"""Each layout of JSON against a plain access log: CPU time for each byte, on one thread, in this process.

python -m benchmarks.documents [LINES]
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.files.reader import open_log
from beam_sketch.sources.request import Request
from benchmarks import generate

_FIELDS = ("ip", "time", "path", "status", "bytes", "referer", "agent")
_compact = json.JSONEncoder(separators=(",", ":")).encode


def _otlp(records: list[dict[str, Any]]) -> str:
    logs = [
        {
            "timeUnixNano": f"{each['time']}000000000",
            "body": {"stringValue": each["agent"]},
            "attributes": [{"key": key, "value": {"stringValue": str(each[key])}} for key in _FIELDS[:4]],
        }
        for each in records
    ]
    resource = {"attributes": [{"key": "service.name", "value": {"stringValue": "shop"}}]}
    return _compact(
        {"resourceLogs": [{"resource": resource, "scopeLogs": [{"scope": {}, "logRecords": logs}]}]}
    )


_LAYOUTS: dict[str, Callable[[list[dict[str, Any]]], str]] = {
    "JSON Lines": lambda records: "\n".join(map(_compact, records)),
    "Pretty array": lambda records: json.dumps(records, indent=2),
    "Array on a line": _compact,
    "Joined objects": lambda records: "".join(map(_compact, records)),
    "CloudTrail": lambda records: _compact({"Records": records}),
    "OTLP": lambda records: "\n".join(_otlp(records[at : at + 100]) for at in range(0, len(records), 100)),
}


def _seconds_a_byte(path: Path, lines: int) -> float:
    costs = []
    for _ in range(5):
        start = time.process_time()
        (plan,) = plan_logs(find_logs([path])[0], Request.of(key="path"))
        with open_log(plan) as log:
            assert sum(chunk.records.counted for chunk in log.read()) == lines
        costs.append(time.process_time() - start)
    return min(costs) / path.stat().st_size


def main(lines: int = 500_000) -> None:
    """Prints each layout's cost of reading, with no sketch, as a multiple of the access log's."""
    records = [dict(zip(_FIELDS, each, strict=True)) for each in generate.requests(generate.zipf(lines))]
    plain = _seconds_a_byte(generate.access_log(lines), lines)
    print(f"{'Access log':16} {1e-6 / plain:6.0f} MB/s")
    with tempfile.TemporaryDirectory() as folder:
        for name, write in _LAYOUTS.items():
            path = Path(folder, "log.json")
            path.write_text(write(records))
            cost = _seconds_a_byte(path, lines)
            print(f"{name:16} {1e-6 / cost:6.0f} MB/s {cost / plain:5.2f}x")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
