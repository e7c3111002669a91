"""A small SMPS program, and HiGHS as the judge of what is read and written.

A seller orders x at 1 apiece, and must later buy any shortfall y at 3. Demand is 2 or 6, equally
likely. A unit between 2 and 6 costs 1 and saves 1.5, so x = 6 and the optimum is 6.
"""

from pathlib import Path

import highspy
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from mesdsl.errors import Diagnostic
from mesdsl.program.extensive import extensive_form
from mesdsl.program.formats import read_smps
from mesdsl.program.program import Program

CORE = """\
NAME          seller
ROWS
 N  cost
 L  room
 G  demand
COLUMNS
    x         cost      1              room      1
    x         demand    1
    y         cost      3              demand    1
RHS
    B         room      10             demand    4
ENDATA
"""
TIME = """\
TIME          seller
PERIODS
    x         room                     now
    y         demand                   later
ENDATA
"""
STOCH = """\
STOCH         seller
INDEP         DISCRETE
    B         demand    2              later     0.5
    B         demand    6              later     0.5
ENDATA
"""


def stoch(*lines: str) -> str:
    return "\n".join(["STOCH seller", *lines, "ENDATA"])


def extended(*lines: str) -> str:
    """The core, with more lines at its end."""
    return CORE.replace("ENDATA", "\n".join([*lines, "ENDATA"]))


def read(
    folder: Path, cor: str = CORE, tim: str = TIME, sto: str = STOCH, encoding: str = "utf-8"
) -> tuple[Program, list[Diagnostic]]:
    for suffix, text in (("cor", cor), ("tim", tim), ("sto", sto)):
        (folder / f"seller.{suffix}").write_bytes(text.encode(encoding))
    warnings: list[Diagnostic] = []
    return read_smps(folder / "seller.cor", warnings.append), warnings


def optimum(program: Program) -> float:
    block = extensive_form(program).block
    result = milp(
        block.cost,
        integrality=block.integer.astype(np.int64),
        bounds=Bounds(block.lower, block.upper),
        constraints=LinearConstraint(block.matrix, block.row_lower, block.row_upper),
        options={"mip_rel_gap": 0},
    )
    assert result.success
    return result.fun + block.offset


def read_by_highs(path: Path) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs
