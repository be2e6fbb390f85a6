"""Lengths of time, as users write them."""

from __future__ import annotations

import numbers
import re
from datetime import timedelta

from beam_sketch.model.errors import SketchError

_SECOND = 1_000_000
_UNITS = {
    name: size
    for names, size in (
        ("ms msec millisecond", 1000),
        ("s sec second", _SECOND),
        ("m min minute", 60 * _SECOND),
        ("h hr hour", 3600 * _SECOND),
        ("d day", 86_400 * _SECOND),
        ("w week", 7 * 86_400 * _SECOND),
    )
    for name in names.split()
}
_PART = r"(\d{1,18})(?:\.(\d{1,9}))? *([a-z]+) *"
_LONGEST = 100 * 366 * _UNITS["d"]


def parse_duration(duration: str | float | timedelta) -> int:
    """Microseconds, from seconds, a `timedelta`, or text such as `90`, `10m`, `1.5h` or `1h30m`.

    The units are ms, s, m, h, d and w, or their names. Zero is allowed, and the limit is 100 years.
    """
    micros: float | None = None
    if isinstance(duration, timedelta):
        micros = duration // timedelta(microseconds=1)
    elif isinstance(duration, numbers.Real) and not isinstance(duration, bool):
        micros = float(duration) * _SECOND
    elif isinstance(duration, str):
        micros = _from_text(duration.strip().lower())
    if micros is None:
        raise SketchError(
            f"{duration!r} is not a length of time in ms, s, m, h, d or w, such as 30s or 1h30m."
        )
    if not 0 <= micros <= _LONGEST:
        raise SketchError(f"{duration!r} is not a length of time from 0 to 100 years.")
    return round(micros)


def _from_text(text: str) -> int | None:
    if re.fullmatch(r"[\d.]+", text):
        text += "s"
    if not re.fullmatch(f"(?:{_PART})+", text):
        return None
    micros = 0
    for whole, fraction, unit in re.findall(_PART, text):
        size = _UNITS.get(unit) or (len(unit) > 2 and _UNITS.get(unit.removesuffix("s")))
        if not size:
            return None
        micros += int(whole + fraction) * size // 10 ** len(fraction)
    return micros
