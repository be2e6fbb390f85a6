"""Commands that are safe to show and to paste into a shell."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    """A `beam-sketch` command in which a shell reads each word as it stands."""
    return shell_words(["beam-sketch", *words])


def shell_words(words: Iterable[str]) -> str:
    """Part of such a command."""
    return " ".join(map(_quoted, words))


def as_operand(path: str) -> str:
    """A file's name that cannot be taken for a flag."""
    return os.path.join(".", path) if path.startswith("-") and path != "-" else path


def _quoted(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    # Only $'...' can spell a control code without holding one.
    data = word.encode("utf-8", "surrogateescape")
    plain = set(range(0x20, 0x7F)) - set(b"'\\!")
    return "$'" + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in data) + "'"
