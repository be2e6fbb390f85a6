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
from beam_sketch.columns.text import as_spans, gather, take
from beam_sketch.kernels.automaton import Automaton, automaton_of
from beam_sketch.kernels.expression import Unusual, parsed
from beam_sketch.model.errors import SketchError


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
        if usual_automaton(text):
            return cls(text, parsed(text).names)
        from beam_sketch.columns import re2

        return cls(text, re2.checked_names(text))

    def groups(self, block: Any, records: np.ndarray, wanted: Sequence[int]) -> list[pa.Array]:
        """The columns of these groups, null where a record does not match. Group 0 is the whole match."""
        # RE2 is far quicker than the kernel's twin.
        automaton = usual_automaton(self.text) if kernels.kernel_name() == "native" else None
        if automaton is None:
            return self._by_re2(block, records, wanted)
        records = np.ascontiguousarray(records, np.int32)
        found, undecided = kernels.load("search").groups(block, records, automaton, bytes(wanted))
        columns = [gather(block, spans) for spans in as_spans(found).reshape(len(wanted), len(records), 2)]
        if not undecided:
            return columns
        rows, order = np.frombuffer(undecided, np.int32), np.arange(len(records))
        order[rows] = len(records) + np.arange(len(rows))
        pairs = zip(columns, self._by_re2(block, records[rows], wanted), strict=True)
        return [take(pa.concat_arrays(pair), order) for pair in pairs]

    def _by_re2(self, block: Any, records: np.ndarray, wanted: Sequence[int]) -> list[pa.Array]:
        from beam_sketch.columns import re2

        found = re2.groups(self.text, gather(block, records), 0 in wanted)
        return [found[number] for number in wanted]


@lru_cache(maxsize=32)
def usual_automaton(text: str) -> Automaton | None:
    try:
        return automaton_of(parsed(text))
    except Unusual:
        return None
