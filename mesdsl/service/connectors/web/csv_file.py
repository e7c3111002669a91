"""The CSV files of `mesc fetch` and of a service's forecasts. Values are added to them, but never changed.

    # Written by mesc from open-meteo 52.5 13.4
    issued,time,end,temperature_2m [degC]
    2025-01-10T06:00:00Z,2025-01-10T07:00:00Z,2025-01-10T08:00:00Z,-2.9

Only a file of forecasts has the column `issued`.
"""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from mesdsl.errors import Span, fault
from mesdsl.files import not_by_mesc, write_signed
from mesdsl.mistakes import located
from mesdsl.series.time.timeline import stamp
from mesdsl.service.connectors.web.series import Series, pieces
from mesdsl.units.unit import parse_file_unit

_SIGNATURE = "# Written by mesc from "
_OTHER_NAME = "choose another name with -o"
_Issues = dict[
    int | None, list[Series]
]  # the columns of each issue; None is the key of a file without issues


@dataclass(frozen=True)
class Added:
    rows: int  # that are new, or have gained a value
    conflicts: int  # the values that differ from the file's, which stay as they are


def add_to_file(path: Path, source: str, columns: Sequence[Series], issued: int | None = None) -> Added:
    """Adds what the file lacks. A forecast becomes a new issue, unless it only repeats the last one.

    `source` says where the values are from. A file from another source, or with other columns, is refused.
    """
    issues = _read(path, source)
    if issues:
        columns = _fitted(path, issues, columns, issued)
        if issued is not None and _repeats(columns, issues[max(issues, key=lambda each: each or 0)]):
            return Added(0, 0)
    pairs = list(zip(issues.get(issued, [Series()] * len(columns)), columns, strict=True))
    issues[issued] = [old.filled_from(new) for old, new in pairs]
    rows = sum(1 for _ in _lines([new.without(old) for old, new in pairs]))
    if rows:
        write_signed(path, _text(source, issues), _SIGNATURE)
    return Added(rows, sum(_conflicts(old, new) for old, new in pairs))


def _conflicts(old: Series, new: Series) -> int:
    held = old.at(new.starts)
    return int((np.isfinite(held) & ~np.isclose(held, new.values, rtol=1e-9)).sum())


def _repeats(columns: Sequence[Series], last: Sequence[Series]) -> bool:
    return not any(
        len(new.without(old)) or _conflicts(old, new) for old, new in zip(last, columns, strict=True)
    )


def _fitted(path: Path, issues: _Issues, columns: Sequence[Series], issued: int | None) -> list[Series]:
    """The new columns in the order and the units of the file's."""
    if (None in issues) != (issued is None):
        kinds = ("past values", "forecasts") if None in issues else ("forecasts", "past values")
        raise fault("this file holds {}, so {} cannot be added".format(*kinds), Span(str(path)), _OTHER_NAME)
    held, by_name = next(iter(issues.values())), {each.name: each for each in columns}
    if sorted(each.name for each in columns) != sorted(each.name for each in held):
        names = ", ".join(each.name for each in held)
        raise fault(f"this file has other columns: {names}", Span(str(path)), _OTHER_NAME)
    return [by_name[old.name].in_unit(old.unit) for old in held]


def check_file(path: Path, source: str) -> None:
    """Raises InputError if there is a file to which values from this source must not be added."""
    _read(path, source)


def _read(path: Path, source: str) -> _Issues:
    try:
        if not path.exists():
            return {}
        if not path.is_file():
            raise not_by_mesc(path)
        lines = path.read_text("utf-8", errors="replace").splitlines()
    except OSError as error:
        raise fault(f"cannot read: {error.strerror}", Span(str(path))) from None
    if lines and not lines[0].startswith(_SIGNATURE):
        raise not_by_mesc(path)
    if lines and (other := lines[0].removeprefix(_SIGNATURE)) != source:
        raise fault(f"this file is from {other[:100]}, so it is left alone", Span(str(path)), _OTHER_NAME)
    return _parsed(path, lines) if len(lines) > 1 else {}


def _parsed(path: Path, lines: Sequence[str]) -> _Issues:
    """Reads back exactly what was written, so that an edit which would be lost refuses the file."""
    reader, rows = csv.reader(lines[1:]), defaultdict[int | None, list[list[float]]](list)
    try:
        names = next(reader)
        first = names.index("end") + 1
        if names[:first] not in (["time", "end"], ["issued", "time", "end"]):
            raise ValueError
        for cells in filter(None, reader):
            *issued, start, end = map(_instant, cells[:first])
            earlier = rows[issued[0] if issued else None]
            if len(cells) != len(names) or start >= end or (earlier and start < earlier[-1][1]):
                raise ValueError
            earlier.append([start, end, *(float(cell or "nan") for cell in cells[first:])])
    except (ValueError, csv.Error):
        place = Span(str(path), reader.line_num + 1, text=lines[reader.line_num])
        raise fault(
            "this line is not as mesc wrote it, so the file is left alone", place, _OTHER_NAME
        ) from None
    with located(Span(str(path), 2, text=lines[1])):
        columns = list(map(_column, names[first:]))
    tables = {issued: np.array(each).T for issued, each in rows.items()}
    return {
        issued: [column.with_rows(starts, ends, each) for column, each in zip(columns, values, strict=True)]
        for issued, (starts, ends, *values) in tables.items()
    }


def _instant(cell: str) -> int:
    if not cell.endswith("Z"):
        raise ValueError
    return int(datetime.fromisoformat(cell).timestamp())


def _column(heading: str) -> Series:
    name, _, unit = heading.removeprefix("'").partition(" [")
    parse_file_unit(unit := unit.removesuffix("]"))
    return Series(name, unit)


def _lines(columns: Sequence[Series]) -> Iterator[list[str]]:
    starts, ends = pieces(columns)
    values = np.array([each.at(starts) for each in columns]).T
    for start, end, row in zip(starts.tolist(), ends.tolist(), values.tolist(), strict=True):
        if any(cells := ["" if np.isnan(value) else f"{value:.15g}" for value in row]):
            yield [stamp(int(start)), stamp(int(end)), *cells]


def _text(source: str, issues: Mapping[int | None, Sequence[Series]]) -> str:
    text = io.StringIO()
    text.write(f"{_SIGNATURE}{source}\n")
    writer, headers = (
        csv.writer(text, lineterminator="\n"),
        [each.header for each in next(iter(issues.values()))],
    )
    writer.writerow([*["issued"] * (None not in issues), "time", "end", *headers])
    for issued in sorted(issues, key=lambda each: each or 0):
        prefix = [] if issued is None else [stamp(issued)]
        writer.writerows([*prefix, *line] for line in _lines(issues[issued]))
    return text.getvalue()
