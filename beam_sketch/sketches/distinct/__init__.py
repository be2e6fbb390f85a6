"""Heavy distinct hitters: the keys that have the most different values."""

from beam_sketch.sketches.distinct.sketch import DistinctSketch

__all__ = ["DistinctSketch"]
