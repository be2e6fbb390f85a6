"""Cuts the lines of W3C and Zeek logs into cells."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from beam_sketch.kernels.twin.cells import Scanned, cells, packed, text_of

_QUOTED = re.compile(rb'"(?:[^"]|"")*+"')
_WORD = re.compile(rb"[^ \t\r]+")
_QUOTED_OR_WORD = re.compile(rb"%s(?![^ \t\r])|%s" % (_QUOTED.pattern, _WORD.pattern))


def split(block: Any, lines: Any, columns: tuple[int, ...], width: int, separator: int) -> Scanned:
    """The lines that have `width` cells, the others, and the cells at `columns` (from 0). It consumes nothing.

    With a separator, as in Zeek's logs, spaces at the end of a line are dropped: an editor's are far likelier
    than a value's. With -1, the first of these that gives `width` cells divides a line:

    1. Tabs, so that values may hold spaces.
    2. White space outside quotes.
    3. All white space. IIS quotes nothing, so its quotes are ordinary characters.

    A cell that is wholly in quotes then loses them.
    """
    if width < 1 or not -1 <= separator < 256:
        raise ValueError("a line has at least one cell, and a separator is a byte or -1")
    text = text_of(block)
    records: list[int] = []
    unparsed: list[int] = []
    rows = []
    for start, end in np.frombuffer(lines, np.int32).reshape(-1, 2).tolist():
        if not 0 <= start <= end <= len(text):
            raise ValueError("a span lies outside the block")
        line = text[start:end]
        row = _w3c_cells(line, width) if separator < 0 else line.rstrip(b" ").split(bytes([separator]))
        if len(row) == width:
            records += start, end
            rows.append(row)
        else:
            unparsed += start, end
    return 0, 0, packed(records), packed(unparsed), [cells([row[i] for row in rows]) for i in columns]


def _w3c_cells(line: bytes, width: int) -> list[bytes]:
    row = line.split(b"\t")
    if len(row) != width or width == 1:
        row = _QUOTED_OR_WORD.findall(line)
    if len(row) != width:
        row = _WORD.findall(line)
    if b'"' not in line:
        return row
    return [cell[1:-1].replace(b'""', b'"') if _QUOTED.fullmatch(cell) else cell for cell in row]
