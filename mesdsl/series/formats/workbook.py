"""Excel workbooks as grids. A sheet's row numbers are the lines."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from mesdsl.errors import InputError, Span, fault
from mesdsl.series.formats.grid import (
    Grid,
    StoredNumber,
    check_cell_count,
    check_unpacked_size,
    listing,
    quoted,
)
from mesdsl.series.formats.numerals import is_number

_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\\.')
_ROWS_SAMPLED = 100


def read_workbook(file: str, content: bytes, sheet: str | None) -> Grid:
    try:
        _check_archive(file, content)
        import openpyxl

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for worksheet in book.worksheets:
                worksheet.reset_dimensions()  # exporters often state them wrongly
            return _grid(file, _choose_sheet(file, book.worksheets, sheet))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever the zip and XML layers raise
        raise fault(f"the workbook is damaged: {error}", Span(file), "save it again, or as CSV") from error


def _check_archive(file: str, content: bytes) -> None:
    # zipfile never yields more than the stated size, so the sum is a true bound.
    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    check_unpacked_size(sum(member.file_size for member in members), file)
    if not any(member.filename == "[Content_Types].xml" for member in members):
        hint = "unpack an archive first; save another kind of spreadsheet as .xlsx or CSV"
        raise fault("cannot read: it is a zip archive, but not an .xlsx workbook", Span(file), hint)


def _choose_sheet(file: str, sheets: list[Any], wanted: str | None) -> Any:
    hint = f'choose with sheet = "...": the sheets are {listing([sheet.title for sheet in sheets])}'
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        if wanted in map(str, range(1, len(sheets) + 1)):
            return sheets[int(wanted) - 1]
        raise fault(f"the workbook has no sheet {quoted(wanted)}", Span(file), hint)
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    filled = [sheet for sheet in visible if _holds_numbers(sheet)] if len(visible) > 1 else visible
    if len(filled) > 1:
        raise fault("several sheets of the workbook hold numbers", Span(file), hint)
    return (filled or visible)[0]


def _holds_numbers(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(), _ROWS_SAMPLED)
    return any(is_number(_text(cell)) for row in rows for cell in row)


def _grid(file: str, sheet: Any) -> Grid:
    rows, lines, count = [], [], 0
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        count += len(cells) or 1
        check_cell_count(count, file)
        if any(row := [_text(cell) for cell in cells]):
            rows.append(row)
            lines.append(line)
    return Grid(file, rows, lines)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in cell.number_format and "%" in _LITERAL_IN_FORMAT.sub("", cell.number_format):
            return StoredNumber(f"{value * 100:.15g}%")  # the sheet shows 50% and stores 0.5
        return StoredNumber(value)
    if isinstance(value, datetime):
        # Times are stored as fractions of a day, so 00:15 may come back as 00:14:59.999.
        moment = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        if moment.year <= 1900:  # a time of day that has reached 24:00
            return f"{moment.hour + 24}:{moment:%M:%S}"
        return moment.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
