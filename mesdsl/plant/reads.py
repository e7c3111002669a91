"""`read(...)`: finds the file, and gives its numbers their unit."""

import re
from dataclasses import fields, replace
from datetime import tzinfo
from math import isclose
from pathlib import Path

from mesdsl.errors import fault
from mesdsl.plant.evaluate import with_unit
from mesdsl.plant.expr import Axis, Expr, Op
from mesdsl.plant.report import Mistake, Report
from mesdsl.plant.settings import settings_of, text_of
from mesdsl.plant.units import CURRENCIES, TIME, Unit, parse_unit
from mesdsl.series.reading import Measured, ReadOptions, read_table
from mesdsl.series.timeline import Timeline
from mesdsl.syntax import tree

_OPTIONS = ["file", *(field.name for field in fields(ReadOptions))]
_POSITIONAL = ("file", "column", "unit", "zone", "time", "where", "sheet")


class DataFiles:
    def __init__(self, folder: Path | None, report: Report) -> None:
        """Paths start at `folder`, or else at the file that names them."""
        self._folder, self._report = folder, report
        self._scenario_names: tuple[str, ...] = ()

    def open(self, call: tree.Call, zone: tzinfo, scenarios: bool) -> Measured:
        options = self._options(call)
        if "file" not in options:
            raise fault(
                "read needs a file", call.span, 'write read("load.csv", column = "heat", unit = "kW")'
            )
        path = (self._folder or Path(call.span.file).parent) / options.pop("file").replace("\\", "/")
        if not _exists(path):
            start = "the --data folder" if self._folder else "the plant file, or at --data FOLDER"
            raise fault(f"there is no data file '{path}'", call.span, f"paths start at {start}")
        return read_table(path, ReadOptions(**options), zone=zone, scenarios=scenarios)

    def values(self, call: tree.Call, table: Measured, timeline: Timeline) -> Expr:
        """A series, or a list of series if the file has a column for each scenario."""
        unit, rows = self._unit(call, table), table.on(timeline)
        if len(rows) > 1:
            self._scenario_names = self._scenario_names or table.columns
            if sorted(table.columns) == sorted(self._scenario_names) and len(set(table.columns)) == len(rows):
                rows = rows[[table.columns.index(name) for name in self._scenario_names]]
        axes = (Axis("", len(rows)),) if len(rows) > 1 else ()
        return with_unit(Expr(Op.DATA, known=rows.T[None, :, :, None], axes=axes, clock="step"), unit)

    def _options(self, call: tree.Call) -> dict[str, str]:
        if len(call.arguments) > len(_POSITIONAL):
            raise fault("read has too many arguments", call.span, 'name them: column = "..."')
        positional = [
            tree.Setting(value.span, tree.Word(value.span, name), value)
            for name, value in zip(_POSITIONAL, call.arguments, strict=False)
        ]
        given = settings_of("read", [*positional, *call.options], _OPTIONS, self._report)
        return {
            name: f"{node.number:.15g}"
            if isinstance(node, tree.Quantity) and not node.unit
            else text_of(name, node)
            for name, node in given.items()
        }

    def _unit(self, call: tree.Call, table: Measured) -> Unit:
        try:
            header = _parse_loosely(table.header_unit) if table.header_unit else None
        except Mistake as mistake:
            if table.unit == table.header_unit:
                raise Mistake(f"{mistake.message} in the file's header", 'give unit = "..."') from None
            header = None
        unit = _parse_loosely(table.unit or "ratio")
        if header and (header.dimension != unit.dimension or not isclose(header.scale, unit.scale)):
            message = f"the file's header says {header.text}, but its values are read as {unit.text}"
            self._report.warn(
                message, call.span, "unit names the unit in the file; leave it out to trust the header"
            )
        if table.per_hour and unit.offset:
            raise Mistake("a temperature cannot be read as an amount for each interval")
        return replace(unit, dimension=unit.dimension / TIME) if table.per_hour else unit


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False


def _parse_loosely(text: str) -> Unit:
    """Files spell `Eur/MWh`, and `-` for no unit."""
    if text.strip() in ("", "-"):
        return parse_unit("ratio")
    return parse_unit(
        re.sub(r"\b[A-Za-z]{3}\b", lambda m: m[0].upper() if m[0].upper() in CURRENCIES else m[0], text)
    )
