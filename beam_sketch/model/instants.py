"""Times, which travel as microseconds since 1970, as dates and as text."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST, _LATEST = (each.replace(tzinfo=UTC) - _EPOCH for each in (datetime.min, datetime.max))


def moment(microseconds: int) -> datetime:
    """In UTC. The last window of the year 9999 ends past what a datetime holds, and gets the nearest."""
    return _EPOCH + max(_EARLIEST, min(timedelta(microseconds=microseconds), _LATEST))


def instant(time: int | datetime) -> str:
    """In ISO 8601, UTC."""
    return time.isoformat().replace("+00:00", "Z") if isinstance(time, datetime) else _instant(time)


@lru_cache(maxsize=4)  # A window ends where the next one starts.
def _instant(microseconds: int) -> str:
    return instant(moment(microseconds))
