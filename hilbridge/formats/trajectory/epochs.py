"""Dates and times as whole nanoseconds on a clock that runs evenly."""

import re
from bisect import bisect_right
from datetime import date

from hilbridge.errors import InputError

_EPOCH = re.compile(
    r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))[T ]([01]\d|2[0-3]):([0-5]\d):([0-5]\d|60)(?:[.,](\d*))?"
    r"(?:Z|\+00:?00)?",
    re.ASCII | re.IGNORECASE,
)
_LEAPS = sorted(
    [date(year, 1, 1).toordinal() for year in (*range(1973, 1981), 1988, 1990, 1991)]
    + [date(year, 1, 1).toordinal() for year in (1996, 1999, 2006, 2009, 2017)]
    + [date(year, 7, 1).toordinal() for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993)]
    + [date(year, 7, 1).toordinal() for year in (1994, 1997, 2012, 2015)]
)
"""The days that a leap second came before, by the IERS's list that is valid until June 2026."""
_DAY = 86_400


def parse_epoch(text: str, where: str, clock: str) -> int:
    """Return nanoseconds since the year 1 of a date and time, by month or by day of the year.

    On the clock `UTC`, leap seconds are counted.
    """
    cure = "Write it as 2026-03-01T12:00:00.000 or 2026-060T12:00:00.000"
    match = _EPOCH.fullmatch(text)
    if match and (days := _days(*(int(part or 0) for part in match.groups()[:4]))):
        hours, minutes, seconds = map(int, match.groups()[4:7])
        leaps = _LEAPS if clock == "UTC" else []
        if seconds < 60 or ((hours, minutes) == (23, 59) and days + 1 in leaps):
            whole = days * _DAY + hours * 3600 + minutes * 60 + seconds + bisect_right(leaps, days)
            return whole * 10**9 + int((match[8] or "")[:9].ljust(9, "0"))
        cure = f"No leap second is known there in {clock}: write the file in TAI or GPS time"
    raise InputError(f"{where}: '{text[:40]}' is not a date and time. {cure}.")


def unix_seconds(epoch: int) -> float:
    """Return the Unix time of an epoch in UTC."""
    seconds, rest = divmod(epoch, 10**9)
    leaps = sum(seconds >= day * _DAY + count for count, day in enumerate(_LEAPS, 1))
    return seconds - leaps - date(1970, 1, 1).toordinal() * _DAY + rest * 1e-9


def _days(year: int, month: int, day: int, day_of_year: int) -> int | None:
    try:
        if not day_of_year:
            return date(year, month, day).toordinal()
        days = date(year, 1, 1).toordinal() + day_of_year - 1
        return days if date.fromordinal(days).year == year else None
    except ValueError:
        return None
