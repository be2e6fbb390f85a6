"""Generated logs with planted causes, and their right answers. Nothing here uses the product.

python -m benchmarks.incidents examples/shop.jsonl.gz writes the README's sample.
"""

from __future__ import annotations

import gzip
import itertools
import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks import generate

START, LENGTH = 1_772_496_000, 7200  # Two hours from 2026-03-03T00:00:00Z.
MIDDLE = "2026-03-03T01:00:00Z"
# A cause takes at most one field of a family, since the finer implies the coarser.
FAMILIES = (
    ("region", "zone", "host"),
    ("psp",),
    ("os",),
    ("device",),
    ("version",),
    ("action",),
    ("tenant",),
    ("user",),
)

Columns = dict[str, np.ndarray]
Values = dict[str, str]


class Incident(NamedTuple):
    """A table, in which each category is spelt as its field's first letter and a number."""

    columns: Columns
    causes: list[Values]

    def write(self, path: Path) -> Path:
        """As CSV."""
        table = {
            name: _spelt(name[0], column) if column.dtype == np.int32 else column
            for name, column in self.columns.items()
        }
        pyarrow.csv.write_csv(pa.table(table), path, pyarrow.csv.WriteOptions(quoting_style="none"))
        return path


def _spelt(letter: str, column: np.ndarray) -> pa.Array:
    return pa.array([f"{letter}{each}" for each in range(column.max() + 1)]).take(column)


def _zipf(rng: np.random.Generator, values: int, exponent: float, count: int) -> np.ndarray:
    weights = np.arange(1, values + 1) ** -exponent
    return rng.choice(values, count, p=weights / weights.sum())


def traffic(rng: np.random.Generator, count: int) -> Columns:
    """Requests with nested fields, correlated ones, and some with thousands of values."""
    host, os = _zipf(rng, 48, 0.3, count), _zipf(rng, 4, 0.7, count)
    region = host % 4
    columns = {
        "region": region,
        "zone": host % 12,
        "host": host,
        "psp": np.where(rng.random(count) < 0.3, region, _zipf(rng, 6, 0.5, count)),
        "os": os,
        "device": np.where(rng.random(count) < 0.4, os % 3, rng.integers(3, size=count)),
        "version": _zipf(rng, 8, 0.8, count),
        "action": _zipf(rng, 40, 1.0, count),
        "tenant": _zipf(rng, 3000, 0.9, count),
        "user": _zipf(rng, 8000, 0.7, count),
    }
    return {name: column.astype(np.int32) for name, column in columns.items()}


def members(columns: Columns, cause: Values) -> np.ndarray:
    """Which rows have the values."""
    return np.logical_and.reduce([columns[name] == int(value[1:]) for name, value in cause.items()])


def _cause(rng: np.random.Generator, columns: Columns, size: int, least: float, most: float) -> Values:
    """The values of a random row, if they hold a fair share of the rows and each of them narrows the others."""
    families = [[name for name in family if name in columns] for family in FAMILIES]
    families = [family for family in families if family]
    while True:
        row = rng.integers(len(columns["region"]))
        names = [rng.choice(families[each]) for each in rng.choice(len(families), size, replace=False)]
        cause = {str(name): f"{name[0]}{columns[name][row]}" for name in names}
        share = members(columns, cause).mean()
        fewer = (dict(each) for each in itertools.combinations(cause.items(), size - 1) if each)
        if least <= share <= most and all(members(columns, each).mean() > 1.25 * share for each in fewer):
            return cause


def planted(kind: str, causes: int, seed: int, count: int = 60_000) -> Incident:
    """One record a row.

    - "focus": a cause fails 8 to 40 times as often as the usual 1%.
    - "at": in the second hour, a cause's traffic is 3 to 8 times what it was, and all traffic is 40% higher.
    - "rise": as "focus", but only in the second hour, while some other value fails at 12% throughout.
    """
    rng = np.random.default_rng([seed, causes, len(kind)])
    columns, found = traffic(rng, count * 4 if kind == "at" else count), list[Values]()
    while len(found) < causes + (kind == "rise"):
        chronic = len(found) == causes
        cause = _cause(
            rng, columns, 1 if chronic else int(rng.integers(1, 4)), 0.008 if kind == "rise" else 0.004, 0.3
        )
        rows = members(columns, cause)
        shared = [
            (rows & (other := members(columns, each))).sum() / min(rows.sum(), other.sum()) for each in found
        ]
        if max(shared, default=0) < 0.35:
            found.append(cause)
    size = len(columns["region"])
    times = np.sort(rng.integers(LENGTH, size=size))
    late, rates = times >= LENGTH // 2, np.full(size, 0.01)
    if kind == "rise":
        rates[members(columns, found.pop())] = 0.12
    lifts = np.ones(size)
    for cause in found:
        rows = members(columns, cause) & (late | (kind == "focus"))
        lifts[rows] = np.maximum(lifts[rows], rng.uniform(3, 8) if kind == "at" else rng.uniform(8, 40))
    columns |= {
        "status": np.where(rng.random(size) < np.maximum(rates, 0.01 * lifts * (kind != "at")), 503, 200),
        "latency": np.round(rng.lognormal(-3, 1, size), 3),
        "request_id": np.array([f"q{each}" for each in rng.integers(2**60, size=size).tolist()], object),
        "time": START + times,
    }
    kept = rng.random(size) < np.where(late, 1.4, 1) * lifts / 11.2 if kind == "at" else slice(None)
    return Incident({name: column[kept] for name, column in columns.items()}, found)


