"""From the names that a user typed to the places in a record where their values are."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

from beam_sketch.columns.query import Binding, Field, Place, Query, call_in
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.details import detailed, with_delimiters
from beam_sketch.sources.every_field import with_all_fields
from beam_sketch.sources.formats.format import Format, Scanner
from beam_sketch.sources.formats.lines import Lines
from beam_sketch.sources.request import STAND_INS, Request

if TYPE_CHECKING:
    from beam_sketch.columns.times import Clock

_MAX_LISTED = 60


class UnknownField(SketchError):
    """The log, read in this format, has no field of that name or number."""


@dataclass(frozen=True)
class Reading:
    """A request in the format of one log.

    Attributes:
        bindings: Each query's places.
        time: The place of a record's own time, where that is needed.
        unseen: Names that an open-ended format may hold, though its sample did not.
        dated_by: A format to scan for times alone, when the keys come from plain lines.
        clock: How to read the times that the request needs.
        marks: The decimal mark of each place that is read as a number, where it is known.
        by_line: The queries that are put to every line, while the others are put to the format's records.
        head: For those, the titles and the header, which the format's scanner never sees.
    """

    request: Request
    format: Format
    bindings: tuple[Binding, ...]
    time: Place | None
    unseen: tuple[str, ...]
    dated_by: Format | None = None
    clock: Clock | None = None
    marks: dict[Place, str | None] = field(default_factory=dict)
    by_line: frozenset[int] = frozenset()
    head: bytes = b""

    def among(self, delimiters: frozenset[str]) -> Reading:
        """This reading, for a log that is counted together with others that have these delimiters."""
        return replace(self, bindings=tuple(with_delimiters(each, delimiters) for each in self.bindings))

    @cached_property
    def roots(self) -> list[Place]:
        """Each place that is read, once."""
        every = (*(place for binding in self.bindings for place in binding.places), self.time)
        return list(dict.fromkeys(place.root for place in every if place))

    @cached_property
    def fields(self) -> list[Field]:
        """What to ask of the format's scanner."""
        return [place.which for place in self.roots if place.kind == "field" and place.which is not None]

    def scanner(self) -> Scanner:
        """A fresh scanner for `fields`, and for all that the records have if a query wants them."""
        wide = any(binding.others is not None for binding in self.bindings)
        return (self.format.wide_scanner if wide else self.format.scanner)(self.fields)


def reading_in(format: Format, request: Request, name: str) -> Reading:
    """The request, resolved in one format."""
    hints, timing, names = request.hints, request.timing, _Names(request, format, name)
    time = None if hints.time is None else names.find(hints.time)
    usual = names.usual_time() if request.wide or request.needs_times else None
    bindings = tuple(names.bind(query, time, usual) for query in request.queries)
    for condition, place in (each for binding in bindings for each in binding.tests):
        if place in (time, Place("field", format.time_field)):
            condition.check_on_times()
    all_timed = time is not None or bool(timing.needs_times)
    if time is None and request.needs_times:
        time = usual or names.refuse_no_time(request.needs_times)
    time = time or usual
    if hints.regex is not None and not format.has_lines:
        raise SketchError(
            f"{name} is a Parquet file, which has no lines for `regex=`. Use `key=` and `where=`."
        )
    reading = Reading(request, format, bindings, time, tuple(dict.fromkeys(names.unseen)))
    dated = timing.spanned and time is None and format.time_field is not None
    if time or dated or any(binding.tested("time") for binding in bindings):
        reading = replace(reading, clock=hints.clock())
    numbers = [
        place for binding in bindings for place in (binding.weight, *binding.tested("number")) if place
    ]
    marks = {
        place: format.decimal_mark(place.which) if place.kind == "field" and place.which else None
        for place in numbers
    }
    # A question about lines and words is answered for every line, as awk would, whatever else is asked.
    plain, by_field = hints.format is None and format.has_lines, time and time.root.kind == "field"
    by_line = frozenset(
        place
        for place, binding in enumerate(bindings)
        if plain and _about_lines(binding) and not (by_field and (all_timed or binding.timed))
    )
    if len(by_line) == len(bindings):
        dated_by = format if dated and not format.columns else None
        return replace(reading, format=Lines(), dated_by=dated_by, marks=marks)
    whole = (Place("field", format.message_field), Place("line"))
    places = [place.root for binding in bindings for place in binding.places if not _first_line_alone(place)]
    if not any(
        place in whole or place.kind in ("word", "group") for place in (*places, *filter(None, [time]))
    ):
        format = format.for_first_lines()
    return replace(
        reading,
        format=format,
        time=Place("field", format.time_field) if dated else time,
        marks=marks,
        by_line=by_line,
    )


def _about_lines(binding: Binding) -> bool:
    kinds = {place.root.kind for place in binding.places}
    return binding.names is None and "field" not in kinds and kinds != {"file"}


def _first_line_alone(place: Place) -> bool:
    if place.call is None or place.inner is None:
        return False
    return place.call.name in ("template", "pattern") or _first_line_alone(place.inner)


def or_stand_ins(request: Request, resolve: Callable[[Request], Reading]) -> Reading:
    """The reading, with our own `file` and `pattern` where the log turns out to lack them."""
    try:
        return resolve(request)
    except UnknownField:
        if not request.may_stand_in:
            raise
        return resolve(request._replace(stand_ins=True))


