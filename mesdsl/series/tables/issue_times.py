"""Tables of forecasts, in which each row says when it was issued and several issues cover the same time."""

import re
from dataclasses import replace
from datetime import timedelta, timezone, tzinfo

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InputError, fault
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.numerals import parse_numbers
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.tables.stated_zone import header_zone
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import dated_columns, holds_dates
from mesdsl.series.tables.timestamps import TimeColumn, read_times
from mesdsl.series.time import zones
from mesdsl.series.time.stamps import Stamps, parse_numeric_stamps

_ISSUE = re.compile(
    r"\b(issued?|issuance|run|init|initiali[sz](ed|ation)|ref(erence)? ?(date)?time|base ?time|vintage|belief"
    r"|(issue|run|init)(date|time)+|origin|cycle|analysis|modelllauf|lauf|ausgabe\w*|ausgegeben)\b",
    re.IGNORECASE,
)
# Tables of measurements have such columns too.
_WRITTEN = re.compile(
    r"\b(creat(ed|ion)|publi(sh|shed|cation)|generated|updated?|as ?of|made|retrieved|fetched|downloaded"
    r"|calculated|recorded|erstellt)\b",
    re.IGNORECASE,
)
_LEAD = re.compile(r"\b(lead|leadtime|horizon|step|ahead|forecast (hours?|period))\b", re.IGNORECASE)
_LEAD_UNITS = {r"\b(h|hrs?|hours?)\b": 3600, r"\b(min|minutes?)\b": 60}


def read_issued_times(table: Table, options: ReadOptions, zone: tzinfo) -> TimeColumn | None:
    """The times of the rows, with those of their issues if the table is one of forecasts."""
    if options.issued == "none" or options.time == "none":
        return read_times(table, options, zone)
    if options.issued:
        return _with_issues(table, options, zone, options.issued)
    if options.year or (column := _issue_column(table, options)) is None:
        return read_times(table, options, zone)
    is_sure = _ISSUE.search(zones.words_of(table.names[column])) is not None
    try:
        times = _with_issues(table, options, zone, f"#{column + 1}")
    except InputError:
        if is_sure:
            raise
        return read_times(table, options, zone)
    if _overlap(times) and (is_sure or _look_ahead(times)):
        return times
    return replace(times, issued=None, issue_columns=[]) if is_sure else read_times(table, options, zone)


def _issue_column(table: Table, options: ReadOptions) -> int | None:
    """One that is headed as the time of issue, beside another that says for when each row is."""
    dated = dated_columns(table)
    for words in (_ISSUE, _WRITTEN):
        for column, name in enumerate(table.names):
            if words.search(zones.words_of(name)) and _holds_times(table, column):
                if options.time and table.find(options.time.split("+")[0].strip(), "time") == column:
                    continue
                others = [each for each in dated if each != column and len(set(table.sample(each))) > 1]
                if others or (words is _ISSUE and (set(dated) - {column} or _lead(table))):
                    return column
    return None


def _holds_times(table: Table, column: int) -> bool:
    """Under such a header a number may be a time too, as Unix time is."""
    sample = table.sample(column)[:20]
    return holds_dates(table, column) or bool(
        sample and dated_columns(table) and parse_numeric_stamps(sample)
    )


def _with_issues(table: Table, options: ReadOptions, zone: tzinfo, issued: str) -> TimeColumn:
    column = table.find(issued.split("+")[0].strip(), "issued")
    if options.time is None and set(dated_columns(table)) <= {column} and (lead := _lead(table)):
        return _by_lead(table, options, zone, issued, *lead)
    if (times := read_times(table, options, zone, [column])) is None or column in times.columns:
        message = (
            f"column {quoted(table.name(column))} tells when each row was issued, but none for when it is"
        )
        raise fault(message, table.header_span(column), 'name that column with time = "..."')
    # A time of issue that names no zone is on the clock of the other times.
    offsets = times.stamps.offsets[np.isfinite(times.stamps.offsets)]
    is_fixed = times.zone_from == "stamps" and not options.zone and len(np.unique(offsets)) == 1
    clock = timezone(timedelta(seconds=offsets[0])) if is_fixed else times.zone
    own = None if header_zone(table, [column]) else zones.zone_text(clock)
    issues = _issues(table, replace(options, zone=own), clock, issued)
    return replace(times, issued=_instants(issues), issue_columns=issues.columns)


