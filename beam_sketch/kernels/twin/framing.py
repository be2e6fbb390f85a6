"""Steps over JSON by its quotes and brackets alone, in text that may stop anywhere."""

from __future__ import annotations

import re
from collections.abc import Iterator

_GAP = re.compile(rb"[\0- ,]*")
_STRING = re.compile(rb'"(?:[^"\\\n]++|\\[^\n])*+\\?')
_MARK = re.compile(rb'["\[\]{}]')
_WORD = re.compile(rb"[-+.0-9A-Za-z]*")


class Stop(Exception):
    """The text is broken at `fault`, or with None it ran out."""

    def __init__(self, fault: int | None = None) -> None:
        super().__init__(fault)
        self.fault = fault


class Reader:
    """A place in the text. A step that cannot be made raises Stop."""

    def __init__(self, text: bytes, at: int = 0) -> None:
        self.text, self.at = text, at

    def peek(self) -> bytes:
        """The next byte that is no blank or comma, which it moves to."""
        self._past(_GAP)
        return self.text[self.at : self.at + 1]

    def value(self) -> bytes:
        """The next value as written."""
        first, start = self.peek(), self.at
        if first == b'"':
            self._past(_STRING)
            if self.text[self.at] == ord("\n"):
                raise Stop(self.at)
            self.at += 1
        elif first in b"{[":
            self._past_container()
        elif self._past(_WORD) == start:
            raise Stop(start)
        return self.text[start : self.at]

    def members(self) -> Iterator[tuple[bytes, int]]:
        """Each name left in an object, in quotes, and its place. The caller takes the value."""
        while (first := self.peek()) != b"}":
            if first != b'"':
                raise Stop(self.at)
            start, name = self.at, self.value()
            if self.peek() != b":":
                raise Stop(self.at)
            self.at += 1
            self.peek()
            yield name, start
        self.at += 1

    def names(self) -> Iterator[bytes]:
        """The same for the object that starts here."""
        self.at += 1
        return (name for name, _ in self.members())

    def items(self) -> Iterator[bytes]:
        """The first byte of each item of the array that starts here. The caller takes the item."""
        self.at += 1
        while (first := self.peek()) != b"]":
            yield first
        self.at += 1

    def _past(self, pattern: re.Pattern[bytes]) -> int:
        found = pattern.match(self.text, self.at)
        assert found is not None
        self.at = found.end()
        if self.at == len(self.text):
            raise Stop
        return self.at

    def _past_container(self) -> None:
        depth = 0
        while mark := _MARK.search(self.text, self.at):
            self.at = mark.start()
            if mark[0] == b'"':
                self.value()
                continue
            self.at += 1
            depth += 1 if mark[0] in b"{[" else -1
            if not depth:
                return
        raise Stop
