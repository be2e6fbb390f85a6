"""Finds the fields of access-log lines.

`_parse` is the grammar, a line at a time. `_Usual` gives the same answer for all the ordinary lines at once.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from beam_sketch.kernels.twin.spans import lines

IP, USER, TIME, METHOD, URL, PATH, PROTOCOL, STATUS, BYTES, REFERER, AGENT, VHOST, MIDDLE, EXTRA = range(14)
_NULL = (-1, -1)
_WIDEST = 64
_VERSIONS = np.array([int.from_bytes(each, "little") for each in (b"1.0", b"1.1", b"2.0", b"3.0")], np.uint64)

# The time is in the first brackets that start with a digit, and hold a colon or stand before a quote.
_BRACKETS = re.compile(rb" \[(\d[^\]]*+)\]?")
# What comes before it. The address may lead a list of proxies. Only after the usual "-" may the user's name
# hold spaces, or else any text would fit. Nor is a timestamp and two words a client: that is a container's prefix.
_CLIENT = re.compile(
    rb"(?:([^ ]*[^ ,])|([^ ]*), (?:[^ ]*, )*[^ ]*[^ ,]) (?:- (.+)|(?P<ident>[^ ]+) ([^ ]+))", re.S
)
_STAMP = re.compile(rb".{4}-.{5}T..:", re.S)
# The last group of an IPv6 address is no port, so one follows only a bracket, a dotted address or a name.
_PORT = re.compile(rb"(.*\]|[^.]*\..*|[^:]+):\d{1,5}", re.S)
_QUOTED = rb'(?:[^"\\]|\\.)*+'
# A few columns may come before the request, but none that is itself a request.
_COLUMN = rb'(?:[^ "]++|"(?![A-Za-z_-]+ )' + _QUOTED + rb'")'
_REQUEST = re.compile(
    rb'(?: (%s(?: %s){0,3}?))?? "(%s)" (\d\d\d|-) (\d+|-)(?![^ \t])' % (_COLUMN, _COLUMN, _QUOTED), re.S
)
# A line that was cut short may end inside either quote.
_TAIL = re.compile(rb' "(' + _QUOTED + rb'\\?)(?:" "(' + _QUOTED + rb"\\?))?", re.S)
_METHOD = re.compile(rb"([A-Za-z_-]+) (.+)", re.S)
# An extra column. With no quotes, a value takes in the rest of a list as nginx writes them: `a, b : c`.
_NAME = rb"[A-Za-z_][\w.-]*+="
_EXTRA = re.compile(
    rb'(?=[^ \t])(%s)?+(?:"(%s\\?)|(?(1)((?:[^ \t]++(?:(?: : |(?<=,) (?!: .))(?!%s)[^ \t"][^ \t]*+)*+)?)))[^ \t]*+'
    % (_NAME, _QUOTED, _NAME),
    re.S,
)


def scan(block: Any, wanted: bytes, host_second: bool = False) -> tuple[Any, ...]:
    """The number of newlines, the spans of the records and of the unparsed lines, and each field's spans.

    MIDDLE is the columns between the time and the request, and EXTRA all that follows the known ones. With
    `host_second`, a virtual host follows the address rather than leading it.
    """
    if len(set(wanted)) < len(wanted) or any(field > EXTRA for field in wanted):
        raise ValueError("a field is unknown or repeated")
    newlines, packed = lines(block)
    spans = np.frombuffer(packed, np.int32).reshape(-1, 2)
    if not len(spans):
        return newlines, b"", b"", *(b"" for _ in wanted)
    usual = _Usual(np.frombuffer(block, np.uint8), spans, wanted)
    values = [np.stack(usual.spans[field], axis=1).astype(np.int32) for field in wanted]
    parsed = usual.fits
    for row in np.flatnonzero(~parsed).tolist():
        start, end = spans[row].tolist()
        fields = _parse(bytes(block[start:end]), host_second)
        if fields is not None:
            parsed[row] = True
            for field, column in zip(wanted, values, strict=True):
                first, last = fields.get(field, _NULL)
                column[row] = _NULL if first < 0 else (start + first, start + last)
    if parsed.all():
        return newlines, packed, b"", *(each.tobytes() for each in values)
    return (
        newlines,
        spans[parsed].tobytes(),
        spans[~parsed].tobytes(),
        *(each[parsed].tobytes() for each in values),
    )


def values(block: Any, extras: Any, name: bytes) -> bytes:
    """The span of a name's last value in each span of extra columns."""
    text, spans = bytes(block), np.frombuffer(extras, np.int32).reshape(-1, 2).tolist()
    if not all(0 <= start <= end <= len(text) for start, end in spans):
        raise ValueError("a span lies outside the block")
    return np.array([dict(pairs(text, *span)).get(name, _NULL) for span in spans], np.int32).tobytes()