def _issues(table: Table, options: ReadOptions, zone: tzinfo, issued: str) -> TimeColumn:
    issues = read_times(table, replace(options, time=issued, stamps="start"), zone)
    assert issues is not None
    for row in np.flatnonzero(np.isnan(issues.stamps.walls))[:1].tolist():
        cell, name = quoted(table.cell(row, issues.column)), quoted(table.name(issues.column))
        hint = 'correct it, or write issued = "none" if the table holds no forecasts'
        raise fault(
            f"cannot read {cell} in column {name} as a time of issue", table.span(row, issues.column), hint
        )
    return issues


def _instants(times: TimeColumn) -> Floats:
    """A time in the hour that autumn repeats counts as the later one, so nothing is known too early."""
    walls, offsets = times.stamps.walls, times.stamps.offsets
    later = zones.instants(walls, times.zone)[1]
    skipped = np.isnan(later)
    later[skipped] = [zones.instant(wall, times.zone) for wall in walls[skipped]]
    return np.where(np.isnan(offsets), later, walls - offsets)


def _lead(table: Table) -> tuple[int, int] | None:
    """The column that says how far each row lies ahead of its issue, and the seconds in its unit."""
    for column, name in enumerate(map(zones.words_of, table.names)):
        for unit, seconds in _LEAD_UNITS.items() if _LEAD.search(name) else ():
            if re.search(unit, name, re.IGNORECASE):
                return column, seconds
    return None


def _by_lead(
    table: Table, options: ReadOptions, zone: tzinfo, issued: str, column: int, unit: int
) -> TimeColumn:
    issues = _issues(table, options, zone, issued)
    leads = unit * parse_numbers(table.cells(column), options.decimal, table.decimal_mark(), None).values
    instants, count = _instants(issues), len(leads)
    moments = instants + np.where(np.abs(leads) < 1e9, leads, np.nan)
    if np.isnan(moments).all():
        message = f"column {quoted(table.name(column))} holds no numbers that say how far ahead each row lies"
        raise fault(message, table.span(0, column), 'name the column of times with time = "..."')
    stamps = Stamps(moments, np.zeros(count), np.full(count, np.nan))
    return replace(
        issues,
        columns=[column],
        stamps=stamps,
        zone_from="stamps",
        at_end=options.stamps == "end",
        issued=instants,
        issue_columns=issues.columns,
    )


def _overlap(times: TimeColumn) -> bool:
    """Whether some issue begins before one that came earlier has ended."""
    assert times.issued is not None
    moments = times.stamps.walls - np.nan_to_num(times.stamps.offsets)
    distinct, issue = np.unique(times.issued, return_inverse=True)
    firsts, lasts = np.full(len(distinct), np.inf), np.full(len(distinct), -np.inf)
    np.fmin.at(firsts, issue, moments)
    np.fmax.at(lasts, issue, moments)
    return bool((firsts[1:] <= np.maximum.accumulate(lasts)[:-1]).any())


def _look_ahead(times: TimeColumn) -> bool:
    """Whether many rows were written before their time, as measurements never are."""
    assert times.issued is not None
    known = np.isfinite(times.stamps.walls)
    stamps = Stamps(times.stamps.walls[known], times.stamps.offsets[known], times.stamps.lengths[known])
    return bool((_instants(replace(times, stamps=stamps)) > times.issued[known]).mean() > 0.25)
