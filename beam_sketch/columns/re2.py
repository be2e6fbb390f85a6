"""Regular expressions in RE2 itself, which Arrow holds."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketch.columns.text import only, replaced, take
from beam_sketch.columns.values import bits, present, text_column
from beam_sketch.model.errors import SketchError


def checked_names(text: str) -> tuple[str | None, ...]:
    """The name of each group, or None where it has none. Raises for an expression that is not valid."""
    try:
        pc.match_substring_regex(text_column([b""]), text)
        groups(text, text_column([b""]), whole=True)
    except (pa.ArrowInvalid, UnicodeError) as error:
        cause = str(error).removeprefix("Invalid regular expression: ")
        raise SketchError(
            f"`regex=` {text!r} is not valid: {cause}. The syntax is RE2's, which has no lookaround "
            "and no backreferences."
        ) from None
    return _number_groups(text)[0]


def groups(text: str, column: pa.Array, whole: bool) -> dict[int, pa.Array]:
    """Each group's column by its number, null where a row does not match. `whole` adds group 0."""
    _, numbered = _number_groups(text)
    expression = f"(?P<g0>{numbered})" if whole else numbered
    invalid = np.flatnonzero(_invalid_rows(column))
    found = _extract(column, expression)
    if len(invalid):
        # In UTF-8 mode no class matches an invalid byte, so those rows are matched byte by byte.
        for name, again in _extract(take(column, invalid).view(pa.binary()), expression).items():
            found[name] = replaced(found[name], invalid, again)
    return {int(name[1:]): values for name, values in found.items()}


def _extract(column: pa.Array, expression: str) -> dict[str, pa.Array]:
    found = pc.extract_regex(column, expression)
    matched = present(found)
    return {field.name: only(found.field(place), matched) for place, field in enumerate(found.type)}


def _truths(column: pa.Array) -> np.ndarray:
    if not len(column):
        return np.zeros(0, bool)
    return bits(column.buffers()[1], column.offset, len(column)) & present(column)


def _invalid_rows(column: pa.Array) -> np.ndarray:
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:
        return ~_truths(pc.match_substring_regex(column, r"\A(?s:.)*\z"))
    return np.zeros(len(column), bool)


def _number_groups(text: str) -> tuple[tuple[str | None, ...], str]:
    """The groups' names, and a valid expression with group n named `gn`, since Arrow takes only named groups."""
    names: list[str | None] = []
    pieces, start = [], 0
    while start < len(text):
        end, piece = start + 1, None
        if text.startswith("\\Q", start):
            end = text.find("\\E", start + 2) + 2
            if end == 1:
                end, piece = len(text), text[start:] + "\\E"
        elif text[start] == "\\":
            end = start + 2
        elif text[start] == "[":
            end = _class_end(text, start)
        elif text.startswith(("(?P<", "(?<"), start):
            end = text.index(">", start) + 1
            names.append(text[text.index("<", start) + 1 : end - 1])
            piece = f"(?P<g{len(names)}>"
        elif text[start] == "(" and not text.startswith("(?", start):
            names.append(None)
            piece = f"(?P<g{len(names)}>"
        pieces.append(piece or text[start:end])
        start = end
    return tuple(names), "".join(pieces)


def _class_end(text: str, start: int) -> int:
    place = start + 1 + text.startswith("[^", start)
    place += text.startswith("]", place)
    while place < len(text) and text[place] != "]":
        if text.startswith("[:", place) and ":]" in text[place + 2 :]:
            place = text.index(":]", place + 2) + 2
        else:
            place += 2 if text[place] == "\\" else 1
    return place + 1
