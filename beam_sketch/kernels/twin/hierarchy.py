"""Values as nodes of a tree of subnets, folders and domains. docs/prefixes.md states the rules for users.

A node is a byte for its kind, and then:

| `4`, `6` | the bytes of an address, or as many as a subnet fixes |
| `p`, `f` | a page, or a folder with its closing slash            |
| `h`, `z` | a host, or a zone with its opening dot                |
| `o`      | any other value. The empty value is the empty node.   |

Stored sketches hold nodes, so these rules are fixed.
"""

from __future__ import annotations

import re
from itertools import chain, islice

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.twin.functions import REQUEST, SCHEME, read_address
from beam_sketch.kernels.twin.rewrite import rewrite

_DEEPEST = 8
_LEVELS = {b"4": (1, 2, 3, 4), b"6": (4, 6, 7, 8, 16)}
_NETWORK = re.compile(rb"([0-9A-Fa-f:.]+)/(\d{1,3})")
_ORIGIN = re.compile(SCHEME + rb"[^/]*")
_CLOSING_SLASH = re.compile(rb"[^/]/")
_HOST = re.compile(rb"(\*\.)?([\w\x80-\xff][\w\x80-\xff.-]*)(?::\d+)?")
_LAST_LABEL = re.compile(rb"\.[A-Za-z\x80-\xff][^.]*\Z")


def nodes(offsets: np.ndarray, data: np.ndarray, tagged: bool, strict: bool) -> tuple[bytes, bytes]:
    """The node of each value, which follows one byte if it is `tagged`.

    A value that spells a prefix gives that prefix, or else the nearest level around it. With `strict`, a prefix
    that is no level gives nothing.
    """

    def of(value: bytes) -> bytes:
        if not (value := value[tagged:]):
            return b""
        node, level = _address(value) or _path(value) or _host(value) or (b"o" + value, True)
        return node if level or not strict else b""

    return rewrite(of, offsets, data)


def lineages(offsets: np.ndarray, data: bytes) -> tuple[bytes, bytes, bytes]:
    """For each tagged node, those that enclose it, outermost first, and then itself.

    Gives their int64 offsets, their bytes, and a byte for how many each node has.
    """
    names = KeyColumn(offsets, data).names()
    lines = [[*(name[:1] + node for node in _ancestors(name[1:2], name[2:])), name] for name in names]
    column = KeyColumn.of(chain.from_iterable(lines))
    return column.offsets.tobytes(), column.data, bytes(map(len, lines))


def _ancestors(kind: bytes, text: bytes) -> list[bytes]:
    if kind in _LEVELS:
        return [kind + text[:size] for size in _LEVELS[kind] if size < len(text)]
    if kind in (b"p", b"f"):
        return [b"f" + folder for folder in _folders(text) if kind == b"p" or folder != text]
    if kind in (b"h", b"z"):
        return [b"z" + zone for zone in _zones(text) if zone != text]
    return []


def _folders(path: bytes) -> list[bytes]:
    """A URL's first folder is its origin. Slashes in a row belong to the segment that follows them."""
    origin = _ORIGIN.match(path)
    start = origin.end() if origin else 0
    first = [start + 1] if origin and start < len(path) else []
    ends = chain(first, (slash.end() for slash in _CLOSING_SLASH.finditer(path, start)))
    return [path[:end] for end in islice(ends, _DEEPEST)]


def _zones(host: bytes) -> list[bytes]:
    return [host[dot.start() :] for dot in list(re.finditer(rb"\.", host))[::-1][:_DEEPEST]]


# Each of these gives a node and whether it is just what the value spells, or None for a value of another kind.


def _address(value: bytes) -> tuple[bytes, bool] | None:
    network = _NETWORK.fullmatch(value)
    if (address := read_address(network[1] if network else value)) is None:
        return None
    kind, bits = b"%d" % address.version, int(network[2]) if network else address.max_prefixlen
    sizes = [size for size in _LEVELS[kind] if 8 * size <= bits <= address.max_prefixlen]
    return (kind + address.packed[: sizes[-1]], 8 * sizes[-1] == bits) if sizes else (b"o" + value, False)


def _path(value: bytes) -> tuple[bytes, bool] | None:
    if request := REQUEST.fullmatch(value):
        value = request[1]
    path = re.split(rb"[?#]", value, maxsplit=1)[0]
    if origin := _ORIGIN.match(path):
        path = origin[0].lower() + (path[origin.end() :] or b"/")
    elif not path.startswith(b"/") and (b"/" not in path or b" " in value):
        return None
    if not path.endswith(b"/*"):
        return b"p" + path, True
    folders = _folders(path)
    return (b"f" + folders[-1], folders[-1] == path[:-1]) if folders else (b"p" + path, False)


def _host(value: bytes) -> tuple[bytes, bool] | None:
    if not (match := _HOST.fullmatch(value)):
        return None
    name = (b"." if match[1] else b"") + match[2].rstrip(b".").lower()
    if not _LAST_LABEL.search(name):
        return None
    return (b"z" + _zones(name)[-1], _zones(name)[-1] == name) if match[1] else (b"h" + name, True)
