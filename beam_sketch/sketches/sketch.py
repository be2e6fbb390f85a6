"""The vocabulary that every sketch shares."""

from __future__ import annotations

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np

from beam_sketch.kernels.keys import key_column
from beam_sketch.model.arguments import whole_number
from beam_sketch.model.batch import Batch
from beam_sketch.model.definitions import combined, disagreement
from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import Key
from beam_sketch.model.plain import json_values
from beam_sketch.model.ranking import Count, Estimate, Ranking
from beam_sketch.model.records import Records
from beam_sketch.sketches import products, units
from beam_sketch.sketches.atomic import write_atomically
from beam_sketch.sketches.envelope import seal
from beam_sketch.sketches.ledger import Ledger
from beam_sketch.sketches.weights import Weights, exact_weights

METHODS = ("auto", "pointwise", "iht", "niht", "htp", "basis_pursuit", "bpdn")
_USE_SIGNED = "Use CountSketch or FrequencySketch, which take any weight and subtract."


class Sketch(ABC):
    """The type of every sketch, for annotations and `isinstance`. It is not meant for subclassing.

    An operation that raises `SketchError` leaves its sketches as they were. A sketch is for one
    thread at a time.
    """

    _subtracts: ClassVar[bool] = True
    _takes_negative: ClassVar[bool] = True
    _names_keys: ClassVar[bool] = True
    _keys_are_numbers: ClassVar[bool] = False
    _counts_records: ClassVar[bool] = False  # Whether a record that weighs nothing still leaves a trace.
    _number: ClassVar[type] = int
    # No cell or bound can exceed the sizes of the two totals together, so this one check covers them all.
    _most_weight: ClassVar[float] = 2**63 - 1
    _ledger = Ledger()

    @property
    def total(self) -> Count:
        """The sum of all weights."""
        return self._unit.count(self._ledger.total)

    @property
    def records(self) -> Records:
        """The account of the records behind this sketch."""
        return self._ledger.records

    @property
    def definition(self) -> dict[str, Any] | None:
        """What was counted (key, weight, filter), where a log reader or a `Batch` said so."""
        return None if self._ledger.definition is None else deepcopy(dict(self._ledger.definition))

    @property
    def span(self) -> tuple[int, int] | None:
        """The earliest and the latest record time, in microseconds since 1970, where known."""
        return self._ledger.span

    @property
    def window(self) -> tuple[int, int] | None:
        """The start and the end of the windows that it was stored for, in microseconds since 1970, if any."""
        return self._ledger.window

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The bytes that the counters, names and tables take now."""

    def update(self, key: Key, weight: Count = 1) -> None:
        """Adds `weight` to one key. `update_many` is far faster for many."""
        self.update_many([key], None if type(weight) is int and weight == 1 else [weight])

    def update_many(self, keys: Any, weights: Any = None) -> None:
        """Adds a list, a numpy, Arrow or pandas column, or a `Batch`: all of it, or nothing.

        Weights are ints, Decimals, or floats, which mean their shortest spelling. Six decimal places are exact.
        """
        records = definition = span = None
        if isinstance(keys, Batch):
            if weights is not None:
                raise SketchError("A Batch carries its own weights. Pass it alone.")
            if difference := disagreement(self._ledger.definition, keys.definition):
                raise SketchError(f"The sketch and the batch count different things ({difference}).")
            records, span = keys.records, keys.span
            definition = combined(self._ledger.definition, keys.definition)
            column, count, amounts = self._prepare_batch(keys)
        else:
            column, count, amounts = self._prepare(keys, weights)
        if amounts.negative and not self._takes_negative:
            raise SketchError(f"{type(self).__name__} cannot take a negative weight. {_USE_SIGNED}")
        _, positive, negative, places, rounded = amounts
        records = records or Records(count)
        ledger = self._ledger_with(Ledger(positive, negative, records, definition, span, places, rounded))
        self._refine(ledger.places)
        if positive or negative or (count and self._counts_records):
            self._add(column, amounts.refined(ledger.places).values)
        self._ledger = ledger

    def merge(self, other: Sketch) -> Self:
        """Adds another sketch to this one, which takes the smaller of the two sizes. Returns this one."""
        return self._combine(other, 1)

    def __add__(self, other: Sketch) -> Self:
        return self.copy()._combine(other, 1)

    def __sub__(self, other: Sketch) -> Self:
        return self.copy()._combine(other, -1)

    def empty(self) -> Self:
        """A sketch of the same class, size and seed, with nothing in it."""
        return self._from_parameters(self._parameters())

    def copy(self) -> Self:
        """An independent copy."""
        return self.empty()._combine(self, 1)

    def estimate(self, key: Key, *, intervals: str = "certain") -> Estimate:
        """One key's count, with its interval. `estimate_many` is far faster for many."""
        return self.estimate_many([key], intervals=intervals)[0]

    def estimate_many(self, keys: Any, *, intervals: str = "certain") -> list[Estimate]:
        """What `estimate` gives for each key of a list, or of a numpy, Arrow or pandas column, in order."""
        rows, unit = self._estimates(keys, checked_intervals(intervals) == "probable"), self._unit
        return rows if unit.plain else list(map(unit.row, rows))

    def top(
        self, k: int = 10, method: str = "auto", candidates: Any = None, *, intervals: str = "certain"
    ) -> Ranking:
        """The `k` keys of largest |count|. Keys whose count comes out as 0 are left out.

        Args:
            k: The most rows to return.
            method: "auto" fits the likely keys jointly, and "pointwise" reads each key's own minimum or
                median. "iht", "niht", "htp", "basis_pursuit" and "bpdn" run that solver on the table.
            candidates: Keys or a `range` to consider, beside any that the sketch holds by name. A bare
                table holds none, so it needs them.
            intervals: "certain" gives certain intervals where the sketch has them. "probable" gives the
                narrower ones that its table supports, which hold 95% of the time. The counts are the same.
        """
        return self._unit.ranking(self._top_in_units(k, method, candidates, intervals))

    def dot(self, other: Sketch) -> Estimate:
        """The sum over all keys of this count times the other's, which is the size of their join.

        The sketches must have the same class and seed, but may count different fields. The key is None.
        """
        check_alike("The two sketches", self, other, definitions=False)
        mine = self._parts()
        theirs = mine if other is self else other._parts()
        found = products.dot(mine, theirs, self._number)
        if not (self._ledger.negative or other._ledger.negative):
            found = products.not_negative(found)
        if self._unit.plain and other._unit.plain:
            return found
        return units.product(found, (self._unit, self._largest(mine)), (other._unit, other._largest(theirs)))

    def norm(self) -> Estimate:
        """The ℓ₂ norm of the counts: the root of the sum of their squares. The key is None."""
        square = products.not_negative(self.dot(self))
        count, lower, upper = map(math.sqrt, square[1:4])
        return Estimate(None, count, lower, upper, square.certain)

    def describe(self) -> dict[str, Any]:
        """The class, parameters, size, total and error, as JSON values like those of `Ranking.to_dict`."""
        return json_values(self._description())

    def to_bytes(self) -> bytes:
        """The stored form, which `from_bytes` reads in this and every later release."""
        header = {"class": type(self).__name__, "parameters": self._parameters(), **self._ledger.to_header()}
        return seal(header, self._arrays(), self._ledger.version)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes `to_bytes()` to a file. If that fails, a file that was there stays whole."""
        if not isinstance(path, (str, os.PathLike)) or "\0" in os.fsdecode(path):
            raise SketchError(
                f"save takes a file's path, not {path!r:.60}. For an open file, write to_bytes()."
            )
        write_atomically(path, self.to_bytes())

    def __reduce__(self) -> tuple[Any, ...]:
        from beam_sketch.sketches.loading import from_bytes

        return from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"<{type(self).__name__}({arguments}) with total {self.total:,}>"

    @property
    def _unit(self) -> units.Unit:
        return units.Unit(self._ledger.places, self._ledger.rounded, self._number is float)

    @property
    def _names_all(self) -> bool:
        """Whether it holds every key by name, with all of its weight."""
        return False

    def _top_in_units(self, k: int, method: str, candidates: Any, intervals: str) -> Ranking:
        probable = checked_intervals(intervals) == "probable"
        return self._top(whole_number("k", k), checked_method(method), candidates, probable)

    def _description(self) -> dict[str, Any]:
        facts = {"nbytes": self.nbytes, "total": self.total, **self._unit.accuracy(self._accuracy())}
        return {"class": type(self).__name__, **self._parameters(), **facts}

    def _largest(self, parts: products.Parts) -> float:
        """A bound on every |count|."""
        most = max(map(abs, parts.known.values()), default=0) + math.ceil(parts.rest)
        return min(most, self._ledger.mass)

    def _combine(self, other: Sketch, sign: int) -> Self:
        if sign < 0 and not self._subtracts:
            raise SketchError(f"{type(self).__name__} cannot subtract. {_USE_SIGNED}")
        check_alike("The two sketches", self, other)
        ledger = self._ledger_with(other._ledger if sign > 0 else other._ledger.negated())
        self._refine(ledger.places)
        self._absorb(
            other.copy() if other is self else other, sign * 10 ** (ledger.places - other._ledger.places)
        )
        self._ledger = ledger
        return self

    def _refine(self, places: int) -> None:
        """Puts the counts in a unit that is no coarser. The caller has checked the new ledger, and then sets it."""
        if places > self._ledger.places and self._ledger.mass:
            self._multiply(10 ** (places - self._ledger.places))

    def _multiply(self, factor: int) -> None:
        """Leaves the state that weights so many times larger would have."""
        self._absorb(self.copy(), factor - 1)

    def _in_places(self, places: int) -> Self:
        """This sketch if it counts in that unit, and else a copy that does."""
        if places == self._ledger.places:
            return self
        finer = self.empty()
        finer._ledger = Ledger(places=places)
        return finer._combine(self, 1)

    def _ledger_with(self, more: Ledger) -> Ledger:
        ledger = self._ledger.plus(more)
        if not ledger.mass <= self._most_weight:
            mass, most = map(units.Unit(ledger.places).count, (ledger.mass, self._most_weight))
            finely = f" in steps of {units.Unit(ledger.places).count(1)}" if ledger.places else ""
            raise SketchError(
                f"Overflow: the sizes of the weights would add up to {mass:,}, and a {type(self).__name__} holds "
                f"up to {most:,}{finely}. Count in a larger unit{', or with fewer decimals' if finely else ''}."
            )
        return ledger

    def _prepare(self, keys: Any, weights: Any) -> tuple[Any, int, Weights]:
        """Checks the input, and gives the keys as `_add` takes them, their number, and the weights."""
        column = key_column(keys)
        return column, column.size, exact_weights(weights, column.size)

    def _prepare_batch(self, batch: Batch) -> tuple[Any, int, Weights]:
        """The same for a batch, of which a sketch may need more than the keys."""
        return self._prepare(batch.keys, batch.weights)

    @classmethod
    def _from_parameters(cls, parameters: Mapping[str, Any]) -> Self:
        return cls(**parameters)

    def _mismatch(self, other: Any) -> str | None:
        """Why a sketch of the same class cannot be added, as the end of a sentence about the two."""
        mine, theirs = self._parameters().get("seed"), other._parameters().get("seed")
        if mine != theirs:
            return f"use different seeds ({mine} and {theirs}), so they cannot be added. Rebuild one with seed {mine}."
        return None

    @classmethod
    def _sized(cls, memory: str | int | None, seed: int) -> Sketch | None:
        """A sketch of this class in that memory, or in its usual one. None where memory does not size it."""
        return None

    def _whole_difference(self, before: Self) -> Self:
        """`self − before` in one unit, for decoding only: it keeps all that either knows, even past its budget."""
        return self - before

    def _side_estimates(self, keys: Any) -> list[Estimate]:
        """The estimates to show beside a change, as the count before or after."""
        return self._estimates(keys, False)

    def _stored_sizes(self) -> tuple[int, int]:
        """The bytes that its arrays take for one key, and the most that they can ever take."""
        return 0, 0

    def _accuracy(self) -> dict[str, Any]:
        """What `describe` says of the error."""
        return {}

    # What a class supplies works in the ledger's whole units.

    @abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """The constructor's arguments, as JSON values."""

    @abstractmethod
    def _add(self, keys: Any, weights: np.ndarray | None) -> None:
        """Adds input that has been checked."""

    @abstractmethod
    def _absorb(self, other: Any, times: int) -> None:
        """Adds `times` × a sketch that has been checked, sharing no memory with it."""

    @abstractmethod
    def _estimates(self, keys: Any, probable: bool) -> list[Estimate]: ...

    @abstractmethod
    def _top(self, k: int, method: str, candidates: Any, probable: bool) -> Ranking: ...

    @abstractmethod
    def _parts(self) -> products.Parts:
        """The counts as a known part and a rest."""

    @abstractmethod
    def _arrays(self) -> dict[str, np.ndarray]:
        """The state to store: int64, uint8, uint64 or float64 arrays."""

    @abstractmethod
    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Takes stored state, after the ledger. Raises ValueError where it does not fit the parameters."""


def checked_empty(sketch: object) -> Sketch:
    """A copy of a sketch that a user gave as the model for each worker's own."""
    if not isinstance(sketch, Sketch):
        raise SketchError(f"sketch must be a sketch, such as bs.FrequencySketch(), not {sketch!r:.80}.")
    if sketch.total or sketch.records.read:
        raise SketchError(
            "The sketch already holds counts, which every worker would add again. Pass sketch.empty(), "
            "and send the full one in as an element."
        )
    return sketch.empty()


def checked_method(method: str) -> str:
    """The name of a decoding method, or an error that lists them."""
    if not isinstance(method, str) or method not in METHODS:
        raise SketchError(f"There is no method {method!r}. Methods: {', '.join(METHODS)}.")
    return method


def checked_intervals(intervals: str) -> str:
    """A kind of interval, or an error that lists the kinds."""
    if not isinstance(intervals, str) or intervals not in ("certain", "probable"):
        raise SketchError(f"intervals must be 'certain' or 'probable', not {intervals!r:.60}.")
    return intervals


def check_alike(both: str, first: Sketch, second: Sketch, definitions: bool = True) -> None:
    """Raises unless the sketches can be combined. `both` names them, as the subject of the message."""
    if type(first) is not type(second):
        kinds = f"{type(first).__name__} and {type(second).__name__}"
        raise SketchError(f"{both} are of different classes ({kinds}), so they cannot be combined.")
    if reason := first._mismatch(second):
        raise SketchError(f"{both} {reason}")
    if definitions and (difference := disagreement(first._ledger.definition, second._ledger.definition)):
        raise SketchError(f"{both} count different things ({difference}), so they cannot be combined.")
