"""JSON Lines: an object a line.

- A field is a dotted path: `org.login` finds `{"org": {"login": ...}}` and `{"org.login": ...}` alike, and
  `tags.0` an array's first item. Where a line has a path twice, the last counts. A field need not be in the
  file's first lines, but only one that is can be named in another letter case.
- A string is its characters, so `"7"` and `7` are one key. Numbers stay as written, so `7.0` is another.
  An object or array is its compact JSON. `null` is missing, and the empty string is a key.
- The whole line must be valid JSON, or it is unparsed. Python's `NaN` and `Infinity`, and invalid UTF-8
  inside strings, are let through. nginx's `\\xNN` is the byte that it stands for.
- A file that is one array with an object a line is read too. `documents.py` reads other layouts.
- A line nested deeper than `MAX_DEPTH` is refused.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from beam_sketch import kernels
from beam_sketch.columns.named import Found
from beam_sketch.columns.text import first_present, gather, nulls
from beam_sketch.kernels.twin.leaves import LONGEST_NAME
from beam_sketch.sources.formats.cells import as_scan
from beam_sketch.sources.formats.dating import time_field
from beam_sketch.sources.formats.format import (
    Format,
    Sample,
    Scan,
    Scanner,
    usual_message_field,
)
from beam_sketch.sources.formats.framing import MAX_DEPTH
from beam_sketch.sources.limits import BadRecord

_PAYLOADS = ("textPayload", "jsonPayload.message", "jsonPayload.msg")  # Cloud Logging's.
# Fields past these limits are not listed, but can still be asked for.
_MAX_FIELDS = 5000
_MAX_LISTED_LENGTH = 1000
_NAMES_PER_SCAN = 64
QUOTED_NUMBER = re.compile(rb'"-?\d{1,3}[.,]\d{3}"')


@dataclass(frozen=True, kw_only=True)
class JsonLines(Format):
    """A JSON Lines file.

    Attributes:
        listed: Whether the lines are the items of one array, with its brackets and commas.
        fallbacks: Where the message is, in a record that lacks `message_field`.
        quoted_numbers: Whether strings hold numbers such as `1.234`, which JSON's own rules do not settle.
    """

    name: str = "jsonl"
    open_ended: bool = True
    listed: bool = False
    fallbacks: tuple[str, ...] = ()
    quoted_numbers: bool = False

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        text = sample.text
        if not sample.format and b"{" not in text:
            return None
        listed = bool(re.match(rb"\s*\[\s*\{", text))
        scan = as_scan(kernels.load("jsonlines").scan(text, (), listed, MAX_DEPTH))
        # No other text is JSON by chance, so even a log that is mostly noise is claimed, and accounted for.
        objects = len(scan.records) + (scan.consumed < len(text))
        if not sample.format and (not objects or objects * 9 < len(scan.unparsed)):
            return None
        fields: dict[str, Any] = {}
        for start, end in scan.records[_telling_records(text, listed)].tolist():
            source = text[text.index(b"{", start) : text.rindex(b"}", start, end) + 1]
            _add_leaves(json.loads(_standard(source), parse_int=str), "", fields)
        names = tuple(fields)
        message = usual_message_field(names)
        in_payload = message is None and any(
            name.startswith(("textPayload", "jsonPayload.")) for name in names
        )
        in_payload |= message is None and {"insertId", "logName"} <= fields.keys()
        return cls(
            fields=names,
            listed=listed,
            quoted_numbers=bool(QUOTED_NUMBER.search(text)),
            time_field=time_field({name: str(value) for name, value in fields.items()}),
            message_field="message" if in_payload else message,
            fallbacks=_PAYLOADS if in_payload else (),
        )

    def decimal_mark(self, field: str | int) -> str | None:
        return None if self.quoted_numbers else "."

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        kernel = kernels.load("jsonlines")
        spares = self.fallbacks if self.message_field in fields else ()
        names = tuple(str(field).encode("utf-8", "surrogateescape") for field in (*fields, *spares))

        def scan(block: memoryview, final: bool) -> Scan:
            first, *more = (
                as_scan(kernel.scan(block, names[start : start + _NAMES_PER_SCAN], self.listed, MAX_DEPTH))
                for start in range(0, len(names) or 1, _NAMES_PER_SCAN)
            )
            _check_depth(first, block)
            first.columns.extend(column for each in more for column in each.columns)
            if spares:
                columns, place = first.columns, fields.index(self.message_field)
                columns[place] = reduce(first_present, columns[len(fields) :], columns[place])
                del columns[len(fields) :]
            return first

        return scan

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        from beam_sketch.sources.formats.leaves import as_fields

        kernel = kernels.load("jsonlines")

        def scan(block: memoryview, final: bool) -> Scan:
            *lines, text, leaves = kernel.leaves(block, self.listed, MAX_DEPTH)
            _check_depth(scanned := as_scan((*lines, [])), block)
            count = len(scanned.records)
            found = as_fields(leaves, count, lambda spans: gather(text, spans))
            joined = self.message_field if self.fallbacks else None
            apart = [each for each in fields if each == joined or _needs_a_scan(str(each), found, leaves[1])]
            own = dict(zip(apart, self.scanner(apart)(block, final).columns, strict=True)) if apart else {}
            every: dict[Any, Any] = {**found.fields, **own}
            columns = [every[field] if field in every else nulls(count) for field in fields]
            return scanned._replace(columns=columns, found=found)

        return scan


def _check_depth(scan: Scan, block: memoryview) -> None:
    if scan.consumed < len(block):
        raise BadRecord(scan.consumed, f"the JSON nests deeper than the limit of {MAX_DEPTH} levels.")


def _needs_a_scan(field: str, found: Found, names: bytes) -> bool:
    """Whether the field may have been left out, be an object, or lie inside an array. `names` has every leaf's."""
    if found.crowded and (field not in found.fields or "." in field):
        return True
    is_object = f"{field}.".encode("utf-8", "surrogateescape") in names
    return is_object or any(field.startswith(f"{name}.") for name in found.fields)


def _telling_records(text: bytes, listed: bool) -> list[int]:
    """The positions of the records that first have a path, or first give it a value."""
    offsets, _, leaves = kernels.load("jsonlines").leaves(text, listed, MAX_DEPTH)[-1]
    names, rows, starts, _ = np.frombuffer(leaves, np.int32).reshape(-1, 4).T
    cut = np.diff(np.frombuffer(offsets, np.int32)) > LONGEST_NAME  # Such a name may stand for many.
    firsts = np.full(2 * len(cut), len(text), np.int32)
    np.minimum.at(firsts, 2 * names + (starts < 0), rows)
    return sorted({*firsts.tolist(), *rows[cut[names]].tolist()} - {len(text)})


def _standard(source: bytes) -> str:
    if b"\\x" not in source:
        return source.decode("utf-8", "surrogateescape")
    from beam_sketch.kernels.twin.jsonlines import standard

    return standard(source).encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")


def _add_leaves(record: dict[str, Any], prefix: str, fields: dict[str, Any]) -> None:
    """Notes each path with its first value that is not null."""
    for key, value in record.items():
        if len(prefix) + len(key) > _MAX_LISTED_LENGTH:
            continue
        path = prefix + key
        if isinstance(value, dict) and value:
            _add_leaves(value, path + ".", fields)
        elif fields.get(path) is None and len(fields) < _MAX_FIELDS and _is_text(path):
            fields[path] = value


def _is_text(name: str) -> bool:
    return name.isascii() or not re.search("[\ud800-\udc7f\udd00-\udfff]", name)
