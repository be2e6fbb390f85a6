"""Syslog and applications' logs against a plain access log: CPU time for each byte, less start-up, on one thread.

python -m benchmarks.applications [MEGABYTES]
"""

from __future__ import annotations

import json
import random
import sys
from pathlib import Path

from benchmarks import generate
from benchmarks.measure import BEAM_SKETCH, report, run

_TEXT = "Accepted a connection for {user} from {ip} port {n}, after {n} ms in the queue"
_ISO = "2026-03-03 {clock}"
# The key, and a record.
_LOGS = {
    "syslog": ("program", "Mar  3 {clock} web1 {user}[{n}]: " + _TEXT),
    "app": ("level", _ISO + ",123 [main] INFO  org.example.Shop - " + _TEXT),
    "klog": ("source", "I0303 {clock}.100200       1 {user}.go:40] " + _TEXT),
    "redis": ("level", "7:M 03 Mar 2026 {clock}.100 * " + _TEXT),
    "logcat": ("tag", "03-03 {clock}.100  1200  1300 I {user}: " + _TEXT),
    "java-logging": ("level", "Mar 03, 2026 {clock} AM org.example.Shop run\nINFO: " + _TEXT),
    "mysql-slow": (
        "user",
        "# Time: 2026-03-03T{clock}.000100Z\n# User@Host: {user}[{user}] @  [{ip}]  Id: {n}\n"
        "# Query_time: 1.500000  Lock_time: 0.000100 Rows_sent: 1  Rows_examined: {n}\n"
        "SET timestamp=1772532000;\nSELECT id, total FROM orders WHERE customer = {n} ORDER BY placed;",
    ),
    "postgresql": ("user", _ISO + " UTC [{n}]: user={user},db=shop,app=web,client={ip} LOG:  " + _TEXT),
    "nginx-error": (
        "client",
        '2026/03/03 {clock} [error] 7#7: *{n} open() "/srv/{user}" failed (2: No such file or directory), '
        'client: {ip}, server: example.com, request: "GET /{user} HTTP/1.1", host: "example.com"',
    ),
    "apache-error": (
        "client",
        "[Tue Mar 03 {clock}.123456 2026] [core:error] [pid {n}:tid 1400] [client {ip}:{n}] " + _TEXT,
    ),
}


def _stretch(record: str) -> str:
    rng = random.Random(0)
    return "".join(
        record.format(
            clock=f"10:{place // 600:02}:{place // 10 % 60:02}",
            user=f"user{int(rng.paretovariate(1))}",
            ip=f"192.0.2.{rng.randrange(256)}",
            n=rng.randrange(1, 60_000),
        )
        + "\n"
        for place in range(10_000)
    )


def _file(name: str, megabytes: int) -> Path:
    def write(path: Path) -> None:
        stretch = _stretch(_LOGS[name][1])
        with open(path, "w") as out:
            out.writelines([stretch] * (1 + (megabytes << 20) // len(stretch)))

    return generate.cached(f"{name}-{megabytes}.log", write)


def _for_a_byte(large: Path, small: Path, key: str) -> float:
    seconds = []
    for path in (large, small):
        cost = run([*BEAM_SKETCH, "top", path, "--key", key, "--threads", "1", "--json"])
        records = json.loads(cost.output)["records"]
        if records["counted"] != records["read"]:
            raise SystemExit(f"{path} was misread: {records}")
        seconds.append(cost.cpu)
    return (seconds[0] - seconds[1]) / (large.stat().st_size - small.stat().st_size)


def main(megabytes: int = 400) -> None:
    """Prints a row for each layout."""
    plain = _for_a_byte(generate.access_log(megabytes * 5000), generate.access_log(5000), "ip")
    for name, (key, _) in _LOGS.items():
        ratio = _for_a_byte(_file(name, megabytes), _file(name, 0), key) / plain
        report(f"{name} by {key}, against an access log", f"{ratio:.1f}× for a byte", "2×", ratio <= 2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
