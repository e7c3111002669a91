"""The smaller program that windows are cut from, and the way back to the user's."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.scenarios.disaggregation import Splitter
from mesdsl.methods.windows.dispatcher import Dispatcher, Job
from mesdsl.program.nodes import is_two_stage
from mesdsl.program.presolve import presolve
from mesdsl.program.program import Program
from mesdsl.program.symmetry import Merged, Twins, merge_twins


class Reduction:
    """Presolved, and with identical units counted as one if `merge`."""

    def __init__(self, program: Program, merge: bool) -> None:
        apart = Merged(program, np.arange(len(program.columns)), ())
        self._original, self._merged = (
            program,
            merge_twins(program) if merge and is_two_stage(program) else apart,
        )
        self._presolved = presolve(self._merged.program)
        self.program, self.has_twins = self._presolved.program, bool(self._merged.groups)

    def restore(self, schedule: Floats, dispatcher: Dispatcher) -> Floats | None:
        """None if it cannot be split among the twins. Scenario 0 settles how the first stage is."""
        program = self._original
        full = np.zeros((len(schedule), len(program.columns)))
        full[:, self._merged.kept] = self._presolved.restore(schedule)
        settled = np.full(len(program.columns), np.nan)
        for scenarios in (range(1), range(1, len(full))) if self.has_twins else ():
            for job in dispatcher.stream(self._job(s, full[s], settled) for s in scenarios):
                if job.result is None:
                    return None
                full[job.subject] = job.result
            settled[program.shared] = full[0, program.shared]
        return full

    def _job(self, scenario: int, merged: Floats, settled: Floats) -> Job:
        alone = self._original.sample(np.array([scenario]), np.ones(1))
        return Job(_split, (alone, self._merged.groups, merged, settled), scenario)


def _split(program: Program, groups: tuple[Twins, ...], merged: Floats, settled: Floats) -> Floats | None:
    return Splitter(program, groups).split(0, merged, settled)
