"""Copies messages without what a terminal or an editor put in them. A column is int32 offsets and bytes."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from beam_sketch.kernels.twin.rewrite import column_of, rows_of

_NO_BREAK = b"\xc2\xa0"
_COLOUR = re.compile(rb"\x1b\[[\d;]*[mK]")
_UNTIDY = re.compile(rb"\x1b|\xc2\xa0|[ \t\r]\n|[ \t]\Z")


def cleaned(block: Any, respaced: bool) -> bytes:
    """The same lines with no colour codes, and if `respaced` with plain spaces and no indents."""
    text = _COLOUR.sub(b"", bytes(block))
    return re.sub(rb"(?m)^[ \t]+", b"", text.replace(_NO_BREAK, b" ")) if respaced else text


def trimmed(block: Any, spans: Any, first_lines: bool) -> tuple[bytes, bytes]:
    """The column of each span's text, or of its first line: plain spaces, no colours, and no blanks at lines' ends."""
    text, pairs = bytes(block), np.frombuffer(spans, np.int32).reshape(-1, 2).tolist()
    return column_of([_trimmed(text[start:end], first_lines) if start >= 0 else b"" for start, end in pairs])


def continued(offsets: Any, text: Any, further: Any, rests: Any) -> tuple[bytes, bytes]:
    """Each row of one column and then that of another, whose lines lose the shortest of their indents."""
    pairs = zip(rows_of(offsets, text), rows_of(further, rests), strict=True)
    return column_of([first + _dedented(rest) for first, rest in pairs])


def _trimmed(message: bytes, first_line: bool) -> bytes:
    if not _UNTIDY.search(message):
        return message.partition(b"\n")[0] if first_line else message
    lines = _COLOUR.sub(b"", message).replace(_NO_BREAK, b" ").split(b"\n")
    return b"\n".join([line.rstrip(b" \t\r") for line in (lines[:1] if first_line else lines)])


def _dedented(lines: bytes) -> bytes:
    return lines.replace(min(re.findall(rb"\n[ \t]+", lines), key=len, default=b"\n"), b"\n")
