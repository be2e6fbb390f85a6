"""Reading stored sketches. Only data is read: the class is picked from a fixed list."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import beam_sketch
from beam_sketch.model.errors import SketchError
from beam_sketch.sketches import datasketches
from beam_sketch.sketches.envelope import MAGIC, unseal
from beam_sketch.sketches.ledger import Ledger

# Each class with its module, which loads when one is read.
_CLASSES = {
    "ContrastSketch": "contrast",
    "CountMedian": "tables",
    "CountMin": "tables",
    "CountSketch": "tables",
    "DistinctSketch": "distinct",
    "FrequencySketch": "frequency",
    "Measurements": "measurements",
    "MisraGries": "misra_gries",
    "OverviewSketch": "overview",
    "PeriodsSketch": "periods",
    "PrefixSketch": "prefixes",
    "ReversibleSketch": "reversible",
    "SparseSketch": "sparse",
    "TimelineSketch": "timeline",
}


def from_bytes(data: bytes) -> Any:
    """The sketch that `to_bytes` stored, or a `MisraGries` for an Apache DataSketches frequent-items file.

    Data that is cut short, damaged or from a later format version raises `SketchError`.
    """
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise SketchError(f"from_bytes takes bytes, not {type(data).__name__}.")
    data = bytes(data)
    if datasketches.recognises(data):
        return beam_sketch.MisraGries.from_datasketches(data)
    try:
        header, arrays = unseal(data)
        if header["class"] not in _CLASSES:
            raise SketchError(
                f"The stored sketch has the unknown class {header['class']!r}. Upgrade beam-sketch."
            )
        home = import_module(f"{__package__}.{_CLASSES[header['class']]}")
        sketch = getattr(home, header["class"])._from_parameters(header["parameters"])
        sketch._ledger = sketch._ledger_with(Ledger.from_header(header, sketch._number))
        sketch._restore(arrays)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise SketchError(f"The stored sketch is malformed: {error}.") from error
    return sketch


def looks_stored(head: bytes) -> bool:
    """Whether a file's first 8 bytes are a sketch's, even a damaged one's, which must not be counted as a log."""
    if len(head) < len(MAGIC):
        return bool(head) and (MAGIC.startswith(head) or datasketches.recognises(head))
    return sum(a != b for a, b in zip(head, MAGIC, strict=False)) <= 1 or datasketches.recognises(head)
