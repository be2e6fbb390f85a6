"""Finds the groups of an expression by the tables of `kernels/automaton.py`.

The way forward takes an edge for each byte, until the state has failed or matched. The way back follows the links
of the thread that matched, and notes where it passed the ends of groups. The native kernel takes a run of bytes
that keep one state in a single move, and skips by the clues.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from beam_sketch.kernels.automaton import Automaton

_LONGEST = 1 << 16


def groups(block: Any, spans: Any, automaton: Automaton, wanted: bytes) -> tuple[bytes, bytes]:
    """For each wanted group its span in each of `spans`, null without a match. Then, as int32, the undecided rows.

    Those are null too. They are very long, or the search met a byte beyond ASCII in a text that is not UTF-8.
    """
    text, rows = bytes(block), np.frombuffer(spans, np.int32).reshape(-1, 2).tolist()
    if any(number >= automaton.groups for number in wanted):
        raise ValueError("there is no such group")
    if not all(0 <= start <= end <= len(text) for start, end in rows):
        raise ValueError("a span lies outside the block")
    edges = np.frombuffer(automaton.edges, np.uint32).reshape(-1, 2).tolist()
    links = np.frombuffer(automaton.links, np.uint64).reshape(-1, 2).tolist()
    width, found, undecided = 1 << automaton.shift, np.full((len(wanted), len(rows), 2), -1, np.int32), []
    for row, (start, end) in enumerate(rows):
        line, state, taken = text[start:end], automaton.start, []
        for number in (*line.translate(automaton.classes), width - 2):
            state, first = edges[state + number]
            taken.append(first)
            if state <= width:
                break
        if len(line) > _LONGEST or not (
            line[: len(taken)].isascii() or (not automaton.ascii_only and _is_utf8(line))
        ):
            undecided.append(row)
        elif state:
            slots: dict[int, int] = {}
            thread = 0
            for at, first in reversed(list(enumerate(taken, start))):
                tags, thread = links[first + thread]
                slots = {slot: at for slot in range(tags.bit_length()) if tags >> slot & 1} | slots
            for place, number in enumerate(wanted):  # A group that took no part is empty.
                found[place, row] = slots.get(2 * number, start), slots.get(2 * number + 1, start)
    return found.tobytes(), np.array(undecided, np.int32).tobytes()


def _is_utf8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line
