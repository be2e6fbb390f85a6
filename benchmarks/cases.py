"""What other inputs and questions cost, over their plainest forms and beside DuckDB.

python -m benchmarks.cases [LINES] [NAME...]

Commands run in this process, so the figures include detection, reading, sketching and printing, but no start-up.
DuckDB has one thread too, and each answer is checked against its exact one.
"""

from __future__ import annotations

import io
import json
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

from beam_sketch import cli
from benchmarks.inputs import INPUTS, file_of, folder_of
from benchmarks.measure import report

_TURNS = 3
_LISTED = 10  # The rows of a full ranking.


class Case(NamedTuple):
    """A command on an input, the case that it is held against, and the most that it may cost over that.

    `key`, `amount` and `part` are DuckDB's expressions for the key, its count, and its window or group.
    """

    input: str
    command: str
    key: str = ""
    amount: str = "count(*)"
    part: str = ""
    over: str = "path"
    most: float | None = None


def _weighed(name: str, amount: str, over: str, most: float | None = 2) -> Case:
    return Case(name, "top --key path --weight bytes", "path", f"sum({amount})", over=over, most=most)


def _found(pattern: str) -> str:
    return f"regexp_extract(c0, '{pattern}', 1)"


def _window(length: str) -> str:
    return f"time_bucket(INTERVAL {length}, strptime(c3, '[%d/%b/%Y:%H:%M:%S'))"


_PATH = "top --key path"
_UNESCAPED = "replace(" + _found(r'msg="((?:[^"\\]|\\.)*)"') + r""", '\"', '"')"""
CASES = {
    "path": Case("access", _PATH, "c6"),
    "status": Case("access", "top --key status", "c8"),
    "weight": Case("access", f"{_PATH} --weight bytes", "c6", "sum(c9::BIGINT)"),
    "window": Case("access", f"{_PATH} --window 1h", "c6", part=_window("1 HOUR"), most=2),
    "many-windows": Case("access", f"{_PATH} --window 10s", "c6", part=_window("10 SECOND")),
    "group": Case("access", f"{_PATH} --group status", "c6", part="c8"),
    "many-groups": Case("access", f"{_PATH} --group ip", "c6", part="c0"),
    "two-keys": Case("access", "top --key path,status", "[c6, c8]", most=2),
    "regex": Case("access", r"top --regex GET\s(\S+)", "c6", most=3),
    "unparsed": Case("noisy", _PATH, "c6", most=2),
    "gzip": Case("gzipped", _PATH, "c6"),
    "syslog": Case("syslog", "top --key program", _found(r" (\w+)\["), most=2.5),
    "syslog-template": Case("syslog", "top --key template", most=2.5),
    "application": Case("application", "top --key level", "split_part(c0, ' ', 4)", most=2.5),
    "application-template": Case("application", "top --key template", most=2.5),
    "csv": Case("csv", _PATH, "path"),
    "csv-weight": _weighed("csv", "bytes::BIGINT", "csv", None),
    "csv-decimal": _weighed("csv-decimal", "bytes::DOUBLE", "csv-weight"),
    "csv-grouped": _weighed("csv-grouped", "replace(bytes, ',', '')::BIGINT", "csv-weight"),
    "json": Case("json", _PATH, "path"),
    "json-weight": _weighed("json", "bytes", "json", None),
    "json-decimal": _weighed("json-decimal", "bytes", "json-weight"),
    "logfmt": Case("logfmt", "top --key msg", _found('msg="([^"]*)"')),
    "logfmt-escaped": Case("logfmt-escaped", "top --key msg", _UNESCAPED, over="logfmt", most=2),
    "w3c": Case("w3c", "top --key cs-uri-stem", "c4"),
    "zeek": Case("zeek", "top --key uri", "c2"),
    "distinct": Case("access", f"{_PATH} --distinct ip"),
    "prefixes": Case("access", "top --key ip --prefixes"),
    "timeline": Case("access", "timeline --key path"),
    "summary": Case("access", "summary"),
    "explain": Case("access", "explain --focus status=404"),
}


def shell(command: str, path: Path, threads: int = 1) -> str:
    """What the command prints with `--json`."""
    name, *flags = command.split()
    with io.TextIOWrapper(io.BytesIO()) as out, redirect_stdout(out), redirect_stderr(io.StringIO()) as notes:
        if cli.main([name, str(path), *flags, "--json", "--threads", str(threads)]):
            raise SystemExit(f"{command} failed on {path}:\n{notes.getvalue()}")
        out.seek(0)
        return out.read()


