"""The stored sketches that are not counts of keys, and what reads each."""

from __future__ import annotations

from beam_sketch.sketches.sketch import Sketch

# By name, so that a count of keys loads none of their modules.
_FLAGS = {"DistinctSketch": "distinct", "PrefixSketch": "prefixes"}


def flag_of(sketch: object) -> str | None:
    """The flag of `top` and `build` that makes a sketch of this kind, if one does."""
    return _FLAGS.get(type(sketch).__name__)


def command_of(sketch: Sketch) -> str | None:
    """The command that reads a sketch of whole records. None for any other sketch."""
    return getattr(sketch, "_command", None)
