"""The envelopes: how each is recognised, and how it gives up the text inside."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from beam_sketch import kernels
from beam_sketch.columns.text import as_spans, gather, line_spans, spans_of, take
from beam_sketch.kernels.twin.envelopes import PREFIXES
from beam_sketch.sources.formats.format import Format, Sample, Scan

if TYPE_CHECKING:
    from beam_sketch.columns.conditions import Condition

_JUDGED_LINES = 100
_SEARCHED_BYTES = 128 << 10
LOG_FILE = (
    rb"(?:.*[._-](?:log|txt|jsonl?|ndjson|out|err)|(?:.*/)?(?:syslog|messages)|.*/logs?/.+)"
    rb"(?:[._-]\d[\dT._-]*)?(?:\.(?:gz|bz2|xz|zst))?"
)


class Peeled(NamedTuple):
    """A block's lines that have the envelope, which are the records of `scan`.

    Attributes:
        bodies: The span in `text` of what each holds.
        partial: Which go on in the next line of their source.
    """

    scan: Scan
    text: memoryview
    bodies: np.ndarray
    partial: np.ndarray


Peeler = Callable[[memoryview, bool], Peeled]


@dataclass(frozen=True, kw_only=True)
class Envelope(ABC):
    """One layer.

    Attributes:
        name: As `format=` spells it.
        source: The fields that tell apart the writers whose lines are interleaved.
        has_parts: Whether it cuts long lines into parts.
        kept: Fields that keep their names, though the format inside has the same.
    """

    name: str
    fields: tuple[str, ...]
    source: tuple[str, ...] = ()
    has_parts: bool = False
    kept: tuple[str, ...] = ()

    @abstractmethod
    def peeler(self, fields: Sequence[str]) -> Peeler:
        """Like a format's scanner."""

    def tests(self, conditions: Sequence[Condition]) -> list[tuple[Condition, str]]:
        """Those conditions that are on its fields, by either of their names, each with the field."""
        named = {field.lower(): field for field in self.fields}
        named |= {f"{self.name}.{name}": field for name, field in named.items()}
        return [(each, named[each.field.lower()]) for each in conditions if each.field.lower() in named]

    def starts_record(self, line: bytes) -> bool:
        """Whether a line has an envelope of its own."""
        return True


@dataclass(frozen=True, kw_only=True)
class Prefix(Envelope):
    """Text before each line. `fields` are the groups of its entry in the kernel's `PREFIXES`."""

    prefix: str

    def peeler(self, fields: Sequence[str]) -> Peeler:
        kernel, number = kernels.load("envelopes"), [*PREFIXES].index(self.prefix)

        def peel(block: memoryview, final: bool) -> Peeled:
            lines, newlines = line_spans(block)
            found, others = [as_spans(each) for each in kernel.peel(block, lines, number)], lines[:0]
            if len(lines) and found[0].min() < 0:
                fits = found[0][:, 0] >= 0
                found, lines, others = [each[fits] for each in found], lines[fits], lines[~fits]
            columns = [gather(block, found[1 + self.fields.index(field)]) for field in fields]
            scan = Scan(columns, lines, others, len(block), newlines)
            return Peeled(scan, block, found[0], found[-1][:, 0] >= 0)

        return peel


@dataclass(frozen=True, kw_only=True)
class Carrier(Envelope):
    """A format with a field, `payload`, that holds another log's line."""

    outer: Format
    payload: str

    def peeler(self, fields: Sequence[str]) -> Peeler:
        asked = list(dict.fromkeys([self.payload, *fields]))
        scanner = self.outer.scanner(asked)

        def peel(block: memoryview, final: bool) -> Peeled:
            scan = scanner(block, final)
            text, bodies = spans_of(scan.columns[0])
            scan = scan._replace(columns=[scan.columns[asked.index(field)] for field in fields])
            if len(bodies) and bodies.min() < 0:
                fits = bodies[:, 0] >= 0
                columns, others = [take(each, fits) for each in scan.columns], scan.records[~fits]
                unparsed, bodies = np.concatenate([scan.unparsed, others]), bodies[fits]
                scan = scan._replace(columns=columns, records=scan.records[fits], unparsed=unparsed)
            ended = bodies[:, 1] > bodies[:, 0]
            if len(text):
                ended &= np.frombuffer(text, np.uint8).take(bodies[:, 1] - 1) == ord("\n")
            bodies[:, 1] -= ended
            return Peeled(scan, text, bodies, ~ended & self.has_parts)

        return peel

    def starts_record(self, line: bytes) -> bool:
        return self.outer.starts_record(line)


@dataclass(frozen=True, kw_only=True)
class Docker(Carrier):
    """A block that is spelt just as Docker spells it needs no JSON parser, which would take longer."""

    def peeler(self, fields: Sequence[str]) -> Peeler:
        kernel, parsing = kernels.load("envelopes"), super().peeler(fields)

        def peel(block: memoryview, final: bool) -> Peeled:
            lines, newlines = line_spans(block)
            found = kernel.unwrap(block, lines)
            if found is None:
                return parsing(block, final)
            text, bodies, streams, times, unended = found
            columns = [gather(block, times if field == "time" else streams) for field in fields]
            scan = Scan(columns, lines, lines[:0], len(block), newlines)
            return Peeled(
                scan, memoryview(text), as_spans(bodies), np.frombuffer(unended, bool) & self.has_parts
            )

        return peel if {*fields} <= {"time", "stream"} else parsing


