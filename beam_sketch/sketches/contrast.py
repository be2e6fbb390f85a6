"""A sample of whole records for each side of a comparison, in fixed memory."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from beam_sketch.model.arguments import checked_seed, whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.model.wide import NO_TIME, Wide
from beam_sketch.sketches.drawn import CELL_BYTES, ROW_BYTES, Drawn
from beam_sketch.sketches.envelope import expect
from beam_sketch.sketches.sizes import parse_memory
from beam_sketch.sketches.survey import Survey

DEFAULT_MEMORY = "32MiB"
IN_FOCUS, AFTER = 1, 2  # The bits of a stratum's number.
STRATA = 4
_MOST_MEMORY = 1 << 30  # A column's offsets have 32 bits, and a merge holds two samples for a moment.
_FULL = 0.7  # How much of the memory a thinning leaves in use.
_MOST_PARTS = 256


class ContrastSketch(Survey):
    """Holds every record while they fit, and then samples the larger strata, so that a rare kind stays whole.

    Each stratum has a step. A record of weight w is held with probability min(1, w / step), and then stands for
    max(w, step). Raising a step thins the records held by the ratio of their two probabilities, so a merge is a
    union at the larger steps.

    Args:
        memory: Bytes, or text such as "32MiB".
        seed: Chooses the draws.
        at: A time in microseconds. The records before it are sampled apart from the others.
    """

    _command = "explain"

    def __init__(self, memory: str | int = DEFAULT_MEMORY, seed: int = 0, at: int | None = None) -> None:
        self._memory, self.seed = parse_memory(memory), checked_seed(seed)
        if self._memory > _MOST_MEMORY:
            raise SketchError("A sample takes a `memory=` of up to 1GiB.")
        self._at = None if at is None else whole_number("at", at, NO_TIME)
        self._steps, self._totals = np.zeros(STRATA), np.zeros(STRATA, np.int64)
        self._crowded = False  # Whether some records came without their rarest fields.
        self._hold([])

    @property
    def nbytes(self) -> int:
        # Reckoned for the parts once they are joined, when every row has a cell for every field.
        return self._text + self._rows * (ROW_BYTES + CELL_BYTES * len(self._names))

    def _joined(self) -> Drawn:
        self._hold([drawn := Drawn.joined(self._held)])
        return drawn

    def _add(self, records: Wide, weights: np.ndarray | None) -> None:
        strata = records.focus.astype(np.uint8)
        strata |= AFTER if self._at is None else (records.times >= self._at) * np.uint8(AFTER)
        if weights is None:
            weights, totals = np.ones(len(strata), np.int64), np.bincount(strata, minlength=STRATA)
        else:
            totals = np.array([weights[strata == each].sum() for each in range(STRATA)])
        self._totals, self._crowded = self._totals + totals, self._crowded or records.crowded
        arrived = Drawn(records.fields, weights, records.times, strata)
        self._append(arrived.at(np.flatnonzero(self._draws(arrived) * self._steps[strata] < weights)))
        self._fit()

    def _absorb(self, other: ContrastSketch, times: int) -> None:
        self._memory = min(self._memory, other._memory)
        self._totals, self._crowded = self._totals + other._totals * times, self._crowded or other._crowded
        steps = np.maximum(self._steps, other._steps * times)
        if (steps > self._steps).any():
            self._thin(steps)
        for part in other._held:
            scaled = part._replace(weights=part.weights * times)
            self._append(self._thinned(scaled, other._steps * times, steps))
        self._fit()

    def _multiply(self, factor: int) -> None:
        self._steps, self._totals = self._steps * factor, self._totals * factor
        self._hold([part._replace(weights=part.weights * factor) for part in self._held])

    def _hold(self, parts: list[Drawn]) -> None:
        self._held: list[Drawn] = []
        self._names: set[str] = set()
        self._rows = self._text = 0
        for part in parts:
            self._append(part)

    def _append(self, part: Drawn) -> None:
        if part.size:
            self._held.append(part)
            self._names.update(part.fields)
            self._rows, self._text = self._rows + part.size, self._text + part.text_bytes()

    def _fit(self) -> None:
        if len(self._held) > _MOST_PARTS:
            self._hold([self._held[0], Drawn.joined(self._held[1:])])
        while self.nbytes > self._memory:
            drawn = self._joined()
            sizes, steps = drawn.row_bytes(), self._steps.copy()
            used = np.bincount(drawn.strata, sizes, STRATA)
            allowed = _fair_share(used, _FULL * self._memory)
            for stratum in np.flatnonzero(used > allowed):
                own = drawn.strata == stratum
                steps[stratum] = _step_for(
                    np.maximum(drawn.weights[own], steps[stratum]), sizes[own], allowed
                )
            self._thin(steps)

    def _thin(self, steps: np.ndarray) -> None:
        self._hold([self._thinned(Drawn.joined(self._held), self._steps, steps)])
        self._steps = steps

    def _thinned(self, drawn: Drawn, old: np.ndarray, new: np.ndarray) -> Drawn:
        if np.array_equal(old, new):
            return drawn
        values = np.maximum(drawn.weights, old[drawn.strata])
        return drawn.at(np.flatnonzero(self._draws(drawn) * new[drawn.strata] < values))

    def _draws(self, drawn: Drawn) -> np.ndarray:
        """A number in [0, 1) for each row. Workers share a seed, so what they have seen tells them apart."""
        facts = self._rows, self._text, drawn.size, drawn.text_bytes(), *self._totals, *drawn.times[:1]
        entropy = [self.seed, *(int(each) % 2**64 for each in facts)]
        return np.random.Generator(np.random.PCG64(entropy)).random(drawn.size)

    def _parameters(self) -> dict[str, Any]:
        return {"memory": self._memory, "seed": self.seed} | ({} if self._at is None else {"at": self._at})

    def _mismatch(self, other: ContrastSketch) -> str | None:
        return None if self._at == other._at else "are split at different times, so they cannot be added."

    def _accuracy(self) -> dict[str, Any]:
        return {"held": self._rows, "exact": not self._steps.any()}

    def _stored_sizes(self) -> tuple[int, int]:
        return 0, self._memory

    def _arrays(self) -> dict[str, np.ndarray]:
        crowded = np.array([self._crowded], np.uint8)
        return {"steps": self._steps, "totals": self._totals, "crowded": crowded, **self._joined().arrays()}

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        steps, totals = (
            expect(arrays, "steps", np.float64, (STRATA,)),
            expect(arrays, "totals", np.int64, (STRATA,)),
        )
        drawn = Drawn.restored(arrays, self._memory)
        held = np.array([sum(drawn.weights[drawn.strata == each].tolist()) for each in range(STRATA)], object)
        if (
            not (np.isfinite(steps) & (steps >= 0)).all()
            or (drawn.weights < 1).any()
            or (drawn.strata >= STRATA).any()
            or self._ledger.negative
            or sum(totals.tolist()) != self._ledger.total
            or np.where(steps > 0, held > totals, held != totals).any()
        ):
            raise ValueError("its records do not agree with its totals")
        self._steps, self._totals = steps, totals
        self._crowded = bool(expect(arrays, "crowded", np.uint8, (1,))[0])
        self._hold([drawn])


class Holding(NamedTuple):
    """What a sketch holds: the records, each stratum's step and exact total, and the time that divides them."""

    drawn: Drawn
    steps: np.ndarray
    totals: np.ndarray
    at: int | None
    crowded: bool


def holding(sketch: ContrastSketch) -> Holding:
    """Asks the sketch. The numbers are in its whole units."""
    return Holding(sketch._joined(), sketch._steps, sketch._totals, sketch._at, sketch._crowded)


def _fair_share(used: np.ndarray, room: float) -> float:
    """The most that one stratum may keep, when those that need less leave the rest to the others."""
    ordered = np.sort(used)
    return float(((room - (np.cumsum(ordered) - ordered)) / np.arange(len(used), 0, -1)).max())


def _step_for(values: np.ndarray, sizes: np.ndarray, room: float) -> float:
    """The step at which rows that stand for these values are expected to take `room`."""
    step = float(values @ sizes.astype(float)) / room
    while (whole := values >= step).any():  # Each round takes out the rows that are certain to stay.
        room, values, sizes = room - sizes[whole].sum(), values[~whole], sizes[~whole]
        step = float(values @ sizes.astype(float)) / room
    return step
