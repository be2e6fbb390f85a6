"""JSON Lines: an object a line.

- A field is a dotted path: `org.login` finds `{"org": {"login": ...}}` and `{"org.login": ...}` alike, and
  `tags.0` an array's first item. Where a line has a path twice, the last counts. A field need not be in the
  file's first lines, but only one that is can be named in another letter case.
- A string is its characters, so `"7"` and `7` are one key. Numbers stay as written, so `7.0` is another.
  An object or array is its compact JSON. `null` is missing, and the empty string is a key.
- The whole line must be valid JSON, or it is unparsed. Python's `NaN` and `Infinity`, and invalid UTF-8
  inside strings, are let through.
- A file that is one array with an object a line is read too. JSON laid out over more lines is refused,
  and so is a line nested deeper than `MAX_DEPTH`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from beam_sketch import kernels
from beam_sketch.columns.named import Found
from beam_sketch.columns.text import gather, nulls
from beam_sketch.sources.formats.cells import as_scan
from beam_sketch.sources.formats.dating import time_field
from beam_sketch.sources.formats.format import (
    Format,
    Sample,
    Scan,
    Scanner,
    usual_message_field,
)
from beam_sketch.sources.limits import BadRecord

MAX_DEPTH = 256
# Fields past these limits are not listed, but can still be asked for.
_MAX_FIELDS = 5000
_MAX_LISTED_LENGTH = 1000
_NAMES_PER_SCAN = 64


@dataclass(frozen=True, kw_only=True)
class JsonLines(Format):
    """A JSON Lines file.

    Attributes:
        listed: Whether the lines are the items of one array, with its brackets and commas.
        document: Whether it is JSON of some other layout, which is claimed only to say what to do about it.
        quoted_numbers: Whether strings hold numbers such as `1.234`, which JSON's own rules do not settle.
    """

    name: str = "jsonl"
    open_ended: bool = True
    listed: bool = False
    document: bool = False
    quoted_numbers: bool = False

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        text = sample.text
        if not sample.format and b"{" not in text:
            return None
        listed = bool(re.match(rb"\s*\[\s*\{", text))
        scan = as_scan(kernels.load("jsonlines").scan(text, (), listed, MAX_DEPTH))
        if _is_document(text, scan, listed):
            return cls(document=True, time_field="time")
        # No other text is JSON by chance, so even a log that is mostly noise is claimed, and accounted for.
        objects = len(scan.records) + (scan.consumed < len(text))
        if not sample.format and (not objects or objects * 9 < len(scan.unparsed)):
            return None
        fields: dict[str, Any] = {}
        for start, end in scan.records.tolist():
            source = text[text.index(b"{", start) : text.rindex(b"}", start, end) + 1]
            _add_leaves(json.loads(source.decode("utf-8", "surrogateescape"), parse_int=str), "", fields)
        names = tuple(fields)
        return cls(
            fields=names,
            listed=listed,
            quoted_numbers=bool(re.search(rb'"-?\d{1,3}[.,]\d{3}"', text)),
            time_field=time_field({name: str(value) for name, value in fields.items()}),
            message_field=usual_message_field(names),
        )

    def decimal_mark(self, field: str | int) -> str | None:
        return None if self.quoted_numbers else "."

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        kernel = kernels.load("jsonlines")
        names = tuple(str(field).encode("utf-8", "surrogateescape") for field in fields)

        def scan(block: memoryview, final: bool) -> Scan:
            self._check_layout(bool(fields))
            first, *more = (
                as_scan(kernel.scan(block, names[start : start + _NAMES_PER_SCAN], self.listed, MAX_DEPTH))
                for start in range(0, len(names) or 1, _NAMES_PER_SCAN)
            )
            _check_depth(first, block)
            first.columns.extend(column for each in more for column in each.columns)
            return first

        return scan

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        from beam_sketch.sources.formats.leaves import as_fields

        kernel = kernels.load("jsonlines")

        def scan(block: memoryview, final: bool) -> Scan:
            self._check_layout(True)
            *lines, text, leaves = kernel.leaves(block, self.listed, MAX_DEPTH)
            _check_depth(scanned := as_scan((*lines, [])), block)
            count = len(scanned.records)
            found = as_fields(leaves, count, lambda spans: gather(text, spans))
            apart = [field for field in fields if _needs_a_scan(str(field), found, leaves[1])]
            own = dict(zip(apart, self.scanner(apart)(block, final).columns, strict=True)) if apart else {}
            every: dict[Any, Any] = {**found.fields, **own}
            columns = [every[field] if field in every else nulls(count) for field in fields]
            return scanned._replace(columns=columns, found=found)

        return scan

    def _check_layout(self, wanted: bool) -> None:
        if self.document and wanted:
            raise BadRecord(
                0,
                "this is JSON, but not an object a line. Pipe it through `jq -c .`, or `jq -c '.[]'` for an array.",
            )


def _check_depth(scan: Scan, block: memoryview) -> None:
    if scan.consumed < len(block):
        raise BadRecord(scan.consumed, f"the JSON nests deeper than the limit of {MAX_DEPTH} levels.")


def _needs_a_scan(field: str, found: Found, names: bytes) -> bool:
    """Whether the field may have been left out, be an object, or lie inside an array. `names` has every leaf's."""
    if found.crowded and (field not in found.fields or "." in field):
        return True
    is_object = f"{field}.".encode("utf-8", "surrogateescape") in names
    return is_object or any(field.startswith(f"{name}.") for name in found.fields)


def _is_document(text: bytes, scan: Scan, listed: bool) -> bool:
    """Whether the text starts with an indented object, or with a whole array on one line."""
    if re.match(rb'\s*+(?:\[\s*+)?\{ *\r?\n\s*+"', text):
        return True
    return listed and not len(scan.records) and bool(re.match(rb'\s*+\[\s*+\{\s*+"', text))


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
