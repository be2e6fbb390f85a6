"""Tells an object that only holds records from a record that has an array in it.

It surely holds records if its array has a well-known name, and beside that stands nothing but what that
name's writers put there. An object that is all of its file may hold them under any name, and then the
fields that are asked for decide.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from beam_sketch import kernels
from beam_sketch.sources.formats.format import Sample, usual_message_field, usual_time_field
from beam_sketch.sources.formats.framing import CUT, INHERITING, MAX_DEPTH, OTLP, PLAIN, Framed

_MAX_STEPS = 3
_PAGING = r"(?i:next\w*(?:token|link|page)|@odata\.\w+|ResponseMetadata)"
_BESIDE = {
    "Records": "",
    "records": "",
    "events": "searchedLogStreams",
    "Events": "",
    "logEvents": "messageType|owner|logGroup|logStream|subscriptionFilters|policyLevel",
    "hits.hits": "took|timed_out|terminated_early|_shards|_clusters|_scroll_id|pit_id|hits|aggregations",
    "items": "apiVersion|kind|metadata|etag",
    "entries": "",
    "value": "",
}


class Holder(NamedTuple):
    """Where a document's records may be.

    Attributes:
        own: The fields of the outermost objects.
        sure: Whether those objects are nothing but wrappers.
    """

    path: tuple[bytes, ...]
    mode: int
    own: tuple[str, ...]
    sure: bool

    def is_meant(self, asked: Sequence[str], inner: Sequence[str], by_lines: bool) -> bool:
        """Whether a question is about the records inside. With `by_lines`, JSON Lines can read the outer ones."""
        array = b".".join(self.path[: 1 if self.mode == OTLP else None]).decode(errors="replace")
        if any(_has([array], name) for name in asked):
            return False
        outside = {name for name in asked if _has(self.own, name)}
        inside = {name for name in asked if _has(inner, name)}
        if inside - outside:
            return True
        if outside:
            return self.sure and not by_lines and outside <= inside
        # An object with a time or a message of its own is a record.
        return self.sure or not (by_lines or usual_time_field(self.own) or usual_message_field(self.own))


def holder_in(sample: Sample, outer: Framed) -> Holder | None:
    """The likeliest place of records inside the sample's outermost objects."""
    lines = outer.lines or outline(sample.text) or b""
    if not re.search(rb":\s*+\[\s*+[{\]]", lines):
        return None
    own, arrays = _members(lines)
    if "resourceLogs" in arrays and all(name.startswith("resource") for name in own):
        scopes = b"instrumentationLibraryLogs" if b'"instrumentationLibraryLogs"' in lines else b"scopeLogs"
        return Holder((b"resourceLogs", scopes, b"logRecords"), OTLP, own, True)
    for name in (name for name in _BESIDE if name in arrays):
        beside = re.compile(rf"(?:{name}|{_PAGING}|{_BESIDE[name] or name})(?:\.|$)")
        if all(map(beside.match, own)):
            return Holder(_path(name), INHERITING if name == "logEvents" else PLAIN, own, True)
    alone = len(outer.spans) <= 1 and (sample.complete or sample.text.endswith(CUT))
    filled = [name for name, size in arrays.items() if size > 2 and name.count(".") < _MAX_STEPS]
    if not alone or not filled:
        return None
    name = max(filled, key=lambda name: (name in _BESIDE, arrays[name]))
    return Holder(_path(name), PLAIN, own, False)


def outline(text: bytes) -> bytes | None:
    """An object that the text does not close, as a line that ends at the array in which the text stops."""
    from beam_sketch.kernels.twin.framing import Reader, Stop

    reader, depth = Reader(text[: 32 << 10]), 0
    try:
        while reader.peek() == b"{" and depth < _MAX_STEPS:
            depth += 1
            for _ in reader.names():
                start = reader.at
                try:
                    reader.value()
                except Stop:
                    reader.at = start
                    break
            else:
                return None
    except Stop:
        return None
    if not depth or not re.match(rb"\[\s*+\{", text[reader.at : reader.at + 4096]):
        return None
    return text[: reader.at].replace(b"\n", b" ") + b"[{}]" + b"}" * depth + b"\n"


def _members(lines: bytes) -> tuple[tuple[str, ...], dict[str, int]]:
    """The objects' fields, and the longest size of each that is only ever an array of objects."""
    *_, text, (offsets, spelt, leaves) = kernels.load("jsonlines").leaves(lines, False, MAX_DEPTH)
    ends = np.frombuffer(offsets, np.int32).tolist()
    names = [spelt[start:end].decode(errors="surrogateescape") for start, end in pairwise(ends)]
    numbers, _, starts, stops = np.frombuffer(leaves, np.int32).reshape(-1, 4).T
    numbers, starts, sizes = numbers[starts >= 0], starts[starts >= 0], (stops - starts)[starts >= 0]
    values = np.frombuffer(text + b"  ", np.uint8)
    fits = (values[starts] == ord("[")) & np.isin(values[starts + 1], list(b"{]")) & (sizes > 1)
    longest = np.zeros(len(names), np.int32)
    np.maximum.at(longest, numbers, sizes)
    longest[numbers[~fits]] = 0
    return tuple(names), {name: size for name, size in zip(names, longest.tolist(), strict=True) if size}


def _path(name: str) -> tuple[bytes, ...]:
    return tuple(name.encode(errors="surrogateescape").split(b"."))


def _has(fields: Sequence[str], name: str) -> bool:
    """Whether the name is one of the fields, lies inside one, or is an object around one."""
    name = name.casefold() + "."
    return any(
        name.startswith(each) or each.startswith(name) for each in (f"{f.casefold()}." for f in fields)
    )
