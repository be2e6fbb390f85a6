"""Which record each line belongs to, where the lines of several sources were put one source after another."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from beam_sketch.sources.formats.envelopes.pieces import REACH, Clean

_REPEATS_REACH = 16 * REACH


class Owners:
    """A record owns the lines after it that are its source's, and are within `REACH`.

    A place is a position among the clean text's pieces, and a head is the place at which a record starts.

    Args:
        records: Spans of the clean text. There is at least one.
        lines: The span in the block of each row, whose source is in `sources`.
    """

    def __init__(self, clean: Clean, records: np.ndarray, lines: np.ndarray, sources: np.ndarray) -> None:
        self._clean, self._records = clean, records
        self._heads, self._lasts = clean.extents(records)
        self._starts, self._ends = lines.take(clean.pieces.rows, axis=0).T
        self._sources = sources.take(clean.pieces.rows)
        self._own_bytes = np.cumsum(self._ends - self._starts + 1)

    def unfinished(self, end: int, waiting: np.ndarray) -> Iterator[tuple[int, int]]:
        """The head and last place of each record that may go on after `end`, or whose source is `waiting`."""
        sources = self._sources
        places = np.append(np.flatnonzero(sources[1:] != sources[:-1]), len(sources) - 1)
        heads = self._heads[self._record(places)]
        since = end - self._ends[places] - 1 + self._foreign(places) - self._foreign(heads)
        is_open = self._is_owned(places) & ((since <= REACH) | np.isin(sources[places], waiting))
        return zip(heads[is_open].tolist(), places[is_open].tolist(), strict=True)

    def repeated(self, head: int, end: int) -> int:
        """The head of the record that this one says is repeated, or else its own."""
        earlier, own = self._record(np.array([head - 1, head]))
        before = int(self._heads[earlier])
        repeats = (
            self._sources[before] == self._sources[head]
            and end - self._starts[before] <= _REPEATS_REACH
            and b"last message repeated " in bytes(self._clean.text[slice(*self._records[own])])
        )
        return before if repeats else head

    def swallowed(self) -> np.ndarray | None:
        """Which places the scanner took into a record that does not own them, or None."""
        several = np.flatnonzero(self._lasts > self._heads)
        heads, lasts = self._heads[several], self._lasts[several]
        near = self._starts[lasts] - self._starts[heads] <= REACH
        if (near & (self._sources[heads] == self._sources[lasts])).all():
            return None
        places = np.arange(len(self._sources))
        records = self._record(places)
        taken = (places >= self._heads[records]) & (places <= self._lasts[records]) & ~self._is_owned(places)
        return taken if taken.any() else None

    def _record(self, places: np.ndarray) -> np.ndarray:
        """The last record that starts no later, or else the first."""
        return np.maximum(np.searchsorted(self._heads, places, "right") - 1, 0)

    def _foreign(self, places: np.ndarray) -> np.ndarray:
        """A number that grows by the bytes that come between a source's lines."""
        return self._ends[places] - self._own_bytes[places]

    def _is_owned(self, places: np.ndarray) -> np.ndarray:
        heads, firsts = self._heads[self._record(places)], self._clean.pieces.firsts()
        lines = firsts[np.searchsorted(firsts, places, "right") - 1]
        near = self._foreign(lines) - self._foreign(self._heads[self._record(lines)]) <= REACH
        return near & (places >= heads) & (self._sources[places] == self._sources[heads])