def uneven(kind: str, causes: int, seed: int, noise: float, weighted: bool = True) -> Incident:
    """Counts for each combination of five fields, of very different sizes, and each off by a log-normal factor.

    - "focus": a row for the failures and one for the rest. A cause fails 4 to 12 times as often as the usual 2%.
    - "at": a row for each hour. A cause has 2.5 to 5 times the traffic in the second.

    With `weighted` the count is the field `n`, and otherwise each row is repeated so often.
    """
    rng = np.random.default_rng([seed, causes, len(kind), 7])
    zone, *others = np.indices((8, 5, 3, 4, 4)).reshape(5, -1)
    names = "region", "zone", "psp", "device", "version", "os"
    columns = {
        name: each.astype(np.int32) for name, each in zip(names, [zone % 4, zone, *others], strict=True)
    }
    sizes = rng.lognormal(np.log(300 if weighted else 20), 1.5, len(zone))
    found = [_cause(rng, columns, int(rng.integers(1, 4)), 0.008, 0.35) for _ in range(causes)]
    lifts = np.ones(len(zone))
    for cause in found:
        lifts[members(columns, cause)] = rng.uniform(4, 12) if kind == "focus" else rng.uniform(2.5, 5)
    wobble = rng.lognormal(0, noise, (2, len(zone)))
    if kind == "focus":
        counts = rng.poisson([sizes, sizes * 0.02 * lifts * wobble[1]]).ravel()
        columns = {name: np.tile(each, 2) for name, each in columns.items()}
        columns["status"] = np.repeat([200, 503], len(zone))
    else:
        counts = rng.poisson(sizes * wobble * [np.ones(len(zone)), 1.4 * lifts]).ravel()
        columns = {name: np.tile(each, 2) for name, each in columns.items()}
        columns["time"] = START + np.repeat([0, LENGTH // 2], len(zone))
    if weighted:
        return Incident({**columns, "n": counts}, found)
    return Incident({name: np.repeat(each, counts) for name, each in columns.items()}, found)


ACCESS_CAUSE = {"route(path)": "/api/v2/orders/<*>", "referer": "https://example.com/cart"}


def write_access_log(path: Path, lines: int) -> None:
    """The usual generated log, in which 1 request in 200 fails, but 1 in 5 of the orders that come from the cart."""
    draws = np.random.default_rng(1).random(lines)
    last, stamp = None, ""
    with open(path, "w") as log:
        for draw, (ip, second, url, status, size, referer, agent) in zip(
            draws, generate.requests(generate.zipf(lines)), strict=True
        ):
            if second != last:
                last, stamp = second, time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(second))
            referer = ACCESS_CAUSE["referer"] if size % 7 == 0 else referer
            planted = referer == ACCESS_CAUSE["referer"] and url.startswith("/api/")
            status = 503 if draw < (0.2 if planted else 0.005) else status
            log.write(f'{ip} - - [{stamp}] "GET {url} HTTP/1.1" {status} {size} "{referer}" "{agent}"\n')


def shop(count: int = 12_000) -> Iterator[dict[str, object]]:
    """Three hours of a shop. From 14:20 to 14:50, one payment provider times out in one region."""
    rng = np.random.default_rng(0)
    start, minutes = START + 13 * 3600, np.arange(180)
    busy = 1 + 0.35 * np.sin(minutes / 45)
    seconds = np.sort(rng.choice(minutes, count, p=busy / busy.sum()) * 60 + rng.integers(60, size=count))
    paths = ["/products/{}", "/search", "/cart", "/checkout", "/orders/{}", "/login"]
    for second, user, page in zip(
        seconds.tolist(), _zipf(rng, 2500, 0.6, count), _zipf(rng, 6, 0.7, count), strict=True
    ):
        region, psp = (
            ("eu", "us", "eu", "ap", "us")[user % 5],
            ("acme", "borealis", "acme", "cobalt")[user // 5 % 4],
        )
        broken = (region, psp) == ("eu", "acme") and 80 * 60 <= second < 110 * 60 and rng.random() < 0.7
        status = 504 if broken else int(rng.choice([200, 404, 500], p=[0.975, 0.02, 0.005]))
        yield {
            "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(start + second)),
            "request_id": f"{rng.integers(2**32):08x}",
            "ip": f"198.{18 + user % 2}.{user % 23}.{user // 23 + 1}",
            "path": paths[page].format(1000 + int(rng.zipf(1.3)) % 900),
            "status": status,
            "region": region,
            "zone": region + "-" + "abc"[rng.integers(3)],
            "psp": psp,
            "app": ("web", "ios", "android")[user % 7 % 3],
            "latency_ms": int(rng.lognormal(4, 0.5)) + 3000 * broken,
        }


if __name__ == "__main__":
    text = "".join(json.dumps(record, separators=(",", ":")) + "\n" for record in shop())
    Path(sys.argv[1]).write_bytes(gzip.compress(text.encode(), mtime=0))
