"""Locating, spelling and fitting in turn. Each key that is taken out is less noise for the lighter ones."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beam_sketch.kernels.twin import reversible as layout
from beam_sketch.kernels.twin.reversible import ID_STEPS, LANES, PULSES, TALLIES
from beam_sketch.recovery.decoding.fit import Columns, correction, remove, rounded
from beam_sketch.recovery.decoding.naming.evidence import Noise
from beam_sketch.recovery.decoding.naming.locating import beyond_doubt, conviction, locate
from beam_sketch.recovery.decoding.naming.spelling import spell
from beam_sketch.recovery.decoding.pointwise import RISK, medians, noise_range

_ID_CELLS = PULSES * ID_STEPS + TALLIES
_MOST_ROUNDS = 60
_WORTH_A_ROUND = 1.03  # The growth in what is known below which another round finds next to nothing.
_CLEAR = 4.5  # A pulse's log odds from which 95% of planted keys with 30 random bytes were named.
# Standard errors. The excess over 1.96 allows for keys that are found because noise helped them.
_REACH = 2.6
_FLATTERY = 12  # The log odds that a key is allowed for its count having been fitted too.
_AT_ONCE = 1 << 13


@dataclass(frozen=True)
class Found:
    """The keys found in a table: their ids, their encoded names or None, and their counts."""

    table: np.ndarray
    ids: np.ndarray
    names: np.ndarray
    counts: np.ndarray

    @classmethod
    def nothing(cls, table: np.ndarray) -> Found:
        return cls(table, np.zeros(0, np.uint64), np.zeros(0, object), np.zeros(0, np.int64))

    @cached_property
    def spelt(self) -> np.ndarray:
        """Which keys have a name."""
        return self.names.astype(bool)

    @cached_property
    def unspelt(self) -> np.ndarray:
        """Which keys have no name, but are there beyond doubt."""
        return ~self.spelt & beyond_doubt(self.residual, self._readings(self.ids) + self.counts, self.counts)

    @cached_property
    def residual(self) -> np.ndarray:
        """The table without these keys, but for the names that are not known."""
        columns = self._columns
        return remove(self.table, columns.cells, columns.signs, self.counts[columns.owners])

    @cached_property
    def complete(self) -> bool:
        """Whether these keys account for every cell, so that the counts are the true ones."""
        return not self.residual.any()

    @cached_property
    def detectable(self) -> int:
        """About the least |count| with which one more key would have been named."""
        return 1 if self.complete else Noise(self.residual[:LANES]).least_clear(_CLEAR)

    @cached_property
    def _margins(self) -> np.ndarray:
        """How far off each count probably is, at most."""
        pulses, readings = self.residual[:LANES], np.bincount(self._columns.owners, minlength=len(self.ids))
        # Each fitted key soaks up some noise from the residual, and lends some to the others' estimates.
        deviation = math.sqrt(np.square(pulses, dtype=float).mean()) / max(
            0.1, 1 - len(self.ids) / pulses.size
        )
        return rounded(_REACH * deviation / np.sqrt(readings))

    @cached_property
    def error(self) -> int:
        """The margin of a key that was not found, whose count is the median of its id's cells."""
        cells = self._vouched.residual[:LANES].T.reshape(-1, _ID_CELLS).T
        return (noise_range(cells, True, _ID_CELLS // 2, RISK / 2) or (0, 2**62))[1]

    def figures(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts and the margins of some of the keys found."""
        return self.counts[chosen], self._margins[chosen]

    def only_spelt(self) -> Found:
        return self._keeping(self.spelt)

    def read(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The count and the margin of any ids, found or not."""
        found, counts = self._vouched, np.empty(len(ids), np.int64)
        for start in range(0, len(ids), _AT_ONCE):
            counts[start : start + _AT_ONCE] = medians(found._readings(ids[start : start + _AT_ONCE]))
        margins, places = np.full(len(ids), self.error), found._places(ids)
        held = places >= 0
        counts[held], margins[held] = found.figures(places[held])
        return counts, margins

    def searched(self, seed: int) -> Found:
        """With every further key that can be found from the table alone."""
        found, clearest = self, self.residual
        for _ in range(_MOST_ROUNDS):
            if found.complete:
                break
            known = len(found.ids) + np.count_nonzero(found.spelt)
            found = found._without_doubtful()._with(*locate(clearest))._fitted(steps=1)
            waiting, names = ~found.spelt, found.names.copy()
            names[waiting], clearest = spell(
                found.residual, found.ids[waiting], found.counts[waiting], found._text, seed
            )
            found = replace(found, names=names)
            if len(found.ids) + np.count_nonzero(found.spelt) <= known * _WORTH_A_ROUND:
                rough, found = found, found._without_doubtful()._fitted()
                # Rough counts of heavy keys are noise that hides far lighter ones.
                if 4 * found._energy >= rough._energy:
                    return found
                clearest = found.residual
        return found._without_doubtful()._fitted()

    def offered(self, ids: np.ndarray, names: list[bytes], tried: int) -> Found | None:
        """With those of some distinct keys that the table confirms, if any. They are the likeliest of `tried`."""
        found = self._vouched
        readings = found._readings(ids)
        counts = medians(readings)
        # The count is fitted too, which flatters a key as much as many more tries would.
        clear = Noise(found.residual[:LANES]).odds(readings, counts) > math.log(tried) + _FLATTERY
        found = found._with(ids[clear], counts[clear])
        places, spellings = found._places(ids), found.names.copy()
        spellings[places[places >= 0]] = np.array(names, object)[places >= 0]
        if np.count_nonzero(spellings) == np.count_nonzero(self.spelt):
            return None
        return replace(found, names=spellings)._fitted()

    @cached_property
    def _vouched(self) -> Found:
        """Without the ids that should have been spelt. One may be a near miss, which would hide the true id."""
        found = self._keeping(self.spelt | (layout.lengths_of(self.ids) == 0))
        return self if found is self else found._fitted()

    @property
    def _energy(self) -> float:
        return float(np.square(self.residual[:LANES], dtype=float).sum())

    @property
    def _text(self) -> np.ndarray:
        return layout.written(self.names[self.spelt].tolist())

    @cached_property
    def _columns(self) -> Columns:
        width, spelt = self.table.shape[1], np.flatnonzero(self.spelt)
        owners, windows = layout.name_windows(self.ids[spelt], width)
        columns = Columns.of(*layout.id_cells(self.ids, width))
        return columns.extended(spelt[owners], windows.cells(self._text, width), windows.signs)

    def _readings(self, ids: np.ndarray) -> np.ndarray:
        cells, signs = layout.id_cells(ids, self.table.shape[1])
        return self.residual.reshape(-1)[cells] * signs

    def _places(self, ids: np.ndarray) -> np.ndarray:
        """Where each id stands among those found, or −1."""
        if not len(self.ids):
            return np.full(len(ids), -1)
        order = np.argsort(self.ids)
        places = order[np.minimum(self.ids.searchsorted(ids, sorter=order), len(order) - 1)]
        return np.where(self.ids[places] == ids, places, -1)

    def _with(self, ids: np.ndarray, counts: np.ndarray) -> Found:
        new = self._places(ids) < 0
        more = ids[new], np.full(np.count_nonzero(new), None), counts[new]
        return Found(
            self.table, *map(np.concatenate, zip((self.ids, self.names, self.counts), more, strict=True))
        )

    def _fitted(self, steps: int = 30) -> Found:
        if self.complete:
            return self
        fitted = replace(self, counts=self.counts + correction(self.residual, self._columns, steps=steps))
        vars(fitted)["_columns"] = self._columns  # The same keys have the same cells.
        return fitted

    def _without_doubtful(self) -> Found:
        """A key with no name has no hash to vouch for it, so it is tried again as the noise falls."""
        keep = self.spelt.copy()
        counts = self.counts[~keep]
        keep[~keep] = conviction(self.residual, self._readings(self.ids[~keep]) + counts, counts) > 0
        return self._keeping(keep)

    def _keeping(self, keep: np.ndarray) -> Found:
        return self if keep.all() else Found(self.table, self.ids[keep], self.names[keep], self.counts[keep])
