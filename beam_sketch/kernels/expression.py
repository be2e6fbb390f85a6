"""Reads the everyday part of RE2's syntax into a tree. Whatever is rarer, or wrong, is left to RE2.

A set of characters is an integer: a bit for each ASCII character, and bit `OTHER` for all the rest.
"""

from __future__ import annotations

import re
from string import ascii_letters, digits
from typing import Any, NamedTuple

from beam_sketch.kernels.byte_sets import in_both_cases

OTHER = 128
ANY = (2 << OTHER) - 1


def _set(characters: str) -> int:
    return sum(1 << ord(each) for each in characters)


WORD = _set(f"{digits}{ascii_letters}_")
_CLASSES = {"d": _set(digits), "s": _set("\t\n\f\r "), "w": WORD}
_CONTROLS = dict(zip("afnrtv", "\a\f\n\r\t\v", strict=True))
_ASSERTIONS = {"^": "start", "\\A": "start", "$": "end", "\\z": "end", "\\b": "boundary"}
_COUNTS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
_MOST_DEPTH = 20

# ("set", members), ("start",), ("end",), ("boundary",), ("all", *parts), ("any", *parts), ("group", number, part)
# or ("repeat", least, most or None, lazy, part).
Tree = tuple[Any, ...]


class Unusual(Exception):
    """The expression is for RE2 to judge."""


class Expression(NamedTuple):
    """A tree, the name of each group or None, and whether letter case is ignored."""

    tree: Tree
    names: tuple[str | None, ...]
    folded: bool


def parsed(text: str) -> Expression:
    """Raises Unusual."""
    parser = _Parser(text)
    tree = parser.choice(0)
    named = [name for name in parser.names if name]
    if not text.isascii() or not parser.take(r"\Z") or len(set(named)) < len(named):
        raise Unusual
    return Expression(tree, tuple(parser.names), "i" in parser.flags)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0
        self.names: list[str | None] = []
        self.flags = flags[1] if (flags := self.take(r"\(\?([is]+)\)")) else ""

    def take(self, pattern: str) -> re.Match[str] | None:
        """Moves past a match, if one starts here."""
        if match := re.compile(pattern).match(self._text, self._at):
            self._at = match.end()
        return match

    def choice(self, depth: int) -> Tree:
        if depth > _MOST_DEPTH:
            raise Unusual
        branches: list[list[Tree]] = [[]]
        while not self.take(r"(?=\))|\Z"):
            if self.take(r"\|"):
                branches.append([])
            else:
                branches[-1].append(self._repeated(self._item(depth)))
        return ("any", *(("all", *branch) for branch in branches))

    def _item(self, depth: int) -> Tree:
        if opening := self.take(r"\((?:(\?:)|\?P?<([A-Za-z_][0-9A-Za-z_]*)>)?"):
            self.names += [] if opening[1] else [opening[2]]
            number, inner = len(self.names), self.choice(depth + 1)
            if not self.take(r"\)"):
                raise Unusual
            return inner if opening[1] else ("group", number, inner)
        if assertion := self.take(r"[$^]|\\[Azb]"):
            return (_ASSERTIONS[assertion[0]],)
        if self.take(r"\."):
            return "set", ANY if "s" in self.flags else ANY ^ 1 << ord("\n")
        if opening := self.take(r"\[(\^)?"):
            members = self._member()
            while not self.take(r"\]"):
                members |= self._member()
            return "set", self._folded(members) ^ (ANY if opening[1] else 0)
        if self.take(r"[*+?]|\{[0-9]"):
            raise Unusual
        return "set", self._class() or self._folded(1 << self._character())

    def _repeated(self, item: Tree) -> Tree:
        repeat = self.take(r"(?:([*+?])|\{(0|[1-9][0-9]{0,2})(,([1-9][0-9]{0,2})?)?\})(\?)?")
        if not repeat:
            return item
        sign, low, comma, high, lazy = repeat.groups()
        least, most = (
            _COUNTS[sign] if sign else (int(low), int(high) if high else None if comma else int(low))
        )
        # Engines differ in how often they go round a loop that may be empty.
        if (most is not None and most < max(least, 1)) or (most != 1 and _may_be_empty(item)):
            raise Unusual
        return "repeat", least, most, bool(lazy), item

    def _member(self) -> int:
        """One character, range or class between brackets."""
        if self.take(r"\[:"):
            raise Unusual
        if members := self._class():
            return members
        low = self._character()
        high = self._character() if self.take(r"-(?!\])") else low
        if high < low:
            raise Unusual
        return (2 << high) - (1 << low)

    def _class(self) -> int:
        match = self.take(r"\\([dswDSW])")
        return _CLASSES[match[1].lower()] ^ (ANY if match[1].isupper() else 0) if match else 0

    def _character(self) -> int:
        match = self.take(r"\\x([0-7][0-9A-Fa-f])|\\([afnrtv])|\\([^0-9A-Za-z])|([^\\])")
        if not match:
            raise Unusual
        return int(match[1], 16) if match[1] else ord(_CONTROLS.get(match[2]) or match[3] or match[4])

    def _folded(self, members: int) -> int:
        return in_both_cases(members) if "i" in self.flags else members


def _may_be_empty(tree: Tree) -> bool:
    kind, *rest = tree
    if kind in ("all", "any"):
        return (all if kind == "all" else any)(map(_may_be_empty, rest))
    if kind in ("group", "repeat"):
        return not rest[0] or _may_be_empty(rest[-1])
    return kind != "set"
