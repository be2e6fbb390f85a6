"""Finds the records in JSON documents, and writes each as a line."""

from __future__ import annotations

import re
from typing import Any

from beam_sketch.kernels.twin.cells import BOM, packed
from beam_sketch.kernels.twin.framing import Reader, Stop

PLAIN, INHERITING, OTLP = range(3)
HUNGRY, FULL, BROKEN, LATE = range(4)
_MAX_OPEN = _MAX_NESTING = 64
_ORIGINS = {1: b'"resource"', 2: b'"scope"'}

State = tuple[bytes, ...]
"""What is open, and then the members that each of three enclosing objects gives to its records.

Open are `[` for an array, `{` for an object (`k` once its resource or scope is known), and `1` for a step of the
path that is no array (`0` once its value has been begun)."""

START: State = (b"",) * 4


def records(
    block: Any, path: tuple[bytes, ...], mode: int, state: State, patient: bool, most: int
) -> tuple[int, int, int, State, bytes, bytes, int]:
    """Reads on from `state` through text that may stop anywhere.

    The records are the objects at `path`, a series of members' names. Arrays on the way are gone through. Whatever
    else stands where a record should is written as `?`, and so is an outermost object that lacks the path.
    With INHERITING a record gains the strings that come before it in its enclosing objects. With OTLP it is a
    logRecord, and is flattened. If `patient`, records wait for a resource or scope that may come after them.

    Returns how many bytes were dealt with, why no more (FULL is past `most` bytes of lines), the place of any
    fault, the new state, the lines, each line's span in the block, and the number of newlines dealt with.
    """
    walk = _Walk(bytes(block), path, mode, state, patient)
    reader, done, fault = walk.reader, 0, None
    try:
        while True:
            done = len(reader.text)
            reader.peek()
            done = reader.at
            if len(walk.lines) > most:
                walk.status = FULL
                break
            walk.advance()
    except Stop as stop:
        fault = stop.fault
    status = walk.status or (HUNGRY if fault is None else BROKEN)
    place = done if fault is None else fault
    state, newlines = (bytes(walk.open), *walk.shared), reader.text.count(b"\n", 0, done)
    return done, status, place, state, bytes(walk.lines), packed(walk.spans), newlines


class _Walk:
    def __init__(self, text: bytes, path: tuple[bytes, ...], mode: int, state: State, patient: bool) -> None:
        self.reader, self.mode, self.patient = Reader(text), mode, patient
        self.path = [b'"' + step + b'"' for step in path]
        self.open, self.shared = bytearray(state[0]), list(state[1:])
        self.level = self.open.count(b"{") + self.open.count(b"k")
        self.lines, self.status = bytearray(), HUNGRY
        self.spans: list[int] = []

    def advance(self) -> None:
        reader, top, place = self.reader, bytes(self.open[-1:]), len(self.open) - 1
        first = reader.peek()
        if top in (b"{", b"k"):
            self._leave(top == b"k")
        elif top == b"0" or top + first == b"[]":
            self.open.pop()
            reader.at += top == b"["
        elif not top and first == BOM[:1] and len(reader.text) - reader.at < len(BOM):
            raise Stop
        elif not top and reader.text.startswith(BOM, reader.at):
            reader.at += len(BOM)
        elif len(self.open) > _MAX_OPEN or (not top and first not in b"{["):
            raise Stop(reader.at)
        elif first == b"[":
            self.open += b"["
            reader.at += 1
        elif first == b"{" and self.level < len(self.path):
            self._enter()
        else:
            self._take_record()
        if top == b"1":
            self.open[place] = ord("0")

    def _is_origin(self, level: int, name: bytes) -> bool:
        return self.mode == OTLP and name == _ORIGINS.get(level)

    def _end_line(self, line: bytes, start: int) -> None:
        self.lines += line.replace(b"\n", b" ") + b"\n"
        self.spans += (start, self.reader.at)

    def _take_record(self) -> None:
        start, value = self.reader.at, self.reader.value()
        line = b"{" + b"".join(self.shared)
        if not value.startswith(b"{") or self.level < len(self.path):
            line = b"?"
        elif self.mode == OTLP:
            try:
                line = _closed(line + _log_record(inside := Reader(value)), b"}")
                line = line if inside.at == len(value) else b"?"
            except Stop:
                line = b"?"
        else:
            line = _closed(line, value[-1:]) if re.fullmatch(rb"\{[\0- ,]*.", value) else line + value[1:]
        self._end_line(line, start)

    def _enter(self) -> None:
        reader, level, start = self.reader, self.level, self.reader.at
        inner, shared, stray, known = None, b"", False, False
        self.shared[level] = b""
        for name in reader.names():
            step, first = name == self.path[level], reader.peek()
            if step and inner is None and first in b"[{":
                inner = reader.at
                if known or not (self.mode == OTLP and level and self.patient):
                    break
            if self._is_origin(level, name):
                shared, known = shared + _origin(reader), True
                if inner is not None:
                    break
                continue
            value = reader.value()
            stray |= first != b"n" if step else not level or first == b"["
            if self.mode == INHERITING and first == b'"':
                shared += b"%s:%s," % (name, value)
        if inner is not None:
            listed = reader.text[inner] == ord("[")
            self.open += (b"k" if known else b"{") + (b"[" if listed else b"1")
            self.shared[level], self.level, reader.at = shared, level + 1, inner + listed
        elif stray:
            self._end_line(b"?", start)

    def _leave(self, known: bool) -> None:
        for name, start in self.reader.members():
            if not known and self._is_origin(self.level - 1, name):
                self.status = LATE
            if self.status or name == self.path[self.level - 1]:
                raise Stop(start)
            self.reader.value()
        self.open.pop()
        self.level -= 1
        self.shared[self.level] = b""


