"""Time zones by name: `Europe/Paris`, or `+01:00` for a clock that never changes."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)


def zone_named(name: str) -> tzinfo:
    fixed = fixed_offset(name)
    return ZoneInfo(name) if fixed is None else timezone(timedelta(minutes=fixed))


def fixed_offset(name: str) -> int | None:
    """Minutes ahead of UTC in a name like `+05:30`."""
    if not (found := _FIXED_OFFSET.fullmatch(name)):
        return None
    return int(f"{found[1]}1") * (int(found[2]) * 60 + int(found[3] or 0))


def offset_name(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02d}:{abs(minutes) % 60:02d}"
