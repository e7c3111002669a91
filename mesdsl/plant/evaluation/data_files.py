"""`read(...)`, `matrix(...)` and `recorded(...)`: finds the file, and gives its numbers their unit."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from mesdsl.errors import Code, Diagnostic, InputError, fault
from mesdsl.mistakes import Skipped
from mesdsl.plant.evaluation.evaluator import Evaluator, with_unit
from mesdsl.plant.evaluation.settings import constant_of, settings_of, text_of
from mesdsl.plant.expressions.expr import Axis, Expr, Op
from mesdsl.plant.expressions.window import STRADDLING, STRADDLING_HINT, Window
from mesdsl.series.formats.options import validate
from mesdsl.series.measurements.day_profile import read_day
from mesdsl.series.measurements.file_units import unit_of
from mesdsl.series.measurements.reader import Measured, ReadOptions, file_version, read_table
from mesdsl.series.measurements.regulation_signal import Recording, read_recording
from mesdsl.series.tables.matrix import read_matrix
from mesdsl.syntax import tree
from mesdsl.units.unit import parse_unit

_OPTIONS = ["file", *(field.name for field in fields(ReadOptions))]
_POSITIONAL = ("file", "column", "unit", "zone", "time", "where", "sheet")
MATRIX_OPTIONS = ("file", "unit", "sheet", "header", "delimiter", "decimal", "encoding")
_EXAMPLES = {
    "read": '"load.csv", column = "heat", unit = "kW"',
    "matrix": '"A.csv", unit = "1/h"',
    "recorded": '"signal.csv"',
}


class TableCache:
    """The tables that a plant has read, kept from window to window until their files change."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder  # where paths start; by default at the file that names them
        self._tables: dict[Hashable, tuple[Hashable, Measured]] = {}

    def table(self, path: Path, options: ReadOptions, zone: tzinfo, scenarios: bool, daily: bool) -> Measured:
        key, version = (path, options, zone, scenarios, daily), file_version(path)
        if key not in self._tables or self._tables[key][0] != version:
            read = read_day if daily else read_table
            self._tables[key] = version, read(path, options, zone=zone, scenarios=scenarios)
        return self._tables[key][1]


class DataFiles:
    def __init__(self, cache: TableCache, scope: Evaluator, plant_folder: Path) -> None:
        self._plant_folder = plant_folder
        self._cache, self._folder, self._scope, self._report = cache, cache.folder, scope, scope.report
        self._scenario_names: tuple[str, ...] = ()

    def open(self, call: tree.Call, zone: tzinfo, scenarios: bool, daily: bool) -> Measured:
        path, options = self._locate(call, _OPTIONS, _POSITIONAL)
        with _naming(call):
            table = self._cache.table(path, options, zone, scenarios, daily)
        self._report.add(*(_read_at(call, warning) for warning in table.warnings))
        return table

    def matrix(self, call: tree.Call) -> Expr:
        path, options = self._locate(call, MATRIX_OPTIONS, MATRIX_OPTIONS[:2])
        with _naming(call):
            values = read_matrix(path, options)
        plain = Expr(Op.DATA, known=values[None, None], axes=tuple(Axis("", size) for size in values.shape))
        return with_unit(plain, parse_unit(options.unit or "ratio"))

    def recording(self, call: tree.Call, zone: tzinfo) -> Recording:
        path, options = self._locate(call, _OPTIONS, _POSITIONAL)
        with _naming(call):
            return read_recording(path, options, zone)

    def _locate(
        self, call: tree.Call, names: Sequence[str], positional: Sequence[str]
    ) -> tuple[Path, ReadOptions]:
        given, function = self._given(call, names, positional), call.function.text
        options = {name: self._text(name, node) for name, node in given.items()}
        if "file" not in options:
            raise fault(f"{function} needs a file", call.span, f"write {function}({_EXAMPLES[function]})")
        name = options.pop("file").replace("\\", "/")
        folders = [self._folder] if self._folder else [Path(call.span.file).parent, self._plant_folder]
        path = next((folder / name for folder in folders if _exists(folder / name)), folders[0] / name)
        _check_options(options, given)
        if not _exists(path):
            start = "the --data folder" if self._folder else "the plant file, or at --data FOLDER"
            raise fault(
                f"there is no data file '{path}'", call.span, _near(path) or f"paths start at {start}"
            )
        return path, ReadOptions(**options)

    def values(self, call: tree.Call, table: Measured, window: Window, is_plain: bool, daily: bool) -> Expr:
        """A series, or the list for `daily`. It is uncertain if the file has a column for each scenario."""
        unit = unit_of(table, lambda message, hint: self._report.warn(message, call.span, hint), is_plain)
        with _naming(call):
            if daily:
                rows = table.intervals.values
            else:
                rows = table.on(window.timeline) if table.timed else window.cut(table.on(window.horizon))
        if table.end is not None:
            window.note_end(table.end)
        if len(rows) > 1:
            self._scenario_names = self._scenario_names or table.columns
            if sorted(table.columns) == sorted(self._scenario_names) and len(set(table.columns)) == len(rows):
                rows = rows[[table.columns.index(name) for name in self._scenario_names]]
        if table.timed and window.straddles(table.intervals.edges):
            self._report.warn(STRADDLING, call.span, STRADDLING_HINT)
        peak = float(np.abs(np.nan_to_num(table.intervals.values, posinf=0, neginf=0)).max(initial=0))
        plain = Expr(Op.DATA, known=rows[:, :, None, None], clock="step", uncertain=len(rows) > 1, peak=peak)
        if daily:
            plain = replace(plain, known=rows[:, None, :, None], clock="", axes=(Axis("", rows.shape[1]),))
        return with_unit(plain, unit)

    def _given(
        self, call: tree.Call, names: Sequence[str], order: Sequence[str]
    ) -> dict[str, tree.Expression]:
        function = call.function.text
        if len(call.arguments) > len(order):
            raise fault(f"{function} has too many arguments", call.span, f'name them: {order[1]} = "..."')
        positional = [
            tree.Setting(value.span, tree.Word(value.span, name), value)
            for name, value in zip(order, call.arguments, strict=False)
        ]
        faults = self._report.faults
        given = settings_of(function, [*positional, *call.options], names, self._report)
        if self._report.faults > faults:
            raise Skipped
        return given

    def _text(self, name: str, node: tree.Expression) -> str:
        if name == "interval" and not isinstance(node, tree.Text):
            return _duration_text(node, self._scope)
        if isinstance(node, tree.Quantity) and not node.unit:
            return f"{node.number:.15g}"
        return text_of(name, node)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False


def _near(path: Path) -> str:
    """A hint if the name differs only in letter case, or in the ending that a file browser hides."""
    try:
        near = [each.name for each in path.parent.iterdir() if each.stem.lower() == path.stem.lower()]
    except (OSError, ValueError):
        return ""
    near = [name for name in near if not name.endswith(".mes") and name != path.name]
    return f"did you mean '{min(near)}'?" if near else ""


def _duration_text(node: tree.Expression, scope: Evaluator) -> str:
    return f"{constant_of('interval', node, 'h', scope) * 3600:.3f} s"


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
        raise InputError(*(_read_at(call, each) for each in error.diagnostics)) from None


def _read_at(call: tree.Call, diagnostic: Diagnostic) -> Diagnostic:
    message = f"{diagnostic.message} (read at {call.span})"
    return replace(diagnostic, message=message, code=diagnostic.code or Code.DATA)
