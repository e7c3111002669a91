"""Dates and times as people write them, read as seconds on a wall clock."""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import chain, starmap
from math import isnan, nan

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.series.time.timeline import DAY
from mesdsl.series.time.zones import stated_offset

_MONTH_NAMES = (  # how they begin in English, German, French, Dutch, Spanish and Italian
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mei|mag|maj",
    "jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_NAME = r"[^\W\d_]{3,10}\.?"
_YEAR = r"(?:\d{4}|(?<! )\d\d|\d\d(?!:))"  # in "13.03. 12:00" there is none
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?(?:-\d\d?-|/\d\d?/|\. ?\d\d?\. ?){_YEAR}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_NAME}[- /,]{{0,2}}{_YEAR}"
    rf"|{_NAME} \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
    rf"|(?:19|20)\d{{6}}(?=[T :_-]\d)|(?:19|20)\d\d-\d\d$|{_NAME}[ -]\d{{4}}$"
)
_STAMP = re.compile(rf"'?(?:[^\W\d_]{{2,10}}\.?,? )??({_DATE})(?!\d)\.?(?:[T:_-]|,? +|$)(.*)")
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|uhr|h\b)? ?(.*)",
    re.IGNORECASE,
)
_WITHOUT_YEAR = re.compile(
    r"(?:--)?(\d\d?|[^\W\d_]{3,10})([-/. ]+)(\d\d?|[^\W\d_]{3,10})\.?"
    r"(?:(?:T|,? +)(\d\d?(?::\d\d| ?[AaPp][Mm]).*))?"
)
_RANGE_MARK = re.compile(r"\s(?:[-\u2013]|to|bis)\s|\u2013|/(?=\d{4}-\d\d-\d\dT)")
_TIGHT_RANGE = re.compile(r"(\d\d?:\d\d)-(\d\d?:\d\d)$")
_CLOCK_START = re.compile(r"\d\d?(:\d\d|\s?[-\u2013]\s?\d\d?$|\s?[AaPp][Mm])")
_EPOCH = date(1970, 1, 1).toordinal()
_LONGEST = 100

_Parts = tuple[float, float, float, float]  # midnight if day-first, and if month-first; clock; UTC offset
_UNREADABLE = (nan, nan, nan, nan)


@dataclass(frozen=True)
class Stamps:
    """Each is NaN where it is unreadable or not stated."""

    walls: Floats  # seconds since 1970-01-01 00:00 on the file's clock
    offsets: Floats  # seconds ahead of UTC
    lengths: Floats  # of a range, on the file's clock
    days: Floats | None = None  # the midnight of each date as it is written, before a time such as 24:00
    are_unix: bool = False


class AmbiguousDatesError(Exception):
    def __init__(self, index: int) -> None:
        self.index = index


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date, perhaps with a time, or a range of those."""
    start, *end = _RANGE_MARK.split(_TIGHT_RANGE.sub(r"\1 - \2", cell[: _LONGEST + 1]), 1)
    return _is_moment(start) and all(_is_moment(text) or is_clock(text) or len(text) <= 2 for text in end)


def _is_moment(text: str) -> bool:
    day_first, month_first, clock, _ = _parts(text)
    return not isnan(clock) and not (isnan(day_first) and isnan(month_first))


def seconds_of_day(clock: str) -> float:
    return _clock(clock)[0]


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day, or a range of those."""
    if len(cell) > _LONGEST or not _CLOCK_START.match(cell):
        return False
    return not any(
        isnan(_clock(half.strip())[0]) for half in re.split(r"[-\u2013]|\bto\b|\bbis\b", cell, maxsplit=1)
    )


def date_part(cell: str) -> str:
    match = _STAMP.fullmatch(_parted(cell[:_LONGEST]))
    return match[1] if match else cell


