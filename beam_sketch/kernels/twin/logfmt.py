"""Finds the values of logfmt lines.

A line is words between whitespace, and at least one is `name=value`. A value in double quotes may hold
whitespace, and there a backslash hides the byte after it. A quote anywhere else but in a value, or a value
with no name, spoils the line. Of two values with one name, the last holds.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from beam_sketch.kernels.twin.leaves import Leaves, listed_leaves
from beam_sketch.kernels.twin.spans import lines

_WORD = rb'(?s)[ \t\r]*+([^ \t\r="]++)(?:="((?:[^"\\]|\\.)*+)"|=(?!")([^ \t\r]*+))?(?:[ \t\r]++|\Z)'
_LETTERS = {b"n": b"\n", b"t": b"\t", b"r": b"\r", b"b": b"\b", b"f": b"\f", b"a": b"\a", b"v": b"\v"}
_ESCAPE = rb'\\(?:([ntrbfav"\\/])|x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4}(?:\\u[0-9a-fA-F]{4})*))'


def scan(block: Any, names: tuple[bytes, ...]) -> tuple[Any, ...]:
    """The number of newlines, the spans of the records and of the unparsed lines, and each name's spans."""
    newlines, packed = lines(block)
    text = bytes(block)
    lists: list[list[tuple[int, int]]] = [[] for _ in range(len(names) + 2)]
    for start, end in np.frombuffer(packed, np.int32).reshape(-1, 2).tolist():
        found = pairs_of(text, start, end)
        lists[found is None].append((start, end))
        if found is not None:
            for name, spans in zip(names, lists[2:], strict=True):
                spans.append(found[0].get(name, (-1, -1)))
    return newlines, *(np.array(spans, np.int32).tobytes() for spans in lists)


def leaves(block: Any) -> tuple[int, bytes, bytes, Leaves]:
    """The same, with every value of every record."""
    newlines, records, unparsed = scan(block, ())
    text, words = bytes(block), re.compile(_WORD).finditer
    pairs = (
        [(word[1], *word.span(word.lastindex or 0)) for word in words(text, *span) if word.lastindex != 1]
        for span in np.frombuffer(records, np.int32).reshape(-1, 2).tolist()
    )
    return newlines, records, unparsed, listed_leaves(pairs)


def values(block: Any, spans: Any) -> tuple[bytes, bytes]:
    """The int32 offsets and the bytes of the values at these spans. A null is empty.

    In a value that follows a quote, an escape of Go's or JSON's is what it stands for. Any other stays as it is.
    """
    text, found = bytes(block), []
    for start, end in np.frombuffer(spans, np.int32).reshape(-1, 2).tolist():
        if start >= 0 and not start <= end <= len(text):
            raise ValueError("a span lies outside the block")
        value = text[start:end] if start >= 0 else b""
        found.append(re.sub(_ESCAPE, _meaning, value) if start > 0 and text[start - 1] == ord('"') else value)
    return np.cumsum([0, *map(len, found)], dtype=np.int32).tobytes(), b"".join(found)


def _meaning(escape: re.Match[bytes]) -> bytes:
    letter, byte, units = escape.groups()
    if letter:
        return _LETTERS.get(letter, letter)
    if byte:
        return bytes.fromhex(byte.decode())
    text = bytes.fromhex(units.decode().replace("\\u", "")).decode("utf-16-be", "surrogatepass")
    return text.encode(errors="surrogatepass")


def pairs_of(
    text: bytes, start: int = 0, end: int | None = None
) -> tuple[dict[bytes, tuple[int, int]], int] | None:
    """The span of each name's value and the number of bare words, or None for a line that does not parse."""
    end = len(text) if end is None else end
    word = re.compile(_WORD).match
    pairs, bare = {}, 0
    while start < end:
        match = word(text, start, end)
        if match is None:
            return None
        if match.lastindex == 1:
            bare += 1
        else:
            pairs[match[1]] = match.span(match.lastindex or 0)
        start = match.end()
    return (pairs, bare) if pairs else None
