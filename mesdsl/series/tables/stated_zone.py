"""The time zone that a file states for its time column: in its header, in a column, or in a note."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InputError, fault
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.numerals import is_number
from mesdsl.series.tables import time_columns
from mesdsl.series.tables.layout import width_of
from mesdsl.series.tables.table import Table
from mesdsl.series.time import zones

_LABEL = (
    r"(?:(?:utc|gmt|time ?zone|tz|(?<!\w )time) ?offset|offset (?:from|to) (?:utc|gmt)"
    r"|time ?zone|tz|zeitzone|zeitbezug|fuseau(?: horaire)?|zona horaria|tijdzone|tids+one?"
    r"|time (?:reference|standard|basis))"
    r"(?: (?:name|id|abbr\w*|(?:in )?(?:sec(?:ond)?s?|min(?:ute)?s?|hours?)))?(?: ?[(\[][^)\]]*[)\]])?"
)
_LABEL_CELL = re.compile(rf"\W*(?:\w+[ .]){{0,3}}?{_LABEL}\W*", re.IGNORECASE)
_LABELLED = re.compile(rf"(.*?\b{_LABEL})(?:\"? ?[:=]| is\b| (?=[-+]?\d+$))(.+)", re.IGNORECASE)
# In running text "Pacific" or "wet" is no zone.
_MENTION = re.compile(
    rf"{zones.IANA_NAME}|\b(UTC?|GMT|[CE]ES?T|MES?Z|BST|JST|A[ECW][SD]T|NZ[SD]T|[ECMP][SDP]T|LST)\b|(?i:\b(utc|gmt"
    r"|(eastern|central|mountain|pacific|european|universal|standard|solar|mean|uk)( \w+)? time"
    r"|mitteleurop\w+|ces?t|mes?z|ees?t|in (eastern|pacific|wet|[ecmp][sdp]t)(?=\W*$))\b)"
    r"|(?i:times?|timestamps|zeiten) (are |is |given )*in [A-Z]{2,3}T\b|(?<!\d )(?<![^ (\[])[-+]\d\d:\d\d\b"
)
_OF_THE_DATA = re.compile(
    r"\b(time(stamp|zone)?s?|stamps?|hours?|dates?|data|values|\w*zeit\w*|heures?|horas?|tij?d\w*)\b"
)
_OF_THE_EXPORT = re.compile(
    r"creat|generat(ed|ion ?time)|export(ed| (date|time))|download|updat|erstellt|retriev|print|issued"
)
_NO_SUMMER_TIME = re.compile(
    r"\b(no|not|without|ohne|keine)( \w+){0,3} (dst|daylight|summer ?time|sommerzeit)"
    r"|(standard|winter) time (all|throughout|only)",
    re.IGNORECASE,
)
_OF_THE_CLOCK = re.compile(
    r"time ?(zone|stamp)|\btimes\b|zeit(zone|stempel|angabe|bezug|basis|en\b)|ganzjährig|all year",
    re.IGNORECASE,
)
_OWN_CLOCK = re.compile(r"\W*(local|lokal|ortszeit|auto)(\w| time| zeit)*\W*", re.IGNORECASE)


@dataclass(frozen=True)
class _Statement:
    subject: str  # in lower case words
    text: str
    zones: tuple[tzinfo, ...]  # those that it may mean; none if it cannot be read
    labelled: bool  # as "Time zone: UTC" is, unlike running text
    place: tuple[int, int]  # in the grid


def stated_zone(table: Table, columns: list[int], walls: Floats, assumed: tzinfo) -> tzinfo | None:
    """None if the file says nothing, or nothing against the `assumed` zone."""
    if zone := _settled_header_zone(table, columns, walls) or _column_zone(table):
        return zone
    statements, winter = list(_statements(table)), float(np.nanmin(walls))
    if _notes_say_winter_time(table):
        assumed = zones.standard_time(assumed, winter)
        statements = [
            replace(s, zones=tuple(zones.standard_time(z, winter) for z in s.zones)) for s in statements
        ]
    tied, loose = _sorted_out(table, columns, statements) if statements else ([], [])
    if not tied:
        for each in loose:
            if not each.zones or not all(zones.agree(zone, assumed, walls) for zone in each.zones):
                raise _unsettled(table, columns, each, "which may or may not be the time zone of")
        return None
    candidates = list(dict.fromkeys(zone for each in tied for zone in each.zones))
    if not candidates:
        raise _unsettled(table, columns, tied[0], "which is no known time zone, of")
    if zone := _fitting(candidates, walls):
        return zone
    names = " and ".join(map(str, candidates))
    raise _unsettled(table, columns, tied[0], f"which leaves several time zones, {names}, for")


def header_zone(table: Table, columns: list[int]) -> tzinfo | None:
    return zones.named_zone(" ".join(table.names[column] for column in columns))


def keeps_standard_time(table: Table, header: str) -> bool:
    """Whether a file that names no zone says that its clock has no summer time."""
    words = zones.words_of(header)
    in_header = re.search(r"\bLST\b|(?i:standard time)", f"{header} {words}") or _says_winter_time(words)
    return bool(in_header) or _notes_say_winter_time(table)


def _notes_say_winter_time(table: Table) -> bool:
    """A note that merely mentions winter time may be about a tariff."""
    notes = (" ".join(table.grid.rows[row])[:1000] for row in table.notes)
    return any(
        _NO_SUMMER_TIME.search(note) or (_OF_THE_CLOCK.search(note) and _says_winter_time(note))
        for note in notes
    )


def _says_winter_time(text: str) -> bool:
    """Whether a header or a note rules out summer time. One that names both seasons does not."""
    winter = re.search(r"(?i)winter ?time|winterzeit|normalzeit", text)
    both = re.search(r"(?i)s[uo]mmer|daylight|dst|[CE]EST|MESZ", text)
    return bool(_NO_SUMMER_TIME.search(text) or (winter and not both))


def _settled_header_zone(table: Table, columns: list[int], walls: Floats) -> tzinfo | None:
    """A header such as "Eastern Standard Time" may mean the clock with summer time or that without."""
    if (zone := header_zone(table, columns)) is None or isinstance(zone, timezone):
        return zone
    header = " ".join(table.names[column] for column in columns)
    if _says_winter_time(zones.words_of(header)):
        return zones.standard_time(zone, float(np.nanmin(walls)))
    meanings = _meanings(header)
    if zone := _fitting(list(meanings), walls):
        return zone
    statement = _Statement("", header, meanings, True, (table.header or 0, columns[0]))
    raise _unsettled(table, columns, statement, "which may or may not have summer time, for")


def zone_column(table: Table) -> int | None:
    names = enumerate(map(zones.words_of, table.names))
    for column, name in names:
        # Numbers under "Tz" are the temperature of a zone.
        if re.fullmatch(_LABEL, name, re.IGNORECASE) and not (
            len(name) == 2 and is_number(table.cell(0, column))
        ):
            return column
    return None


def offset_in(label: str, text: str) -> float | None:
    """In seconds. A bare number counts hours, unless its label or its size says otherwise."""
    if not re.fullmatch(r"[-+]?(\d|[1-9]\d{1,4})([.,]\d+)?( ?h)?", text):
        return zones.stated_offset(text)
    number = float(text.rstrip(" h").replace(",", "."))
    seconds = number * (
        1 if abs(number) >= 1800 else 60 if abs(number) > 14 or "min" in label.lower() else 3600
    )
    return seconds if seconds % 900 == 0 and abs(seconds) <= 14 * 3600 else zones.stated_offset(text)


def _column_zone(table: Table) -> tzinfo | None:
    if (column := zone_column(table)) is None:
        return None
    named = {zones.named_zone(cell) for cell in set(table.cells(column))} - {None}
    if len(named) > 1:
        message = f"column {quoted(table.name(column))} names several time zones"
        raise fault(message, table.header_span(column), 'keep the rows of one with where = "..."')
    return next(iter(named), None)


def _unsettled(table: Table, columns: list[int], statement: _Statement, doubt: str) -> InputError:
    message = f"the file says {quoted(statement.text)}, {doubt} column {quoted(table.name(columns[0]))}"
    hint = 'give the clock of that column with zone = "...": a name such as Europe/Paris, UTC, or an offset'
    return fault(message, table.grid.span(*statement.place), hint)


def _statements(table: Table) -> Iterator[_Statement]:
    grid, taken = table.grid, set()
    for row in table.notes:
        cells = grid.rows[row][:200]
        if _is_tmy3_station(cells):
            yield _labelled("Time zone", cells[3], (row, 3))
            continue
        if grid.delimiter == " ":  # which has cut sentences into words
            cells = re.split(r"\s{2,}", grid.span(row).text.strip())[:200]
        for column, cell in enumerate(cell[:1000] for cell in cells):
            if not cell or (row, column) in taken:
                continue
            if not _LABEL_CELL.fullmatch(zones.words_of(cell)) or _LABELLED.fullmatch(cell):
                yield from _in_text(cell, cells[column - 1][:100] if column else "", (row, column))
                continue
            column = (
                min(len(" ".join(cells[: column + 1]).split()), len(grid.rows[row])) - 1
                if grid.delimiter == " "
                else column
            )
            place = _value_place(table, row, column)
            taken.add(place)
            if not _OWN_CLOCK.fullmatch(grid.cell(*place) or "local"):
                yield _labelled(cell, grid.cell(*place), place)


def _is_tmy3_station(cells: list[str]) -> bool:
    """TMY3 opens with a station's number, name, state, offset from UTC, latitude, longitude and height."""
    if width_of(cells) != 7 or is_number(cells[1]) or is_number(cells[2]):
        return False
    numbers = sum(map(is_number, [cells[0], *cells[3:7]]))
    if re.fullmatch("[A-Z]{2}", cells[2]):  # a state, which leaves no doubt even if some number is spoilt
        return numbers >= 3
    return numbers == 5 and offset_in("", cells[3]) is not None


