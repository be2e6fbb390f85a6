"""What a question takes from each record, and where a source finds it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from beam_sketch.model.definitions import Definition
from beam_sketch.model.errors import SketchError

if TYPE_CHECKING:
    from beam_sketch.columns.conditions import Condition
    from beam_sketch.columns.functions import Call

Field = str | int  # A name as the user typed it, or a column's number.
Fields = Field | Sequence[Field] | None
Conditions = str | Sequence[str] | None

_MAX_COLUMN = 1_000_000


class Place(NamedTuple):
    """Where a value comes from.

    A `field` is the source's own. The next three come from a record's text: all of it, a `word` between
    whitespace, or a `group` of the user's regular expression, where 0 is the whole match. `file` is the name
    of the record's file. A `call` is a function of the value at `inner`.
    """

    kind: Literal["field", "line", "word", "group", "file", "call"]
    which: Field | None = None
    call: Call | None = None
    inner: Place | None = None

    def through(self, call: Call) -> Place:
        """A function of this place. However the field was spelt, the result is the same place."""
        return Place("call", call=call._replace(field=""), inner=self)

    @property
    def root(self) -> Place:
        """The place that is read, under any functions."""
        return self.inner.root if self.inner else self


class Binding(NamedTuple):
    """A query's fields as places in one source, and what its batches say that they count.

    Attributes:
        names: For a wide query, one for each of its keys.
        others: Where the records name their own fields and all are wanted, what to call those that do not go by
            their own name. None leaves one out.
        derived: Whether whole records get functions of their fields, but for the `labels`.
    """

    keys: tuple[Place, ...]
    weight: Place | None
    groups: tuple[Place, ...]
    conditions: tuple[tuple[Condition, Place], ...]
    definition: Definition
    focus: tuple[tuple[Condition, Place], ...] = ()
    names: tuple[str, ...] | None = None
    timed: bool = False
    others: Mapping[str, str | None] | None = None
    derived: bool = False
    labels: tuple[str, ...] = ()

    @property
    def tests(self) -> tuple[tuple[Condition, Place], ...]:
        """The conditions of the filter and of the focus."""
        return self.conditions + self.focus

    @property
    def places(self) -> list[Place]:
        """Every place that it needs."""
        tested = (place for _, place in self.tests)
        return [place for place in (*self.keys, self.weight, *self.groups, *tested) if place]

    def tested(self, kind: str) -> list[Place]:
        """The places that conditions of this kind look at."""
        return [place for condition, place in self.tests if condition.kind == kind]


@dataclass(frozen=True)
class Query:
    """The key, the weight, the filter and the group. With no key, the source chooses. Make one with `of`.

    Attributes:
        wide: Asks for whole records (`Wide`) in place of keys: the fields "named" as the key, or "all" that the
            source has. A record then counts whichever of them it lacks.
        focus: With `wide`, conditions that mark records, and leave none out.
        derived: With "all", asks also for the functions of fields that `derivation.py` chooses.
        timed: The option for which each record must bring its time.
    """

    key: tuple[Field, ...] = ()
    weight: Field | None = None
    where: tuple[Condition, ...] = ()
    group: tuple[Field, ...] = ()
    wide: Literal["named", "all"] | None = None
    focus: tuple[Condition, ...] = ()
    timed: str | None = None
    derived: bool = False

    @classmethod
    def of(
        cls, key: Fields = None, weight: Field | None = None, where: Conditions = None, group: Fields = None
    ) -> Query:
        """Checks values as users give them."""
        return cls(
            checked_fields("key", key),
            None if weight is None else checked_field("weight", weight),
            checked_conditions("where", where),
            checked_fields("group", group),
        )

    def widened(self, fields: Fields, focus: Conditions = None, derived: bool = False) -> Query:
        """The same for whole records, with these fields or else with all."""
        key, marks = checked_fields("fields", fields), checked_conditions("focus", focus)
        wide: Literal["named", "all"] = "named" if key else "all"
        return replace(self, key=key, wide=wide, focus=marks, derived=derived and not key)

    @property
    def fields(self) -> list[Field]:
        """Every field that it names."""
        tested = (each.field for each in self.where + self.focus)
        return [each for each in (*self.key, *self.group, self.weight, *tested) if each is not None]

    def over(self, shared: Query) -> Query:
        """This query with what it leaves out taken from another, and with the conditions of both."""
        weight = shared.weight if self.weight is None else self.weight
        key, group = self.key if self.wide else self.key or shared.key, self.group or shared.group
        return replace(self, key=key, weight=weight, where=shared.where + self.where, group=group)

    def bind(self, find: Callable[[Field], Place], regex: str | None = None) -> Binding:
        """The query in a source, which says where it finds each field."""
        weight, groups = None if self.weight is None else find(self.weight), tuple(map(find, self.group))
        keys = tuple(map(find, self.key))
        conditions = tuple((each, find(each.field)) for each in self.where)
        focus = tuple((each, find(each.field)) for each in self.focus)
        names = tuple(map(str, self.key)) if self.wide else None
        definition = Definition(self.definition(regex), {})
        timed = self.timed is not None
        return Binding(
            keys, weight, groups, conditions, definition, focus, names, timed, derived=self.derived
        )

    def definition(self, regex: str | None = None) -> dict[str, Any]:
        """What is counted, as JSON values. Letter case in names and the order of conditions do not matter."""
        keys = [_spelt(key) for key in self.key]
        meaning: dict[str, Any] = {"key": keys or ["line" if regex is None else "regex"]}
        if self.wide:
            meaning = {"fields": "all" if self.wide == "all" else keys}
        if regex is not None:
            meaning["regex"] = regex
        if self.weight is not None:
            meaning["weight"] = _spelt(self.weight)
        for name, conditions in (("where", self.where), ("focus", self.focus)):
            if conditions:
                meaning[name] = sorted({str(replace(each, field=_spelt(each.field))) for each in conditions})
        if "template" in keys or any(each.field.lower() == "template" for each in self.where):
            from beam_sketch.columns.template import TEMPLATE_VERSION

            meaning["template"] = TEMPLATE_VERSION
        return meaning


def call_in(field: Field) -> Call | None:
    """The function that a field's name spells, if it spells one."""
    if not (isinstance(field, str) and field.endswith(")")):
        return None
    from beam_sketch.columns.functions import parse_call

    return parse_call(field)


