"""The core file: one deterministic program in MPS."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from mesdsl.errors import Span, fault
from mesdsl.program.formats.records import Names, Record, Section, Warn, is_number, parse_file
from mesdsl.program.program import NONE

_KEYWORDS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")


class Kind(Enum):
    ENTRY = auto()  # of the matrix; a cost in the objective row
    RHS = auto()  # minus the constant in the objective row
    RANGE = auto()
    LOWER = auto()
    UPPER = auto()


class Element(NamedTuple):
    """The place of one number of the program."""

    kind: Kind
    row: int = NONE
    column: int = NONE


DEFAULTS = {Kind.ENTRY: 0.0, Kind.RHS: 0.0, Kind.RANGE: math.nan, Kind.LOWER: 0.0, Kind.UPPER: math.inf}
VALUED_BOUNDS = {
    "LO": (Kind.LOWER,),
    "LI": (Kind.LOWER,),
    "UP": (Kind.UPPER,),
    "UI": (Kind.UPPER,),
    "SC": (Kind.UPPER,),
    "FX": (Kind.LOWER, Kind.UPPER),
}
_PLAIN_BOUNDS = {
    "FR": {Kind.LOWER: -math.inf, Kind.UPPER: math.inf},
    "MI": {Kind.LOWER: -math.inf},
    "PL": {Kind.UPPER: math.inf},
    "BV": {Kind.LOWER: 0.0, Kind.UPPER: 1.0},
}


@dataclass
class Core:
    """The program as the file states it. Its rows include the objective and any other N row."""

    name: str
    rows: Names = field(default_factory=lambda: Names("row"))
    columns: Names = field(default_factory=lambda: Names("column"))
    senses: list[str] = field(default_factory=list)
    objective: int = NONE
    maximise: bool = False
    values: dict[Element, float] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    semicontinuous: dict[int, Record] = field(default_factory=dict)
    vectors: dict[str, str] = field(default_factory=dict)  # the name in use in RHS, RANGES and BOUNDS

    def value(self, element: Element) -> float:
        return self.values.get(element, DEFAULTS[element.kind])

    def read_value(self, element: Element, record: Record, field: int) -> float:
        """The number in a field; only bounds and the sides of inequalities may be infinite."""
        if element.kind is Kind.ENTRY or (element.kind is Kind.RHS and self.senses[element.row] in "NE"):
            return record.number(field)
        value = record.limit(field)
        sense = self.senses[element.row] if element.kind is Kind.RHS else ""
        from_below, from_above = element.kind is Kind.LOWER or sense == "G", element.kind is Kind.UPPER
        if (from_below and value == math.inf) or ((from_above or sense == "L") and value == -math.inf):
            raise record.fault("no value can meet this infinite limit", field)
        return value


def read_core(path: Path, warn: Warn) -> Core:
    return parse_file(path, _KEYWORDS, lambda sections, warn: _CoreParser(path, warn).parse(sections), warn)


class _CoreParser:
    def __init__(self, path: Path, warn: Warn) -> None:
        self.path, self.warn = path, warn
        self.core = Core(path.stem)
        self.objective_name: Record | None = None
        self.in_markers = False
        self.marked: dict[int, Record] = {}  # integer columns with no bound so far
        self.negative_uppers: dict[int, Record] = {}
        self.ignored_vectors: set[tuple[str, str]] = set()

    def parse(self, sections: list[Section]) -> Core:
        for section in sections:
            inline = section.keyword.startswith("OBJ") and len(section.header.fields) > 1
            for record in [section.header] * inline + section.records:
                self._record(section.keyword, record)
        if not self.core.columns:
            raise fault("the core file has no columns", Span(str(self.path)))
        self._choose_objective()
        self._apply_bound_conventions()
        return self.core

    def _record(self, keyword: str, record: Record) -> None:
        match keyword:
            case "COLUMNS":
                self._column(record)
            case "ROWS":
                self._row(record)
            case "RHS" | "RANGES":
                self._sides(keyword, record)
            case "BOUNDS":
                self._bound(record)
            case "OBJSENSE":
                self._sense(record)
            case "OBJNAME":
                self.objective_name = record
            case _:
                raise record.fault("expected ROWS before this line")

    def _sense(self, record: Record) -> None:
        word = record.fields[-1].upper()
        if word not in ("MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"):
            raise record.fault(f"expected MIN or MAX, but found '{record.fields[-1]}'", -1)
        self.core.maximise = word.startswith("MAX")
        if self.core.maximise:
            message = "this program maximises, so its objective is negated and minimised"
            self.warn(record.warning(message, -1, "the maximum is minus the objective that is reported"))

    def _row(self, record: Record) -> None:
        record.expect("a row's type and name", 2)
        sense = record.fields[0].upper()
        if sense not in ("N", "L", "G", "E"):
            raise record.fault(f"unknown row type '{record.fields[0]}'", 0, "the types are N, L, G and E")
        self.core.rows.add(record, 1)
        self.core.senses.append(sense)

    def _column(self, record: Record) -> None:
        core, fields = self.core, record.fields
        if len(fields) > 1 and fields[-2].strip("'\"").upper() == "MARKER" and not is_number(fields[-1]):
            self._marker(record)
            return
        record.expect("a column, then one or two pairs of row and value", 3, 5)
        column = core.columns.numbers.get(fields[0])
        if column is None:
            column = core.columns.add(record, 0)
            if self.in_markers:
                core.integer.add(column)
                self.marked[column] = record
        for at in range(1, len(fields), 2):
            self._set_once(Element(Kind.ENTRY, core.rows.find(record, at), column), record, at + 1)

    def _marker(self, record: Record) -> None:
        marker = record.fields[-1].strip("'\"").upper()
        if marker not in ("INTORG", "INTEND"):
            raise record.fault(f"the marker '{marker}' is not supported", -1, "use 'INTORG' or 'INTEND'")
        self.in_markers = marker == "INTORG"

    def _sides(self, keyword: str, record: Record) -> None:
        record.expect("a vector's name, then one or two pairs of row and value", 2, 3, 4, 5)
        named = len(record.fields) % 2
        if not named and self.core.rows.get(record.fields[0]) is None:
            record.expect("a vector's name, then one or two pairs of row and value", 3, 5)
        if named and not self._in_use(keyword, record, 0):
            return
        kind = Kind.RHS if keyword == "RHS" else Kind.RANGE
        for at in range(named, len(record.fields), 2):
            self._set_once(Element(kind, self.core.rows.find(record, at)), record, at + 1)

    def _set_once(self, element: Element, record: Record, field: int) -> None:
        value = self.core.read_value(element, record, field)
        earlier = self.core.values.setdefault(element, value)
        if earlier != value:
            raise record.fault(f"an earlier line gives this place the value {earlier:g}", field)

    def _in_use(self, keyword: str, record: Record, field: int) -> bool:
        """A file may hold several vectors of a kind, of which the first counts."""
        name = record.fields[field]
        first = self.core.vectors.setdefault(keyword, name)
        if name.upper() == first.upper():
            return True
        if (keyword, name) not in self.ignored_vectors:
            self.ignored_vectors.add((keyword, name))
            self.warn(record.warning(f"'{name}' is ignored: the {keyword} vector in use is '{first}'", field))
        return False

    def _bound(self, record: Record) -> None:
        core, code = self.core, record.fields[0].upper()
        at = self._bounded_field(code, record)
        if at == 2 and not self._in_use("BOUNDS", record, 1):
            return
        column = core.columns.find(record, at)
        for kind in VALUED_BOUNDS.get(code, ()):
            element = Element(kind, column=column)
            core.values[element] = core.read_value(element, record, at + 1)
        for kind, value in _PLAIN_BOUNDS.get(code, {}).items():
            core.values[Element(kind, column=column)] = value
        self.marked.pop(column, None)
        if code in ("BV", "LI", "UI"):
            core.integer.add(column)
        if code == "SC":
            core.semicontinuous[column] = record
        if code in ("UP", "UI") and record.limit(at + 1) < 0:
            self.negative_uppers[column] = record

    def _bounded_field(self, code: str, record: Record) -> int:
        """Where the column's name stands, since the vector's name may be left out."""
        fields, columns = record.fields, self.core.columns
        if code in VALUED_BOUNDS:
            unnamed = len(fields) == 3 and is_number(fields[2])
            record.expect("a bound's type, a vector's name, a column and a value", 4 - unnamed)
            return 2 - unnamed
        if code not in _PLAIN_BOUNDS:
            hint = f"the types are {', '.join([*VALUED_BOUNDS, *_PLAIN_BOUNDS])}"
            raise record.fault(f"unknown bound type '{fields[0]}'", 0, hint)
        record.expect("a bound's type, a vector's name and a column", 2, 3, 4)
        idle_value = len(fields) == 3 and is_number(fields[2]) and columns.get(fields[2]) is None
        return 1 if len(fields) == 2 or idle_value else 2

    def _choose_objective(self) -> None:
        core = self.core
        if self.objective_name:
            core.objective = core.rows.find(self.objective_name, -1)
            if core.senses[core.objective] != "N":
                raise self.objective_name.fault("the objective must be a row of type N", -1)
        elif "N" in core.senses:
            core.objective = core.senses.index("N")
        else:
            raise fault("there is no objective", Span(str(self.path)), "declare a row of type N")

    def _apply_bound_conventions(self) -> None:
        """Readers of MPS disagree on these two cases, so neither passes in silence."""
        values = self.core.values
        for column, record in self.negative_uppers.items():
            if Element(Kind.LOWER, column=column) not in values:
                values[Element(Kind.LOWER, column=column)] = -math.inf
                message = "the upper bound is negative, so the lower bound is taken as minus infinity"
                self.warn(record.warning(message, -1, "state it with an MI or LO bound"))
        values.update({Element(Kind.UPPER, column=column): 1.0 for column in self.marked})
        if self.marked:
            message = f"integer columns with no bound are taken as binary ({len(self.marked)} in this file)"
            hint = "give a general integer an UP or PL bound"
            self.warn(next(iter(self.marked.values())).warning(message, 0, hint))
