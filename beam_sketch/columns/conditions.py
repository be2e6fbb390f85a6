"""Conditions on a field: `status>=500`, `method!=GET`, `path~^/api/`.

- A value that is a number compares exactly, as a number, so `status=200` takes `200.0`. A field that
  is no number then meets only `!=`, but one with a unit, such as `18ms`, is an error to order.
- With `<`, `<=`, `>` and `>=`, a value that is a date compares as a time, however the log spells it.
- With `=`, a network such as `203.0.113.0/24` takes its addresses, and a class such as `5xx` or `40x` takes
  its numbers. A field that holds that very text matches too.
- Any other value, and any value in quotes, compares as text, byte by byte.
- `~` searches with an RE2 regular expression, in linear time. An invalid byte counts as one character.
- `!=` and `!~` keep exactly what `=` and `~` drop, so they alone keep a record that lacks the field.
"""

from __future__ import annotations

import dataclasses
import operator
import re
from typing import TYPE_CHECKING, Literal

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.numbers import against_number
from beam_sketch.columns.values import BadValue, Spans, spans, text_column
from beam_sketch.model.errors import SketchError

if TYPE_CHECKING:
    from beam_sketch.columns.times import Clock

_CONDITION = r"""(?s)(\s*"[^"]*"\s*|\s*'[^']*'\s*|.*?)(!=|!~|<=|>=|<>|==|=~|=>|=<|=|<|>|~)(.*)"""
_SYNONYMS = {"==": "=", "<>": "!=", "=~": "~", "=>": ">=", "=<": "<="}
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_LEVELS = ("trace", "debug", "info", "notice", "warn", "warning", "error", "critical", "fatal")
_DECIMAL = r"[-+]?(?:[0-9]{1,100}(?:\.[0-9]{0,100})?|\.[0-9]{1,100})(?:[eE][-+]?[0-9]{1,2})?"
_CLASS = r"[1-9][0-9x]x"
_RELATIVE = (
    r"(?:now|today|yesterday|tomorrow)(?:\(\))?(?:[ /+-].*)?|.* ago|(?:last|this) \w+|[-+]?\d+ ?[dhmsw]"
)


@dataclasses.dataclass(frozen=True, slots=True)
class Condition:
    """One test of one field. `str` gives it in a standard spelling."""

    field: str
    operator: str
    value: str
    kind: Literal["text", "number", "time", "regex", "network", "class"]
    quoted: bool = dataclasses.field(default=False, compare=False)

    def __str__(self) -> str:
        quoted = self.kind == "text" or self.value != self.value.strip(" \t\"'")
        field, mark = self.field, "'" if '"' in self.field else '"'
        if not field or field != _unquoted(field)[0] or re.search("[=<>~]|!$", field):
            field = mark + field + mark
        return field + self.operator + (f'"{self.value}"' if quoted else self.value)

    def test(self, column: pa.Array, clock: Clock | None = None, decimal: str | None = None) -> np.ndarray:
        """Which rows meet the condition. `clock` reads times, and is UTC by default.

        `decimal` is the field's decimal mark, where that is known.

        Raises:
            BadValue: For a field that could be two numbers, has a unit, or is no time where one is needed.
        """
        compare = _ORDERINGS.get(self.operator, operator.eq)
        if self.kind == "time":
            signs, known = _against_time(column, self, clock)
            return compare(signs, 0) & known
        text = spans(column)
        if self.kind == "number":
            signs, known = against_number(text, self.value, decimal, self.operator in _ORDERINGS)
            met = compare(signs, 0) & known
        elif self.kind == "regex":
            from beam_sketch.columns.regex import matching

            met = matching(text, self.value)
        elif compare is operator.eq:
            met = _equal(text, _bytes(self.value))
            if self.kind == "class":
                met |= _in_class(text, self.value.lower(), decimal)
            elif self.kind == "network":
                from beam_sketch.columns.functions import in_network, parse_network

                network = parse_network(self.value)
                assert network is not None
                met |= in_network(column, network)
        else:
            order = kernels.load("values").order(text.offsets, text.data, _bytes(self.value))
            met = compare(np.frombuffer(order, np.int8), 0)
        met = met & text.present
        return ~met if self.operator[0] == "!" else met

    def instant(self, clock: Clock) -> int:
        """The date that it compares with, in microseconds since 1970."""
        try:
            return int(clock.parse(text_column([_bytes(self.value)]))[0][0])
        except BadValue as error:
            raise SketchError(f"In the condition, {error.reason}.") from None

    def check_on_times(self) -> None:
        """Refuses a condition that would take a field of times for text, unless quotes ask for that."""
        timelike = self.operator in _ORDERINGS or re.fullmatch(_RELATIVE, self.value.lower())
        if timelike and self.kind == "text" and not self.quoted:
            raise _not_a_date(f"{self.field}{self.operator}{self.value}", self.value)


