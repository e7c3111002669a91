"""Time zones as data files name them, and wall-clock times as instants."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.series.time.timeline import DAY, parse_zone

_HOURS_AHEAD = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2,
    "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5,
    "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AWST": 8, "ACST": 9.5, "NZST": 12, "NZDT": 13, "UT": 0,
}  # fmt: skip
_CHANGING_CLOCKS = {  # in a header these mean the clock on the wall, summer time included
    "CET|CEST|MESZ|Central Europe(an)?|Mitteleurop(ä|ae)ische": "Europe/Brussels",
    "EET|EEST|Eastern Europe(an)?": "Europe/Athens",
    "WET|Western Europe(an)?": "Europe/Lisbon",
    "BST|(British Summer|UK) Time": "Europe/London",
    "AEDT|AET|Aus(tralian?)? Eastern": "Australia/Sydney",
    "NZDT": "Pacific/Auckland",
    "EPT|EDT|Eastern": "America/New_York",
    r"CPT|CDT|Central (\w+ )?Time": "America/Chicago",
    r"MPT|MDT|Mountain (\w+ )?Time": "America/Denver",
    "PPT|PDT|Pacific": "America/Los_Angeles",
}
_OFFSET = r"([-+]) ?(\d\d?)(?::?([0-5]\d))?"
_REGIONS = "Africa|America|Asia|Atlantic|Australia|Canada|Europe|Indian|Pacific|US|Etc"
IANA_NAME = rf"(?i:{_REGIONS})/[A-Za-z_/]+(?:-[A-Za-z]+)*(?:[-+]\d+)?"
_WALL_EPOCH = datetime(1970, 1, 1)


def stated_offset(text: str) -> float | None:
    """The seconds ahead of UTC that the end of a stamp states: "Z", "+01:00", "(CEST)"."""
    text = re.sub(r"(?<=\d) ?(\[.*\]|\(.*\)|[A-Z]{3,4})$", "", text).strip("() ").upper()
    if offset := re.fullmatch(rf"(?:UTC|GMT)? ?{_OFFSET}", text):
        seconds = 3600 * int(offset[2]) + 60 * int(offset[3] or 0)
        return None if seconds > 14 * 3600 else seconds if offset[1] == "+" else -seconds
    return 3600 * _HOURS_AHEAD[text] if text in _HOURS_AHEAD else None


def words_of(header: str) -> str:
    """The header with a space between its words: "HourUTC" and "hour_utc" have two."""
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", header)


def named_zone(header: str) -> tzinfo | None:
    """The zone that a header such as "HourUTC" or "MTU (CET/CEST)" names."""
    if (name := re.search(IANA_NAME, header)) and (zone := parse_zone(name[0]) or _in_any_case(name[0])):
        return zone
    if (city := re.search(r"\((?:UTC|GMT)[-+\d:]*\) ([A-Z]\w+)", header)) and (zone := _in_any_case(city[1])):
        return zone  # as Windows labels them; the offset is only that of the winter
    words = words_of(header)
    for names, place in _CHANGING_CLOCKS.items():
        if re.search(rf"\b({names})\b", words, re.IGNORECASE):
            return ZoneInfo(place)
    words = re.sub("(?i)universal time|greenwich mean time|zulu", "UTC", words.replace("\N{MINUS SIGN}", "-"))
    fixed = rf"\b(?:UTC|GMT)\b(?: ?{_OFFSET})?|(?-i:\b(?:MEZ|JST|A[ECW]ST|NZST|UT|[ECMP]ST)\b)"
    fixed += r"|(?<!\d )(?<![^ (\[])[-+]\d\d:\d\d\b"
    if (name := re.search(fixed, words, re.IGNORECASE)) and (offset := stated_offset(name[0])) is not None:
        return timezone(timedelta(seconds=offset)) if offset else UTC
    return None


def _in_any_case(name: str) -> tzinfo | None:
    """By its full name, or by its city."""
    keys = (key for key in sorted(available_timezones()) if f"/{key}".lower().endswith(f"/{name.lower()}"))
    return next(map(ZoneInfo, keys), None)


def standard_time(zone: tzinfo, wall: float) -> timezone:
    """The zone's clock without summer time, about the year of `wall`."""
    return timezone(timedelta(seconds=min(_offset(wall + days * DAY, zone, 0) for days in (0, 122, 244))))


def agree(one: tzinfo, other: tzinfo, walls: Floats) -> bool:
    """Whether two zones show the same time on all these days."""
    days = np.unique(walls[np.isfinite(walls)] // DAY).tolist()
    edges = (day * DAY + second for day in days for second in (0, DAY - 1))
    return all(instant(wall, one) == instant(wall, other) for wall in edges)


def may_change_clocks(wall: float) -> bool:
    """Whether this is in the small hours of a Sunday in spring or autumn."""
    moment = _WALL_EPOCH + timedelta(seconds=wall)
    return moment.weekday() == 6 and moment.month in (3, 4, 9, 10, 11) and 2 <= moment.hour <= 4


def zone_text(zone: tzinfo) -> str:
    """As the `zone` option takes it."""
    return re.sub("^UTC(?=.)", "", str(zone))


def instants(walls: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The earlier and the later instant at which the zone's clocks show each time.

    They differ in the hour that autumn repeats, and are NaN in the hour that spring skips.
    """
    if isinstance(zone, timezone):
        return walls - _offset(0, zone, 0), walls - _offset(0, zone, 0)
    days, day_of = np.unique(np.floor(walls / DAY), return_inverse=True)
    dawn, dusk = np.array([_offsets_round(day, zone) for day in days.tolist()]).reshape(-1, 2).T
    earlier, later = walls - dawn[day_of], walls - dawn[day_of]
    for index in np.flatnonzero((dawn != dusk)[day_of]):
        before, after = (_offset(walls[index], zone, fold) for fold in (0, 1))
        exists = before >= after
        earlier[index] = walls[index] - before if exists else np.nan
        later[index] = walls[index] - after if exists else np.nan
    return earlier, later


@lru_cache(maxsize=4096)
def _offsets_round(day: float, zone: tzinfo) -> tuple[float, float]:
    """The zone's offset just before a day and just after it."""
    return _offset(day * DAY - 1, zone, fold=0), _offset((day + 1) * DAY, zone, fold=1)


def instant(wall: float, zone: tzinfo) -> float:
    return wall - _offset(wall, zone, fold=0)


def wall_time(moment: float, zone: tzinfo) -> float:
    return (datetime.fromtimestamp(moment, zone).replace(tzinfo=None) - _WALL_EPOCH).total_seconds()


def _offset(wall: float, zone: tzinfo, fold: int) -> float:
    moment = (_WALL_EPOCH + timedelta(seconds=wall)).replace(tzinfo=zone, fold=fold)
    return (moment.utcoffset() or timedelta()).total_seconds()
