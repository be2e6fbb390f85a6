"""Text with invalid bytes, in a form that Beam can encode.

Such bytes reach Python as lone surrogates, and Beam's coders fail on a plain `str` that holds one.
They take another route for a subclass: pickle for a value, and the fields of a frozen dataclass for a
grouping key. So the text below survives a user's own `Filter` or `GroupByKey` too.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class EscapedText(str):
    """A `str` that equals `raw.decode("utf-8", "surrogateescape")`."""

    raw: bytes

    def __new__(cls, raw: bytes) -> EscapedText:
        return super().__new__(cls, raw, "utf-8", "surrogateescape")

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return EscapedText, (self.raw,)


def encodable(key: Any) -> Any:
    """An equal key that Beam's default coder accepts. Most keys come back as they are."""
    if type(key) is tuple:
        return tuple(map(encodable, key))
    if type(key) is str and not key.isascii():
        try:
            key.encode()
        except UnicodeEncodeError:
            return EscapedText(key.encode("utf-8", "surrogateescape"))
    return key


def sendable(message: str) -> str:
    """An error's or a log's text with invalid bytes spelt out. Beam sends those as UTF-8."""
    return message.encode(errors="backslashreplace").decode()
