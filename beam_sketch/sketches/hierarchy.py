"""Values as the nodes of a tree, and nodes as users read them. kernels/twin/hierarchy.py states the rules.

A *name* is a node as counters hold it, encoded as a key of bytes.
"""

from __future__ import annotations

from collections.abc import Iterator
from ipaddress import ip_address
from typing import TYPE_CHECKING, Any

import numpy as np

from beam_sketch import kernels
from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column
from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import decode, key_text

if TYPE_CHECKING:
    from beam_sketch.kernels.twin import hierarchy as kernel
else:
    kernel = kernels.load("hierarchy")

MOST_LEVELS = 9  # Eight folders or zones, and the value itself.
_SIZES = {b"4": (1, 2, 3, 4), b"6": (4, 6, 7, 8, 16)}
_TAG = ord("b")
# A column is worked on in pieces, so that what it takes to expand one does not grow with the column.
_PIECE_ROWS, _PIECE_BYTES = 1 << 15, 1 << 21


def text_column(keys: Any) -> KeyColumn:
    """Keys of text or bytes as they are, and integers as their digits."""
    column = key_column(keys)
    tags = np.array([column.tag]) if column.tag else np.frombuffer(column.data, np.uint8)[column.offsets[:-1]]
    if (tags == ord("t")).any():
        raise SketchError("Prefixes are of one field, and these keys have several. Give `key=` one field.")
    if column.tag == ord("i"):
        import pyarrow as pa

        numbers = pa.py_buffer(memoryview(column.data)[column.offsets[0] : column.offsets[-1]])
        return key_column(pa.Array.from_buffers(pa.int64(), column.size, [None, numbers]).cast(pa.string()))
    if (tags == ord("i")).any():
        return key_column([key_text(decode(name)) for name in column.names()])
    return column


def pieces(column: KeyColumn) -> Iterator[tuple[KeyColumn, slice]]:
    """Parts of a column, each with its rows."""
    start, offsets = 0, column.offsets
    while start < column.size:
        fitting = int(offsets.searchsorted(offsets[start] + _PIECE_BYTES))
        stop = min(fitting, start + _PIECE_ROWS, column.size)
        yield column.part(start, stop), slice(start, stop)
        start = stop


def nodes(values: KeyColumn, strict: bool = False) -> KeyColumn:
    """The node of each value of a piece."""
    first, last = values.offsets[0], values.offsets[-1]
    text = np.frombuffer(values.data, np.uint8)[first:last]
    offsets, data = kernel.nodes((values.offsets - first).astype(np.int32), text, not values.tag, strict)
    return KeyColumn(np.frombuffer(offsets, np.int32).astype(np.int64), data, _TAG)


def asked_nodes(values: KeyColumn) -> KeyColumn:
    """The same for what a user asks about, where the count of a wider prefix would be a wrong answer."""
    found = nodes(values, strict=True)
    if (refused := np.flatnonzero((found.lengths() == 1) & (values.lengths() > 1))).size:
        raise SketchError(
            f"{decode(values.names(refused[:1])[0])!r:.80} is not a level that is counted. The levels are /8, /16 "
            f"and /24 of IPv4, /32, /48, /56 and /64 of IPv6, and 1 to {MOST_LEVELS - 1} folders or labels."
        )
    return found


def lineages(names: KeyColumn) -> tuple[KeyColumn, np.ndarray]:
    """Each name after those that enclose it, outermost first, and how many that makes for each."""
    offsets, data, sizes = kernel.lineages(names.offsets, names.data)
    return KeyColumn(np.frombuffer(offsets, np.int64), data), np.frombuffer(sizes, np.uint8)


def is_leaf(name: bytes) -> bool:
    """Whether nothing can lie inside it."""
    kind = name[1:2]
    return len(name) - 2 == _SIZES[kind][-1] if kind in _SIZES else kind not in (b"f", b"z")


def spelling(name: bytes) -> str:
    """Such as `203.0.113.0/24`, `203.0.113.9`, `/api/*`, `/api` or `*.example.com`."""
    kind, text = name[1:2], name[2:]
    if kind in _SIZES:
        address = ip_address(text.ljust(_SIZES[kind][-1], b"\0"))
        return str(address) if is_leaf(name) else f"{address}/{8 * len(text)}"
    return (b"*" * (kind == b"z") + text + b"*" * (kind == b"f")).decode("utf-8", "surrogateescape")


def check_names(names: KeyColumn) -> None:
    """Raises ValueError unless all are of a known kind, and each address has the size of a level."""
    data, starts, sizes = np.frombuffer(names.data, np.uint8), names.offsets[:-1], names.lengths() - 2
    kinds, sizes = data[starts[sizes >= 0] + 1], sizes[sizes >= 0]
    known = np.isin(kinds, list(b"pfhzo")) & (sizes > 0)
    for kind, levels in _SIZES.items():
        known |= (kinds == ord(kind)) & np.isin(sizes, levels)
    if not known.all() or (data[starts] != _TAG).any():
        raise ValueError("it holds a name that is no prefix")