def _closed(text: bytes, bracket: bytes) -> bytes:
    return text.removesuffix(b",") + bracket


def _skipped(reader: Reader) -> bytes:
    reader.value()
    return b""


def _pairs(reader: Reader, depth: int = 0) -> bytes:
    """OTLP's list of {"key": ..., "value": ...}, as members."""
    if reader.peek() != b"[":
        return _skipped(reader)
    members = []
    for first in reader.items():
        if first != b"{":
            raise Stop(reader.at)
        key = early = None
        for name in reader.names():
            if name == b'"value"' and key:
                members.append(b"%s:%s," % (key, _any(reader, depth)))
                continue
            start, value = reader.at, reader.value()
            key, early = value if name == b'"key"' else key, start if name == b'"value"' else early
        if key and early:
            members.append(b"%s:%s," % (key, _any(Reader(reader.text, early), depth)))
    return b"".join(members)


def _any(reader: Reader, depth: int = 0) -> bytes:
    """OTLP's AnyValue, as the JSON that it stands for."""
    if reader.peek() != b"{":
        return reader.value()
    if depth > _MAX_NESTING:
        raise Stop(reader.at)
    found = b""
    for kind in reader.names():
        if found or reader.peek() == b"n":
            reader.value()
        elif reader.peek() != b"{" or kind not in (b'"arrayValue"', b'"kvlistValue"'):
            found = reader.value()
        else:
            is_list = kind == b'"arrayValue"'
            found = b"[" if is_list else b"{"
            for name in reader.names():
                if name != b'"values"' or reader.peek() != b"[":
                    reader.value()
                elif is_list:
                    found += b"".join(_any(reader, depth + 1) + b"," for _ in reader.items())
                else:
                    found += _pairs(reader, depth + 1)
            found = _closed(found, b"]" if is_list else b"}")
    return found or b"null"


def _origin(reader: Reader) -> bytes:
    """The attributes of a resource or a scope, and a scope's name and version."""
    if reader.peek() != b"{":
        return _skipped(reader)
    members = b""
    for name in reader.names():
        if name in (b'"name"', b'"version"'):
            members += b'"scope.%s:%s,' % (name[1:], reader.value())
        else:
            members += _pairs(reader) if name == b'"attributes"' else _skipped(reader)
    return members


def _log_record(reader: Reader) -> bytes:
    """A logRecord's attributes, and then its own members, which so win over an attribute of the same name."""
    attributes, own, times = b"", b"", {}
    for name in reader.names():
        if name == b'"attributes"':
            attributes += _pairs(reader)
            continue
        value = _any(reader) if name == b'"body"' else reader.value()
        if name != b'"timeUnixNano"':
            own += b"%s:%s," % (name, value)
        if re.match(rb'"?[1-9]', value):
            times[name] = value
    time = times.get(b'"timeUnixNano"') or times.get(b'"observedTimeUnixNano"')
    return attributes + own + (b'"timeUnixNano":' + time if time else b"")
