"""SMPS files: a core, an implicit time file and a SCENARIOS section."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import Span, fault
from mesdsl.files import replacing
from mesdsl.program.formats.legal_names import OBJECTIVE, RHS
from mesdsl.program.formats.listing import spell, spell_all, write_lines
from mesdsl.program.formats.mps_writer import data_line, mps_lines
from mesdsl.program.formats.staged_program import StagedProgram, staged
from mesdsl.program.program import Program


def write_smps(program: Program, path: Path) -> list[Path]:
    """Write the core file at `path` and the time and stoch files beside it; return the three paths."""
    paths = _paths(path)
    plan = staged(program)
    with replacing(*paths) as (core, time, stoch):
        write_lines(core, mps_lines(plan.core, with_zeros=True))
        write_lines(time, _time_lines(plan))
        write_lines(stoch, _stoch_lines(plan, program.probabilities))
    return paths


def _paths(core: Path) -> list[Path]:
    suffixes = (".time", ".stoch") if core.suffix.lower() == ".core" else (".tim", ".sto")
    if not core.name or core.suffix.lower() in suffixes:
        raise fault("cannot write the core file under this name", Span(str(core)), "name it NAME.cor")
    return [core, *map(core.with_suffix, suffixes)]


def _period(stage: int) -> str:
    return f"STAGE{stage + 1}"


def _time_lines(plan: StagedProgram) -> Iterator[str]:
    yield f"TIME          {plan.core.name}"
    yield "PERIODS       IMPLICIT"
    for stage in range(plan.leaders.shape[1]):
        column = plan.core.columns[np.searchsorted(plan.column_stage, stage)]
        row = plan.core.rows[np.searchsorted(plan.row_stage, stage)]
        yield data_line(column, row, f"{'':15}{_period(stage)}")
    yield "ENDATA"


def _stoch_lines(plan: StagedProgram, probabilities: Floats) -> Iterator[str]:
    """A scenario lists every random number from its branch on: tools differ on what it inherits."""
    yield f"STOCH         {plan.core.name}"
    yield "SCENARIOS     DISCRETE"
    places, stages, values = _random_numbers(plan)
    for scenario, leaders in enumerate(plan.leaders):
        branch = 1 + int(np.argmax(leaders[1:] == scenario))
        parent = "ROOT" if branch == 1 else f"S{leaders[branch - 1] + 1}"
        chance = f"{spell(probabilities[scenario]):<12}   {_period(branch)}"
        yield data_line(f"S{scenario + 1}", parent, chance, "SC")
        own = np.flatnonzero(stages >= branch)
        for at, value in zip(own.tolist(), spell_all(values[scenario, own]), strict=True):
            yield data_line(*places[at], value)
    yield "ENDATA"


def _random_numbers(plan: StagedProgram) -> tuple[list[tuple[str, str]], Ints, Floats]:
    """The two names of each random number, its stage, and its values by scenario."""
    core = plan.core
    rows = np.searchsorted(core.matrix.indptr, plan.entries.index, side="right") - 1
    columns = core.matrix.indices[plan.entries.index]
    places = [
        *((core.columns[column], OBJECTIVE) for column in plan.cost.index),
        *((core.columns[column], core.rows[row]) for column, row in zip(columns, rows, strict=True)),
        *((RHS, core.rows[row]) for row in plan.rhs.index),
    ]
    stages = [plan.column_stage[plan.cost.index], plan.row_stage[rows], plan.row_stage[plan.rhs.index]]
    return places, np.concatenate(stages), np.hstack([plan.cost.values, plan.entries.values, plan.rhs.values])