def _value_place(table: Table, row: int, column: int) -> tuple[int, int]:
    """Beside its label, or below it in a block that has a row of labels and a row of values."""
    grid, cells = table.grid, table.grid.rows[row]
    beside = row, next((c for c in range(column + 1, len(cells)) if cells[c]), len(cells))
    label, text = cells[column], grid.cell(*beside)
    if _labelled(label, text, beside).zones and not _LABEL_CELL.fullmatch(zones.words_of(text)):
        return beside
    if row + 1 not in table.notes:
        return beside
    below = grid.cell(row + 1, column)
    is_value = len(below.split()) <= 3 and not _LABEL_CELL.fullmatch(zones.words_of(below))
    is_block = len(list(filter(None, cells))) > 2 or _labelled(label, below, beside).zones
    return (row + 1, column) if is_value and is_block else beside


def _labelled(label: str, value: str, place: tuple[int, int]) -> _Statement:
    value = value.strip(" \"'{}.")
    offset = offset_in(label, value)
    named = _meanings(value) or (() if offset is None else (timezone(timedelta(seconds=offset)),))
    return _Statement(_words(label), f"{label.strip('#:= ')}: {value}", named, True, place)


def _in_text(cell: str, previous: str, place: tuple[int, int]) -> Iterator[_Statement]:
    for clause in re.split(r"[,;|]|\. | and | und ", cell):
        plain = re.sub(r"(?i)(?<=time|zone|.utc|fset|..tz)_", " ", clause.strip())
        if match := _LABELLED.fullmatch(plain):
            if not _OWN_CLOCK.fullmatch(match[2]):
                yield _labelled(match[1], match[2], place)
        elif _MENTION.search(clause):
            is_value = not re.search(r"\b(in|is|are)\b|: ", clause) and not _MENTION.search(previous)
            subject = _words(f"{previous} {clause}" if is_value else clause)
            if not (_OF_THE_EXPORT.search(subject) and re.search(r"(?<![-+\d])(\d\d?:\d\d|\d{4})", clause)):
                yield _Statement(subject, clause.strip("# "), _meanings(clause), False, place)


