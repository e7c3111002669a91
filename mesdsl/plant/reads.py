"""`read(...)`: finds the file, and gives its numbers their unit."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from datetime import tzinfo
from math import isclose
from pathlib import Path

from mesdsl.errors import Diagnostic, InputError, fault
from mesdsl.plant.evaluate import Evaluator, with_unit
from mesdsl.plant.expr import Expr, Op
from mesdsl.plant.report import Mistake, Skipped
from mesdsl.plant.settings import constant_of, settings_of, text_of
from mesdsl.plant.units import TIME, Unit, parse_file_unit
from mesdsl.plant.window import Window
from mesdsl.series.options import validate
from mesdsl.series.reading import Measured, ReadOptions, file_version, read_table
from mesdsl.syntax import tree

_OPTIONS = ["file", *(field.name for field in fields(ReadOptions))]
_POSITIONAL = ("file", "column", "unit", "zone", "time", "where", "sheet")


class Shelf:
    """The tables that a plant has read, kept from window to window until their files change."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder  # where paths start; by default at the file that names them
        self._tables: dict[Hashable, tuple[Hashable, Measured]] = {}

    def table(self, path: Path, options: ReadOptions, zone: tzinfo, scenarios: bool) -> Measured:
        key, version = (path, options, zone, scenarios), file_version(path)
        if key not in self._tables or self._tables[key][0] != version:
            self._tables[key] = version, read_table(path, options, zone=zone, scenarios=scenarios)
        return self._tables[key][1]


class DataFiles:
    def __init__(self, shelf: Shelf, scope: Evaluator, plant_folder: Path) -> None:
        self._plant_folder = plant_folder
        self._shelf, self._folder, self._scope, self._report = shelf, shelf.folder, scope, scope.report
        self._scenario_names: tuple[str, ...] = ()

    def open(self, call: tree.Call, zone: tzinfo, scenarios: bool) -> Measured:
        given = self._given(call)
        options = {name: self._text(name, node) for name, node in given.items()}
        if "file" not in options:
            raise fault(
                "read needs a file", call.span, 'write read("load.csv", column = "heat", unit = "kW")'
            )
        name = options.pop("file").replace("\\", "/")
        folders = [self._folder] if self._folder else [Path(call.span.file).parent, self._plant_folder]
        path = next((folder / name for folder in folders if _exists(folder / name)), folders[0] / name)
        _check_options(options, given)
        if not _exists(path):
            start = "the --data folder" if self._folder else "the plant file, or at --data FOLDER"
            raise fault(f"there is no data file '{path}'", call.span, f"paths start at {start}")
        with _naming(call):
            return self._shelf.table(path, ReadOptions(**options), zone, scenarios)

    def values(self, call: tree.Call, table: Measured, window: Window) -> Expr:
        """A series, which is uncertain if the file has a column for each scenario."""
        unit = self._unit(call, table)
        with _naming(call):
            rows = table.on(window.timeline) if table.timed else window.cut(table.on(window.horizon))
        if table.end is not None:
            window.note_end(table.end)
        if len(rows) > 1:
            self._scenario_names = self._scenario_names or table.columns
            if sorted(table.columns) == sorted(self._scenario_names) and len(set(table.columns)) == len(rows):
                rows = rows[[table.columns.index(name) for name in self._scenario_names]]
        return with_unit(
            Expr(Op.DATA, known=rows[:, :, None, None], clock="step", uncertain=len(rows) > 1), unit
        )

    def _given(self, call: tree.Call) -> dict[str, tree.Expression]:
        if len(call.arguments) > len(_POSITIONAL):
            raise fault("read has too many arguments", call.span, 'name them: column = "..."')
        positional = [
            tree.Setting(value.span, tree.Word(value.span, name), value)
            for name, value in zip(_POSITIONAL, call.arguments, strict=False)
        ]
        faults = self._report.faults
        given = settings_of("read", [*positional, *call.options], _OPTIONS, self._report)
        if self._report.faults > faults:
            raise Skipped
        return given

    def _text(self, name: str, node: tree.Expression) -> str:
        if name == "interval" and not isinstance(node, tree.Text):
            return _duration_text(node, self._scope)
        if isinstance(node, tree.Quantity) and not node.unit:
            return f"{node.number:.15g}"
        return text_of(name, node)

    def _unit(self, call: tree.Call, table: Measured) -> Unit:
        try:
            header = parse_file_unit(table.header_unit) if table.header_unit else None
        except Mistake as mistake:
            if table.unit == table.header_unit:
                raise Mistake(f"in the file's header: {mistake.message}", 'give unit = "..."') from None
            header = None
        unit = parse_file_unit(table.unit or "ratio")
        if header and (
            (header.dimension, header.offset) != (unit.dimension, unit.offset)
            or not isclose(header.scale, unit.scale)
        ):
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


def _duration_text(node: tree.Expression, scope: Evaluator) -> str:
    hours = constant_of("interval", node, "h", scope)
    return f"{hours * 3600:.3f} s" if hours < 24 else f"{hours:.9f} h"


def _complaint(options: dict[str, str]) -> Diagnostic | None:
    try:
        validate(ReadOptions(**options))
    except InputError as error:
        return error.diagnostics[0]
    return None


def _check_options(options: dict[str, str], given: dict[str, tree.Expression]) -> None:
    """A complaint is shown at the option without which it goes away."""
    if complaint := _complaint(options):
        for name in reversed(options):
            if _complaint({key: text for key, text in options.items() if key != name}) != complaint:
                raise InputError(replace(complaint, span=given[name].span))


@contextmanager
def _naming(call: tree.Call) -> Iterator[None]:
    """A fault in a data file is often mended by an option, so it names the plant's line too."""
    try:
        yield
    except InputError as error:
        named = (replace(each, message=f"{each.message} (read at {call.span})") for each in error.diagnostics)
        raise InputError(*named) from None
