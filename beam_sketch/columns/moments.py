"""Points in time, as users write them: a date, or an age."""

from __future__ import annotations

import re
import time
from contextlib import suppress
from datetime import date, datetime, timedelta

from beam_sketch.columns.durations import parse_duration
from beam_sketch.columns.times import Clock
from beam_sketch.columns.timing import Moment
from beam_sketch.columns.values import BadValue, text_column
from beam_sketch.columns.zones import find_zone
from beam_sketch.model.errors import SketchError

_DAYS_AGO = {"today": 0, "yesterday": 1}
_AGE = r"(?:(?:now *)?- *)?(\d.*?[a-z])(?: +ago)?"
_LEAST_DIGITS = 8  # A shorter number, such as a year, would pass for seconds into 1970.


def parse_range(
    since: Moment | None, until: Moment | None, timezone: str | None
) -> tuple[int | None, int | None]:
    """Both ends in microseconds since 1970. Ages count back from one reading of the system's clock."""
    clock = Clock(timezone, now=time.time())
    first = None if since is None else _micros("since", since, clock)
    last = None if until is None else _micros("until", until, clock)
    if first is not None and last is not None and first >= last:
        raise SketchError(
            f"`since=` ({since}) must be earlier than `until=` ({until}), which is not counted."
        )
    return first, last


def parse_moment(option: str, moment: Moment, timezone: str | None = None) -> int:
    """One time in microseconds since 1970. A date that names no zone is in `timezone`, or else in UTC."""
    return _micros(option, moment, Clock(timezone, now=time.time()))


def check_zone_named(option: str, moment: Moment, timezone: str) -> None:
    """Refuses a time that was read in UTC, before the logs' zone was known, and that means another there."""
    now = time.time()
    in_utc, local = (_micros(option, moment, Clock(zone, now=now)) for zone in (None, timezone))
    if in_utc != local:
        spelt = datetime.fromtimestamp(local / 1e6, find_zone(timezone)).isoformat(" ")
        raise SketchError(
            f"`{option}=` ({moment}) names no zone, and the logs are in {timezone}. A question is made apart "
            f"from its logs, so give the zone: '{spelt}'."
        )


def _micros(option: str, moment: Moment, clock: Clock) -> int:
    assert clock.now is not None
    now = round(clock.now * 1e6)
    if isinstance(moment, timedelta):
        return now - parse_duration(moment)
    text = moment.isoformat() if isinstance(moment, date) else str(moment).strip()
    if text.lower() == "now":
        return now
    if text.lower() in _DAYS_AGO:
        today = datetime.fromtimestamp(clock.now, find_zone(clock.timezone)).date()
        text = (today - timedelta(_DAYS_AGO[text.lower()])).isoformat()
    if age := re.fullmatch(_AGE, text.lower()):
        with suppress(SketchError):
            return now - parse_duration(age[1])
    if len(text) >= _LEAST_DIGITS or not text.replace(".", "").lstrip("-").isdigit():
        column = text_column([text.encode(errors="replace")])
        try:
            micros, missing = clock.settled(column).parse(column)
        except BadValue as bad:
            if "ambiguous" in bad.reason:
                raise SketchError(f"In `{option}=`, {bad.reason.replace('Save the', 'Write')}.") from None
        else:
            if not missing[0]:
                return int(micros[0])
    raise SketchError(
        f"`{option}=` takes a date such as 2026-03-04 or '2026-03-04 10:00', an age such as 6h, or today, "
        f"not {moment!r:.60}."
    )