def parse_condition(text: str) -> Condition:
    """The condition that `text` spells: a field, an operator and a value, with optional spaces between."""
    match = re.fullmatch(_CONDITION, text) if isinstance(text, str) else None
    if match is None or not match[1].strip():
        raise SketchError(
            f"{text!r} is not a condition. Write a field, one of = != < <= > >= ~ !~, and a value, such as "
            "'status>=500'. In a shell, put it in quotes."
        )
    field, _ = _unquoted(match[1])
    value, quoted = _unquoted(match[3])
    sign = _SYNONYMS.get(match[2], match[2])
    if sign in ("~", "!~"):
        condition = Condition(field, sign, value, "regex")
        try:
            condition.test(text_column([b"x"]))
        except pa.ArrowInvalid as error:
            cause = str(error).removeprefix("Invalid regular expression: ")
            raise SketchError(
                f"{text!r} has a bad regular expression ({cause}). The syntax is RE2's, which has no "
                "look-around and no back-references."
            ) from None
        return condition
    if quoted:
        return Condition(field, sign, value, "text", quoted=True)
    if re.search(r"\s(?:and|or|&&|\|\|)\s+[\w.]+\s*[=<>~!]", value, re.IGNORECASE):
        raise SketchError(
            f"{text!r} holds two conditions. Give each on its own, and all must hold; for either of two values, "
            "write 'method~^(GET|PUT)$'. To mean this very text, put the value in double quotes."
        )
    if re.fullmatch(_DECIMAL, value):
        return Condition(field, sign, value, "number")
    kind = _kind_to_order(text, field, value) if sign in _ORDERINGS else _kind_to_equal(value)
    return Condition(field, sign, value, kind)


def _kind_to_equal(value: str) -> Literal["text", "network", "class"]:
    if re.fullmatch(_CLASS, value.lower()):
        return "class"
    if re.fullmatch(r"(?:[0-9]+\.){3}[0-9]+/[0-9]+|[0-9A-Fa-f.]*:[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*/[0-9]+", value):
        from beam_sketch.columns.functions import parse_network

        if parse_network(value) is not None:
            return "network"
        if "." in value and ":" not in value:
            raise SketchError(f"{value!r} is no network. To compare it as text, put it in double quotes.")
    return "text"


def _kind_to_order(text: str, field: str, value: str) -> Literal["text", "time"]:
    """Refuses values for which the order of text would quietly differ from the order that is meant."""
    from beam_sketch.columns.times import looks_like_time

    if looks_like_time(value):
        return "time"
    if value.lower() in _LEVELS:
        raise SketchError(
            f"{text!r} would order levels by the alphabet. List them: '{field}~WARN|ERROR|FATAL'."
        )
    if re.fullmatch(_RELATIVE, value.lower()):
        raise _not_a_date(text, value)
    if re.match(r"$|[<>=]|[-+]?\.?[0-9]", value):
        raise SketchError(
            f"In {text!r}, {value!r} is neither a plain number nor a date. To compare it as text, put it in "
            "double quotes."
        )
    return "text"


def _not_a_date(text: str, value: str) -> SketchError:
    return SketchError(
        f"In {text!r}, {value!r} is neither a plain number nor a date. For a time such as an hour ago or today, "
        "use `since=1h` or `since=today`, and `until=`. To compare it as text, put it in double quotes."
    )


def _unquoted(text: str) -> tuple[str, bool]:
    text = text.strip()
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
    return text[1:-1] if quoted else text, quoted


def _bytes(value: str) -> bytes:
    return value.encode("utf-8", "surrogateescape")


def _equal(text: Spans, value: bytes) -> np.ndarray:
    return np.frombuffer(kernels.load("values").equal(text.offsets, text.data, value), bool)


def _against_time(
    column: pa.Array, condition: Condition, clock: Clock | None
) -> tuple[np.ndarray, np.ndarray]:
    from beam_sketch.columns.times import Clock

    clock = clock or Clock()
    target = condition.instant(clock)
    micros, missing = clock.parse(column)
    return micros - target, ~missing


def _in_class(text: Spans, digits: str, decimal: str | None) -> np.ndarray:
    least, most = (digits.replace("x", end) for end in "09")
    (above, known), (below, _) = (against_number(text, end, decimal or ".") for end in (least, most))
    return known & (above >= 0) & (below <= 0)