def pairs(text: bytes, start: int, end: int) -> Iterator[tuple[bytes, tuple[int, int]]]:
    """The name and the value's span of each `name=value` among some extra columns."""
    for column in _EXTRA.finditer(text, start, end):
        if column[1] and column[3] is not None:
            yield column[1][:-1], (column.start(3), column.end(3) - column[3].endswith(b","))
        elif column[1]:
            yield column[1][:-1], column.span(2)


def _client(line: bytes, start: int, end: int) -> re.Match[bytes] | None:
    client = _CLIENT.fullmatch(line, start, end)
    return None if client and client["ident"] and _STAMP.match(client[1] or client[2]) else client


def _bare_address(line: bytes, start: int, end: int) -> tuple[int, int]:
    start += end - start > 1 and line.startswith(b'"', start)
    end -= end - start > 1 and line.endswith(b'"', start, end)
    if ported := _PORT.fullmatch(line, start, end):
        end = ported.end(1)
    bracketed = end - start > 2 and line.startswith(b"[", start) and line.endswith(b"]", start, end)
    return start + bracketed, end - bracketed


def _parse(line: bytes, host_second: bool) -> dict[int, tuple[int, int]] | None:
    for time in _BRACKETS.finditer(line):
        if line.startswith(b' "', time.end()) or (b":" in time[1] and line.startswith(b" ", time.end())):
            break
    else:
        return None
    bracket, request = time.start(), _REQUEST.match(line, time.end())
    if request is None:
        return None
    fields = {TIME: time.span(1), MIDDLE: request.span(1), STATUS: request.span(3), BYTES: request.span(4)}
    client, last = _client(line, 0, bracket), IP
    if client is None:
        space = line.find(b" ", 0, bracket)
        client = _client(line, space + 1, bracket) if space > 0 else None
        if client is None:
            return None
        first, last = (IP, VHOST) if host_second else (VHOST, IP)
        fields[first] = (0, space)
    fields[last], fields[USER] = max(client.span(1), client.span(2)), max(client.span(3), client.span(5))
    fields[IP] = _bare_address(line, *fields[IP])
    if method := _METHOD.fullmatch(line, *request.span(2)):
        start, end = method.span(2)
        space = line.rfind(b" ", start + 1, end)
        if space >= 0 and line.startswith(b"HTTP/", space + 1, end):
            fields[PROTOCOL], end = (space + 1, end), space
        query = line.find(b"?", start, end)
        fields |= {METHOD: method.span(1), URL: (start, end), PATH: (start, end if query < 0 else query)}
    if tail := _TAIL.match(line, request.end()):
        fields[REFERER], fields[AGENT] = tail.span(1), tail.span(2)
    fields[EXTRA] = min(tail.end() + 1, len(line)) if tail else request.end(), len(line)
    return fields


