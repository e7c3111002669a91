"""The time file: the stage of each row and column."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mesdsl.arrays import Ints
from mesdsl.errors import Span, fault
from mesdsl.program.formats.core_file import Core, Element
from mesdsl.program.formats.records import Names, Record, Section, Warn, parse_file
from mesdsl.program.program import NONE

_KEYWORDS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True)
class Stages:
    periods: Names
    of_row: Ints  # 0 for an N row
    of_column: Ints

    def of(self, element: Element) -> int:
        """The stage in which a number is first needed."""
        row = self.of_row[element.row] if element.row != NONE else 0
        column = self.of_column[element.column] if element.column != NONE else 0
        return int(max(row, column))


def read_stages(path: Path, core: Core, warn: Warn) -> Stages:
    return parse_file(path, _KEYWORDS, lambda sections, _: _parse(path, sections, core), warn)


def _parse(path: Path, sections: list[Section], core: Core) -> Stages:
    records: dict[str, list[Record]] = {keyword: [] for keyword in _KEYWORDS}
    for section in sections:
        records[section.keyword] += section.records
    if stray := records["TIME"] + records["NAME"]:
        raise stray[0].fault("expected PERIODS before this line")
    if not records["PERIODS"]:
        raise fault("the time file names no periods", Span(str(path)))
    explicit = records["ROWS"] or records["COLUMNS"]
    stages = _explicit(records, core) if explicit else _implicit(records["PERIODS"], core)
    stages.of_row[np.array(core.senses) == "N"] = 0
    for names, stage in ((core.rows, stages.of_row), (core.columns, stages.of_column)):
        if (stage == NONE).any():
            name = list(names.numbers)[int(np.argmax(stage == NONE))]
            raise fault(f"the {names.kind} '{name}' is given no period", Span(str(path)))
    return stages


def _implicit(records: list[Record], core: Core) -> Stages:
    """Each line names the first column and row of a period."""
    periods = Names("period")
    of_row, of_column = np.zeros(len(core.rows), np.int64), np.zeros(len(core.columns), np.int64)
    last_column = last_row = 0
    for record in records:
        record.expect("a column, a row and a period", 3)
        column, row, stage = core.columns.find(record, 0), core.rows.find(record, 1), periods.add(record, 2)
        if stage == 0 and row == core.objective:
            row = 0  # wherever it is declared, it stands for the start
        if stage > 0 and (column <= last_column or row < last_row):
            raise record.fault(
                "this period does not start after the one before it",
                0 if column <= last_column else 1,
                "order the core's rows and columns by period, or write an explicit time file",
            )
        of_row[row:], of_column[column:] = stage, stage
        last_column, last_row = column, row
    return Stages(periods, of_row, of_column)


def _explicit(records: dict[str, list[Record]], core: Core) -> Stages:
    periods = Names("period")
    for record in records["PERIODS"]:
        record.expect("the name of a period", 1, 3)
        periods.add(record, -1)
    of_row = _assign(records["ROWS"], core.rows, periods)
    return Stages(periods, of_row, _assign(records["COLUMNS"], core.columns, periods))


def _assign(records: list[Record], names: Names, periods: Names) -> Ints:
    stages = np.full(len(names), NONE)
    for record in records:
        record.expect(f"a {names.kind} and its period", 2)
        number, stage = names.find(record, 0), periods.find(record, 1)
        if stages[number] not in (NONE, stage):
            raise record.fault(f"the {names.kind} '{record.fields[0]}' is given two periods")
        stages[number] = stage
    return stages
