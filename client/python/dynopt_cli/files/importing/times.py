"""Times as historians and spreadsheets write them. What is in doubt is never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"

_MONTHS = [
    *("jan", "feb|f[e\u00e9]v", "mar|m\u00e4r|mrz", "apr|avr", "ma[yi]", "jun|juin", "jul|juil"),
    *("aug|ao[u\u00fb]", "sep", "o[ck]t", "nov", "d[e\u00e9][cz]"),
]
_HOURS_AHEAD = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_HOURS_AHEAD |= {"MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "EST": -5, "EDT": -4, "CDT": -5}
_HOURS_AHEAD |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
"""CST, IST and BST each name several zones."""
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?")
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_]))(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\b\.?)?\s*(.*)",
    re.IGNORECASE,
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)


class TimeError(ValueError):
    """It is meant as a time, but cannot be placed. The message says why."""


def zone_named(name: str) -> tzinfo | None:
    """From an offset such as +01:00, a short name such as UTC, or a name such as Europe/Berlin."""
    if name.upper() in _HOURS_AHEAD:
        return timezone(timedelta(hours=_HOURS_AHEAD[name.upper()]))
    with suppress(ValueError, KeyError, OSError):
        if found := _OFFSET.fullmatch(name):
            offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
            return timezone(-offset if found[1] == "-" else offset)
        return ZoneInfo(name) if "/" in name else None
    return None


def date_order(cells: Iterable[str]) -> str | None:
    """The order that the first telling date shows; None if none tells."""
    for cell in cells:
        found = _NUMERIC_DATE.search(cell)
        if found and len(found[1]) > 2:
            return None
        # 26-03-01 may begin with the year, so its 26 tells nothing.
        if found and (found[2] != "-" or len(found[4]) == 4):
            if int(found[1]) > 12 or found[2] == ".":
                return DAY_FIRST
            if int(found[3]) > 12:
                return MONTH_FIRST
    return None


def read_moment(cell: str, order: str | None, zone: tzinfo | None) -> datetime | timedelta | None:
    """A date-time, in its own zone or else in `zone`; a time of day; or None for other text."""
    try:
        moment, label = datetime.fromisoformat(cell), ""
    except ValueError:
        clock = _CLOCK.search(cell)
        date = (cell[: clock.start()] if clock else cell).strip(" \t,T_")
        time, label = (_time_of_day(clock), clock[6]) if clock else (timedelta(), "")
        if not date:
            return time if clock and not label else None
        if (midnight := _date(date, order)) is None:
            return None
        moment = midnight + time
    if moment.tzinfo:
        return moment
    if label:
        return _labelled(moment, label, zone)
    return _local(moment, zone) if zone else moment


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hours, minutes, seconds = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if hours > (12 if clock[5] else 24) or minutes > 59 or seconds > 60:
        raise TimeError("is no time of day")
    if clock[5]:
        hours = hours % 12 + (12 if clock[5] in "pP" else 0)
    return timedelta(0, 3600 * hours + 60 * minutes + seconds + float(f"0.{clock[4] or 0}"))


@lru_cache(maxsize=64)
def _date(text: str, order: str | None) -> datetime | None:
    text = _WEEKDAY.sub("", text)
    if found := _NUMERIC_DATE.fullmatch(text):
        first, second, third = map(int, found.group(1, 3, 4))
        if len(found[1]) > 2 or order == YEAR_FIRST:
            year, month, day = first, second, third
        elif order is None and (first != second or len(found[4]) < 4):
            choice = f"--dates {DAY_FIRST} or --dates {MONTH_FIRST}"
            raise TimeError(f"is ambiguous: the day or the month may come first; give {choice}")
        else:
            day, month = (second, first) if order == MONTH_FIRST else (first, second)
            year = third
    else:
        words, numbers = re.findall(r"[^\W\d]{3,}", text.lower()), re.findall(r"\d{1,4}", text)
        months = [n for n, name in enumerate(_MONTHS, 1) if words and re.match(name, words[0])]
        if len(words) != 1 or len(numbers) != 2 or not months:
            return None
        year_first = len(numbers[0]) > 2 or order == YEAR_FIRST
        (day, year), month = map(int, numbers[::-1] if year_first else numbers), months[0]
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime(year, month, day)
    except ValueError:
        raise TimeError(f"is no date{f', read {order}' if order else ''}") from None


def _labelled(moment: datetime, label: str, zone: tzinfo | None) -> datetime:
    for fold in (0, 1) if zone else ():
        if (local := moment.replace(tzinfo=zone, fold=fold)).tzname() == label:
            return local
    if (own := zone_named(label)) is None:
        advice = "name the zone that it belongs to, as in --timezone America/Chicago"
        raise TimeError(f"has an unknown or ambiguous zone, {label!r}; {advice}")
    return _local(moment, own)


def _local(moment: datetime, zone: tzinfo) -> datetime:
    early, late = zone.utcoffset(moment), zone.utcoffset(moment.replace(fold=1))
    if early is not None and late is not None and early != late:
        what = "is ambiguous: it comes twice" if early > late else "does not exist"
        advice = "export the times in UTC or with offsets, or give a fixed --timezone +HH:MM"
        raise TimeError(f"{what} in {zone}, as the clocks change for daylight saving; {advice}")
    return moment.replace(tzinfo=zone)