Heads = list[re.Match[bytes]]


def _stamped_by_a_tool(heads: Heads, lines: int) -> bool:
    """Programs seldom write nanoseconds, and leave a stack trace's lines unstamped."""
    return len(heads) * 10 >= lines * 9 and _most([re.search(rb"\.\d{7}", head[1]) for head in heads])


def _named_as_containers(heads: Heads, lines: int) -> bool:
    """A table may have bars too, but as many in every row."""
    bodies = [head.string[head.end() :] for head in heads]
    if not _most([re.search(rb"[a-z]", head[2]) for head in heads]):
        return False
    if len({body.count(b"|") for body in bodies}) == 1 and re.match(rb"[^|{:]*\|", bodies[0]):
        return False
    wordy = _most([b" " in body.strip() or b"{" in body for body in bodies])
    if _most([head[1] != head[2] for head in heads]):
        return wordy or len(heads) == lines
    levels = (b"trace", b"debug", b"info", b"warn", b"warning", b"error")
    return wordy and all(b"  |" in head[0] and head[1].lower() not in levels for head in heads)


def _named_as_logs(heads: Heads, lines: int) -> bool:
    return len(heads) * 2 > lines and _most([re.fullmatch(LOG_FILE, head[1][-200:]) for head in heads])


def _numbered_by_grep(heads: Heads, lines: int) -> bool:
    """An hour or a process id may follow the name too."""
    clocks = [re.match(rb"[^:]+:\d\d?:\d\d:\d\d[ .,]", head.string) for head in heads]
    return _named_as_logs(heads, lines) and len({head[0] for head in heads}) == len(heads) > sum(
        map(bool, clocks)
    )


def _most(signs: Sequence[object]) -> bool:
    return sum(map(bool, signs)) * 2 > len(signs)


def _file(prefix: str) -> Prefix:
    return Prefix(name="grep", prefix=prefix, fields=("file",), source=("file",))


# Each with bytes that its sample must hold, and a test of the prefixes where their shape is not proof enough.
_TABLE: tuple[tuple[Prefix, bytes, Callable[[Heads, int], bool] | None], ...] = (
    (
        Prefix(name="cri", prefix="cri", fields=("time", "stream"), source=("stream",), has_parts=True),
        b" std",
        None,
    ),
    (
        Prefix(name="kubectl", prefix="kubectl", fields=("pod", "container"), source=("pod", "container")),
        b"[pod/",
        None,
    ),
    (
        Prefix(name="compose", prefix="compose", fields=("container", "service"), source=("container",)),
        b" |",
        _named_as_containers,
    ),
    (Prefix(name="timestamps", prefix="timestamps", fields=("time",)), b"T", _stamped_by_a_tool),
    (_file("name:12:"), b":", _numbered_by_grep),
    (_file("name:"), b":", _named_as_logs),
    (_file("name "), b" ", _named_as_logs),
)


def outermost(sample: Sample, chosen: str | None = None) -> Envelope | None:
    """The envelope that the sample's lines have, or the one of the chosen name. Syslog is not looked for."""
    lines = sample.lines[:: len(sample.lines) // _JUDGED_LINES + 1]
    text = sample.text
    if len(text) > 2 * _SEARCHED_BYTES:  # It is a long line, whose envelope would be at its ends.
        text = text[:_SEARCHED_BYTES] + text[-_SEARCHED_BYTES:]
    likely = chosen == "docker" if chosen else b'"log"' in text and b'"stream"' in text
    if likely and (docker := _docker(sample, bool(chosen))):
        return docker
    fallback = None
    for envelope, sign, convincing in _TABLE:
        if envelope.name == chosen or (not chosen and sign in text):
            heads = [head for head in map(re.compile(PREFIXES[envelope.prefix]).match, lines) if head]
            if heads and len(heads) * 4 >= len(lines) and (not convincing or convincing(heads, len(lines))):
                return envelope
            if chosen and envelope.prefix != "name:12:" and (fallback is None or len(heads) > fallback[0]):
                fallback = len(heads), envelope
    return fallback and fallback[1]


def _docker(sample: Sample, chosen: bool) -> Envelope | None:
    from beam_sketch.sources.formats.jsonlines import JsonLines

    outer = JsonLines.detect(Sample(sample.text, sample.complete, sample.name, "jsonl" if chosen else None))
    if outer is None:
        return None
    own = {field for field in outer.fields if field.partition(".")[0] != "attrs"}
    if not chosen and own != {"log", "stream", "time"}:
        return None
    fields = tuple(dict.fromkeys(("time", "stream", "log", *outer.fields)))
    # A shipper may have taken the line ends off, and then their lack marks no part.
    has_parts = bool(re.search(rb'\\n"\s*[,}]', sample.text)) or max(map(len, sample.lines)) > 16 << 10
    return Docker(
        name="docker", fields=fields, source=("stream",), has_parts=has_parts, outer=outer, payload="log"
    )


def syslog_header(syslog: Format) -> Envelope:
    """The envelope of a log that was detected as syslog."""
    return Carrier(
        name="syslog",
        fields=syslog.fields,
        source=tuple(field for field in ("host", "program") if field in syslog.fields),
        kept=("time", "message"),
        outer=syslog,
        payload="message",
    )
