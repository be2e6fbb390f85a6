"""Which fields, and which functions of them, could hold a cause."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketch.columns.conditions import parse_condition
from beam_sketch.columns.kinds import Kind, derived, kind_of, named_as_measure, named_as_outcome
from beam_sketch.columns.numbers import plain_integers
from beam_sketch.columns.query import call_in
from beam_sketch.columns.text import take, texts_of
from beam_sketch.columns.values import spans
from beam_sketch.model.wide import NO_TIME
from beam_sketch.questions.explain.comparison import Comparison
from beam_sketch.sketches.drawn import coded

_MOST_FIELDS = 48  # The pairs of more would take too long.
_OF_THE_MESSAGE = ("line", "template", "pattern")


class Candidate(NamedTuple):
    """A field with its values numbered from 1, and 0 for none.

    Attributes:
        origin: For a function, the field that it is of.
        symptom: Whether it only restates which records are in question.
    """

    name: str
    kind: Kind
    values: pa.Array
    codes: np.ndarray
    origin: Candidate | None = None
    symptom: bool = False

    def value(self, code: int) -> str:
        """The text of a value."""
        return texts_of(take(self.values, np.array([code - 1])))[0] or ""


def candidates(comparison: Comparison, chosen: bool) -> list[Candidate]:
    """`chosen` says that the user named the fields, so that all are tried just as they are."""
    focused = {name.lower() for text in comparison.focus for name in roots(parse_condition(text).field)}
    kinds = {name: _kind(name, column) for name, column in comparison.drawn.fields.items()}
    # A url restates a path, and a message its template.
    taken = {kind for name, kind in kinds.items() if name.lower() in focused} & {"path", "message"}
    taken |= {"message"} if focused.intersection(_OF_THE_MESSAGE) else set()
    found: list[Candidate] = []
    for name, kind in kinds.items():
        if chosen or not (name.lower() in focused or kind in ("time", "id", "measure", *taken)):
            own = Candidate(name, kind, *coded(comparison.drawn.fields[name]))
            found += [own] if chosen else _with_functions(own)
    found = [each for each in found if each.codes.min() < each.codes.max()]
    if not chosen:
        found = [each._replace(symptom=_restates(each, comparison)) for each in _different(found)]
        found = [each for each in found if each.name != "file" or _files_may_tell(each, comparison)]
    if len(found) > _MOST_FIELDS:
        cases = comparison.is_case & comparison.searched
        rarest = np.argsort([-np.count_nonzero(each.codes[cases]) for each in found], kind="stable")[
            _MOST_FIELDS:
        ]
        found = [each for place, each in enumerate(found) if place not in rarest]
    return found


def _kind(name: str, column: pa.Array) -> Kind:
    """Many whole numbers under a name that says nothing may as well be labels, and searching them does no harm."""
    kind = kind_of(name, column)
    if kind == "measure" and not named_as_measure(name):
        text = spans(column)
        return "category" if np.array_equal(plain_integers(text)[1], text.present) else kind
    return kind


def roots(field: str) -> list[str]:
    """A field, and then each that it is a function of."""
    return [field, *roots(call.field)] if (call := call_in(field)) else [field]


def _with_functions(field: Candidate) -> Iterator[Candidate]:
    """A function is worked out once for each value."""
    if field.name != "line":
        yield field
    for name, call in derived(field.name, field.kind):
        values, codes = coded(call.apply(field.values))
        origin = None if field.name == "line" else field
        yield Candidate(name, field.kind, values, np.append(0, codes).astype(np.int32)[field.codes], origin)


def _different(fields: list[Candidate]) -> list[Candidate]:
    """Of fields that divide the records in the same way, such as `url` and `path`, one is enough."""
    kept: dict[bytes, Candidate] = {}
    for field in sorted(fields, key=lambda each: (each.origin is not None, "url" in each.name.lower())):
        kept.setdefault(field.codes.tobytes(), field)  # Values are numbered as they first occur.
    names = {each.name for each in kept.values()}
    return [each for each in fields if each.name in names]


def _files_may_tell(files: Candidate, comparison: Comparison) -> bool:
    """Which file is the baseline, or holds the later records, is no news."""
    return bool(comparison.focus) and len(np.unique(files.codes[comparison.after])) > 1


def _in_turn(files: Candidate, times: np.ndarray) -> bool:
    """Whether each file begins where another ends, so that it stands for a time."""
    ordered = files.codes[np.argsort(times, kind="stable")]
    return bool(times.min() != NO_TIME and np.count_nonzero(np.diff(ordered)) < 3 * len(files.values))


def _restates(field: Candidate, comparison: Comparison) -> bool:
    if field.name == "file" and _in_turn(field, comparison.drawn.times):
        return True
    rows = comparison.searched
    codes, values, is_case = field.codes[rows], comparison.values[rows], comparison.is_case[rows]
    counts = np.bincount(codes)
    cases, controls = (np.bincount(codes, values * side) for side in (is_case, ~is_case))
    if not (cases.any() and controls.any()):
        return False
    if not comparison.focus:  # The two sides share next to no value, as with a date or a process id.
        shared = np.minimum(cases / cases.sum(), controls / controls.sum()).sum()
        return bool(shared < 0.01 and counts[counts > 2].sum() > 0.9 * len(codes))
    if not controls[1:].any():  # Only the records in focus have the field.
        return True
    outcome = field.kind == "message" or named_as_outcome((field.origin or field).name)
    return bool(outcome and cases[cases > controls].sum() >= 0.95 * cases.sum())
