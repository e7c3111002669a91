"""The three SMPS files, put together as a Program."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import Span, fault
from mesdsl.program.formats.core_file import Core, Element, Kind, read_core
from mesdsl.program.formats.records import Names, Warn
from mesdsl.program.formats.scenario_tree import ScenarioTree, scenario_tree
from mesdsl.program.formats.semicontinuous import expand_semicontinuous
from mesdsl.program.formats.stoch_file import read_sources
from mesdsl.program.formats.time_file import Stages, read_stages
from mesdsl.program.program import NONE, Family, Labels, Program, Varying


def read_smps(path: Path, warn: Warn) -> Program:
    """Read the core file at `path`, and the time and stoch files of the same name beside it."""
    core = read_core(path, warn)
    time_path = _beside(path, "time", (".tim", ".time"))
    stoch_path = _beside(path, "stoch", (".sto", ".stoch", ".stoc"))
    stages = read_stages(time_path, core, warn)
    tree = scenario_tree(read_sources(stoch_path, core, stages, warn), core, stages, warn)
    return _program(core, expand_semicontinuous(core, stages), tree)


def _beside(core: Path, kind: str, suffixes: tuple[str, ...]) -> Path:
    """If a folder holds both NAME.tim and NAME.time, the spelling that matches the core's is taken."""
    spellings = sorted(suffixes, key=len, reverse=core.suffix.lower() == ".core")
    for suffix in spellings:
        for path in (core.with_suffix(suffix), core.with_suffix(suffix.upper())):
            if path.exists():
                return path
    names = " or ".join(core.with_suffix(suffix).name for suffix in suffixes[:2])
    raise fault(f"the {kind} file is missing", Span(str(core)), f"put {names} in the same folder")


@dataclass(frozen=True)
class _Numbers:
    core: Core
    tree: ScenarioTree

    def vector(self, places: Iterable[Element], scale: float = 1.0) -> Varying:
        elements, random = list(places), self.tree.values
        index = np.array([at for at, element in enumerate(elements) if element in random], np.int64)
        values = np.empty((len(self.tree.probabilities), len(index)))
        for slot, at in enumerate(index):
            values[:, slot] = random[elements[at]]
        base = np.array([self.core.value(element) for element in elements], float)
        return _varying(scale * base, index, scale * values)

    def row_bounds(self, rows: list[int]) -> tuple[Varying, Varying]:
        rhs = self.vector(Element(Kind.RHS, row) for row in rows)
        ranges = self.vector(Element(Kind.RANGE, row) for row in rows)
        senses = np.array(self.core.senses)[rows]
        index = np.union1d(rhs.index, ranges.index)
        lower, upper = _sides(senses, rhs.base, ranges.base)
        lowers, uppers = _sides(senses[index], rhs.take(index).rows(), ranges.take(index).rows())
        return _varying(lower, index, lowers), _varying(upper, index, uppers)


def _varying(base: Floats, index: Ints, values: Floats) -> Varying:
    base[index] = values[0]
    differs = (values != values[0]).any(axis=0)
    return Varying(base, index[differs], values[:, differs])


def _sides(senses: np.ndarray, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """A range (NaN for none) widens an L row downwards, a G row upwards and an E row by its sign."""
    width = np.where(np.isnan(ranges), np.where(senses == "E", 0.0, np.inf), np.abs(ranges))
    downwards = (senses == "L") | ((senses == "E") & (ranges < 0))
    anchor = np.where(np.isinf(width), 0.0, rhs)  # infinity less infinity is no number
    return np.where(downwards, anchor - width, rhs), np.where(downwards, rhs, anchor + width)


def _program(core: Core, stages: Stages, tree: ScenarioTree) -> Program:
    numbers, sign = _Numbers(core, tree), -1.0 if core.maximise else 1.0
    columns = list(range(len(core.columns)))
    rows = [row for row, sense in enumerate(core.senses) if sense != "N"]
    entries = _pattern(core, tree)
    row_lower, row_upper = numbers.row_bounds(rows)
    shared = _shared(stages, tree)
    return Program(
        name=core.name,
        probabilities=tree.probabilities,
        columns=_labels(core.columns, columns, stages.of_column, "var"),
        rows=_labels(core.rows, rows, stages.of_row, "equation"),
        integer=np.isin(columns, list(core.integer)),
        cost=numbers.vector((Element(Kind.ENTRY, core.objective, column) for column in columns), sign),
        offset=numbers.vector([Element(Kind.RHS, core.objective)], -sign).rows()[:, 0] + 0.0,
        lower=numbers.vector(Element(Kind.LOWER, column=column) for column in columns),
        upper=numbers.vector(Element(Kind.UPPER, column=column) for column in columns),
        row_starts=np.searchsorted([entry.row for entry in entries], [*rows, len(core.rows)]),
        entry_columns=np.array([entry.column for entry in entries], np.int64),
        entries=numbers.vector(entries),
        row_lower=row_lower,
        row_upper=row_upper,
        shared=shared,
        leaders=tree.leaders[:, stages.of_column[shared]],
    )


def _pattern(core: Core, tree: ScenarioTree) -> list[Element]:
    """The matrix entries that any scenario has, row by row."""
    places = chain((element for element, value in core.values.items() if value != 0), tree.values)
    entries = {each for each in places if each.kind is Kind.ENTRY and core.senses[each.row] != "N"}
    return sorted(entries, key=lambda entry: (entry.row, entry.column))


def _shared(stages: Stages, tree: ScenarioTree) -> Ints:
    agreed = (tree.leaders != np.arange(len(tree.leaders))[:, None]).any(axis=0)
    agreed[0] = True
    return np.flatnonzero(agreed[stages.of_column])


def _labels(names: Names, kept: list[int], stages: Ints, role: str) -> Labels:
    spelled, count = list(names.numbers), len(kept)
    families = tuple(Family(spelled[number], role) for number in kept)
    return Labels(families, np.arange(count), stages[kept], np.full(count, NONE), np.full(count, NONE))