def split_at_commas(text: str) -> list[str]:
    """A list of fields, in which a function keeps its arguments."""
    if "(" not in text:
        return text.split(",")
    from beam_sketch.columns.functions import split_fields

    return split_fields(text)


def _spelt(field: Field) -> str:
    with suppress(SketchError):  # A real field may look like a function with the wrong arguments.
        if call := call_in(field):
            return call.spelt(_spelt(call.field))
    return str(field).lower()


def checked_fields(option: str, value: Fields) -> tuple[Field, ...]:
    """Fields from a list, or from text with commas between them."""
    if value is None:
        return ()
    parts: Any = split_at_commas(value) if isinstance(value, str) else value
    if not isinstance(parts, (list, tuple)):
        parts = [parts]
    if not parts:
        raise SketchError(f"`{option}=` needs at least one field.")
    return tuple(checked_field(option, part) for part in parts)


def checked_field(option: str, value: object) -> Field:
    """A field's name or a column's number."""
    if type(value) is int:
        return column_number(value)
    if not isinstance(value, str) or not value.strip():
        raise SketchError(f"`{option}=` takes a field's name or a column's number, not {value!r}.")
    return value.strip()


def column_number(value: Field) -> int:
    """A column's number, from 1."""
    if isinstance(value, str) and not (value.isascii() and value.removeprefix("-").isdigit()):
        raise SketchError(f"`field=` takes a column's number, not {value!r}. For a named field, use `key=`.")
    if len(str(value)) > len(str(_MAX_COLUMN)) or not 1 <= int(value) <= _MAX_COLUMN:
        raise SketchError(f"There is no column {value}: columns count from 1 to {_MAX_COLUMN:,}.")
    return int(value)


def checked_conditions(option: str, where: Conditions) -> tuple[Condition, ...]:
    """Conditions from one text, or from a list of them."""
    if where is None:
        return ()
    from beam_sketch.columns.conditions import parse_condition

    texts: Sequence[Any] = where if isinstance(where, (list, tuple)) else [where]
    for text in texts:
        if not isinstance(text, str):
            raise SketchError(f"`{option}=` takes a condition such as 'status>=500', not {text!r}.")
    return tuple(map(parse_condition, texts))
