"""What a definition leaves out, though it changes what is counted. Sketches that differ in it refuse to merge.

A detail is a set of alternatives, and two definitions agree in it when they share one.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from beam_sketch.columns.query import Binding, Field, Place, Query, call_in
from beam_sketch.model.definitions import Definition, is_time_range
from beam_sketch.sources.formats.format import Format
from beam_sketch.sources.request import Hints

_DELIMITER = "delimiter"


def detailed(binding: Binding, query: Query, format: Format, hints: Hints) -> Binding:
    """The binding with the details of its definition in this format."""
    details: dict[str, frozenset[str]] = {}
    for role, typed, place in _roles(binding, query):
        while place.call and place.inner:
            details[f"{role}.{place.call.name}"] = frozenset([f"version {place.call.version}"])
            call, place = call_in(typed), place.inner
            typed = call.field if call else place.which or ""
        if place.kind == "word" or (place.kind == "field" and isinstance(place.which, int)):
            own = getattr(format, "delimiter", b"").decode() if place.kind == "field" else hints.delimiter
            details[_DELIMITER] = frozenset([own or " "])
        elif isinstance(place.which, str) and _case_matters(place.which, format):
            details[role] = details.get(role, frozenset()) | {str(typed), place.which}
    if query.derived:
        from beam_sketch.columns.derivation import versions

        details |= {f"fields.{name}": frozenset([f"version {each}"]) for name, each in versions().items()}
    for condition, _ in binding.tests:
        if condition.kind == "time" and not is_time_range(
            str(condition)
        ):  # Its zone may come from `timezone=`.
            details[f"where.{condition.value}"] = frozenset([str(condition.instant(hints.clock()))])
    return binding._replace(definition=Definition(binding.definition, details))


def delimiters(bindings: Iterable[Binding]) -> frozenset[str]:
    """What divides the numbered columns that any of them counts."""
    return frozenset().union(*(each.definition.details.get(_DELIMITER, ()) for each in bindings))


def with_delimiters(binding: Binding, allowed: frozenset[str]) -> Binding:
    """The binding for one of several logs that are read together. With none allowed, it records no delimiter."""
    details = dict(binding.definition.details)
    if details.pop(_DELIMITER, None) and allowed:
        details[_DELIMITER] = allowed
    return binding._replace(definition=Definition(binding.definition, details))


def _roles(binding: Binding, query: Query) -> Iterator[tuple[str, Field, Place]]:
    for position, (typed, place) in enumerate(zip(query.key, binding.keys, strict=False)):
        yield f"key.{position}", typed, place
    if query.weight is not None and binding.weight is not None:
        yield "weight", query.weight, binding.weight
    for condition, place in binding.tests:
        yield f"where.{condition.field.lower()}", condition.field, place


def _case_matters(field: str, format: Format) -> bool:
    return format.open_ended or sum(each.casefold() == field.casefold() for each in format.fields) > 1
