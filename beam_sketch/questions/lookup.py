"""The counts of keys that a user typed."""

from __future__ import annotations

import json
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import Key
from beam_sketch.model.prefix import Prefix
from beam_sketch.model.ranking import Count, Estimate, Ranking
from beam_sketch.sketches.protocols import traits
from beam_sketch.sketches.sketch import Sketch


def look_up(sketch: Sketch, words: Sequence[str], intervals: str = "certain") -> Ranking:
    """One row for each word, in the order given."""
    named = traits(sketch).names_keys and not traits(sketch).keys_are_numbers
    leaders = sketch.top(len(words) + 1, intervals=intervals) if named else None
    model = leaders[0].key if leaders else _model_without_names(sketch)
    if leaders is None and model == "" and sketch.definition is None and any(map(str.isdigit, words)):
        warnings.warn(
            "This sketch does not record the type of its keys, so they are taken as text.", stacklevel=1
        )
    rows = tuple(sketch.estimate_many([_key(word, model) for word in words], intervals=intervals))
    exact = all(row.certain and row.lower == row.upper for row in rows)
    if leaders is None or any(isinstance(row, Prefix) for row in leaders):
        # A bare table names no key, and a tree is not ranked by count, so only all the weight bounds the others.
        unlisted = traits(sketch).mass
    else:
        asked = {row.key for row in rows}
        unlisted = max([leaders.unlisted, *(_reach(row) for row in leaders if row.key not in asked)])
    return Ranking(
        rows,
        total=sketch.total,
        exact=exact,
        unlisted=unlisted,
        stands_out=any(row.lower > 0 or row.upper < 0 for row in rows),
        records=sketch.records,
        unlisted_certain=leaders is None or leaders.unlisted_certain,
        rounded=traits(sketch).rounded,
    )


def _reach(row: Estimate) -> Count:
    return max(abs(row.lower), abs(row.upper))


def _model_without_names(sketch: Sketch) -> Key:
    """A key of the shape that the sketch was probably fed."""
    if traits(sketch).keys_are_numbers:
        return 0
    fields = (sketch.definition or {}).get("key")
    return ("",) * len(fields) if isinstance(fields, list) and len(fields) > 1 else ""


def _key(word: str, model: Key) -> Any:
    """`word` as a key of the same type as `model`. A key of another type would count 0, in silence."""
    if isinstance(model, tuple):
        return tuple(_key(part, each) for part, each in zip(_parts(word, len(model)), model, strict=True))
    if isinstance(model, bytes):
        return word.encode("utf-8", "surrogateescape")
    if isinstance(model, int):
        if not (word.isascii() and word.removeprefix("-").isdigit() and len(word) <= 20):
            raise SketchError(f"This sketch's keys are integers, and {word!r} is not one.")
        return int(word)
    return word


def _parts(word: str, count: int) -> list[str]:
    with suppress(ValueError, RecursionError):
        parts = json.loads(word)
        if isinstance(parts, list) and len(parts) == count and all(isinstance(part, str) for part in parts):
            return parts
    if word.count(",") != count - 1:
        raise SketchError(
            f"This sketch's keys have {count} fields, and {word!r} does not. Put commas between them or, "
            'if a field holds a comma, write a JSON list such as \'["a,b", "c"]\'.'
        )
    return word.split(",")
