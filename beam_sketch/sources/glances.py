"""Tells the commonest formats at a glance, where a text leaves detection no choice.

Detection weighs every format, which costs far more than reading a small file. A glance asks instead that *every* line
be a plain record of one format, and that none could be taken by an envelope or by a format that is tried earlier.
Texts that give equal glances are detected alike, and each line of their bodies is a record that stands alone.
"""

from __future__ import annotations

import re
from functools import cache, lru_cache

import numpy as np

from beam_sketch import kernels
from beam_sketch.kernels.twin.envelopes import PREFIXES
from beam_sketch.sources.formats.delimited import Delimited
from beam_sketch.sources.formats.documents import Documents
from beam_sketch.sources.formats.envelopes.layers import LOG_FILE
from beam_sketch.sources.formats.format import Format, Sample
from beam_sketch.sources.formats.framing import MAX_DEPTH
from beam_sketch.sources.formats.jsonlines import JsonLines
from beam_sketch.sources.formats.layouts.matcher import Matcher
from beam_sketch.sources.formats.layouts.notation import expression
from beam_sketch.sources.formats.layouts.table import LAYOUTS
from beam_sketch.sources.formats.repeats import MARK
from beam_sketch.sources.formats.stamps import LEVELS
from beam_sketch.sources.formats.tables import table_under

Glance = Format | str
"""The format that detection puts first, or its name where the lines leave nothing else to be learnt."""

# Only a stamp with nanoseconds, or a name like a log's, is taken for an envelope's.
_WRAPPED = "|".join(
    [
        *(PREFIXES[name].decode() for name in ("cri", "kubectl", "compose")),
        r"[-\dT:]++\.\d{7}",
        rf"(?:{LOG_FILE.decode().replace('.*', '[^ :]*').replace('.+', '[^ :]+')})[ :]|[^ :]{{200}}",
    ]
)
_QUOTED = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"'
_ACCESS = (
    r"(?:\d++\.\d++\.\d++\.\d++|[\da-f]{4}:[\da-f:]++|::1) - [\w.@-]++ "
    r"\[\d\d/[A-Z][a-z][a-z]/\d{4}:\d\d:\d\d:\d\d [-+]\d{4}\] "
    rf'{_QUOTED} \d\d\d (?:\d++|-)(?: {_QUOTED} {_QUOTED}(?: "[^"=\\]*+")?)?$'
)
_JSON = r'\{ ?"[\w.@-]++" ?:'
_NO_LEVEL = rf"(?!(?i:{LEVELS})[ :\[])"
_SYSLOG = (
    r"(?:(?:J(?:an|u[nl])|Ma[ry]|A(?:pr|ug)|Feb|Sep|Oct|Nov|Dec) [ \d]\d \d\d:\d\d:\d\d"
    r"|\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,6})?[-+]\d\d:\d\d) "
    rf"{_NO_LEVEL}(?!std(?:out|err) )[a-z\d][\w.-]*+(?<=\w) {_NO_LEVEL}[A-Za-z][\w./()@-]*+(?:\[\d++\])?: "
)
_HEADER = re.compile(
    rb'("?)[A-Za-z_][\w .()/-]*+\1(?:([,;\t|])(?:("?)[A-Za-z_@][\w .()/-]*+\3\2?)++)(?=\r?\n)'
)
_MOST_COLUMNS = 200


def glance(sample: Sample) -> Glance | None:
    """None if only detection can tell. The text holds no control codes."""
    text = sample.text
    if not text.isascii() and (b"\xc2\xa0" in text or b"\xef\xbb\xbf" in text):
        return None
    if text.startswith(b"{"):
        return _json_lines(sample)
    if _bare_lines(_ACCESS, text) is not None:
        return "access"
    if _may_hold_requests_or_labels(text):
        return None
    if header := _HEADER.match(text):
        return _table(sample, header[2])
    return None if _bare_lines(_SYSLOG, text) is None or MARK in text or _in_a_layout(text) else "syslog"


def _json_lines(sample: Sample) -> Format | None:
    text = sample.text
    if (b'"stream"' in text and b'"log"' in text) or _bare_lines(_JSON, text) is None:
        return None
    consumed, _, _, unparsed, _ = kernels.load("jsonlines").scan(text, (), False, MAX_DEPTH)
    if unparsed or consumed < len(text) or (b"[" in text and Documents.detect(sample)):
        return None
    return JsonLines.detect(sample)


def _table(sample: Sample, delimiter: bytes) -> Format | None:
    """A header with a name that was asked for, over rows of its width, none of which holds two such names."""
    text = sample.text
    header = text[: text.index(b"\n")].removesuffix(b"\r")
    row, names = _rows_under(header, delimiter, sample.asked)
    if row is None or (lines := _bare_lines(row, text)) is None or _in_a_layout(text):
        return None
    if kernels.load("delimited").headers(text, lines[1:], delimiter, names, _MOST_COLUMNS):
        return None
    return Delimited.of(table_under(sample, delimiter.decode()), sample)


@lru_cache(256)
def _rows_under(header: bytes, delimiter: bytes, asked: tuple[str, ...]) -> tuple[str | None, bytes]:
    """The expression for a row, if the header will do, and the names as the kernel takes them."""
    names = [cell.strip(b' "').lower() for cell in header.split(delimiter)]
    wanted = {name.casefold().encode(errors="surrogateescape") for name in asked}
    if len(names) > _MOST_COLUMNS or not all(names) or wanted.isdisjoint(names):
        return None, b""
    mark = re.escape(delimiter.decode())
    cell = rf'(?:"[^"]*+(?:""[^"]*+)*+"|[^"\r{mark}]*+)'
    row = rf'(?="?[\w/])(?!"?(?i:total|grand|sum)){cell}(?:{mark}{cell}){{{len(names) - 1}}}$'
    return row, b"".join(name + b"\n" for name in {*names, *wanted})


def _may_hold_requests_or_labels(text: bytes) -> bool:
    """Whether an access log's scanner, or LTSV's, might take a line."""
    return bool(
        (b"[" in text and re.search(rb' \[\d[^\n"]*+"', text))
        or (b"\t" in text and re.search(rb"\t[A-Za-z_@][\w.@-]*+:(?!//)", text))
    )


def _bare_lines(line: str, text: bytes) -> np.ndarray | None:
    """The lines, if every one starts as the expression says, and none may be in an envelope."""
    newlines, fitting, _, _ = _matcher(line).scan(text)
    return fitting if len(fitting) == newlines and not len(_matcher(_WRAPPED).scan(text)[1]) else None


def _in_a_layout(text: bytes) -> bool:
    return len(_any_layout().scan(text)[1]) > 0


@cache
def _any_layout() -> Matcher:
    return Matcher("|".join(f"(?:{expression(layout.line, ())})" for layout in LAYOUTS))


_matcher = lru_cache(256)(Matcher)
