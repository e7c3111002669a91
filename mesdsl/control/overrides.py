"""Lays an operator's overrides on the bounds of a window's program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import Code, Diagnostic
from mesdsl.parametric.memory import Override
from mesdsl.program.program import Program
from mesdsl.series.time.timeline import Timeline


@dataclass(frozen=True)
class Overridden:
    """What the overrides have done to a program."""

    columns: Ints
    lower: Floats  # scenario x each of these columns: its bounds without the overrides
    upper: Floats
    warnings: tuple[Diagnostic, ...]

    def lifted(self, program: Program) -> Program:
        lower, upper = program.lower.rows(), program.upper.rows()
        lower[:, self.columns], upper[:, self.columns] = self.lower, self.upper
        return program.within(lower, upper)


def with_overrides(
    program: Program, columns: Mapping[str, Ints], timeline: Timeline, overrides: Sequence[Override]
) -> tuple[Program, Overridden | None]:
    """An override holds in each step that it overlaps. Where two conflict, the later in the list counts."""
    edges = timeline.edges
    active = [each for each in overrides if each.start < edges[-1] and each.end > edges[0]]
    if not active:
        return program, None
    lower, upper = np.full((2, len(program.columns)), [[-np.inf], [np.inf]])
    least, most, warnings = program.lower.rows(), program.upper.rows(), []
    for override in active:
        steps, is_clipped = (edges[:-1] < override.end) & (edges[1:] > override.start), False
        for bound in (bound for bound in override.bounds if bound.name in columns):
            own = columns[bound.name][steps, *bound.place]
            lower[own], upper[own] = (end[own].clip(bound.lower, bound.upper) for end in (lower, upper))
            is_clipped |= bool(
                ((bound.lower > most[:, own] + 1e-9) | (bound.upper < least[:, own] - 1e-9)).any()
            )
        if is_clipped:
            message = f"the override of {override.written['name']} lies outside its range in some steps"
            warnings.append(
                Diagnostic(f"{message}, and is held at the range's end", None, "", "warning", Code.OVERRIDE)
            )
    forced = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    bounded = program.within(lower.clip(least, most), upper.clip(least, most))
    return bounded, Overridden(forced, least[:, forced], most[:, forced], tuple(warnings))
