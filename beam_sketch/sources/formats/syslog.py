"""Syslog: RFC 3164 with or without its priority, rsyslog's files with ISO timestamps, and RFC 5424."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from beam_sketch.columns.numbers import plain_integers
from beam_sketch.columns.text import gather, take, trimmed
from beam_sketch.columns.values import spans, text_column
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner
from beam_sketch.sources.formats.heads import head_matcher
from beam_sketch.sources.formats.stamps import LEVELS, MONTH

_ISO_TIME = r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:[Zz]|[-+]\d\d:?\d\d)?"
_GAP = r"(?:[ \t]|\xc2\xa0)+"
_BSD_TIME = rf"{MONTH}{_GAP}\d\d?{_GAP}(?:\d{{4}} )?\d\d?:\d\d:\d\d(?:\.\d+)?"
_JOURNAL_TIME = r"[A-Z][a-z]{2} \d{4}-\d\d-\d\d \d\d:\d\d:\d\d (?:[A-Z]{3,5}|[-+]\d+)|\d{10}\.\d{6}"
_ZONE_APART = r"(?: (?:UTC|GMT|[-+]\d\d:?\d\d)\b)?"
_TIME = rf"(?P<time>{_BSD_TIME}|{_ISO_TIME}{_ZONE_APART}|{_JOURNAL_TIME}){_GAP}"
_UPTIME = r"\[ *(?P<uptime>\d+\.\d{6})(?: +< *\d+\.\d{6} ?>)?\] "
_HOST = rf"(?:(?P<host>[\w.:-]*[\w.-])(?:{_GAP}|$))?"
_NAME = r'[^ \t:\["={][^ \t:\["=]*'  # Not the start of JSON, nor of pairs.
_TAG = (
    # BusyBox writes the priority here, in words.
    r"(?:[a-z]+\d?\.(?:emerg|alert|crit|err|warn|notice|info|debug) )?"
    # A program's name may hold spaces only when a process id shows where it ends.
    rf"(?:(?:(?P<program>{_NAME}):|(?P<program_2>{_NAME}(?: {_NAME}){{0,3}})\[(?P<pid>\d+)\]:?)"
    r"(?: |\xc2\xa0)?)?"
)
_RFC_5424 = (
    rf"[1-9]\d? (?:-|(?P<time_2>{_ISO_TIME})) (?:-|(?P<host_2>[^ ]+)) (?:-|(?P<program_3>[^ ]+)) "
    r"(?:-|(?P<pid_2>[^ ]+)) (?:-|(?P<msgid>[^ ]+))"
    # Heroku's drains leave the structured data out.
    r'(?: -| (?P<data>(?:\[(?:[^\]"]|"(?:[^"\\]|\\.)*")+\])+))?(?: (?:\xef\xbb\xbf)?|$)'
)
# Over TCP a message's length comes first (RFC 6587).
_PRIORITY = r"(?:(?:\d+ )?<(?P<priority>1[0-8]\d|19[01]|0?\d?\d)> ?)?"
_HEAD = rf"{_PRIORITY}(?:{_RFC_5424}|{_TIME}{_HOST}{_TAG})"
# Most lines are like this. It finds what the whole expression would, in a fraction of the steps.
_USUAL = (
    r"(?P<time>(?:J(?:an|u[nl])|Ma[ry]|A(?:pr|ug)|Feb|Sep|Oct|Nov|Dec) [ \d]\d \d\d:\d\d:\d\d"
    r"|\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d++)?[-+]\d\d:?+\d\d) "
    r"(?P<host>[a-z\d][\w.-]*+) (?P<program>[\w./()@-]++)(?:\[(?P<pid>\d++)\])?: "
)
# `repeat` is no field. It shows `entries.py` the few lines that may stand for several.
_LAST_GROUPS = {
    "repeat": rf"(?:(?=(?P<repeat>(?:---{_GAP})?(?:last{_GAP})?message{_GAP}repeated)))?",
    "message": r"(?P<message>.*+)",
}

_SEVERITIES = b"emerg alert crit err warning notice info debug"
_FACILITIES = (
    b"kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert clock "
    b"local0 local1 local2 local3 local4 local5 local6 local7"
)
_FIELDS = ("time", "host", "program", "pid", "message")


@dataclass(frozen=True, kw_only=True)
class Syslog(Format):
    """A record is one line. The kinds may be mixed in one log, and a nil value, `-`, is missing.

    Attributes:
        head: The expression for all that comes before the message.
    """

    name: str = "syslog"
    fields: tuple[str, ...] = (*_FIELDS, "severity", "facility", "msgid", "data")
    time_field: str | int | None = "time"
    message_field: str | None = "message"
    head: str = _HEAD

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        # Compiling an expression would take longer than reading a small log.
        if re.search(rb"\d\.\d{6}(?:\]| +<)", sample.text) and (journal := cls._since_boot(sample)):
            return journal
        if sample.format:
            return cls()
        if not re.search(rb":\d\d:\d\d|>\d -|\d\.\d{6} ", sample.text):
            return None
        found = _matches(_HEAD, sample)
        if not found or len(found) * 10 < len(sample.lines):
            return None
        if any(match["priority"] for match in found):
            return cls()
        # Applications start their lines with the same timestamps, and may go on "INFO main: ...".
        level = re.compile(LEVELS.encode(), re.IGNORECASE).fullmatch
        named = [match for match in found if not level(match["host"] or b"") and not level(_program(match))]
        hosted = [
            match
            for match in named
            if match["time_2"] or (match["host"] and (_program(match) or _rest(match).startswith(b'{"')))
        ]
        if len(hosted) * 2 >= len(found):
            return cls(fields=_FIELDS)
        bare = [match for match in named if not match["host"] and _is_tagged(match)]
        if (len(bare) + len(hosted)) * 2 < len(found) or not any(map(_is_surely_tagged, bare)):
            return None
        if any(match["pid"] for match in hosted):
            return cls(fields=_FIELDS)
        return cls(fields=tuple(each for each in _FIELDS if each != "host"), head=_TIME + _TAG)

    @classmethod
    def _since_boot(cls, sample: Sample) -> Format | None:
        """`journalctl -o short-monotonic`. In `dmesg`, "usb 1-1: ..." only looks like a host and a program."""
        found = _matches(_UPTIME + _HOST + _TAG, sample)
        tagged = [match for match in found if _is_tagged(match)]
        if len(found) * 2 < len(sample.lines) or len(tagged) * 10 < len(found) * 9:
            return None
        hosts = {match["host"] for match in tagged}
        sure = [match for match in tagged if _is_surely_tagged(match)]
        if len(sure) * 2 <= len(tagged) or (None in hosts and len(hosts) > 1):
            return None
        head = _UPTIME + (_TAG if None in hosts else _HOST + _TAG)
        return cls(fields=("uptime", *_FIELDS[1 + (None in hosts) :]), time_field=None, head=head)

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        names = ("priority" if field in ("severity", "facility") else str(field) for field in fields)
        groups = tuple(dict.fromkeys(names))
        head = f"(?:{_USUAL}|{_HEAD})" if self.head == _HEAD else self.head
        matcher = head_matcher(
            head + "".join(_LAST_GROUPS[each] for each in _LAST_GROUPS if each in groups), groups
        )

        def scan(block: memoryview, final: bool) -> Scan:
            newlines, records, unparsed, places = matcher.scan(block)
            found, columns = dict(zip(groups, places, strict=True)), []
            for field in fields:
                if field == "message":
                    columns.append(trimmed(block, found["message"]))
                elif field in ("severity", "facility"):
                    columns.append(_priority_names(gather(block, found["priority"]), field == "severity"))
                else:
                    columns.append(gather(block, found[str(field)]))
            return Scan(columns, records, unparsed, len(block), newlines)

        return scan


def _matches(head: str, sample: Sample) -> list[re.Match[bytes]]:
    return [match for match in map(re.compile(head.encode()).match, sample.lines) if match]


def _program(match: re.Match[bytes]) -> bytes:
    return match["program"] or match["program_2"] or b""


def _rest(match: re.Match[bytes]) -> bytes:
    return match.string[match.end() :]


def _is_tagged(match: re.Match[bytes]) -> bool:
    return bool(_program(match)) and match[0].rstrip().endswith(b":")


def _is_surely_tagged(match: re.Match[bytes]) -> bool:
    """Any message may start with a word and a colon."""
    return bool(match["pid"]) or match["program"] in (b"kernel", b"sudo", b"root")


def _priority_names(priorities: pa.Array, severity: bool) -> pa.Array:
    numbers, known = plain_integers(spans(priorities))
    names = text_column([*(_SEVERITIES if severity else _FACILITIES).split(), None])
    return take(names, np.where(known, numbers % 8 if severity else numbers // 8, len(names) - 1))