def field_names(format: Format) -> list[str]:
    """The names that a user can give: the format's own, then those that every text log has."""
    extra = ["line", "template"] if format.has_lines else ["template"] if format.message_field else []
    return list(dict.fromkeys([*format.fields, *extra]))


def unknown_field(wanted: str, known: Sequence[str], format: Format | None, name: str) -> UnknownField:
    """The error that offers the nearest name and the list."""
    import difflib

    spelling = {field.lower(): field for field in known}
    nearest = difflib.get_close_matches(wanted.lower(), spelling, n=1)
    nearest = nearest or [each for each in spelling if each.endswith("." + wanted.lower())]
    nearest = nearest or [each for each in spelling if each.startswith(wanted.lower() + ".")]
    hint = f" (did you mean {spelling[nearest[0]]!r}?)" if nearest else ""
    way_out = ""
    if "(" in wanted and not nearest:
        from beam_sketch.columns.functions import FUNCTION_NAMES

        way_out = f" Functions: {', '.join(FUNCTION_NAMES)}."
    if format and len(format.layers) > 1:
        way_out += (
            f" It was read as {' inside '.join(reversed(format.layers))}. If later lines are in another format, "
            "name that with `format=`."
        )
    elif format and not format.fields:
        way_out = (
            f" It was read as {format.name} with no named fields, so try `field=`, `regex=` or `format=`."
        )
    return UnknownField(f"{name}: no field {wanted!r}{hint}. Fields: {_listed(known)}.{way_out}")


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(name if name.isprintable() else repr(name) for name in names[:_MAX_LISTED])
    return shown + (f" and {len(names) - _MAX_LISTED:,} more" if len(names) > _MAX_LISTED else "")


class _Names:
    def __init__(self, request: Request, format: Format, name: str) -> None:
        self._regex, self._format, self._name = request.hints.regex, format, name
        self.unseen: list[str] = []
        self._request = request
        ours = field_names(format)
        if request.stand_ins:
            ours += [each for each in STAND_INS if each == "file" or "template" in ours]
        self._ours = [each for each in ours if each not in format.fields]
        groups = self._regex.names if self._regex else ()
        # Nearer meanings hide farther ones, in any letter case.
        self._scopes = [
            {group: Place("group", number) for number, group in enumerate(groups, 1) if group},
            {field: Place("field", field) for field in format.fields},
        ]

    def bind(self, query: Query, time: Place | None, usual: Place | None) -> Binding:
        """With no key, the key is the regular expression's groups that have no other use, or else the line."""
        binding = query.bind(self.find, self._regex.text if self._regex else None)
        binding = detailed(binding, query, self._format, self._request.hints)
        if query.wide == "all":
            return with_all_fields(binding, self._format, self._regex, time or usual)
        if binding.keys or query.wide:
            return binding
        if self._regex is None:
            return binding._replace(keys=(Place("line") if self._format.has_lines else self.find("line"),))
        every = (Place("group", number) for number in range(1, len(self._regex.names) + 1))
        keys = tuple(each for each in every if each not in (binding.weight, time, *binding.groups))
        return binding._replace(keys=keys or (Place("group", 0),))

    def find(self, wanted: Field) -> Place:
        if isinstance(wanted, int):
            return self._column(wanted)
        for scope in self._scopes:
            if wanted in scope:
                return scope[wanted]
            alike = [field for field in scope if field.casefold() == wanted.casefold()]
            if len(alike) > 1:
                raise SketchError(
                    f"{self._name}: {wanted!r} could be any of {_listed(alike)}. Spell one exactly."
                )
            if alike:
                return scope[alike[0]]
        if wanted.casefold() in self._ours:
            return self._supplied(wanted.casefold())
        if wanted.isascii() and wanted.isdigit() and len(wanted) < 8:
            return self._column(int(wanted))
        if call := call_in(wanted):
            return self.find(call.field).through(call)
        if self._format.open_ended:
            self.unseen.append(wanted)
            return Place("field", wanted)
        if wanted == "line":
            raise UnknownField(
                f"{self._name} is a Parquet file, which has no lines, so it needs `key=`. "
                f"Fields: {_listed(self._format.fields)}."
            )
        known = list(dict.fromkeys(field for scope in (*self._scopes, self._ours) for field in scope))
        raise unknown_field(wanted, known, self._format, self._name)

    def _supplied(self, name: str) -> Place:
        if name in ("line", "file"):
            return Place("line") if name == "line" else Place("file")
        message = self._format.message_field
        call = call_in(f"{name}(message)")
        assert call is not None
        return (Place("line") if message is None else Place("field", message)).through(call)

    def usual_time(self) -> Place | None:
        field = self._format.time_field
        return self._scopes[0].get("time") or (None if field is None else Place("field", field))

    def refuse_no_time(self, option: str) -> NoReturn:
        raise UnknownField(
            f"{self._name}: {option} needs each record's time, and no field was recognised as one. "
            f"Name it with `time=`. Fields: {_listed(field_names(self._format))}."
        )

    def _column(self, number: int) -> Place:
        regex, columns = self._regex, self._format.columns
        if number < 1:
            raise SketchError(f"There is no column {number}: columns count from 1.")
        if regex is not None:
            if number > len(regex.names):
                raise SketchError(f"With `regex=` a number means a group, and there is no group {number}.")
            return Place("group", number)
        if not columns:
            return Place("word", number)
        if number > columns:
            raise UnknownField(
                f"{self._name}: no column {number}. It was read as {self._format.name} with {columns} "
                "columns; `format=lines` splits at whitespace instead."
            )
        return Place("field", number)
