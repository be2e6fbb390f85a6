"""Time zones: the one that a user names, and the abbreviations that logs print."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache

import numpy as np

from beam_sketch.model.errors import SketchError

_EPOCH = datetime(1970, 1, 1)

# Hours east of UTC. CST and IST each stand for several zones, and so need `timezone=`.
_ABBREVIATIONS = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0.0),
    **{"west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "sast": 2, "msk": 3},
    **{"hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10, "akst": -9, "akdt": -8},
    **{"pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "cdt": -5, "est": -5, "edt": -4},
}


@cache
def find_zone(name: str | None) -> tzinfo:
    """The zone for an IANA name in any letter case, an offset such as `+02:00`, or an abbreviation."""
    text = (name or "utc").strip().lower()
    if not _ABBREVIATIONS.get(text, 1):
        return UTC
    if match := re.fullmatch(r"(?:utc|gmt)?([-+])([01]?\d|2[0-3])(?::?([0-5]\d))?", text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)

    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        names = {each.lower(): each for each in zoneinfo.available_timezones()}
    if text in names:
        return zoneinfo.ZoneInfo(names[text])
    if text in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[text]))

    import difflib

    near = [each for each in sorted(names) if each.endswith("/" + text.replace(" ", "_"))]
    near = near or difflib.get_close_matches(text, names, 1, 0.8)
    hint = f" (did you mean {names[near[0]]!r}?)" if near else ""
    raise SketchError(
        f"No time zone is called {name!r}{hint}. Give a name such as Europe/Paris, or an offset such as +02:00."
    )


def offsets(zone: tzinfo, local: np.ndarray) -> np.ndarray | int:
    """Seconds east of UTC at these wall-clock seconds. Around a change of clocks, the earlier offset."""
    fixed = zone.utcoffset(None)
    if fixed is not None:
        return int(fixed.total_seconds())
    every = local // 60
    firsts = np.flatnonzero(np.append(len(every) > 0, every[1:] != every[:-1]))  # A log repeats each minute.
    minutes, which = np.unique(every[firsts], return_inverse=True)
    found = np.array([_offset(zone, minute) for minute in minutes.tolist()], np.int64)
    return found[which].repeat(np.diff(firsts, append=len(every)))


def named_offset(abbreviation: str, zone: tzinfo, year: int) -> int | None:
    """Seconds east of UTC for a lower-case abbreviation. The user's zone has the first say."""
    for month in (1, 7):
        moment = datetime(year, month, 1, tzinfo=zone)
        if (moment.tzname() or "").lower() == abbreviation:
            return int((moment.utcoffset() or timedelta()).total_seconds())
    hours = _ABBREVIATIONS.get(abbreviation)
    return None if hours is None else int(hours * 3600)


@lru_cache(maxsize=4096)
def _offset(zone: tzinfo, minute: int) -> int:
    return int((zone.utcoffset(_EPOCH + timedelta(minutes=minute)) or timedelta()).total_seconds())