def _exact(case: Case, path: Path) -> list[tuple[Any, ...]]:
    """DuckDB's first three keys and their counts, in each window or group."""
    counts = (
        f"SELECT {case.part or 0} AS part, {case.key} AS key, {case.amount} AS n FROM {INPUTS[case.input].table} "
        "WHERE key IS NOT NULL GROUP BY part, key"
    )
    query = f"SELECT max_by({{'k': key, 'n': n}}, n, 3) FROM ({counts}) GROUP BY part ORDER BY part"
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.execute("SET enable_progress_bar = false")
        return connection.execute(query, {"file": str(path)}).fetchall()


def _check(name: str, printed: str, exact: list[tuple[Any, ...]]) -> None:
    rankings = [each for each in map(json.loads, printed.splitlines()) if each.get("rows")]
    for ranking, (leaders,) in zip(rankings, exact, strict=True):
        for leader in leaders:
            rows = [row for row in ranking["rows"] if row["key"] == leader["k"]]
            last = ranking["rows"][-1]
            crowded_out = len(ranking["rows"]) == _LISTED and last["lower"] == leader["n"] == last["upper"]
            if not (rows[0]["lower"] <= leader["n"] <= rows[0]["upper"] if rows else crowded_out):
                raise SystemExit(f"{name}: DuckDB has {leader}, and we have:\n{ranking}")


def _timed(work: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> tuple[float, Any]:
    start = clock()
    result = work()
    return clock() - start, result


def _in_turns(*works: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> list[float]:
    """The least time that each takes."""
    turns = [[_timed(work, clock)[0] for work in works] for _ in range(_TURNS)]
    return [min(times) for times in zip(*turns, strict=True)]


def compare(name: str, lines: int) -> None:
    """Prints a case's row, and one for DuckDB where it can answer the same question."""
    case, plain = CASES[name], CASES[CASES[name].over]
    work, plain_work = (partial(shell, each.command, file_of(each.input, lines)) for each in (case, plain))
    ours, base = _in_turns(work, plain_work)
    figures = f"{ours / base:.1f}× {case.over} ({1e9 * ours / lines:.0f} ns a line)"
    if case.most is None:
        report(name, figures)
    else:
        report(name, figures, f"within {case.most:g}×", ours <= case.most * base)
    if case.key:
        theirs, exact = min(_timed(partial(_exact, case, file_of(case.input, lines))) for _ in range(2))
        _check(name, work(), exact)
        report(f"{name}, against DuckDB", f"{theirs / ours:.1f}×", "1×", theirs >= ours)


def split_files(lines: int) -> None:
    """One large file with a header, on two threads against one."""
    for name in ("csv", "w3c", "zeek"):
        works = [partial(shell, CASES[name].command, file_of(name, lines), threads) for threads in (1, 2)]
        one, two = _in_turns(*works, clock=time.perf_counter)
        if works[0]() != works[1]():
            raise SystemExit(f"Two threads changed the answer for {name}.")
        report(f"One {name} file, two threads against one", f"{one / two:.2f}×", "over 1.3×", one > 1.3 * two)


def small_files(files: int = 2000, lines: int = 20) -> None:
    """What a file costs beyond its lines."""
    for name in ("path", "gzip", "json", "csv", "syslog"):
        case = CASES[name]
        paths = folder_of(case.input, files, lines), file_of(case.input, files * lines)
        many, one = _in_turns(*(partial(shell, case.command, path) for path in paths))
        each = 1e3 * (many - one) / files
        report(f"Each small {case.input} file", f"{each:.2f} ms", "0.2 ms", each <= 0.2)


def small_windows(lines: int = 200_000, seconds: int = 10) -> None:
    """What a window costs beyond its lines, with its answer printed."""
    commands = f"{_PATH} --window {seconds}s", f"{_PATH} --window 1d"
    many, one = _in_turns(*(partial(shell, command, file_of("access", lines)) for command in commands))
    each = 1e3 * (many - one) / (86_400 // seconds)
    report("Each window", f"{each:.2f} ms", "0.1 ms", each <= 0.1)


def main(*arguments: str) -> None:
    """Prints the rows of the cases that are named, or of all."""
    lines = next((int(each) for each in arguments if each.isdigit()), 2_000_000)
    parts = {name: partial(compare, name, lines) for name in CASES}
    others = {"split": partial(split_files, lines), "files": small_files, "windows": small_windows}
    known = {**parts, **others}
    names = [each for each in arguments if not each.isdigit()] or list(known)
    if unknown := [name for name in names if name not in known]:
        raise SystemExit(f"There is no case called {unknown[0]}. Choose from {', '.join(known)}.")
    for name in names:
        known[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
