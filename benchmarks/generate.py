"""Seeded Zipf streams, and logs made from them.

python -m benchmarks.generate FILE LINES
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

_SECTIONS = ("blog", "api/v2/orders", "static/img", "docs/reference", "shop/items")
_AGENTS = (
    "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0 Safari/537.36",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:133.0) Gecko/20100101 Firefox/133.0",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 Mobile/15E148",
    "curl/8.5.0",
)
_REFERERS = ("-", "https://example.com/", "https://example.org/search?q=frequent+items")
_START = 1_772_496_000  # 3 March 2026, 00:00 UTC


def zipf(events: int, keys: int = 1_000_000, exponent: float = 1.0, seed: int = 0) -> np.ndarray:
    """Independent draws of a rank from 0, with probability proportional to (rank + 1)^-exponent."""
    ladder = np.cumsum(np.arange(1, keys + 1, dtype=float) ** -exponent)
    return np.searchsorted(ladder, np.random.default_rng(seed).random(events) * ladder[-1])


def bursty(events: int, keys: int = 1_000_000, exponent: float = 1.0, seed: int = 0) -> np.ndarray:
    """A Zipf stream reordered so that each key is active for one random eighth of the time."""
    ranks = zipf(events, keys, exponent, seed)
    rng = np.random.default_rng(seed + 1)
    return ranks[np.argsort(rng.random(keys)[ranks] * 7 + rng.random(events))]


def word_counts(path: Path) -> tuple[pa.Array, np.ndarray]:
    """The words and the counts of a file that has one of each on every line."""
    words, counts = zip(*map(str.split, path.read_text("utf-8-sig").splitlines()), strict=True)
    return pa.array(words), np.array(counts, np.int64)


def path_of(rank: int) -> str:
    """The URL path that stands for a rank."""
    return f"/{_SECTIONS[rank % 5]}/{rank * 2654435761 % 2**32:x}"


def requests(ranks: np.ndarray) -> Iterator[tuple[str, int, str, int, int, str, str]]:
    """For each rank: ip, epoch second, path, status, bytes, referer and agent, spread over one day."""
    rng = np.random.default_rng(len(ranks))
    for start in range(0, len(ranks), 100_000):
        part = ranks[start : start + 100_000].tolist()
        for row, (rank, draw) in enumerate(
            zip(part, rng.integers(2**40, size=len(part)).tolist(), strict=True)
        ):
            yield (
                f"198.18.{draw >> 8 & 255}.{draw & 255}",
                _START + (start + row) * 86_400 // len(ranks),
                path_of(rank),
                404 if draw % 29 == 0 else 200,
                (draw >> 16) % 50_000,
                _REFERERS[draw % 3],
                _AGENTS[draw >> 36 & 3],
            )


def write_access_log(path: Path, ranks: np.ndarray) -> None:
    """Writes a combined-format log whose paths follow `ranks`."""
    last, stamp = None, ""
    with open(path, "w") as log:
        for ip, second, url, status, size, referer, agent in requests(ranks):
            if second != last:
                last, stamp = second, time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(second))
            log.write(f'{ip} - - [{stamp}] "GET {url} HTTP/1.1" {status} {size} "{referer}" "{agent}"\n')


def cached(name: str, write: Callable[[Path], None]) -> Path:
    """A generated file, kept between runs in $BENCHMARK_DATA or the temporary folder."""
    folder = Path(os.environ.get("BENCHMARK_DATA") or Path(tempfile.gettempdir(), "beam-sketch-benchmarks"))
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / name).exists():
        write(folder / f"{name}.part")
        (folder / f"{name}.part").rename(folder / name)
    return folder / name


def access_log(lines: int, keys: int = 1_000_000) -> Path:
    """An access log with Zipf 1.0 paths over so many keys."""
    return cached(f"access-{lines}-of-{keys}.log", lambda path: write_access_log(path, zipf(lines, keys)))


if __name__ == "__main__":
    write_access_log(Path(sys.argv[1]), zipf(int(sys.argv[2])))
