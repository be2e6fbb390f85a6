"""Every field's leaders and distinct count, and the volume over time, from one pass."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column
from beam_sketch.model.arguments import checked_seed
from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import decode
from beam_sketch.model.wide import NO_TIME, Wide
from beam_sketch.sketches.envelope import expect
from beam_sketch.sketches.sizes import format_memory, parse_memory
from beam_sketch.sketches.survey import Survey
from beam_sketch.sketches.tally import Tally
from beam_sketch.sketches.units import Unit
from beam_sketch.sketches.volume import RECORDS, WEIGHT, Volume

MOST_FIELDS, MOST_LEFT_OUT = 256, 100
_LEAST_MEMORY, _VOLUME_BYTES, _FIELD_BYTES, _FEWEST_SHARES = 64 << 10, 16 << 10, 6 << 10, 8
_DIGITS = frozenset("0123456789")


class OverviewSketch(Survey):
    """What `questions.Summary` keeps. Its fields share `memory`, and each is exact while it fits its share.

    Of too many fields it keeps those with no digit in their names, then the least nested, and then the shortest.
    That order does not depend on the input's, so a field is either counted in every record or left out.
    """

    _command = "summary"

    def __init__(self, memory: str | int = "4MiB", seed: int = 0) -> None:
        self._memory, self._seed = parse_memory(memory), checked_seed(seed)
        if self._memory < _LEAST_MEMORY:
            least, given = map(format_memory, (_LEAST_MEMORY, self._memory))
            raise SketchError(f"A summary needs a `memory=` of at least {least}, not {given}.")
        self._tallies: dict[str, Tally] = {}
        self._left_out: list[str] = []  # One more than is ever shown, to tell that there are more.
        self._volume, self._crowded = Volume.empty(), 0

    @property
    def nbytes(self) -> int:
        fields = sum(each.named.nbytes + each.values.hashes.nbytes for each in self._tallies.values())
        return fields + self._volume.nbytes

    def _add(self, keys: Wide, weights: np.ndarray | None) -> None:
        crowded = len(keys.times) * keys.crowded
        columns = {name: each for name, each in keys.fields.items() if crowded or each.null_count < len(each)}
        if not columns.keys() <= self._tallies.keys():
            self._admit(columns)
        for name in columns.keys() & self._tallies.keys():
            self._tallies[name].add(columns[name], weights, self._share, self._seed)
            self._tallies[name].crowded += crowded
        self._crowded += crowded
        timed = keys.times != NO_TIME
        self._volume = self._volume.with_records(
            keys.times[timed], None if weights is None else weights[timed]
        )

    def _absorb(self, other: OverviewSketch, times: int) -> None:
        self._memory = min(self._memory, other._memory)
        self._admit([*other._tallies, *other._left_out])
        for name in other._tallies.keys() & self._tallies.keys():
            self._tallies[name].absorb(other._tallies[name], times, self._share)
        self._crowded += other._crowded
        self._volume = self._volume.plus(other._volume.times(times))

    def _multiply(self, factor: int) -> None:
        for tally in self._tallies.values():
            tally.total *= factor
            tally.named.absorb(tally.named, factor - 1)
        self._volume = self._volume.times(factor)

    def _admit(self, names: Iterable[str]) -> None:
        """Makes room for fields, at the cost of each one's share, and then of the last in order."""
        known = sorted({*self._tallies, *self._left_out, *names}, key=_precedence)
        most = min(MOST_FIELDS, (self._memory - _VOLUME_BYTES) // _FIELD_BYTES)
        self._tallies = {name: self._tallies.get(name) or Tally() for name in known[:most]}
        self._left_out = known[most : most + MOST_LEFT_OUT + 1]
        share, nothing = self._share, Tally()
        for tally in self._tallies.values():
            if not tally.fits(share):
                tally.absorb(nothing, 1, share)

    @property
    def _share(self) -> int:
        return (self._memory - _VOLUME_BYTES) // max(_FEWEST_SHARES, len(self._tallies))

    def _parameters(self) -> dict[str, Any]:
        return {"memory": self._memory, "seed": self._seed}

    def _accuracy(self) -> dict[str, Any]:
        error = max((each.named.error for each in self._tallies.values()), default=0)
        return {"fields": len(self._tallies), "exact": not error, "error": error, "certain": True}

    def _stored_sizes(self) -> tuple[int, int]:
        return 0, self._memory

    def _arrays(self) -> dict[str, np.ndarray]:
        names = KeyColumn.of(key_column([*self._tallies, *self._left_out]).names())
        arrays = {"fields": np.frombuffer(names.data, np.uint8), "lengths": names.lengths()}
        for place, tally in enumerate(self._tallies.values()):
            arrays |= {f"{place}.{name}": array for name, array in tally.arrays().items()}
        return arrays | self._volume.arrays() | {"crowded": np.array([self._crowded], np.int64)}

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        data, lengths = expect(arrays, "fields", np.uint8, (-1,)), expect(arrays, "lengths", np.int64, (-1,))
        if (lengths < 1).any() or sum(lengths.tolist()) != len(data):
            raise ValueError("its fields do not have the lengths that it claims")
        names = list(map(decode, KeyColumn(np.concatenate([[0], lengths.cumsum()]), data).names()))
        self._admit(name for name in names if isinstance(name, str))
        self._volume, ledger = self._volume.restored(arrays), self._ledger
        (self._crowded,) = expect(arrays, "crowded", np.int64, (1,)).tolist()
        if (
            names != [*self._tallies, *self._left_out]
            or ledger.negative
            or not 0 <= self._crowded <= ledger.records.counted
            or (self._volume.sums[:, WEIGHT] < 0).any()
            or self._volume.total(WEIGHT) > ledger.total
            or self._volume.total(RECORDS) > ledger.records.counted
        ):
            raise ValueError("its fields and times do not agree with its totals")
        for place, tally in enumerate(self._tallies.values()):
            prefix = f"{place}."
            own = {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
            tally.restore(own, ledger)
            if not tally.fits(self._share):
                raise ValueError("a field takes more than its share of the memory")


class Contents(NamedTuple):
    """What a sketch holds, for its question to read. `more` says that `left_out` does not name them all."""

    tallies: Mapping[str, Tally]
    left_out: tuple[str, ...]
    more: bool
    volume: Volume
    unit: Unit
    total: int

    @classmethod
    def of(cls, sketch: OverviewSketch) -> Contents:
        """A field that a reader may have left out of some records is left out of all."""
        held = {name: each for name, each in sketch._tallies.items() if each.records}
        whole = {name: each for name, each in held.items() if each.crowded == sketch._crowded}
        names = (*(name for name in held if name not in whole), *sketch._left_out)
        more = len(names) > MOST_LEFT_OUT or bool(sketch._crowded)
        return cls(whole, names[:MOST_LEFT_OUT], more, sketch._volume, sketch._unit, sketch._ledger.total)


def _precedence(name: str) -> tuple[bool, int, int, str]:
    return not _DIGITS.isdisjoint(name), name.count("."), len(name), name
