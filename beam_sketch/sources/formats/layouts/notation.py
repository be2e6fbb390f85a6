r"""How a layout is written: a regular expression over bytes, with typed fields in angle brackets.

    <ip:address> \[<time:clf_time>\] "<:request>" <status:status>(?: <bytes:integer>)?<:more>

`<name:type>` is a field, and `<:type>` a value that is checked and passed over. `(?P<name>...)` is a field of
any other shape, such as a time of its own. The rest is as in `re`: literals, `(?:...)?` for an optional part,
`(?:...|...)` for alternatives, in which a name may come again. A layout is matched from the start of a line,
and to its end only if it says `$` or `<:more>`. Repeat nothing ambiguous, and prefer `++` and `*+`.

    address     IPv4 or IPv6, or `-`. A port and brackets are allowed, and left out of the field.
    endpoint    The same where a port always follows, so that IPv6 needs no brackets.
    ip          The same with no port.
    integer     Digits, perhaps signed, or `-`.
    number      The same, perhaps with a fraction.
    status      Up to three digits, `-1` or `-`.
    word        Anything up to a space.
    text        What stands between quotes. A backslash hides the byte after it.
    quoted      Text with its quotes, which are left out of the field.
    request     Text that is split into `method`, `url`, `path` and `protocol`, if it is a request line.
    raw_request The same from a writer that has no escapes.
    url         A word, and the `path` in it. A `quoted_url` runs to a quote.
    iso_time    2026-03-03T10:00:00.5Z
    clf_time    03/Mar/2026:10:00:00 +0000, perhaps with a fraction or with no zone.
    rest        The rest of the line.
    more        Any further columns, and the end of the line.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

REQUEST_FIELDS = ("method", "url", "path", "protocol")

_IPV4 = r"\d++\.\d++\.\d++\.\d++"
_IPV6 = r"[\da-fA-F]*+:[\da-fA-F]*+:[\da-fA-F:.]*"
_ZONE = r"(?:%[\w.-]++)?"
# In an address with no brackets, a last part of five digits can only be a port.
_BARE_IPV6 = rf"{_IPV6}?(?=:\d{{5}}\b)|{_IPV6}+{_ZONE}"
ORIGIN = r"[A-Za-z]++://"


def literal(text: str) -> str:
    """The notation for just this text. It also serves inside a class."""
    data = text.encode(errors="surrogateescape")
    return "".join(chr(each) if bytes([each]).isalnum() else f"\\x{each:02x}" for each in data)


def text_until(stops: str, escapes: bool = True) -> str:
    """The expression for text up to one of `stops`, which are written as inside a class."""
    return rf"[^{stops}\\]*+(?:\\.[^{stops}\\]*+)*" if escapes else rf"[^{stops}]*+"


def url_until(stops: str) -> str:
    """The expression for `url` and `path`. An absolute URL that has no path has no `path`."""
    path = rf"(?P<path>[^?{stops}]++)"
    return rf"(?P<url>(?:{ORIGIN}[^/?{stops}]*+)?{path}?[^{stops}]*+)"


def request_until(stops: str, escapes: bool = True) -> str:
    """The expression that splits text up to one of `stops`. It takes no more and no less than `text_until`."""
    hidden, end = "\\\\" * escapes, rf"(?![^{stops}])"
    protocol = rf" (?P<protocol>HTTP/[^ {stops}{hidden}]*+)"
    # A URL may hold spaces. ELB writes one after a request that has no protocol.
    piece = rf"(?! HTTP/[^ {stops}{hidden}]*+{end}| - ?{end}) " + r"|\\[^ ]|\\(?= )" * escapes
    path, query = (rf"(?:[^ {stops}{hidden}{more}]++|{piece})" for more in ("?", ""))
    url = rf"(?P<url>(?:{ORIGIN}[^/? {stops}{hidden}]*+)?(?P<path>{path}+)?{query}*)"
    split = rf"(?P<method>[A-Za-z][A-Za-z_-]*+) (?=[^ {stops}]){url}(?:{protocol}| - ?)?{end}"
    # Most requests need none of that care, and are split in a third of the time.
    usual = rf"(?P<method>[A-Z]++) (?=[/h]){url_until(f' {stops}{hidden}')} (?P<protocol>HTTP/\d\.\d){end}"
    return rf"(?:{usual}|(?>{split}|{text_until(stops, escapes)}))"


# `@(` opens the field, where that is not the whole value.
_TYPES = {
    "address": rf"(?:@({_IPV4})(?::\d++)?|\[@({_IPV6}+{_ZONE})\](?::\d++)?|@({_BARE_IPV6})(?::\d++)?|@(-))",
    "endpoint": rf"(?:@({_IPV4}):\d++|\[@({_IPV6}+{_ZONE})\]:\d++|@({_IPV6}{_ZONE}):\d++|@(-))",
    "ip": rf"(?:{_IPV4}|{_IPV6}+{_ZONE}|-)",
    "integer": r"[-+\d]++",
    "number": r"[-+.\d]++",
    "status": r"[-\d]{1,3}+",
    "word": r"[^ ]++",
    "text": text_until('"'),
    "raw_text": text_until('"', escapes=False),
    "quoted": '"@(' + text_until('"') + ')"',
    "request": request_until('"'),
    "raw_request": request_until('"', escapes=False),
    "quoted_url": url_until('"'),
    "url": r"(?=[^ ])" + url_until(" "),
    "iso_time": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[.,\d]*+(?:Z|[-+]\d\d:?\d\d)?",
    "clf_time": r"\d\d/[A-Z][a-z][a-z]/\d{4}:\d\d:\d\d:\d\d[.\d]*+(?: [-+]\d{4})?",
    "rest": r".*+",
    "more": r"(?![^ \t])",
}
_FIELD = re.compile(r"<([\w.-]*):([a-z_]+)>")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """One entry of the table.

    Attributes:
        name: As `format=` spells it. Several entries may share one.
        line: A record's line, or its first line, in the notation.
        tail: What may follow `line`. A record need not fit it, so it is read only for its fields.
        last: The same for a part that finds its own start, so that `tail` need not be read to reach it.
        hint: A short expression that any sample in this layout holds. It spares others the compiling.
        source: Where its maker documents it.
        aliases: Pairs of a further name and the field that it stands for.
        labels: Fields of which no function is worth trying unasked.
        header: The line that names the columns, where there is one. It is no record, wherever it stands.
        misfit: Why a pasted layout fits no line. It is raised only once fields are read, since detection
            tries a layout both inside an envelope and outside it.
        runs_on: Whether lines that do not fit belong to the record before. `message` then runs to its end.
        record: With `runs_on`, notation that finds further fields from the start of the whole record.
    """

    name: str
    line: str
    tail: str = ""
    last: str = ""
    hint: bytes = b""
    source: str = ""
    aliases: tuple[tuple[str, str], ...] = ()
    labels: tuple[str, ...] = ()
    header: str = ""
    misfit: str = ""
    runs_on: bool = False
    record: str = ""

    @property
    def fields(self) -> tuple[str, ...]:
        """Each field once, without the aliases."""
        return fields_of(self.line + self.tail + self.last + self.record)


def expression(notation: str, wanted: Collection[str] | None = None) -> str:
    """The plain expression, with a group for each field. It matches the same lines whatever is `wanted`."""

    def expanded(field: re.Match[str]) -> str:
        name, kind = field.groups()
        if kind.endswith("request") and wanted is not None and not {*wanted} & {*REQUEST_FIELDS}:
            kind = kind.replace("request", "text")
        opening, shape = f"(?P<{name}>" if name else "(?:", _TYPES[kind]
        return shape.replace("@(", opening) if "@(" in shape else f"{opening}{shape})"

    return _FIELD.sub(expanded, notation)


def fields_of(notation: str) -> tuple[str, ...]:
    """The names of the fields, in the order of the line."""
    return tuple(dict.fromkeys(re.findall(r"\(\?P<([^>]+)>", expression(notation))))
