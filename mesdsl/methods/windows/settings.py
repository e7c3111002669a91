"""How long a window is, and which programs are worth cutting into windows."""

from dataclasses import dataclass

import numpy as np

from mesdsl.methods.parameters import parameter
from mesdsl.program.program import NONE, Program

_INTEGERS = 200  # in a window of one scenario; so many take HiGHS a fraction of a second at the root
SHORTEST, _LONGEST = 24, 96  # steps
_LONG_STEPS = 300  # over three days of quarter hours, so that no live plan counts as long
_LONG_WINDOWS = 4


@dataclass(frozen=True)
class Settings:
    window: float | None = parameter(None, least=1)  # steps

    def length(self, program: Program) -> int:
        if self.window is not None:
            return int(self.window)
        integers = int((program.columns.step[program.integer] != NONE).sum())
        return int(np.clip(_INTEGERS * steps_of(program) / max(integers, 1), SHORTEST, _LONGEST))


def steps_of(program: Program) -> int:
    return int(program.columns.step.max(initial=NONE)) + 1


def suits(program: Program) -> bool:
    """Whether it has integers throughout a horizon that is too long to round or to search in one piece."""
    if program.regulation or steps_of(program) < _LONG_STEPS:
        return False
    return len(np.unique(program.columns.step[program.integer])) > _LONG_WINDOWS * SHORTEST
