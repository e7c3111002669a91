"""Choosing one series from a file whose format labels each value with its series, as XML formats do."""

from dataclasses import replace
from itertools import pairwise

from mesdsl.errors import Diagnostic, InputError
from mesdsl.series.formats.grid import listing, quoted
from mesdsl.series.formats.options import OpenQuestionError, ReadOptions
from mesdsl.series.tables.table import Table

_START, _END = 0, 1
_IN_SEQUENCE = ("resolution", "reading")  # these may change within one series


def one_series(table: Table, options: ReadOptions, joined: set[int]) -> tuple[Table, ReadOptions]:
    """The rows of the wanted quantity, and the options that the format implies for it.

    They must be of one series, but for the labels that `where` has `joined`.
    """
    quantities = table.grid.quantities
    filled = [column for column in quantities if any(table.cells(column))] or list(quantities)[:1]
    if options.column is None and len(filled) != 1:
        if not filled:
            return table, options
        _check_labels(table, joined)
        message = f"the file holds several quantities: {listing(list(map(table.name, filled)))}"
        question = Diagnostic(message, table.header_span(), 'choose one with column = "..."')
        raise OpenQuestionError(question, "column", table.option_for(filled[0]))
    column = filled[0] if options.column is None else _find(table, options.column, filled)
    others = [table.cells(each) for each in filled if each != column]
    if others and any(cells := table.cells(column)):
        table = replace(table, body=[row for row, cell in zip(table.body, cells, strict=True) if cell])
    _check_labels(table, joined)
    values = options.values or quantities.get(column)
    # These formats leave a missing value out, so -999 is a number like any other.
    return table, replace(options, column=f"#{column + 1}", values=values, missing=options.missing or "none")


def _find(table: Table, wanted: str, filled: list[int]) -> int:
    """Quantities that `where` has left without a value do not compete for a name."""
    empty = set(table.grid.quantities) - set(filled)
    names = tuple("" if column in empty else name for column, name in enumerate(table.names))
    try:
        return replace(table, names=names).find(wanted, "column")
    except InputError:
        return table.find(wanted, "column")


def _check_labels(table: Table, joined: set[int]) -> None:
    found = {
        c: list(dict.fromkeys(filter(None, table.cells(c)))) for c in table.grid.labels if c not in joined
    }
    varying = [column for column, labels in found.items() if len(labels) > 1]
    if not varying or (
        all(table.names[column] in _IN_SEQUENCE for column in varying) and not _overlaps(table)
    ):
        return
    column = min(varying, key=lambda each: (table.names[each] in _IN_SEQUENCE, -len(found[each])))
    differences = "; ".join(f"{quoted(table.name(each))} is {listing(found[each])}" for each in varying)
    condition = f"{table.option_for(column)}={min(found[column])}"
    hint = f'choose one, such as where = "{condition}", or join the parts of one with "a|b"'
    question = Diagnostic(f"the file holds several series: {differences}", table.header_span(), hint)
    raise OpenQuestionError(question, "where", condition)


def _overlaps(table: Table) -> bool:
    """Whether rows of different lengths or values share some time. Their stamps sort as text."""
    spans = {
        (row[_START], row[_END], *map(row.__getitem__, table.grid.quantities))
        for row in map(table.grid.rows.__getitem__, table.body)
    }
    return any(later[0] < earlier[1] for earlier, later in pairwise(sorted(spans)))
