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
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)"')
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
            formulas = _Formulas(content)
            chosen = _choose_sheet(file, book.worksheets, sheet, formulas)
            if place := formulas.first_unsaved(chosen):
                raise _unsaved(file, *place)
            return _grid(file, chosen)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever the zip and XML layers raise
        raise fault(f"the workbook is damaged: {error}", Span(file), "save it again, or as CSV") from error


def _check_archive(file: str, content: bytes) -> None:
    # zipfile never yields more than the stated size, so the sum is a true bound.
    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    check_unpacked_size(sum(member.file_size for member in members), file)
    if not any(member.filename == "[Content_Types].xml" for member in members):
        raise fault("cannot read: it is an archive within an archive", Span(file), "unpack it first")


class _Formulas:
    """A library that writes formulas cannot work them out. It stores nothing, or 0 for all of them."""

    def __init__(self, content: bytes) -> None:
        import openpyxl

        archive = zipfile.ZipFile(io.BytesIO(content))
        names = archive.namelist()
        present = any(_FORMULA.search(archive.read(name)) for name in names if "sheets/" in name)
        self._book = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if present else None
        self._stale = any(
            _STALE.search(archive.read(name)) for name in names if name.endswith("workbook.xml")
        )

    def first_unsaved(self, sheet: Any, rows: int | None = None) -> tuple[Any, str] | None:
        """The cell with its formula, and the sheet's name."""
        if self._book is None:
            return None
        (written := self._book[sheet.title]).reset_dimensions()
        zero, worked_out = None, not self._stale
        for formulas, values in islice(zip(written.iter_rows(), sheet.iter_rows(), strict=True), rows):
            for formula, cell in zip(formulas, values, strict=True):
                if formula.data_type != "f":
                    continue
                if cell.value is None and cell.data_type != "str":  # which is a saved ""
                    return formula, sheet.title
                worked_out = worked_out or cell.value not in (0, time(0))
                zero = zero or formula
        return None if worked_out or zero is None else (zero, sheet.title)


def _unsaved(file: str, cell: Any, sheet: str) -> InputError:
    message = f"the formula in cell {cell.coordinate} of sheet {quoted(sheet)} has no saved value"
    hint = "open the workbook in a spreadsheet program and save it, so that its formulas are worked out"
    return fault(message, Span(file, cell.row, cell.column), hint)


def _choose_sheet(file: str, sheets: list[Any], wanted: str | None, formulas: _Formulas) -> Any:
    hint = f'choose with sheet = "...": the sheets are {listing([sheet.title for sheet in sheets])}'
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        if wanted in map(str, range(1, len(sheets) + 1)):
            return sheets[int(wanted) - 1]
        raise fault(f"the workbook has no sheet {quoted(wanted)}", Span(file), hint)
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    filled = [
        sheet for sheet in visible if _holds_numbers(sheet) or formulas.first_unsaved(sheet, _ROWS_SAMPLED)
    ]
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
    return Grid(file, rows, lines, kind="workbook")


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
        if moment.year <= 1904:  # a time of day that has reached 24:00; days count from 1900 or 1904
            return f"{moment.hour + 24}:{moment:%M:%S}"
        return moment.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
