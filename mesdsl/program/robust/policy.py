"""A solution of a robust program: what happens under each signal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.program.highs import relaxation, solve_block
from mesdsl.program.program import Program
from mesdsl.program.robust.derivation import RobustProgram


@dataclass(frozen=True)
class Policy:
    robust: RobustProgram
    solution: Floats  # of the form, at signal 0
    vector: Floats  # the free gains, then the capacity

    @cached_property
    def offsets(self) -> Floats:
        """Scenario x column, with the envelopes, and before any netting."""
        return self.robust.form.schedule(self.solution)

    @cached_property
    def gains(self) -> Floats:
        """Column x step of the signal."""
        return self.robust.response.gains(self.vector)

    def follow(self, signals: Floats, scenarios: np.ndarray) -> Floats:
        """Signal x column of the plain program: what really happens, each signal in its scenario."""
        return self.robust.netting.netted(self.offsets[scenarios] + signals @ self.gains.T)

    def schedule(self, plain: Program) -> Floats:
        """What really happens at signal 0."""
        modelled = self.offsets[:, : len(plain.columns)]
        schedule = self.robust.netting.netted(self.offsets)
        loose = ~self.robust.tested[len(self.robust.program.rows) :][: len(plain.columns)]
        if loose.sum() > len(self.robust.regulation.requests) and (schedule != modelled).any():
            for scenario, values in enumerate(schedule):  # the helpers of costs settle on the netted values
                block = relaxation(plain.block(scenario))
                lower, upper = (np.where(loose, end, values) for end in (block.lower, block.upper))
                settled = solve_block(replace(block, lower=lower, upper=upper)).solution
                schedule[scenario] = values if settled is None else settled
        return schedule

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the most that each column of the plain program can be, over all scenarios."""
        shift, signals = self.robust.netting.shift, self.robust.regulation.signals
        width, guarded = shift.shape
        offsets, gains = self.offsets[:, :width], self.gains[:width]
        shifted = (offsets + (shift @ self.offsets[:, :guarded].T).T, gains + shift @ self.gains[:guarded])
        lows, highs = [], []
        for middle, weights in [(offsets, gains), *([shifted] if shift.nnz else [])]:
            margin = signals.worst(weights)[0]
            lows.append(middle - margin)
            highs.append(middle + margin)
        return np.vstack(lows).min(axis=0), np.vstack(highs).max(axis=0)