def _meanings(text: str) -> tuple[tzinfo, ...]:
    """ "CET (UTC+1)" and "Eastern Standard Time" are written both with summer time in mind and without."""
    zone = zones.named_zone(text)
    if zone is None or isinstance(zone, timezone):
        offsets = re.findall(r"(?:UTC|GMT) ?[-+][\d:]+", text)
        return tuple(filter(None, map(zones.named_zone, offsets))) or ((zone,) if zone else ())
    sure = re.search(rf"{zones.IANA_NAME}|[CE]EST|MESZ|BST|[ECMP][DP]T|(?i:summer|daylight)|\) \w", text)
    if not sure and re.search(r"UTC|GMT|(?i:standard)", text):
        return zone, zones.standard_time(zone, 1.7e9)
    return (zone,)


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+(?::\d\d)?", zones.words_of(text).lower()))


def _sorted_out(
    table: Table, columns: list[int], statements: list[_Statement]
) -> tuple[list[_Statement], list[_Statement]]:
    """The statements that are surely about these columns, and those that may be."""
    names = {_words(re.split(r"[\[(]", name)[0]): column for column, name in enumerate(table.names)}
    rivals = time_columns.rival_columns(table, columns[0])
    is_local = "local" in _words(table.names[columns[0]])
    own, general, loose = list[_Statement](), list[_Statement](), list[_Statement]()
    for each in statements:
        subject = re.sub(_LABEL, "", each.subject) if each.labelled else each.subject
        found = [name for name in names if name and f" {name} " in f" {subject} "]
        column = names[max(found, key=len)] if found else None
        of_the_place = each.labelled and re.search("local|site|station", subject) is not None
        if column in columns or (of_the_place and is_local):
            own.append(each)
        elif column in rivals:
            loose.append(replace(each, zones=()))
        elif (
            rivals
            or of_the_place
            or (not each.labelled and re.search(r"\d:\d\d (utc|[a-z]{3,4}\b)", subject))
        ):
            loose.append(each)
        else:
            (general if each.labelled or _OF_THE_DATA.search(subject) else loose).append(each)
    full = [each for each in general if "abbr" not in each.subject]  # which is only that of one season
    return own or [each for each in full if each.labelled] or full or general, loose


def _fitting(candidates: list[tzinfo], walls: Floats) -> tzinfo | None:
    """The zone, if all agree on these days, or if a change of clocks shows which one the rows keep."""
    if all(zones.agree(candidates[0], zone, walls) for zone in candidates[1:]):
        return candidates[0]
    if len({zones.standard_time(zone, 1.7e9) for zone in candidates if not isinstance(zone, timezone)}) != 1:
        return None
    distinct, counts = np.unique(walls[np.isfinite(walls)], return_counts=True)
    twice, step = counts > np.median(counts), np.diff(distinct).min(initial=np.inf)

    def oddities(zone: tzinfo) -> int:
        earlier, later = zones.instants(distinct, zone)
        return int(
            (np.diff(np.union1d(earlier, later[twice])) != step).sum() + (twice & (earlier == later)).sum()
        )

    best, second = sorted(candidates, key=oddities)[:2]
    return best if step <= 3600 and oddities(best) < oddities(second) else None
