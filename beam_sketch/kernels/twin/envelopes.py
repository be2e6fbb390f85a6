"""Finds the prefix that a container runtime or a shell tool puts before each line, and joins what follows it."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

_TIME = rb"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[\d.:+Z-]*)"
_COLOURS = rb"(?:\x1b\[[\d;]*[mK])*+"
_FILE = rb"([^\0- :]+)"

# The native kernel numbers them in this order. A group is a field; CRI's third marks a partial line.
PREFIXES = {
    "cri": _TIME + rb" (stdout|stderr) (?:F|(P))(?::[^ ]*)?(?: |\Z)",
    "timestamps": _TIME + rb"(?: |\Z)",
    "kubectl": rb"\[pod/([\w.-]+)/([\w.-]+)\](?: |\Z)",
    # A colour ends before the space after the bar in version 1, and after it in version 2.
    "compose": _COLOURS + rb"(([\w.-]+?)(?:[-_]\d+)?) +\|(?:\x1b\[0m ?| (?:\x1b\[0m)?|\Z)",
    "name:": _FILE + rb":",
    "name:12:": _FILE + rb":\d+:",
    "name ": _FILE + rb" ",
}
GROUPS = 3

_PLAIN = rb'"[^"\\\0-\x1f]*"'
_DOCKER = (
    rb'\{"log":("(?:[^"\\\0-\x1f]|\\["\\nrt]|\\u(?![dD])[\da-fA-F]{4})*+"),"stream":"(stdout|stderr)",'
    rb'(?:"attrs":\{%b:%b(?:,%b:%b)*\},)?"time":"%b"\}' % (*[_PLAIN] * 4, _TIME)
)


def peel(block: Any, lines: Any, prefix: int) -> tuple[bytes, ...]:
    """For each line, the span after its prefix and then that of each group. All are null without the prefix."""
    match, text = re.compile([*PREFIXES.values()][prefix]).match, bytes(block)
    spans = np.frombuffer(lines, np.int32).reshape(-1, 2).tolist()
    found = np.full((1 + GROUPS, len(spans), 2), -1, np.int32)
    for row, (start, end) in enumerate(spans):
        if head := match(text, start, end):
            found[: len(head.regs), row] = [(head.end(), end), *head.regs[1:]]
    return tuple(each.tobytes() for each in found)


def unwrap(block: Any, lines: Any) -> tuple[bytes, ...] | None:
    """For Docker's lines: their texts, the spans of those, of the streams and of the times, and which lack an LF.

    None if any line is spelt in another way.
    """
    match, text, texts = re.compile(_DOCKER).fullmatch, bytes(block), bytearray()
    spans = np.frombuffer(lines, np.int32).reshape(-1, 2).tolist()
    found, unended = np.empty((3, len(spans), 2), np.int32), bytearray()
    for row, (start, end) in enumerate(spans):
        if not (line := match(text, start, end)):
            return None
        body = json.loads(line[1].decode(errors="surrogateescape")).encode(errors="surrogateescape")
        unended.append(not body.endswith(b"\n"))
        found[:, row] = (len(texts), len(texts) + len(body.removesuffix(b"\n"))), line.span(2), line.span(3)
        texts += body
    return bytes(texts), *(each.tobytes() for each in found), bytes(unended)


def join(block: Any, spans: Any, goes_on: Any) -> tuple[bytes, bytes]:
    """The spans' text, each with an LF unless its byte of `goes_on` is set, and where each starts and the last ends."""
    text, pairs = bytes(block), np.frombuffer(spans, np.int32).reshape(-1, 2).tolist()
    pieces = [
        text[start:end] + b"\n" * (not more) for (start, end), more in zip(pairs, bytes(goes_on), strict=True)
    ]
    return b"".join(pieces), np.cumsum([0, *map(len, pieces)], dtype=np.int32).tobytes()


def extents(offsets: Any, spans: Any) -> tuple[bytes, bytes]:
    """As int64, the piece in which each span starts, and that in which it ends, given the offsets from `join`."""
    starts, places = np.frombuffer(offsets, np.int32)[1:-1], np.frombuffer(spans, np.int32)
    first, last = (np.searchsorted(starts, places[side::2], "right").astype(np.int64) for side in (0, 1))
    return first.tobytes(), last.tobytes()
