"""Regular expressions over a block's records, with RE2's meaning and in time linear in the text.

The kernel `search` takes the everyday ones. RE2 itself, which is slower and slow to import, takes the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.text import as_spans, gather, replaced
from beam_sketch.columns.values import Spans, bits, from_spans
from beam_sketch.kernels.automaton import Automaton, automaton_of
from beam_sketch.kernels.expression import Unusual, parsed
from beam_sketch.model.errors import SketchError

_LAST_ASCII = 0x7F


@dataclass(frozen=True)
class Pattern:
    """A user's regular expression.

    Attributes:
        text: As the user wrote it.
        names: The name of each group, or None where it has none.
    """

    text: str
    names: tuple[str | None, ...]

    @classmethod
    def of(cls, text: object) -> Pattern:
        """Checks the expression."""
        if not isinstance(text, str) or not text:
            raise SketchError(f"`regex=` takes a regular expression as text, not {text!r}.")
        if _automaton(text):
            return cls(text, parsed(text).names)
        from beam_sketch.columns import re2

        return cls(text, re2.checked_names(text))

    def groups(self, block: Any, records: np.ndarray, wanted: Sequence[int]) -> list[pa.Array]:
        """The columns of these groups, null where a record does not match. Group 0 is the whole match."""
        if (automaton := _for_kernel(self.text)) is None:
            return self._by_re2(block, records, wanted)
        records = np.ascontiguousarray(records, np.int32)
        found, undecided = kernels.load("search").groups(block, records, automaton, bytes(wanted))
        columns = [gather(block, spans) for spans in as_spans(found).reshape(len(wanted), len(records), 2)]
        if not undecided:
            return columns
        rows = np.frombuffer(undecided, np.int32)
        pairs = zip(columns, self._by_re2(block, records[rows], wanted), strict=True)
        return [replaced(column, rows, decided) for column, decided in pairs]

    def _by_re2(self, block: Any, records: np.ndarray, wanted: Sequence[int]) -> list[pa.Array]:
        from beam_sketch.columns import re2

        found = re2.groups(self.text, gather(block, records), 0 in wanted)
        return [found[number] for number in wanted]


def matching(text: Spans, pattern: str) -> np.ndarray:
    """Which rows hold a match. An invalid byte counts as one character. Raises ArrowInvalid for a bad expression."""
    count, offsets, data = len(text.present), text.offsets, text.data
    if not count:
        return np.zeros(0, bool)
    if data[offsets[0] : offsets[-1]].max(initial=0) > _LAST_ASCII:  # Even `.` matches no invalid byte.
        bounds, valid = kernels.load("values").valid(offsets, data)
        offsets, data = np.frombuffer(bounds, np.int32), np.frombuffer(valid, np.uint8)
    pattern = pattern.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    if automaton := _for_kernel(pattern):
        rows = np.column_stack([offsets[:-1], offsets[1:]])
        matches, undecided = kernels.load("search").groups(data, rows, automaton, b"\0")
        if not undecided:
            return as_spans(matches)[:, 0] >= 0
    import pyarrow.compute as pc

    found = pc.match_substring_regex(from_spans(offsets, data), pattern)
    return bits(found.buffers()[1], found.offset, count)


def _for_kernel(text: str) -> Automaton | None:
    # RE2 is far quicker than the kernel's twin.
    return _automaton(text) if kernels.kernel_name() == "native" else None


@lru_cache(maxsize=32)
def _automaton(text: str) -> Automaton | None:
    try:
        return automaton_of(parsed(text))
    except Unusual:
        return None
