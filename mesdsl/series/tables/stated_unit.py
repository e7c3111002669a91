"""Units that a file states outside a header's brackets: in a column of units, a note or a name."""

import re
from contextlib import suppress
from functools import lru_cache
from unicodedata import normalize

from mesdsl.errors import fault
from mesdsl.mistakes import Mistake
from mesdsl.series.formats.grid import listing, quoted
from mesdsl.series.formats.numerals import WRITTEN_UNIT, is_missing_word, is_number
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import bookkeeping_columns
from mesdsl.series.time.zones import words_of
from mesdsl.units.unit import Unit, parse_file_unit

_LABEL = re.compile(
    r"\b(units?|uom|(ma(ß|ss))?einheit|unité|unite|unidad|unità|eenheid|enhe[dt])\b", re.IGNORECASE
)
_UNIT = re.compile(
    rf"(?i:{WRITTEN_UNIT}|[kM]?(VA|var)h?|[NS]m[3³]|therms?|ccf|MMBtu|lit(er|re)s?|gal(lons)?)"
)


def unit_in_column(table: Table, column: int) -> str | None:
    """What a column such as "Unit" says of the values in another."""
    source = next((each for each in range(len(table.names)) if _describes(table, each, column)), None)
    if source is None:
        return None
    cells = table.cells(source)
    units = list(
        {
            normalize("NFKC", cell).casefold().rstrip("."): cell
            for cell in dict.fromkeys(cells)
            if not is_missing_word(cell)
        }.values()
    )
    if len(units) > 1:
        message = f"column {quoted(table.name(source))} gives several units: {listing(units)}"
        hint = f'keep the rows of one with where = "{table.name(source)}=..."'
        raise fault(message, table.span(cells.index(units[1]), source), hint)
    return units[0]


def _describes(table: Table, source: int, column: int) -> bool:
    name = words_of(table.names[source])
    if source == column or not _LABEL.search(name) or not any(map(_UNIT.fullmatch, table.sample(source))):
        return False
    taken = bookkeeping_columns(table)
    values = [c for c in range(len(table.names)) if c not in taken and any(map(is_number, table.sample(c)))]
    subject = _LABEL.sub("", name).strip(" .-").casefold()
    named = [c for c in values if subject and subject in words_of(table.names[c]).casefold()]
    measured = [c for c in values if len(set(table.sample(c))) > 1 or c == column]
    return column == min(named or measured or [column], key=lambda each: (abs(each - source), each))


def unit_in_notes(table: Table, column: int) -> str | None:
    """From "Unit: kWh", "load in kW", or a legend such as "G(h): irradiance (W/m2)"."""
    name = re.escape(table.name(column)[:100])
    forms = [
        rf"(?:^|\W){name}\W+in ({WRITTEN_UNIT})(?![\w/])",
        rf"^\W*{name}[ :=].*[(\[]({WRITTEN_UNIT})[)\]]\W*$",
        rf"^\W*{_LABEL.pattern}[ :=]+((?i:{WRITTEN_UNIT}))\W*$",
    ]
    notes = [" ".join(table.grid.rows[row])[:500] for row in table.notes]
    matches = (re.search(form, note, re.IGNORECASE) for form in forms for note in notes)
    return next((match.groups()[-1] for match in matches if match), None) or _in_block(table, column)


def _in_block(table: Table, column: int) -> str | None:
    """In a row that begins with "unit" and runs along the columns, or below such a label."""
    grid = table.grid
    for row in table.notes:
        for place, cell in enumerate(grid.rows[row][:100]):
            if _LABEL.fullmatch(cell):
                below = grid.cell(row + 1, place) if row + 1 in table.notes else ""
                if found := next(
                    filter(_UNIT.fullmatch, ("" if place else grid.cell(row, column), below)), None
                ):
                    return found
    return None


def suggested_unit(table: Table, columns: list[int], noted: str | None) -> str | None:
    """The unit that a note gives, or else the one in which the names of all these columns end."""
    units = {_suggested(table.name(column)[-100:].partition(" [")[0], noted) for column in columns}
    return units.pop() if len(units) == 1 else None


@lru_cache(maxsize=1024)
def _suggested(name: str, noted: str | None) -> str | None:
    ends = (name[start.end() :].rstrip(")") for start in re.finditer(r"[\s_/.(,]+", name))
    # "cost_EUR_MWh" and "sun_W_m2" end in a quotient.
    texts = (re.sub(r"(_per)?_(?!th$|el$)", "/", end) for end in ends if re.search("[WJ°]|^m/s$", end))
    text = next((text for text in (noted, *texts) if known_unit(text)), None)
    is_price = re.search("(?i)price|preis|prix|cost|tarif|per", name) and not re.search("/|°", text or "")
    return None if is_price else text


def known_unit(text: str | None) -> Unit | None:
    with suppress(Mistake):
        return parse_file_unit(text) if text else None
    return None
