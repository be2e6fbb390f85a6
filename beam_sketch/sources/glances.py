"""Tells the commonest formats at a glance, where a text leaves detection no choice.

Detection weighs every format, which costs far more than reading a small file. A glance asks instead that *every* line
be a plain record of one format, and that none could be taken by an envelope or by a format that is tried earlier.
Texts that give equal glances are detected alike, and each line of their bodies is a record that stands alone.
"""

from __future__ import annotations

import csv
import re
import struct
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from beam_sketch import kernels
from beam_sketch.kernels.twin.envelopes import PREFIXES
from beam_sketch.kernels.twin.leaves import LONGEST_NAME
from beam_sketch.sources.formats.dating import is_time
from beam_sketch.sources.formats.delimited import Delimited
from beam_sketch.sources.formats.documents import Documents
from beam_sketch.sources.formats.envelopes.layers import LOG_FILE
from beam_sketch.sources.formats.format import Format, Sample, usual_time_field
from beam_sketch.sources.formats.framing import MAX_DEPTH
from beam_sketch.sources.formats.jsonlines import QUOTED_NUMBER, JsonLines
from beam_sketch.sources.formats.layouts.matcher import Matcher
from beam_sketch.sources.formats.layouts.notation import expression
from beam_sketch.sources.formats.layouts.table import LAYOUTS
from beam_sketch.sources.formats.repeats import MARK
from beam_sketch.sources.formats.stamps import LEVELS
from beam_sketch.sources.formats.tables import SAMPLE_ROWS, Layout, Row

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
_LEAF = struct.Struct("=4i")
# Detection sees such a value as it is written, but a fraction as Python spells it.
_DATED = re.compile(r"\d{4}-|\d+$")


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
    consumed, _, _, unparsed, values, found = kernels.load("jsonlines").leaves(text, False, MAX_DEPTH)
    offsets, names, leaves = found
    if unparsed or consumed < len(text) or (b"[" in text and Documents.detect(sample)):
        return None
    # But for a few cases that are easily seen, the format follows from the names.
    known = _of_names(offsets, names)
    if known.time is None or QUOTED_NUMBER.search(text):
        return JsonLines.detect(sample)
    number, _, start, end = _LEAF.unpack_from(leaves, _LEAF.size * known.time)
    value = values[start:end].decode(errors="surrogateescape")
    if number != known.time or start < 0 or not (_DATED.match(value) and is_time(value)):
        return JsonLines.detect(sample)
    known.format = known.format or JsonLines.detect(sample)
    return known.format


@dataclass
class _Names:
    time: int | None  # The number of the name under which writers usually keep the time.
    format: Format | None = None  # Where the first value under it is a time.


@lru_cache(256)
def _of_names(offsets: bytes, text: bytes) -> _Names:
    ends = pairwise(np.frombuffer(offsets, np.int32).tolist())
    spelt = [text[start:end] for start, end in ends]
    names = [name.decode(errors="replace") for name in spelt]
    usual = usual_time_field(names)
    plain = text.isascii() and max(map(len, spelt), default=0) <= LONGEST_NAME
    return _Names(names.index(usual) if usual and plain else None)


def _table(sample: Sample, delimiter: bytes) -> Format | None:
    """A header with a name that was asked for, over rows of its width, none of which holds two such names."""
    text, mark = sample.text, delimiter.decode()
    head = _head(text[: text.index(b"\n") + 1], mark, sample.asked)
    if head is None or (lines := _bare_lines(head.row, text)) is None or _in_a_layout(text):
        return None
    if kernels.load("delimited").headers(text, lines[1:], delimiter, head.names, _MOST_COLUMNS):
        return None
    # Detection looks at no more than each column's first value.
    firsts = [""] * len(head.header.cells)
    for start, end in lines[1:SAMPLE_ROWS].tolist():
        firsts = [first or cell for first, cell in zip(firsts, _cells(text[start:end], mark), strict=True)]
        if all(firsts):
            break
    return Delimited.of(Layout(mark, head.header, [Row(firsts, 0, 0)], head.header.end), sample)


class _Head(NamedTuple):
    header: Row
    row: str  # The expression for a row.
    names: bytes  # Its own and those that were asked for, as the kernel takes them.


@lru_cache(256)
def _head(line: bytes, delimiter: str, asked: tuple[str, ...]) -> _Head | None:
    cells = _cells(line, delimiter)
    names, wanted = {cell.lower() for cell in cells}, {name.casefold() for name in asked}
    if len(cells) > _MOST_COLUMNS or not all(cells) or wanted.isdisjoint(names):
        return None
    mark = re.escape(delimiter)
    cell = rf'(?:"[^"\r]*+(?:""[^"\r]*+)*+"|[^"\r{mark}]*+)'
    row = rf'(?="?[\w/])(?!"?(?i:total|grand|sum)){cell}(?:{mark}{cell}){{{len(cells) - 1}}}$'
    listed = "".join(f"{name}\n" for name in names | wanted).encode(errors="surrogateescape")
    return _Head(Row(cells, 0, len(line)), row, listed)


def _cells(line: bytes, delimiter: str) -> list[str]:
    text = line.decode(errors="surrogateescape")
    cells = next(csv.reader([text], delimiter=delimiter)) if '"' in text else text.split(delimiter)
    return [cell.strip() for cell in cells]


def _may_hold_requests_or_labels(text: bytes) -> bool:
    """Whether an access log's scanner, or LTSV's, might take a line."""
    return bool(
        (b"[" in text and re.search(rb' \[\d[^\n"]*+"', text))
        or (b"\t" in text and re.search(rb"\t[A-Za-z_@][\w.@-]*+:(?!//)", text))
    )


def _bare_lines(line: str, text: bytes) -> np.ndarray | None:
    """The lines, if every one starts as the expression says, and none may be in an envelope."""
    newlines, fitting, _, _ = _matcher(line).scan(text)
    return fitting if len(fitting) == newlines else None


def _in_a_layout(text: bytes) -> bool:
    return len(_any_layout().scan(text)[1]) > 0


@cache
def _any_layout() -> Matcher:
    return Matcher("|".join(f"(?:{expression(layout.line, ())})" for layout in LAYOUTS))


@lru_cache(256)
def _matcher(line: str) -> Matcher:
    return Matcher(f"(?!{_WRAPPED}){line}")
