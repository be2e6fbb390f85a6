"""Compiles an expression to the tables of the kernel `search`, which finds its groups in one pass each way.

A *thread* is a place in the expression that the text so far can have led to. A *state* is a list of threads,
the preferred first. An *edge* leads from a state, by a class of bytes, to the next state, and has a *link* for
each thread of that one: the thread that it came from, and the ends of groups that it passed on the way.
"""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

from beam_sketch.kernels.expression import ANY, OTHER, WORD, Expression, Tree, Unusual

UNSTEADY = 1 << 63
MOST_GROUPS = 30
_MOST_STEPS, _MOST_WORK = 400, 60_000  # Past these, compiling would take longer than loading RE2.
_LEAST_RUN = (
    96  # A state that keeps fewer ASCII characters than this is left too soon to repay a search by vector.
)
_CONTINUATIONS = range(0x80, 0xC0)
_FOUND = 0  # The step of a thread that has matched, and only waits for better ones to fail.

_State = tuple[tuple[int, ...], str]  # Its threads, and what came last: "start", "word" or "".
_Link = tuple[int, int]
_Edge = tuple[_State, tuple[_Link, ...]]
_FAILED: _State = ((), "")
_MATCHED: _State = ((_FOUND,), "")


class Automaton(NamedTuple):
    """A state is the index of its first edge. The first has failed, and the second has matched.

    Attributes:
        classes: For each byte, which of a state's edges it takes. The last edge but one is for the end of the text.
            The last stands for a whole run: its link is `UNSTEADY` unless every byte leaves the thread as it is.
        edges: As uint32, the next state and the index of the first link.
        links: As uint64, a bit for the start and the end of each group, from 0, and the thread before.
        runs: For each of the first states, the 32 bytes of a set that keeps it, laid out for vectors.
        shift: A state has 2^shift edges.
        start: The state before any text.
        groups: How many there are, with the whole match.
        ascii_only: Whether any other text is left undecided.
    """

    classes: bytes
    edges: bytes
    links: bytes
    runs: bytes
    shift: int
    start: int
    groups: int
    ascii_only: bool


def automaton_of(expression: Expression) -> Automaton:
    """Raises Unusual for one that would be too large."""
    if len(expression.names) > MOST_GROUPS:
        raise Unusual
    steps = _Steps(expression.tree)
    sets = {step[1] for step in steps.steps if step[0] == "set"} | ({WORD} if steps.has_boundary else set())
    kinds = [tuple(each >> code & 1 for each in sets) for code in range(OTHER + 1)]
    samples = {kind: code for code, kind in enumerate(kinds)}
    numbers = {kind: number for number, kind in enumerate(samples)}
    classes = [
        len(samples) if byte in _CONTINUATIONS else numbers[kinds[min(byte, OTHER)]] for byte in range(256)
    ]

    start: _State = ((steps.first,), "start")
    table: dict[_State, list[_Edge]] = {}
    waiting, work = [start, _MATCHED, _FAILED], 0
    while waiting:
        if (state := waiting.pop()) not in table:
            table[state] = steps.edges(state, list(samples.values()))
            waiting += (target for target, _ in table[state])
            work += sum(4 + len(links) for _, links in table[state])
            if work > _MOST_WORK:
                raise Unusual
    # With case ignored, `k` and `s` match a letter beyond ASCII too.
    return _packed(table, classes, start, len(expression.names) + 1, expression.folded)