class _Usual:
    """Lines of the form `ip ident user [time] "METHOD url HTTP/1.1" 200 123`, with no backslash in a quote.

    Each step looks at a few bytes of every line at once. Where `fits` ends up false, a line's spans mean nothing.
    """

    def __init__(self, text: np.ndarray, spans: np.ndarray, wanted: bytes) -> None:
        self._text = text if len(text) >= _WIDEST else np.zeros(_WIDEST, np.uint8)
        starts, ends = spans.astype(np.int64).T
        # Long lines would take many steps, and the last ones would be read past the block's end.
        self.fits = (ends - starts <= 4096) & (ends + _WIDEST <= len(text))
        self._ends = ends = np.where(self.fits, ends, 0)

        ident = self._find(starts, 16, lambda text: text == ord(" ")) + 1
        user, time = ident + 2, ident + 5
        if (self.fits & ~self._is(ident, b"- - [")).any():
            user = self._find(ident, 8, lambda text: (text == ord(" ")) | (text == ord("["))) + 1
            time = self._find(user, 16, lambda text: (text == ord(" ")) | (text == ord("["))) + 2
            self.fits &= (user > ident + 1) & (time > user + 2) & self._is(user - 1, b" ")
        self.fits &= (ident > starts + 1) & ~self._is(ident - 2, b",") & self._is(time - 2, b" [")
        self.fits &= ~self._is(starts + 10, b"T")
        if IP in wanted:
            self.fits &= ~self._is(starts, b"[") & self._is_bare(starts, ident - 1)
        method = self._find(time, 32, lambda text: text == ord("]")) + 3
        self.fits &= (self._text.take(time, mode="clip") - 48 < 10) & self._is(method - 3, b'] "')

        url = self._find(method, 8, lambda text: text - 65 >= 26) + 1
        quote = self._quote(url)
        protocol, status, size = quote - 8, quote + 2, quote + 6
        self.fits &= (url > method + 1) & self._is(url - 1, b" ") & (protocol > url + 1)
        self.fits &= self._is(protocol - 1, b" HTTP/") & np.isin(self._words(protocol) >> 40, _VERSIONS)

        after = self._find(size, 16, lambda text: text - 48 >= 10) + self._is(size, b"-")
        self.fits &= self._is(quote, b'" ') & self._is(size - 1, b" ") & (after > size) & (after <= ends)
        self.fits &= (self._find(status, 8, lambda text: text - 48 >= 10) == size - 1) & (
            (after == ends) | self._is(after, b" ")
        )

        nowhere = np.full_like(starts, -1)
        self.spans = {
            IP: (starts, ident - 1),
            USER: (user, time - 2),
            TIME: (time, method - 3),
            METHOD: (method, url - 1),
            URL: (url, protocol - 1),
            PROTOCOL: (protocol, quote),
            STATUS: (status, size - 1),
            BYTES: (size, after),
            VHOST: (nowhere, nowhere),
            MIDDLE: (nowhere, nowhere),
        }
        if PATH in wanted:
            self.spans[PATH] = url, self._find(url, _WIDEST, lambda text: text == ord("?"), protocol - 1)
        if REFERER in wanted or AGENT in wanted or EXTRA in wanted:
            found = self.fits
            for field in (REFERER, AGENT):
                found = found & (after + 1 < ends) & self._is(after, b' "')
                end = self._quote(after + 2)
                self.fits &= ~(found & self._is(end, b"\\"))
                self.spans[field] = np.where(found, after + 2, -1), np.where(found, end, -1)
                after = np.where(found, np.minimum(end + 1, ends), after)
            self.spans[EXTRA] = after, ends

    def _is_bare(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Which addresses surely have no port and no quotes: those with no colon, and plain IPv6 ones."""
        mark = self._find(starts, 16, lambda text: (text == ord(":")) | (text == ord('"')), ends)
        if (bare := mark >= ends).all():
            return bare
        second = self._find(mark + 1, 16, lambda text: text == ord(":"), ends)
        odd = self._find(
            starts, 32, lambda text: (text == ord(".")) | (text == ord('"')) | (text == ord("]")), ends
        )
        return bare | ((second < ends) & (odd >= ends))

    def _quote(self, places: np.ndarray) -> np.ndarray:
        return self._find(places, _WIDEST, lambda text: (text == ord('"')) | (text == ord("\\")))

    def _find(
        self,
        places: np.ndarray,
        width: int,
        test: Callable[[np.ndarray], np.ndarray],
        ends: np.ndarray | None = None,
    ) -> np.ndarray:
        """From each place, the first byte that passes the test, or else the end. It reads `width` at a time."""
        ends = self._ends if ends is None else np.minimum(ends, self._ends)

        def advance(places: np.ndarray, width: int) -> np.ndarray:
            passing = test(self._strips(places, f"V{width}").view(np.uint8))
            # A bit for each byte. The last is always set, and a search that gets that far goes on from there.
            bits = np.packbits(passing, bitorder="little").view(f"<u{width // 8}") | 1 << width - 1
            lowest = (bits & ~bits + 1).astype(np.float32)
            return (lowest.view(np.int32) >> 23) - 127  # Its exponent.

        steps = advance(places, width)
        found = places + steps
        rest = np.flatnonzero((steps == width - 1) & (found < ends))
        while len(rest):
            steps = advance(found[rest], _WIDEST)
            found[rest] += steps
            rest = rest[(steps == _WIDEST - 1) & (found[rest] < ends[rest])]
        return np.minimum(found, ends)

    def _is(self, places: np.ndarray, word: bytes) -> np.ndarray:
        if len(word) == 1:
            return self._text.take(places, mode="clip") == word[0]
        return self._words(places) & (1 << 8 * len(word)) - 1 == int.from_bytes(word, "little")

    def _words(self, places: np.ndarray) -> np.ndarray:
        return self._strips(places, "<u8")

    def _strips(self, places: np.ndarray, kind: str) -> np.ndarray:
        """The value of this type that starts at each place."""
        count = len(self._text) - np.dtype(kind).itemsize + 1
        return np.ndarray(count, kind, self._text, strides=1)[np.minimum(np.maximum(places, 0), count - 1)]
