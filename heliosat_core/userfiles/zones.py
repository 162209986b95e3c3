"""Time zones by name."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])(0?\d|1[0-4])(?::?([0-5]\d))?", re.I)


def parse_zone(name: str) -> tzinfo | None:
    """`UTC`, an offset such as `UTC-7` or `+05:30`, or a place such as `Europe/Berlin`.

    Anything else is None. That includes `CET`, which people use with and without summer time.
    """
    if name.upper() in ("UTC", "GMT", "UT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    try:
        return ZoneInfo(name) if "/" in name else None
    except (KeyError, ValueError, OSError):
        return None
