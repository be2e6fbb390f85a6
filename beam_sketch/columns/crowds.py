"""Which fields to keep when records have too many, as they do where ids serve as names."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from beam_sketch.columns.text import take, texts_of
from beam_sketch.columns.values import from_spans, spans, text_column
from beam_sketch.kernels.twin.leaves import LONGEST_NAME
from beam_sketch.model.wide import MAX_FIELDS

_COMMON = 20  # A field is common if one record in so many has it.
_FAMILY = 32  # More rare names than this that are alike are taken for ids.


def kept_fields(names: pa.Array, counts: np.ndarray, records: int) -> tuple[np.ndarray, bool]:
    """The positions of the names to keep, given how many records have each, and whether any was left out.

    Rare names go first: those that differ only in their numbers, and then those that share their first part.
    """
    kept = np.flatnonzero((counts > 0) & (np.diff(spans(names).offsets) <= LONGEST_NAME))
    for family in (_masked, _first_parts):
        if len(kept) > MAX_FIELDS:
            rare = np.flatnonzero(counts[kept] <= records // _COMMON + (records > 1))
            kept = np.delete(kept, rare[_sizes(family(take(names, kept[rare]))) > _FAMILY])
    if len(kept) > MAX_FIELDS:
        # Among equals the shallower name wins, and then the earlier.
        text = spans(take(names, kept))
        dots = np.diff(np.concatenate([[0], np.cumsum(text.data == ord("."))])[text.offsets])
        order = np.lexsort((dots, -counts[kept]))
        # Names that tie across the bound and are rare would be a different few in every block.
        last = counts[kept[order[MAX_FIELDS]]]
        order = order[:MAX_FIELDS]
        kept = np.sort(kept[order if last > records // _COMMON else order[counts[kept[order]] > last]])
    return kept, len(kept) < int(np.count_nonzero(counts))


def kept_names(counts: Mapping[str, int], records: int) -> tuple[list[str], bool]:
    """The same, for names in Python."""
    names = [name for name, count in counts.items() if count]
    if len(names) <= MAX_FIELDS and max(map(len, names), default=0) <= LONGEST_NAME // 4:
        return names, False
    column = text_column([name.encode(errors="replace") for name in names])
    kept, crowded = kept_fields(column, np.array([counts[name] for name in names]), records)
    return [names[position] for position in kept.tolist()], crowded


def names_at(names: pa.Array, positions: np.ndarray) -> list[str]:
    """Some of the names, as Python strings."""
    return [name or "" for name in texts_of(take(names, positions))]


def _masked(names: pa.Array) -> pa.Array:
    from beam_sketch.columns.template import templates

    return templates(names)


def _first_parts(names: pa.Array) -> pa.Array:
    from beam_sketch.columns.functions import Call

    text = spans(names)
    slashed = np.where(text.data == ord("."), np.uint8(ord("/")), text.data)
    return Call("prefix", "", (1,)).apply(from_spans(text.offsets, slashed))


def _sizes(families: pa.Array) -> np.ndarray:
    """How many rows have each row's value."""
    if not len(families):
        return np.zeros(0, np.intp)
    text = spans(families)
    coded = from_spans(text.offsets, text.data).view(pa.binary()).dictionary_encode()
    codes = np.frombuffer(coded.indices.buffers()[1], np.int32, len(families))
    return np.bincount(codes)[codes]