class _Steps:
    """The expression as steps, each of which names the one or two that follow it."""

    def __init__(self, tree: Tree) -> None:
        self.steps: list[tuple[Any, ...]] = [("set", ANY, _FOUND)]
        self.first = self._before(
            ("all", ("repeat", 0, None, True, ("set", ANY)), ("group", 0, tree)), _FOUND
        )
        self.has_boundary = any(step[0] == "boundary" for step in self.steps)

    def _add(self, *step: Any) -> int:
        if len(self.steps) == _MOST_STEPS:
            raise Unusual
        self.steps.append(step)
        return len(self.steps) - 1

    def _before(self, tree: Tree, then: int) -> int:
        """The first step of a tree that leads on to `then`."""
        kind, *rest = tree
        if kind == "all":
            for part in reversed(rest):
                then = self._before(part, then)
            return then
        if kind == "any":
            return self._add("fork", *(self._before(part, then) for part in rest))
        if kind == "group":
            return self._add(
                "tag", 1 << 2 * rest[0], self._before(rest[1], self._add("tag", 2 << 2 * rest[0], then))
            )
        if kind != "repeat":
            return self._add(kind, *rest, then)
        least, most, lazy, body = rest
        order, first = -1 if lazy else 1, then
        if most is None:
            loop = self._add("fork")
            again = self._before(body, loop)
            self.steps[loop] += (again, then)[::order]
            first, least = (again, least - 1) if least else (loop, 0)
        else:
            for _ in range(most - least):
                first = self._add("fork", *(self._before(body, first), then)[::order])
        return self._before(("all", *[body] * least), first)

    def edges(self, state: _State, characters: list[int]) -> list[_Edge]:
        """One for each character, one for a byte that continues a character, and one for the end of the text."""
        ready = [self._ready(state, following) for following in ("", "word")[: 1 + self.has_boundary]]
        edges: list[_Edge] = []
        for code in characters:
            is_word = self.has_boundary and WORD >> code & 1
            links: dict[int, _Link] = {}
            for step, link in ready[is_word].items():
                if self.steps[step][1] >> code & 1:
                    links.setdefault(self.steps[step][2], link)
            threads = tuple(links)
            last = "word" if is_word and threads not in (_FAILED[0], _MATCHED[0]) else ""
            edges.append(((threads, last), tuple(links.values())))
        found = self._ready(state, "end").get(_FOUND)
        unmoved = tuple((0, thread) for thread in range(len(state[0])))
        return [*edges, (state, unmoved), (_MATCHED, (found,)) if found else (_FAILED, ())]

    def _ready(self, state: _State, following: str) -> dict[int, _Link]:
        """The steps that take a character next, the preferred first. None comes after a match."""
        threads, last = state
        holds = {
            "start": last == "start",
            "end": following == "end",
            "boundary": (last == "word") != (following == "word"),
        }
        ready: dict[int, _Link] = {}
        seen, stack = set(), [(step, 0, thread) for thread, step in enumerate(threads)][::-1]
        while stack and _FOUND not in ready:
            step, tags, thread = stack.pop()
            if step in seen:
                continue
            seen.add(step)
            kind, *rest = self.steps[step]
            if kind == "set":
                ready[step] = tags, thread
            elif kind == "tag":
                stack.append((rest[1], tags | rest[0], thread))
            elif kind == "fork" or holds[kind]:
                stack += ((then, tags, thread) for then in reversed(rest))
        return ready


def _packed(
    table: dict[_State, list[_Edge]], classes: list[int], start: _State, groups: int, ascii_only: bool
) -> Automaton:
    sizes = [classes[:OTHER].count(number) for number in range(len(table[start]))]
    kept = {
        state: {number for number, (target, _) in enumerate(edges) if target == state}
        for state, edges in table.items()
    }
    running = [state for state in table if sum(sizes[number] for number in kept[state]) >= _LEAST_RUN]
    first_states = list(dict.fromkeys([_FAILED, _MATCHED, *running]))
    shift = len(sizes).bit_length()
    places = {state: number << shift for number, state in enumerate(dict.fromkeys([*first_states, *table]))}
    firsts: dict[tuple[_Link, ...], int] = {}
    edges: list[int] = []
    links: list[int] = []
    for state in places:
        *by_class, at_end = table[state]
        run = tuple(
            (
                0
                if all(table[state][number][1][thread] == (0, thread) for number in kept[state])
                else UNSTEADY,
                thread,
            )
            for thread in range(len(state[0]))
        )
        unused = [(_FAILED, ())] * ((1 << shift) - len(by_class) - 2)
        for target, own in (*by_class, *unused, at_end, (state, run)):
            if own not in firsts:
                firsts[own] = len(links) // 2
                links += (number for link in own for number in link)
            edges += places[target], firsts[own]
    runs = bytes(
        sum((classes[half + 16 * row + column] in kept[state]) << row for row in range(8))
        for state in first_states
        for half in (0, 128)
        for column in range(16)
    )
    tables = struct.pack(f"={len(edges)}I", *edges), struct.pack(f"={len(links)}Q", *links)
    return Automaton(bytes(classes), *tables, runs, shift, places[start], groups, ascii_only)
