"""Compiles a regular expression to the steps that `native/layouts.c` runs.

It takes what `re` takes, but for references to groups, `(?m)`, looking behind by more than a byte, and
endless repeats of what may be empty. A set of bytes is an integer with a bit for each.
"""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from beam_sketch.kernels.byte_sets import for_vectors, in_both_cases

(
    SHAPE,  # `a` bytes, each in its own range.
    RUN,  # All the bytes of the set, `a` at least. If `c` is a byte, that is the next step, and taken at once.
    GREEDY,  # From `a` to `b` bytes of the set. With `c`, it gives them back one by one.
    FORK,  # On, if the next byte is in the set, or else to `a`. With `b`, it may come back to try `a`.
    JUMP,  # To `a`.
    SAVE,  # The place, in slot `a`.
    ENTER,  # Starts a part that is not gone back into,
    COMMIT,  # which ends here,
    REWIND,  # or here if it only looks ahead.
    FAIL,
    END,  # Of the text. With `a`, or before its last newline.
    BOUNDARY,
    BEHIND,  # Whether the last byte was in the set must be `a`.
    AHEAD,  # The same for the next byte.
    MATCH,
) = range(15)

_ALL, _NEWLINE, _ENDLESS, _SHAPE_SIZE = (1 << 256) - 1, 1 << 10, 2**31 - 1, 16
_CATEGORIES = {"DIGIT": rb"\d", "SPACE": rb"\s", "WORD": rb"\w"}


@dataclass(slots=True)
class _Step:
    code: int
    a: int = 0
    b: int = 0
    c: int = 0
    set: int = 0
    ranges: tuple[int, ...] = ()
    lazy: bool = False  # A RUN that only skips what the steps after a lazy repeat cannot start with.


def compiled(expression: bytes) -> bytes:
    """The steps. A group named `g3_7` is saved as column 3, and others are not saved."""
    # The parser of `re` is private, but with it the kernel and its twin cannot read an expression differently.
    tree = import_module("re._parser").parse(expression)
    columns = {number: int(name[1:].partition("_")[0]) for name, number in tree.state.groupdict.items()}
    compiler = _Compiler(columns)
    compiler.sequence(tree, tree.state.flags)
    compiler.add(MATCH)
    return b"".join(map(_packed, _tuned(compiler.steps)))


class _Compiler:
    def __init__(self, columns: dict[int, int]) -> None:
        self.steps: list[_Step] = []
        self._columns = columns
        self._target = 0  # The latest step that another leads to. It cannot join the one before.

    def add(self, code: int, a: int = 0, b: int = 0, c: int = 0, set: int = 0) -> _Step:
        self.steps.append(_Step(code, a, b, c, set))
        return self.steps[-1]

    def here(self) -> int:
        self._target = len(self.steps)
        return self._target

    def sequence(self, items: Any, flags: int) -> None:
        for code, value in items:
            self._item(code.name, value, flags)

    def _item(self, kind: str, value: Any, flags: int) -> None:
        if (members := _members(kind, value, flags)) is not None:
            self._one(members)
        elif kind == "SUBPATTERN":
            column = self._columns.get(value[0])
            if column is not None:
                self.add(SAVE, 2 * column)
            self.sequence(value[3], (flags | value[1]) & ~value[2])
            if column is not None:
                self.add(SAVE, 2 * column + 1)
        elif kind == "BRANCH":
            jumps = []
            for branch in value[1][:-1]:
                fork = self.add(FORK)
                self.sequence(branch, flags)
                jumps.append(self.add(JUMP))
                fork.a = self.here()
            self.sequence(value[1][-1], flags)
            for jump in jumps:
                jump.a = self.here()
        elif kind.endswith("_REPEAT"):
            self._repeat(kind, value[0], min(value[1], _ENDLESS), value[2], flags)
        elif kind.startswith("ASSERT") and (members := _single(value[1], flags)) is not None:
            self.add(AHEAD if value[0] > 0 else BEHIND, kind == "ASSERT", set=members)
        elif kind == "ATOMIC_GROUP" or (kind == "ASSERT" and value[0] > 0):
            self.add(ENTER)
            self.sequence(value[1] if kind == "ASSERT" else value, flags)
            self.add(REWIND if kind == "ASSERT" else COMMIT)
        elif kind == "ASSERT_NOT" and value[0] > 0:
            self.add(ENTER)
            fork = self.add(FORK)
            self.sequence(value[1], flags)
            self.add(COMMIT)
            self.add(FAIL)
            fork.a = self.here()
            self.add(COMMIT)
        elif kind == "AT" and not flags & re.MULTILINE and value.name != "AT_NON_BOUNDARY":
            code = BOUNDARY if value.name == "AT_BOUNDARY" else END if "END" in value.name else BEHIND
            self.add(code, value.name == "AT_END", set=_ALL)
        else:
            raise ValueError(f"A layout cannot hold {kind} {value}")

    def _one(self, members: int) -> None:
        if not members or (members + (members & -members)) & members:  # It is not one range.
            self.add(GREEDY, 1, 1, set=members)
            return
        joins = len(self.steps) > self._target and self.steps[-1].code == SHAPE
        step = self.steps[-1] if joins and self.steps[-1].a < _SHAPE_SIZE else self.add(SHAPE, set=members)
        step.a, step.ranges = step.a + 1, (*step.ranges, members)

    def _repeat(self, kind: str, least: int, most: int, body: Any, flags: int) -> None:
        members, lazy = _single(body, flags), kind == "MIN_REPEAT"
        if members is not None and not lazy and not least == most <= _SHAPE_SIZE:
            self.add(GREEDY, least, most, kind == "MAX_REPEAT", members)
            return
        if most == _ENDLESS and not body.getwidth()[0]:
            raise ValueError("A layout cannot repeat without end what may be empty")
        if kind == "POSSESSIVE_REPEAT":
            self.add(ENTER)
        for _ in range(least):
            self.sequence(body, flags)
        exits, top = [], self.here() if most > least else 0
        if lazy and members is not None and most == _ENDLESS:
            self.add(RUN, c=-1, set=members).lazy = True
        for _ in range(1 if most == _ENDLESS else most - least):
            fork = self.add(FORK)
            exits.append(self.add(JUMP) if lazy else fork)
            fork.a = self.here()
            self.sequence(body, flags)
        if most == _ENDLESS:
            self.add(JUMP, top)
        for step in exits:
            step.a = self.here()
        if kind == "POSSESSIVE_REPEAT":
            self.add(COMMIT)


