"""The sampled records of one sketch or two, laid out as the sides of one comparison."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records
from beam_sketch.model.wide import NO_TIME
from beam_sketch.sketches.changes import in_one_unit
from beam_sketch.sketches.contrast import AFTER, IN_FOCUS, STRATA, ContrastSketch, holding
from beam_sketch.sketches.drawn import Drawn
from beam_sketch.sketches.merging import ignoring
from beam_sketch.sketches.protocols import traits
from beam_sketch.sketches.sketch import check_alike


class Comparison(NamedTuple):
    """Weights, steps and totals are in units of 10^-places.

    Attributes:
        steps: The step at which each row was sampled.
        totals: Each stratum's weight.
        focus: The conditions that mark a record. With none, the records in question are those after.
        sides: 1, or 2 where some records are from before.
        at: The time that divides the two sides, where they come from one input.
        crowded: Whether some records lack their rarest fields.
    """

    drawn: Drawn
    steps: np.ndarray
    totals: np.ndarray
    places: int
    focus: tuple[str, ...]
    sides: int
    at: int | None
    crowded: bool
    records: Records

    @classmethod
    def of(cls, sketches: Sequence[ContrastSketch], at: int | None, focus: Sequence[str]) -> Comparison:
        """From one sketch, or from a baseline and one. A stored sketch knows its own focus and time."""
        if len(sketches) == 2:
            _check_focuses(sketches)
            before, after = ignoring(sketches, ["where"])
            check_alike("The baseline and the records", before, after)
        sketches = cast(list[ContrastSketch], in_one_unit(sketches))
        known = next((each.definition for each in sketches if each.definition), {"focus": focus})
        if focus and sorted(focus) != sorted(known.get("focus", ())):
            raise SketchError(
                f"The sketch was made with the focus {known.get('focus') or 'none'}, and cannot be given another. "
                "Leave out `focus=`, or name the logs."
            )
        held = list(map(holding, sketches))
        drawn, totals = Drawn.joined([each.drawn for each in held]), held[0].totals
        steps = np.concatenate([each.steps[each.drawn.strata] for each in held])
        if len(held) == 2:
            drawn, at = _split(drawn, np.arange(drawn.size) >= held[0].drawn.size), None
            totals = np.concatenate([each.totals[:AFTER] + each.totals[AFTER:] for each in held])
        elif at is None:
            at = held[0].at
        elif at != held[0].at:
            if (drawn.times == NO_TIME).any():
                raise SketchError(
                    "`at=` needs each record's time, and some in this sketch have none. Name the logs."
                )
            drawn = _split(drawn, drawn.times >= at)
            totals = _totals(drawn, np.maximum(drawn.weights, steps.astype(np.int64)))
        return cls(
            drawn,
            steps,
            totals,
            traits(sketches[0]).places,
            tuple(known.get("focus", ())),
            2 if len(held) == 2 or at is not None else 1,
            at,
            any(each.crowded for each in held),
            sum((each.records for each in sketches), Records()),
        )

    @property
    def values(self) -> np.ndarray:
        """The weight that each row stands for."""
        return np.maximum(self.drawn.weights, self.steps)

    @property
    def after(self) -> np.ndarray:
        """Which rows are of the later side, or of the only one."""
        return self.drawn.strata & AFTER > 0

    @property
    def is_case(self) -> np.ndarray:
        """Which rows are of the kind to explain."""
        return self.drawn.strata & IN_FOCUS > 0 if self.focus else self.after

    @property
    def searched(self) -> np.ndarray:
        """The rows among which causes are sought. With a focus, those from before only say what is not new."""
        return self.after | (not self.focus)


def _check_focuses(sketches: Sequence[ContrastSketch]) -> None:
    focuses = [" and ".join(each.definition.get("focus", ())) for each in sketches if each.definition]
    if len(set(focuses)) > 1:
        before, after = (f"the focus {each}" if each else "no focus" for each in focuses)
        raise SketchError(
            f"The baseline has {before}, and the records {after}. A stored sketch keeps the one that it was made "
            "with, so give the same `focus=` for the other side."
        )


def _split(drawn: Drawn, after: np.ndarray) -> Drawn:
    return drawn._replace(strata=drawn.strata & IN_FOCUS | after * np.uint8(AFTER))


def _totals(drawn: Drawn, weights: np.ndarray) -> np.ndarray:
    return np.array([weights[drawn.strata == each].sum() for each in range(STRATA)])