def with_year(cell: str, year: str) -> str | None:
    """Puts a date such as "Jan 1, 12:00 am" into a year. None if the cell is no date without a year."""
    if not (match := _WITHOUT_YEAR.fullmatch(cell[:_LONGEST].strip())):
        return None
    one, mark, other, clock = match.groups(default="")
    if one.isdecimal() and other.isdecimal():
        stamp = f"{one}{mark[:1]}{other}{mark[:1]}{year} {clock}"
    else:
        stamp = f"{one} {other} {year} {clock}"
    return stamp.strip() if is_stamp(stamp.strip()) else None


def parse_stamps(cells: list[str], dates: str | None) -> Stamps:
    if _are_tight_ranges(cells):
        cells = [_TIGHT_RANGE.sub(r"\1 - \2", cell) for cell in cells]
    ends: dict[int, str] = {}

    def start_of(index: int, cell: str) -> _Parts:
        start, *end = _RANGE_MARK.split(cell, 1)
        if end:
            ends[index] = end[0]
        return _parts(start)

    starts = np.fromiter(chain.from_iterable(starmap(start_of, enumerate(cells))), float).reshape(-1, 4)
    if dates is None:  # the end of a range may be the only date that shows the order
        dated = [text for text in ends.values() if len(text) > 2 and not is_clock(text)]
        order = _date_order(cells + dated, np.vstack([starts, np.reshape(list(map(_parts, dated)), (-1, 4))]))
    else:
        order = int(dates == "month-first")
    walls = starts[:, order] + starts[:, 2]
    lengths = np.full(len(cells), nan)
    for index, text in ends.items():
        if len(text) <= 2 or is_clock(text):
            lengths[index] = (_clock(text)[0] - walls[index]) % DAY or DAY
        else:
            end = _parts(text)
            lengths[index] = end[order] + end[2] - walls[index]
    return Stamps(walls, starts[:, 3].copy(), lengths, starts[:, order].copy())


