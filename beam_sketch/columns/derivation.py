"""The functions that whole records get unasked.

Whether a record gets one depends on the field's name and on its own value, never on its neighbours. Where the
name tells the kind, every value gets that kind's function. Otherwise an address gets `subnet`, a path `route`, a
URL `route` and `domain`, and text whose pattern has three words `pattern`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.functions import Call
from beam_sketch.columns.kinds import Kind, derived, kind_by_name, takes_no_function
from beam_sketch.columns.text import only
from beam_sketch.columns.values import spans
from beam_sketch.kernels.twin.texts import PATH, SENTENCE, URL

_KINDS: tuple[Kind, ...] = ("address", "path", "url", "message")


def with_derived(fields: Mapping[str, pa.Array], labels: Collection[str] = ()) -> dict[str, pa.Array]:
    """The fields, each followed by its functions. `labels` get none, and a real field wins over a function."""
    every = {}
    for name, column in fields.items():
        every[name] = column
        if name not in labels and column.null_count < len(column) and (calls := _calls(name)):
            for kind, result in _results(kind_by_name(name), calls, column):
                if result.null_count < len(result) and calls[kind][0] not in fields:
                    every[calls[kind][0]] = result
    return every


def versions() -> dict[str, int]:
    """The version of each function that may be applied."""
    return {call.name: call.version for _, call in _calls("field").values()}


@lru_cache(maxsize=1024)
def _calls(name: str) -> dict[Kind, tuple[str, Call]]:
    return {} if takes_no_function(name) else {kind: each for kind in _KINDS for each in derived(name, kind)}


def _results(
    told: Kind | None, calls: Mapping[Kind, tuple[str, Call]], column: pa.Array
) -> Iterator[tuple[Kind, pa.Array]]:
    def applied(kind: Kind, rows: np.ndarray | None = None) -> pa.Array:
        return calls[kind][1].apply(column if rows is None or rows.all() else only(column, rows))

    if told is not None:
        yield told, applied(told)
    elif _may_hold_addresses(column):
        yield "address", applied("address")
    if told not in (None, "path"):
        return
    shapes = _shapes(column)
    if not shapes.any():
        return
    if (urls := shapes == URL).any():
        yield "url", applied("url", urls)
    if told is None and (paths := urls | (shapes == PATH)).any():
        yield "path", applied("path", paths)
    if told is None and (sentences := shapes == SENTENCE).any():
        # A shorter pattern, such as a lone mask, is also that of values which got none.
        patterns = applied("message", sentences)
        wordy = _shapes(patterns) == SENTENCE
        yield "message", patterns if np.array_equal(wordy, sentences) else only(patterns, wordy)


def _shapes(column: pa.Array) -> np.ndarray:
    text = spans(column)
    return np.frombuffer(kernels.load("texts").shapes(text.offsets, text.data), np.uint8) * text.present


def _may_hold_addresses(column: pa.Array) -> bool:
    """An address has three dots or two colons."""
    text = spans(column)
    data = text.data[text.offsets[0] : text.offsets[-1]].tobytes()
    return b"." in data or b":" in data
