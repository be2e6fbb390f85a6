"""Subnets, routes, prefixes and domains of text. docs/fields.md states the rules.

Each takes a column's offsets and bytes, and gives those of its results. An empty result stands for none.
"""

from __future__ import annotations

import re
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from itertools import groupby

import numpy as np

from beam_sketch.kernels.twin.rewrite import rewrite

_MASK = b"<*>"
SCHEME = rb"[A-Za-z][A-Za-z0-9+.-]*://"
_ADDRESS = re.compile(rb"""[ \t"'\[/]*([0-9A-Fa-f:.]++)(?:%[\w.-]+)?\]?+(?:[:#]\d+)?[ \t"'\]]*(?:,|\Z)""")
_DOTTED_WITH_PORT = re.compile(rb"([^.]*\.[^:]*):\d+")
REQUEST = re.compile(rb"(?s)[A-Z]+ (?=/|%s)(.*?)(?: HTTP/\d(?:\.\d)?)?" % SCHEME)
_PATH = re.compile(rb"(%s[^/?#]*)?([^?#]*)" % SCHEME)
_AUTHORITY = re.compile(rb"(?:%s|//)?([^/\\?#]*)" % SCHEME)
_HOST = re.compile(rb"([\w\x80-\xff][\w\x80-\xff.-]*)(?::\d*)?")
_VERSION = re.compile(rb"[vV]\d{1,2}(?:(?:[._p]|alpha|beta)\d{0,2})*")
_STANDARD = re.compile(rb"(?i)(?:utf|sha|iso|x86)[\d_-]{0,8}")
_EMAIL = re.compile(rb"(?s).(?:@|%40)[A-Za-z]")
_RUN = re.compile(rb"%[0-9A-Fa-f]{2}|([A-Za-z0-9]+)")
_NUMBER_OR_HASH = re.compile(rb"(?i)\d{4}|^(?:\d+|[a-f]{8,}|(?=.*\d)[0-9a-f]{6,})$")
_SWITCH = re.compile(rb"\d(?=[A-Za-z])|[A-Za-z](?=\d)")


def subnet(offsets: np.ndarray, data: np.ndarray, ipv4_bits: int, ipv6_bits: int) -> tuple[bytes, bytes]:
    def of(value: bytes) -> bytes:
        if (address := read_address(value)) is None:
            return b""
        bits = ipv4_bits if address.version == 4 else ipv6_bits
        return str(ip_network((address, bits), strict=False)).encode()

    return rewrite(of, offsets, data)


def within(offsets: np.ndarray, data: np.ndarray, first: bytes, bits: int) -> tuple[bytes, bytes]:
    """The result is `1` for a row whose address starts with the same `bits` bits as `first`."""
    network = ip_network((first, bits), strict=False)

    def of(value: bytes) -> bytes:
        address = read_address(value)
        return b"1" if address is not None and address in network else b""

    return rewrite(of, offsets, data)


def route(offsets: np.ndarray, data: np.ndarray) -> tuple[bytes, bytes]:
    return rewrite(lambda value: b"/".join(map(_segment, _path(value).split(b"/"))), offsets, data)


def prefix(offsets: np.ndarray, data: np.ndarray, segments: int) -> tuple[bytes, bytes]:
    def of(value: bytes) -> bytes:
        path = _path(value)
        ends = [match.end() for match in re.finditer(rb"[^/]+", path)]
        return path[: ends[segments - 1]] if len(ends) >= segments else path

    return rewrite(of, offsets, data)


def domain(offsets: np.ndarray, data: np.ndarray, labels: int) -> tuple[bytes, bytes]:
    """Hosts, with their letters as written. If `labels` is 0, they keep all of their labels."""

    def of(value: bytes) -> bytes:
        host = _groups(_AUTHORITY, value.strip(b" \t\"'<>"))[0].rpartition(b"@")[2]
        if (address := read_address(host)) is not None:
            return str(address).encode()
        name = _HOST.fullmatch(host)
        return b".".join(name[1].rstrip(b".").split(b".")[-labels:]) if name else b""

    return rewrite(of, offsets, data)


def _groups(pattern: re.Pattern[bytes], text: bytes) -> tuple[bytes, ...]:
    match = pattern.match(text)
    assert match, "All of the pattern is optional."
    return match.groups(b"")


def read_address(value: bytes) -> IPv4Address | IPv6Address | None:
    if not (match := _ADDRESS.match(value)):
        return None
    try:
        address = ip_address((_DOTTED_WITH_PORT.fullmatch(match[1]) or match)[1].decode())
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _path(value: bytes) -> bytes:
    if request := REQUEST.fullmatch(value):
        value = request[1]
    origin, path = _groups(_PATH, value)
    return b"/" if origin and not path else b"" if path == b"-" else path


def _segment(segment: bytes) -> bytes:
    if _VERSION.fullmatch(segment):
        return segment
    if (email := _EMAIL.search(segment)) and b"." in segment[email.end() :]:
        return _MASK
    parts = groupby(segment.split(b"."), _holds_id)
    return b".".join(_MASK if masked else b".".join(same) for masked, same in parts)


def _holds_id(part: bytes) -> bool:
    runs = [run for run in _RUN.findall(part) if run]
    return not _STANDARD.fullmatch(part) and (any(map(_is_id, runs)) or _looks_random(b"-".join(runs)))


def _is_id(run: bytes) -> bool:
    is_mixed = len(run) >= 6 and len(_SWITCH.findall(run)) >= 3
    return bool(_NUMBER_OR_HASH.search(run)) or is_mixed or _looks_random(run)


def _looks_random(runs: bytes) -> bool:
    """Tells base64 from camel case, which has fewer capitals."""
    size = len(runs) - runs.count(b"-")
    breaks = len(_SWITCH.findall(runs) + re.findall(rb"[a-z][A-Z]", runs))
    return size >= 10 and breaks >= 3 and 3 * len(re.findall(rb"[A-Z0-9]", runs)) > size
