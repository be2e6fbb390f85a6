"""Validates JSON Lines and takes values by dotted path, with the standard library's parser."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from beam_sketch.kernels.twin.cells import BOM, Scanned, cells, packed, text_of
from beam_sketch.kernels.twin.leaves import Leaves, listed_leaves


class _Number(str):
    """A number as it was written."""


# An object is a tuple of its pairs, so that it keeps duplicate keys and differs from an array.
_DECODER = json.JSONDecoder(
    object_pairs_hook=tuple, parse_int=_Number, parse_float=_Number, parse_constant=_Number
)


def scan(block: Any, names: tuple[bytes, ...], listed: bool, max_depth: int) -> Scanned:
    """Finds the lines that are one JSON object each, and in them the last value with each path.

    A line may start with zero bytes, record separators and a byte-order mark. With `listed`, the brackets
    and commas of an array may surround the object. The scan stops short at a line that nests too deeply.
    """
    consumed, newlines, records, unparsed, objects = _objects(block, listed, max_depth)
    columns = [[_as_text([None, *_values_at(each, name)][-1]) for each in objects] for name in names]
    return consumed, newlines, records, unparsed, list(map(cells, columns))


def leaves(block: Any, listed: bool, max_depth: int) -> tuple[int, int, bytes, bytes, bytes, Leaves]:
    """The same lines, with the text of all their values and the list of those. An array is one value."""
    consumed, newlines, records, unparsed, objects = _objects(block, listed, max_depth)
    text = bytearray()

    def values(pairs: Any, above: bytes) -> Iterator[tuple[bytes, int, int]]:
        for key, value in pairs:
            if type(value) is tuple and value:
                yield from values(value, above + _encoded(key) + b".")
            elif (written := _as_text(value)) is None:
                yield above + _encoded(key), -1, -1
            else:
                text.extend(written)
                yield above + _encoded(key), len(text) - len(written), len(text)

    found = listed_leaves(values(each, b"") for each in objects)
    return consumed, newlines, records, unparsed, bytes(text), found


def _objects(block: Any, listed: bool, max_depth: int) -> tuple[int, int, bytes, bytes, list[Any]]:
    text = text_of(block)
    records: list[int] = []
    unparsed: list[int] = []
    objects = []
    before, after = (b" \t\r[,", b" \t\r],") if listed else (b" \t\r", b" \t\r")
    start = 0
    for line in text.split(b"\n")[:-1]:
        body = line.lstrip(b"\0\x1e").removeprefix(BOM).lstrip(before).rstrip(after)
        if body:
            record = None
            if body.startswith(b"{"):
                source = standard(body)
                if _too_deep(source, max_depth):
                    break
                record = _parsed(source)
            (unparsed if record is None else records).extend((start, start + len(line.removesuffix(b"\r"))))
            if record is not None:
                objects.append(record)
        start += len(line) + 1
    return start, text.count(b"\n", 0, start), packed(records), packed(unparsed), objects


def standard(line: bytes) -> str:
    """The line as the standard library's parser takes it: nginx's `\\xNN` is the byte that it stands for."""

    def rewritten(escape: re.Match[str]) -> str:
        if escape[1] is None:
            return escape[0]
        return f"\\u00{escape[1]}" if escape[1] < "8" else chr(0xDC00 + int(escape[1], 16))

    source = line.decode("utf-8", "surrogateescape")
    return re.sub(r"\\(?:x([0-9A-Fa-f]{2})|.)", rewritten, source) if "\\x" in source else source


def _parsed(source: str) -> Any:
    try:
        return _DECODER.decode(source)
    except (ValueError, RecursionError):
        return None


def _too_deep(source: str, max_depth: int) -> bool:
    """Whether the line is valid up to a bracket that opens past the limit."""
    if source.count("{") + source.count("[") <= max_depth:
        return False
    closers: list[str] = []
    for token in re.finditer(r'"(?:[^"\\]|\\.)*+"?|[][{}]', source):
        if token[0] in ("[", "{"):
            closers.append("]" if token[0] == "[" else "}")
            if len(closers) > max_depth:
                return _parsed(source[: token.end()] + "".join(reversed(closers))) is not None
        elif token[0] in ("]", "}"):
            del closers[-1:]
    return False


def _values_at(container: Any, name: bytes) -> list[Any]:
    found = []
    pairs = container if type(container) is tuple else ((str(i), each) for i, each in enumerate(container))
    for key, value in pairs:
        step = key.encode() if key.isascii() else _encoded(key)
        if name == step:
            found.append(value)
        elif type(value) in (tuple, list) and name.startswith(step + b"."):
            found += _values_at(value, name[len(step) + 1 :])
    return found


def _as_text(value: Any) -> bytes | None:
    return None if value is None else _encoded(value if isinstance(value, str) else _compact(value))


def _compact(value: Any) -> str:
    if type(value) is tuple:
        return "{" + ",".join([f"{_compact(key)}:{_compact(each)}" for key, each in value]) + "}"
    if type(value) is list:
        return "[" + ",".join(map(_compact, value)) + "]"
    return value if type(value) is _Number else json.dumps(value, ensure_ascii=False)


def _encoded(text: str) -> bytes:
    """UTF-8. U+DC80 to U+DCFF are the invalid bytes that Python writes so; other lone surrogates are kept."""
    try:
        return text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        return b"".join(
            each.encode("utf-8", "surrogateescape" if "\udc80" <= each <= "\udcff" else "surrogatepass")
            for each in text
        )
