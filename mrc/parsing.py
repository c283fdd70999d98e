"""Dates and numbers as people and programs write them. What reads in two ways is for the caller to settle."""

import math
import re
import unicodedata
from calendar import Month
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Literal, NamedTuple

type DateOrder = Literal["dmy", "mdy", "ymd"]

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = (
    r"(?P<a>\d{1,4})(?P<mark>[-/.]) ?(?P<b>\d{1,2})(?P=mark) ?(?P<c>\d{4}|\d{1,2})\.?"
    r"|(?P<ymd>(?:19|20)\d{6})"
    r"|(?P<year>\d{4})[年년] ?(?P<month>\d{1,2})[月월] ?(?P<day>\d{1,2})[日일]"
    r"|(?P<first>\d{1,4})(?:st|nd|rd|th|\.)?[-/ ]?(?P<middle>[a-z]{3,9})\.?,?[-/ ]?(?P<last>\d{4}|\d{1,2})"
    r"|(?P<name>[a-z]{3,9})\.?[-/ ](?P<nth>\d{1,2})(?:st|nd|rd|th)?,?[-/ ](?P<of>\d{4})"
)
_CLOCK = (
    r"(?:(?:t|,? )(?P<hour>\d{1,2})(?::(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?|(?=[- ]?[ap]m))"
    r"(?:[- ]?(?P<half>[ap])m)?)? ?(?P<zone>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_MOMENT = re.compile(f"{_WEEKDAY}(?:{_DATE}){_CLOCK}")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Moment(NamedTuple):
    utc: datetime
    date_only: bool


def parse_dates(text: str, zone: tzinfo = UTC) -> dict[DateOrder | None, Moment]:
    """By each order in which the text is a date, or under None if it shows its own. `zone` is for a bare clock."""
    text = " ".join(unicodedata.normalize("NFKC", text).lower().lstrip("'").split())
    if (counted := _counted(text, zone)) is not None:
        return {None: counted}
    if not (match := _MOMENT.fullmatch(text)):
        return {}
    found = {}
    for order, parts in _dates(match).items():
        if 1900 <= parts[0] < 2100:
            with suppress(ValueError):
                found[order] = _at(date(*parts), match, zone)
    return found


def _counted(text: str, zone: tzinfo) -> Moment | None:
    """Unix time, or a spreadsheet's serial number from 1982 to 2064."""
    if serial := re.fullmatch(r"[345]\d{4}(?:[.,]\d+)?", text):
        seconds = round(float(serial[0].replace(",", ".")) * 86_400)
        moment = _SPREADSHEET_EPOCH + timedelta(seconds=seconds)
        return Moment(moment, True) if text.isdigit() else Moment(moment.replace(tzinfo=zone).astimezone(UTC), False)
    if unix := re.fullmatch(r"(\d{9,19}|\d{1,3}(?:,\d{3}){2,6})(?:\.\d*)?|(\d\.\d{7,}e\+?(?:0?9|1[0-8]))", text):
        digits = unix[1].replace(",", "") if unix[1] else str(round(float(unix[2])))
        # From 1973 to 2099 seconds, ms, µs and ns have different lengths, so each value shows its own unit.
        microseconds = int(digits) * 1000 ** (3 - (len(digits) - 9) // 3) // 1000 if 9 <= len(digits) <= 19 else None
        if microseconds is not None and microseconds < 4_102_444_800 * 10**6:
            return Moment(_EPOCH + timedelta(microseconds=microseconds), False)
    return None


def _dates(match: re.Match[str]) -> dict[DateOrder | None, tuple[int, int, int]]:
    if match["ymd"]:
        return {None: (int(match["ymd"][:4]), int(match["ymd"][4:6]), int(match["ymd"][6:]))}
    if match["year"]:
        return {None: (int(match["year"]), int(match["month"]), int(match["day"]))}
    if match["name"]:
        return {None: (int(match["of"]), _month(match["name"]), int(match["nth"]))}
    if match["middle"]:
        year, day = (match["first"], match["last"]) if len(match["first"]) == 4 else (match["last"], match["first"])
        return {None: (_year(year), _month(match["middle"]), int(day))}
    a, b, c = match["a"], int(match["b"]), match["c"]
    if len(a) == 4:
        return {None: (int(a), b, int(c))}
    orders: dict[DateOrder | None, tuple[int, int, int]] = {"dmy": (_year(c), b, int(a)), "mdy": (_year(c), int(a), b)}
    if len(c) < 4:
        orders["ymd"] = (_year(a), b, int(c))
    if match["mark"] == ".":  # nobody puts the month first with dots
        del orders["mdy"]
    return orders


def _year(digits: str) -> int:
    return int(digits) if len(digits) != 2 else int(digits) + (2000 if int(digits) < 69 else 1900)


def _month(name: str) -> int:
    return next((month.value for month in Month if month.name.lower().startswith(name)), 0)


def _at(day: date, match: re.Match[str], zone: tzinfo) -> Moment:
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    if match["sign"]:
        offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
        zone = timezone(offset if match["sign"] == "+" else -offset)
    elif match["zone"] or match["hour"] is None:
        zone = UTC
    microsecond = int((match["fraction"] or "").ljust(6, "0")[:6])
    moment = datetime(day.year, day.month, day.day, hour, minute, second, microsecond, zone)
    return Moment(moment.astimezone(UTC), match["hour"] is None and not match["sign"])


_BLANKS = frozenset({"", ".", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"})
_SUFFIXES = {"": 0, "%": -2, "k": 3, "m": 6, "b": 9, "t": 12}


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    digits = rf"((?=[{decimal}]?\d)(?:{whole}))(?:[{decimal}](\d*))?"
    return re.compile(rf"([-+]?)\$? ?{digits}(?:e([-+]?\d{{1,3}})| ?([%kmbt]))?(?: ?(?:\$|usdt?))?")


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """NaN for a blank, and None for what is no finite number with that decimal mark."""
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("−", "-")
    if text in _BLANKS:
        return math.nan
    if not (match := _NUMBER[decimal].fullmatch(text)):
        return None
    sign, whole, fraction, exponent, suffix = match.groups("")
    number = float(f"{sign}{re.sub(r'\D', '', whole) or 0}.{fraction}e{exponent or _SUFFIXES[suffix]}")
    return number if math.isfinite(number) else None
