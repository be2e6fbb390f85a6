"""What "all" means for a log: each field once, under a name that finds it again."""

from __future__ import annotations

from typing import TYPE_CHECKING

from beam_sketch.columns.query import Binding, Field, Place
from beam_sketch.sources.formats.format import Format

if TYPE_CHECKING:
    from beam_sketch.columns.regex import Pattern


def with_all_fields(binding: Binding, format: Format, regex: Pattern | None, time: Place | None) -> Binding:
    """The binding with every field but the time and the weight."""
    names = _other_names(binding, format, time)
    every: dict[str, Place] = {}
    for field in () if format.open_ended else format.listing():
        # With a regular expression, a number means a group.
        if (name := names.get(field, _name(field, format))) and not (regex and isinstance(field, int)):
            every[name] = Place("field", field)
    if not (format.open_ended or format.fields or every) and format.has_lines:
        every["line"] = Place("line")
    for number, name in enumerate(regex.names if regex else (), 1):
        every = {each: place for each, place in every.items() if each.casefold() != (name or "").casefold()}
        if (place := Place("group", number)) not in (time, binding.weight):
            every[name or str(number)] = place
    if not any(name.casefold() == "file" for name in (*every, *format.fields)):
        every["file"] = Place("file")
    others = {str(field): name for field, name in names.items()} if format.open_ended else None
    return binding._replace(
        keys=tuple(every.values()), names=tuple(every), others=others, labels=format.labels
    )


def _other_names(binding: Binding, format: Format, time: Place | None) -> dict[Field, str | None]:
    """A column goes by the name that the focus gives it, so that a question can tell it for the same."""
    names: dict[Field, str | None] = {}
    for condition, place in binding.focus:
        if place.root.kind == "field" and (field := place.root.which) is not None:
            first, *more = format.made_of(field)
            if first != field and not more:
                names[first] = str(field) if place.call else condition.field
    for own in (time, binding.weight):
        if own is not None and own.kind == "field" and own.which is not None:
            names |= dict.fromkeys((own.which, *format.made_of(own.which)))
    return names


def _name(field: Field, format: Format) -> str:
    """A column's number gets zeros in front for as long as another column has it for a name."""
    name = str(field)
    while isinstance(field, int) and name in format.fields:
        name = "0" + name
    return name
