"""The same requests written in each way that `benchmarks.cases` reads, with DuckDB's way of reading each."""

from __future__ import annotations

import gzip
import time
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import generate


class Event(NamedTuple):
    ip: str
    second: int
    path: str
    status: int
    size: int
    referer: str
    agent: str

    def at(self, layout: str) -> str:
        return _stamp(self.second, layout)

    @property
    def message(self) -> str:
        """One of four sentences, each with its own numbers and names."""
        return _MESSAGES[self.size % 4].format(self)


class Input(NamedTuple):
    """A file's suffix, its first lines, a record's line, and the table that DuckDB makes of `$file`."""

    suffix: str
    head: str
    line: Callable[[Event], str]
    table: str


_MESSAGES = (
    "Accepted a connection from {0.ip} port {0.size}, after {0.status} ms in the queue",
    "Served {0.path} to {0.ip} with status {0.status}",
    "The cache holds {0.size} entries, and the oldest is from {0.second}",
    "Closed the session of user{0.size} at {0.ip}",
)
_ISO = "%Y-%m-%dT%H:%M:%SZ"
_PROGRAMS, _LEVELS = ("sshd", "cron", "nginx", "postfix", "kernel"), ("INFO", "INFO", "INFO", "WARN", "ERROR")


@lru_cache(maxsize=1)
def _stamp(second: int, layout: str) -> str:
    return time.strftime(layout, time.gmtime(second))


def _access(e: Event) -> str:
    request = f'"GET {e.path} HTTP/1.1" {e.status} {e.size} "{e.referer}" "{e.agent}"'
    return f"{e.ip} - - [{e.at('%d/%b/%Y:%H:%M:%S +0000')}] {request}"


def _noisy(e: Event) -> str:
    return _access(e) if e.size % 5 > 1 else f"worker-{e.size}:{e.agent}".replace(" ", "_")


def _csv(size: str, e: Event) -> str:
    return f'{e.at(_ISO)},{e.ip},{e.path},{e.status},{size.format(e.size)},{e.referer},"{e.agent}"'


def _json(size: str, e: Event) -> str:
    first = f'"time":"{e.at(_ISO)}","ip":"{e.ip}","path":"{e.path}","status":{e.status}'
    return f'{{{first},"bytes":{size.format(e.size)},"referer":"{e.referer}","agent":"{e.agent}"}}'


def _logfmt(quote: str, e: Event) -> str:
    return f'time={e.at(_ISO)} level=info msg="served {quote}{e.path}{quote}" ip={e.ip} bytes={e.size}'


def _w3c(e: Event) -> str:
    return f"{e.at('%Y-%m-%d %H:%M:%S')} {e.ip} GET {e.path} {e.status} {e.size} {e.agent.replace(' ', '+')}"


def _zeek(e: Event) -> str:
    return f"{e.second}.000100\t{e.ip}\t{e.path}\t{e.status}\t{e.size}\t{e.referer}\t{e.agent}"


def _syslog(e: Event) -> str:
    return f"{e.at('%b %e %H:%M:%S')} web1 {_PROGRAMS[e.size % 5]}[{e.size}]: {e.message}"


def _application(e: Event) -> str:
    return f"{e.at('%Y-%m-%d %H:%M:%S')},123 [main] {_LEVELS[e.size % 5]} org.example.Shop - {e.message}"


def _columns(count: int, delimiter: str, skip: int = 0) -> str:
    """Text columns c0, c1 and so on. DuckDB is told the layout, while beam-sketch has to detect it."""
    names = ", ".join(f"c{number}: 'VARCHAR'" for number in range(count))
    return (
        f"read_csv($file, auto_detect=false, header=false, skip={skip}, delim='{delimiter}', quote='', "
        f"null_padding=true, columns={{{names}}})"
    )


_WORDS, _LINES = _columns(24, " "), _columns(1, "\t")
_CSV_HEAD, _CSV = (
    "time,ip,path,status,bytes,referer,agent\n",
    "read_csv($file, header=true, all_varchar=true)",
)
_JSON = "read_json($file, format='newline_delimited', columns={path: 'VARCHAR', bytes: 'DOUBLE'})"
_W3C_HEAD = "#Version: 1.0\n#Fields: date time c-ip cs-method cs-uri-stem sc-status sc-bytes cs(User-Agent)\n"
_ZEEK_HEAD = (
    "#separator \\x09\n#unset_field\t-\n#path\thttp\n"
    "#fields\tts\tid.orig_h\turi\tstatus_code\tresponse_body_len\treferrer\tuser_agent\n"
    "#types\ttime\taddr\tstring\tcount\tcount\tstring\tstring\n"
)
INPUTS = {
    "access": Input("log", "", _access, _WORDS),
    "gzipped": Input("log.gz", "", _access, _WORDS),
    "noisy": Input("log", "", _noisy, _WORDS),
    "syslog": Input("log", "", _syslog, _LINES),
    "application": Input("log", "", _application, _LINES),
    "csv": Input("csv", _CSV_HEAD, partial(_csv, "{}"), _CSV),
    "csv-decimal": Input("csv", _CSV_HEAD, partial(_csv, "{}.0"), _CSV),
    "csv-grouped": Input("csv", _CSV_HEAD, partial(_csv, '"{:,}"'), _CSV),
    "json": Input("jsonl", "", partial(_json, "{}"), _JSON),
    "json-decimal": Input("jsonl", "", partial(_json, "{}.0"), _JSON),
    "logfmt": Input("log", "", partial(_logfmt, ""), _LINES),
    "logfmt-escaped": Input("log", "", partial(_logfmt, '\\"'), _LINES),
    "w3c": Input("log", _W3C_HEAD, _w3c, _columns(8, " ", skip=2)),
    "zeek": Input("log", _ZEEK_HEAD, _zeek, _columns(7, "\t", skip=5)),
}


def _events(lines: int) -> Iterator[Event]:
    return map(Event._make, generate.requests(generate.zipf(lines)))


def _write(path: Path, kind: Input, events: Iterable[Event]) -> None:
    with gzip.open(path, "wt", 6) if kind.suffix.endswith("gz") else open(path, "w") as out:
        out.write(kind.head)
        out.writelines(kind.line(event) + "\n" for event in events)


def file_of(name: str, lines: int) -> Path:
    """One file of that kind."""
    kind = INPUTS[name]
    return generate.cached(f"{name}-{lines}.{kind.suffix}", lambda path: _write(path, kind, _events(lines)))


def folder_of(name: str, files: int, lines: int) -> Path:
    """Many files of that kind, of so many lines each."""

    def write(folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        events, kind = list(_events(files * lines)), INPUTS[name]
        for number in range(files):
            _write(folder / f"{number:05}.{kind.suffix}", kind, events[number * lines : (number + 1) * lines])

    return generate.cached(f"{name}-{files}-files-of-{lines}", write)
