"""Keys, numbers and times as text that is safe to show."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

from beam_sketch.model.decimals import Number
from beam_sketch.model.keys import Key, key_text

EIGHTHS = " ▏▎▍▌▋▊▉█"
_SHORT_ESCAPES = {"\t": "\\t", "\n": "\\n", "\r": "\\r"}


def visible(text: str) -> str:
    """`text` with an escape for each invalid byte, control code, direction mark or other unseen character."""
    return text if text.isprintable() else "".join(map(_visible_character, text))


def _visible_character(character: str) -> str:
    if character.isprintable() or unicodedata.category(character) == "Zs":
        return character
    code = ord(character)
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:  # Python holds the invalid byte XX as U+DCXX.
        return _SHORT_ESCAPES.get(character) or f"\\x{code & 0xFF:02x}"
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def key_parts(key: Key) -> list[str]:
    """The visible text of each field of a key."""
    if isinstance(key, str):
        return [visible(key)]
    parts = key if isinstance(key, tuple) else (key,)
    return [visible(str(key_text(part))) for part in parts]


def number(value: Number, signed: bool = False) -> str:
    """An integer or a Decimal in full, or a float to six figures, with thousands separated."""
    sign = "+" if signed and value else ""
    if type(value) is int and not sign:
        return f"{value:,}"
    if isinstance(value, Decimal):
        return f"{value:{sign},f}"
    if isinstance(value, float) and abs(value) < 1e5:
        return f"{value:{sign},.6g}"
    return f"{round(value):{sign},}" if abs(value) < float("inf") else str(value)


def numbers(values: Sequence[Number], signed: bool = False) -> list[str]:
    """`number` for a column."""
    if signed or set(map(type, values)) != {int}:
        return [number(each, signed) for each in values]
    return [str(each) if 0 <= each < 1000 else f"{each:,}" for each in values]


def plural(count: int, noun: str) -> str:
    """For example "1 line" or "2,000 lines"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def text_bars(sizes: Sequence[float], width: int, blocks: bool = True) -> list[str]:
    """Bars of block characters, or else of "#", the longest of them `width` long. Only zero gets none."""
    largest = max(map(abs, sizes), default=0) or 1
    return [_bar(round(8 * width * abs(size) / largest) or bool(size), blocks) for size in sizes]


@lru_cache(maxsize=1024)
def _bar(eighths: int, blocks: bool) -> str:
    whole, part = divmod(eighths, 8)
    return EIGHTHS[8] * whole + EIGHTHS[part].strip() if blocks else "#" * (whole + bool(part))
