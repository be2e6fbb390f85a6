"""Compiles an expression to the tables of the kernel `search`, which finds its groups in one pass each way.

A *thread* is a place in the expression that the text so far can have led to. A *state* is a list of threads,
the preferred first. An *edge* leads from a state, by a class of bytes, to the next state, and has a *link* for
each thread of that one: the thread that it came from, and the ends of groups that it passed on the way.
"""

from __future__ import annotations

import struct
from functools import reduce
from math import prod
from operator import or_
from typing import Any, NamedTuple

from beam_sketch.kernels.byte_sets import for_vectors
from beam_sketch.kernels.expression import ANY, OTHER, WORD, Expression, Tree, Unusual

UNSTEADY = 1 << 63
MOST_GROUPS = 30
_MOST_STEPS, _MOST_WORK = 400, 60_000  # Past these, compiling would take longer than loading RE2.
# A state that keeps fewer ASCII characters than this is left too soon to repay a search by vector.
_LEAST_RUN = 96
_CLUES, _FURTHEST_CLUE, _COMMON_CHARACTERS, _MOST_PASSING = 3, 15, 64, 0.05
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
        clues: Empty, or three times an offset and a set of ASCII characters, which any match has there. While no
            match is under way, the search skips to the next place that fits. The third state is such a
            one, and so is the fourth, which follows a word's character.
        shift: A state has 2^shift edges.
        start: The state before any text.
        groups: How many there are, with the whole match.
        ascii_only: Whether any other text is left undecided.
    """

    classes: bytes
    edges: bytes
    links: bytes
    runs: bytes
    clues: bytes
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

    anchored = any(step[0] == "start" for step in steps.steps)
    start: _State = ((steps.first,), "start" if anchored else "")
    clues = b"" if anchored else _clues(steps.openings())
    idle: list[_State] = [start, ((steps.first,), "word")] if clues else []
    table: dict[_State, list[_Edge]] = {}
    waiting, work = [start, *idle, _MATCHED, _FAILED], 0
    while waiting:
        if (state := waiting.pop()) not in table:
            table[state] = steps.edges(state, list(samples.values()))
            waiting += (target for target, _ in table[state])
            work += sum(4 + len(links) for _, links in table[state])
            if work > _MOST_WORK:
                raise Unusual
    tables, shift, places = _packed(table, classes, idle)
    # With case ignored, `k` and `s` match a letter beyond ASCII too.
    groups, ascii_only = len(expression.names) + 1, expression.folded
    return Automaton(bytes(classes), *tables, clues, shift, places[start], groups, ascii_only)


def _clues(openings: list[int]) -> bytes:
    """The smallest of the sets, if together they rule out most places."""
    best = sorted(enumerate(openings), key=lambda clue: clue[1].bit_count())[:_CLUES]
    if prod(min(1, members.bit_count() / _COMMON_CHARACTERS) for _, members in best) > _MOST_PASSING:
        return b""
    return b"".join(
        bytes([offset]) + for_vectors(members)[:16] for offset, members in (best * _CLUES)[:_CLUES]
    )


class _Steps:
    """The expression as steps, each of which names the one or two that follow it."""

    def __init__(self, tree: Tree) -> None:
        self.steps: list[tuple[Any, ...]] = [("set", ANY, _FOUND)]
        self.first = self._before(
            ("all", ("repeat", 0, None, True, ("set", ANY)), ("group", 0, tree)), _FOUND
        )
        boundaries = {number for number, step in enumerate(self.steps) if step[0] == "boundary"}
        self.has_boundary = bool(boundaries)
        self._before_boundary = {
            step for step in range(len(self.steps)) if boundaries and boundaries & self._reached([step])
        }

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

    def _reached(self, stack: list[int]) -> set[int]:
        """The steps that these may lead to without taking a character."""
        reached = set()
        while stack:
            if (step := stack.pop()) not in reached:
                reached.add(step)
                kind, *rest = self.steps[step]
                stack += () if kind == "set" else rest[kind == "tag" :]
        return reached

    def openings(self) -> list[int]:
        """The set of each of a match's first characters, for as long as it must have one and that is ASCII."""
        found: list[int] = []
        stack = [self.steps[self.first][1]]
        while len(found) <= _FURTHEST_CLUE:
            sets = [self.steps[step] for step in self._reached(stack) if self.steps[step][0] == "set"]
            if (members := reduce(or_, (step[1] for step in sets))) >> OTHER:
                break
            found.append(members)
            stack = [step[2] for step in sets]
        return found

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
            last = "word" if is_word and not self._before_boundary.isdisjoint(threads) else ""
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
    table: dict[_State, list[_Edge]], classes: list[int], idle: list[_State]
) -> tuple[tuple[bytes, bytes, bytes], int, dict[_State, int]]:
    """The edges, the links and the runs. Then the shift, and where each state is."""
    sizes = [classes[:OTHER].count(number) for number in range(len(table[_FAILED]))]
    kept = {
        state: {number for number, (target, _) in enumerate(edges) if target == state}
        for state, edges in table.items()
    }
    running = [state for state in table if sum(sizes[number] for number in kept[state]) >= _LEAST_RUN]
    first_states = list(dict.fromkeys([_FAILED, _MATCHED, *idle, *running]))
    shift = len(sizes).bit_length()
    places = {state: number << shift for number, state in enumerate(dict.fromkeys([*first_states, *table]))}
    firsts: dict[tuple[_Link, ...], int] = {}
    edges: list[int] = []
    links: list[int] = []
    for state in places:
        *by_class, at_end = table[state]
        steady = (
            all(table[state][number][1][each] == (0, each) for number in kept[state])
            for each in range(len(state[0]))
        )
        run = tuple((0 if stays else UNSTEADY, thread) for thread, stays in enumerate(steady))
        unused = [(_FAILED, ())] * ((1 << shift) - len(by_class) - 2)
        for target, own in (*by_class, *unused, at_end, (state, run)):
            if own not in firsts:
                firsts[own] = len(links) // 2
                links += (number for link in own for number in link)
            edges += places[target], firsts[own]
    runs = b"".join(
        for_vectors(sum(1 << byte for byte, number in enumerate(classes) if number in kept[state]))
        for state in first_states
    )
    return (
        (struct.pack(f"={len(edges)}I", *edges), struct.pack(f"={len(links)}Q", *links), runs),
        shift,
        places,
    )