def parse_numeric_stamps(cells: list[str]) -> Stamps | None:
    """Times written as one number: 2024013123, Unix time, or a spreadsheet's count of days."""
    unstated = np.full(len(cells), nan)
    compact = parse_stamps([f"{cell[:8]} {cell[8:] or 0}" if cell.isdigit() else "" for cell in cells], None)
    if np.isfinite(compact.walls).mean() > 0.9:
        return compact
    numbers = np.array(
        [float(cell.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", cell) else nan for cell in cells]
    )
    for per_second in (1, 1e3, 1e6, 1e9):
        if (plausible := (numbers >= 3e8 * per_second) & (numbers < 4.2e9 * per_second)).mean() > 0.9:
            walls = np.where(plausible, numbers / per_second, nan)
            return Stamps(walls, np.zeros(len(cells)), unstated, are_unix=True)
    if (plausible := (numbers >= 29_000) & (numbers < 74_000)).mean() > 0.9:
        seconds = np.where(plausible, (numbers - 25_569) * DAY, nan)
        minutes = np.round(seconds / 60) * 60  # a fraction of a day is cut off after a few digits
        return Stamps(np.where(abs(seconds - minutes) < 5, minutes, np.round(seconds)), unstated, unstated)
    return None


def _are_tight_ranges(cells: list[str]) -> bool:
    """In "00:00-01:00" the second half is an end, not a UTC offset, if it moves on from row to row."""
    pairs = [match.groups() for cell in cells[:200] if (match := _TIGHT_RANGE.search(cell))]
    ends = {end for _, end in pairs}
    return len(ends) > 2 or (len(ends) == len(pairs) == 2 and pairs[0][1] == pairs[1][0])


def _date_order(cells: list[str], parts: Floats) -> int:
    """0 for day-first or 1 for month-first, as the whole column shows it."""
    readable = np.isfinite(parts[:, :2])
    only = [np.flatnonzero(readable[:, order] & ~readable[:, 1 - order]) for order in (0, 1)]
    if len(only[0]) and len(only[1]):
        raise AmbiguousDatesError(int(min(only, key=len)[0]))
    differing = np.flatnonzero(readable.all(axis=1) & (parts[:, 0] != parts[:, 1]))
    if len(only[0]) or len(only[1]) or not len(differing):
        return int(len(only[1]) > 0)
    if "." in date_part(cells[differing[0]]):  # no country writes the month first with dots
        return 0
    # Times of day that run on through midnight show which number is the day.
    leaps = [np.diff(np.unique((parts[:, order] + parts[:, 2])[readable[:, order]])) for order in (0, 1)]
    unbroken = [len(leap) > 0 and leap.max() < DAY for leap in leaps]
    if unbroken[0] == unbroken[1]:
        raise AmbiguousDatesError(int(differing[0]))
    return int(unbroken[1])


def _parts(text: str) -> _Parts:
    # Most dates have ten characters, and a year of rows has few different dates and times of day.
    if text[10:11] in (" ", "T") and len(text) <= _LONGEST and (midnights := _ten_character_date(text[:10])):
        return midnights + _clock(text[11:])
    if not text.isascii():
        text = " ".join(text.split())
    match = _STAMP.fullmatch(_parted(text)) if len(text) <= _LONGEST else None
    return _midnights(match[1]) + _clock(match[2]) if match else _UNREADABLE


def _parted(text: str) -> str:
    """With a space where the hour is joined to the date, as in 2025060108:30."""
    return f"{text[:8]} {text[8:]}" if text[10:11] == ":" and text[:10].isdecimal() else text


@lru_cache(maxsize=4096)
def _ten_character_date(text: str) -> tuple[float, float] | None:
    return _midnights(text) if re.fullmatch(r"\d{4}-\d\d-\d\d|\d\d([-/.])\d\d\1\d{4}", text) else None


@lru_cache(maxsize=4096)
def _midnights(text: str) -> tuple[float, float]:
    """When the date begins if it is day-first, and if it is month-first."""
    fields = re.findall(r"\d+", text)
    numbers = [int(field) for field in fields]
    if name := re.search(r"[^\W\d_]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", " ", text)):
        months = (n for n, names in enumerate(_MONTH_NAMES, 1) if re.match(names, name[0].lower()))
        both = _midnight(numbers[-1], next(months, 0), numbers[0] if len(numbers) > 1 else 1)
    elif len(fields[0]) == 8:
        both = _midnight(int(text[:4]), int(text[4:6]), int(text[6:]))
    elif len(fields[0]) == 4:
        both = _midnight(numbers[0], numbers[1], numbers[2] if len(numbers) > 2 else 1)
    elif len(numbers) < 3:
        both = nan
    else:
        return _midnight(numbers[2], numbers[1], numbers[0]), _midnight(numbers[2], numbers[0], numbers[1])
    return both, both


def _midnight(year: int, month: int, day: int) -> float:
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return (date(year, month, day).toordinal() - _EPOCH) * DAY if 1800 < year < 2300 else nan
    except ValueError:
        return nan


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[float, float]:
    """Seconds after midnight, and the offset from UTC."""
    text = re.sub(r"^(\d\d)(\d\d)(\d\d)?(?!\d)", _colons, " ".join(text.split()))
    if not (match := _CLOCK.fullmatch(text or "0")):
        return nan, nan
    hour, minute, second = (float((field or "0").replace(",", ".")) for field in match.group(1, 2, 3))
    if match[4]:
        hour = hour % 12 + 12 * (match[4] in "pP") if hour <= 12 else nan
    seconds = 3600 * hour + 60 * minute + second
    offset = stated_offset(match[5]) if match[5] else nan
    if offset is None or minute > 59 or second >= 60 or seconds > DAY + 3600:  # autumn has a day of 25 hours
        return nan, nan
    return seconds, offset


def _colons(digits: re.Match[str]) -> str:
    return ":".join(filter(None, digits.groups()))
