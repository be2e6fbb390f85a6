"""Checks of the numbers that users pass as arguments."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any

from beam_sketch.model.errors import SketchError


def whole_number(name: str, value: object, least: int = 1, most: int = 2**63 - 1) -> int:
    """`value` as an int from `least` to `most`."""
    if type(value) is int and least <= value <= most:
        return value
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of at least {least:,}" if most == 2**63 - 1 else f"from {least:,} to {most:,}"
        if most == 2**63 - 1 and isinstance(value, Integral) and int(value) > most:
            span = "below 2**63"
        raise SketchError(f"{name} must be a whole number {span}, not {value!r:.60}.")
    return int(value)


def checked_seed(seed: object) -> int:
    """A seed, which has 32 bits."""
    return whole_number("seed", seed, 0, 2**32 - 1)


def real_number(name: str, value: object, least: float = 0.0) -> float:
    """`value` as a finite float of at least `least`."""
    number: Any = value
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= number < math.inf:
        raise SketchError(f"{name} must be a finite number of at least {least:g}, not {value!r:.60}.")
    return float(value)
