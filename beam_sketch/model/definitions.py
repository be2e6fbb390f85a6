"""What a sketch counted, and whether two sketches counted the same thing."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from beam_sketch.model.errors import SketchError

Details = Mapping[str, frozenset[str]]
# A date or an epoch number. A small number would be a duration, which `time` also often names.
_TIME_RANGE = r'(?:time|@?timestamp|ts|date|date_?time)[<>]=?(?:\d{8,}(?:\.\d*)?|(?![-+.\de]*$)[^"=].*)'


class Definition(dict[str, Any]):
    """What was counted, as JSON values. It equals the plain dict, so compare two with `identical`.

    Attributes:
        details: What the dict leaves open, such as the letter case of a field's name under "key.0". Each has
            every spelling that would have counted the same thing. One that is absent may be anything.
    """

    def __init__(
        self, meaning: Mapping[str, Any] | None = None, details: Mapping[str, Iterable[str]] | None = None
    ) -> None:
        super().__init__(meaning or {})
        self.details: Details = {
            name: frozenset(values) for name, values in (details or {}).items() if values
        }


def details_of(definition: Mapping[str, Any] | None) -> Details:
    """A plain mapping has none."""
    return definition.details if isinstance(definition, Definition) else {}


def identical(first: Mapping[str, Any] | None, second: Mapping[str, Any] | None) -> bool:
    """Whether the two are equal in their details too, so that one can stand for both."""
    return first is second or (first == second and details_of(first) == details_of(second))


def as_stored(definition: Mapping[str, Any]) -> Definition:
    """A copy, as it would come back from a stored sketch."""
    try:
        return Definition(json.loads(json.dumps(dict(definition), allow_nan=False)), details_of(definition))
    except (TypeError, ValueError) as error:
        raise SketchError(f"A batch's definition must be a mapping of JSON values ({error}).") from error


def disagreement(stored: Definition | None, other: Mapping[str, Any] | None) -> str | None:
    """How two definitions differ, if they do. One that is unknown differs from none."""
    if stored is None or other is None:
        return None
    differences = []
    if stored != other:
        mine, theirs = _timeless(stored), _timeless(as_stored(other))
        differences = [
            f"{name}: {json.dumps(mine.get(name))} and {json.dumps(theirs.get(name))}"
            for name in sorted({*mine, *theirs})
            if mine.get(name) != theirs.get(name)
        ]
    first, second = stored.details, details_of(other)
    if not differences and (not second or first == second):
        return None
    differences = differences or [
        f"{name}: {_spellings(first[name])} and {_spellings(second[name])}"
        for name in sorted(first.keys() & second.keys())
        if first[name].isdisjoint(second[name])
    ]
    return "; ".join(differences) or None


def combined(stored: Definition | None, other: Mapping[str, Any] | None) -> Definition | None:
    """What two definitions that agree say together.

    Shared details intersect. So a set of sketches is refused, in any order, just when no spelling fits them all.
    """
    if other is None or other is stored:
        return stored
    if stored is None:
        return _shared_copy(other)
    if stored.get("where") != other.get("where"):
        stored = Definition(_timeless(stored), stored.details)
    mine, theirs = stored.details, details_of(other)
    if not theirs or mine == theirs:
        return stored
    shared = {name: mine[name] & theirs[name] for name in mine.keys() & theirs.keys()}
    return Definition(stored, {**mine, **theirs, **shared})


_latest: tuple[object, Definition] = (None, Definition())


def _shared_copy(definition: Mapping[str, Any]) -> Definition:
    """`as_stored`, once for the many windows that start from one definition. No ledger changes its own."""
    global _latest
    source, copy = _latest
    if definition is not copy and (definition is not source or not identical(definition, copy)):
        _latest = definition, (copy := as_stored(definition))
    return copy


def without(definition: Definition, aspects: Collection[str]) -> Definition:
    """The definition with nothing said of these aspects, nor of the rules that only they used."""
    rest = {name: value for name, value in definition.items() if name not in aspects}
    if "where" in aspects and "template" not in str(rest.get("key")):
        rest.pop("template", None)
    details = {name: values for name, values in definition.details.items() if _aspect(name) not in aspects}
    return Definition(rest, details)


def is_time_range(condition: object) -> bool:
    """Whether a condition, in its standard spelling, only says when the records are from."""
    return isinstance(condition, str) and bool(re.fullmatch(_TIME_RANGE, condition, re.IGNORECASE))


def _timeless(definition: Mapping[str, Any]) -> dict[str, Any]:
    """Sketches that differ only in their time range count the same thing."""
    rest = dict(definition)
    if isinstance(conditions := rest.get("where"), list):
        rest["where"] = [each for each in conditions if not is_time_range(each)]
        if not rest["where"]:
            del rest["where"]
    return rest


def _aspect(detail: str) -> str:
    return "key" if detail == "delimiter" else detail.partition(".")[0]


def _spellings(values: frozenset[str]) -> str:
    return " or ".join(map(json.dumps, sorted(values)))
