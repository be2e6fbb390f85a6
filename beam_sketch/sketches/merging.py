"""Combining a job's sketches: by name, so that errors can say which, and across definitions."""

import warnings
from collections.abc import Collection, Iterable

from beam_sketch.model.definitions import Definition, details_of, without
from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.sketch import Sketch, check_alike


def merge_named(sketches: Iterable[tuple[str, Sketch]]) -> Sketch:
    """The sum of one or more (name, sketch) pairs, which stay as they are. It warns of one that is added twice."""
    rest = iter(sketches)
    first_name, first = next(rest)
    merged = first.copy()
    for name, each in rest:
        check_alike(f"{first_name} and {name}", merged, each)
        if not merged._ledger.origins.isdisjoint(each._ledger.origins):
            warnings.warn(
                f"{name} holds records that {first_name} or another input holds too, so they are counted twice. "
                "Name either a merged sketch or its parts.",
                stacklevel=1,
            )
        if _says_more(each._ledger.definition, merged._ledger.definition):
            first_name = name
        try:
            merged.merge(each)
        except SketchError as error:
            raise SketchError(f"{name}: {error}") from error
    return merged


def _says_more(new: Definition | None, known: Definition | None) -> bool:
    """Whether a later sketch that is refused would be at odds with the new one, rather than with the first."""
    return new is not None and (known is None or (bool(details_of(new)) and not details_of(known)))


def all_exact(sketches: Iterable[Sketch]) -> bool:
    """Whether each holds every key by name, so that a second pass would add nothing."""
    return all(each._names_all for each in sketches)


def ignoring(sketches: Iterable[Sketch], aspects: Collection[str]) -> list[Sketch]:
    """Copies that no longer say what they counted in these aspects, so that they may differ in them."""
    if not aspects:
        return list(sketches)
    copies = [each.copy() for each in sketches]
    for each in copies:
        if each._ledger.definition is not None:
            each._ledger = each._ledger._replace(definition=without(each._ledger.definition, aspects))
    return copies