def _single(items: Any, flags: int) -> int | None:
    """The set, if the items match exactly one byte."""
    return _members(items[0][0].name, items[0][1], flags) if len(items) == 1 else None


def _members(kind: str, value: Any, flags: int) -> int | None:
    if kind not in ("LITERAL", "IN", "NOT_LITERAL", "ANY"):
        return None
    return _set(kind, tuple(value) if kind == "IN" else value, flags)


@cache
def _set(kind: str, value: Any, flags: int) -> int:
    if kind == "ANY":
        return _ALL if flags & re.DOTALL else _ALL ^ _NEWLINE
    members, negated = (0, False) if kind == "IN" else (1 << value, kind == "NOT_LITERAL")
    for code, item in value if kind == "IN" else ():
        if code.name == "NEGATE":
            negated = True
        elif code.name == "CATEGORY":
            members |= _category(item.name)
        else:
            low, high = item if code.name == "RANGE" else (item, item)
            members |= (2 << high) - (1 << low)
    if flags & re.IGNORECASE:
        members = in_both_cases(members)
    return members ^ _ALL if negated else members


@cache
def _category(name: str) -> int:
    members = sum(
        1 << each[0] for each in re.findall(_CATEGORIES[name.rpartition("_")[2]], bytes(range(128)))
    )
    return members ^ _ALL if "_NOT_" in name else members


def _tuned(steps: list[_Step]) -> list[_Step]:
    """Spares the kernel each choice that the next byte settles."""
    # The bytes with which the steps from each on can succeed. The end of the text is always tried.
    firsts = [_ALL] * (len(steps) + 1)
    for _ in range(2):  # A jump back sees the first round's set, which may only be too large.
        for place, step in reversed(list(enumerate(steps))):
            if step.code in (SHAPE, RUN, GREEDY):
                firsts[place] = step.set | (0 if step.a else firsts[place + 1])
            elif step.code in (FORK, JUMP):
                firsts[place] = firsts[step.a] | (firsts[place + 1] if step.code == FORK else 0)
            elif step.code == END:
                firsts[place] = _NEWLINE * step.a
            elif step.code == AHEAD:
                firsts[place] = (step.set if step.a else step.set ^ _ALL) & firsts[place + 1]
            elif step.code in (SAVE, ENTER, BOUNDARY, BEHIND):
                firsts[place] = firsts[place + 1]
    for place, step in enumerate(steps):
        if step.code == FORK:
            step.set = firsts[place + 1]
            step.b = bool(step.set & firsts[step.a])
        elif step.lazy:
            step.set &= ~firsts[place + 2]
        elif step.code == GREEDY:
            after = steps[place + 1]
            step.c = bool(step.c and step.set & firsts[place + 1])
            if not step.c and step.b == _ENDLESS:
                one_byte = after.code == SHAPE and after.a == 1 and after.set.bit_count() == 1
                step.code, step.c = RUN, after.set.bit_length() - 1 if one_byte else -1
    return steps


def _packed(step: _Step) -> bytes:
    table = _shape(step.ranges) if step.code == SHAPE else for_vectors(step.set)
    return struct.pack("=4i32s", step.code, step.a, step.b, step.c, table)


@cache
def _shape(ranges: tuple[int, ...]) -> bytes:
    lows = bytes((each & -each).bit_length() - 1 for each in ranges)
    widths = bytes(each.bit_count() - 1 for each in ranges)
    return lows.ljust(_SHAPE_SIZE, b"\0") + widths.ljust(_SHAPE_SIZE, b"\xff")
