"""Finds the scenario, and the earliest step, in which a program has no schedule."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.program import highs
from mesdsl.program.program import Block, Program
from mesdsl.results.explain.prober import OutOfTime, Prober, Stack, earliest, last_step

_REMEMBERED = 3


@dataclass(frozen=True)
class Breakdown:
    """The stack's rows through this step cannot all hold. After the last step come the limits."""

    stack: Stack
    step: int


def fails(prober: Prober, stack: Stack, step: int, relaxed: bool = False) -> bool:
    block = stack.keeping(stack.through(step))
    return not prober.feasible(highs.relaxation(block) if relaxed else block)


def first_failure(prober: Prober, stack: Stack, step: int, relaxed: bool = False) -> Breakdown:
    """Given that the stack fails by `step`."""
    return Breakdown(stack, earliest(lambda trial: fails(prober, stack, trial, relaxed), step))


class Survey:
    """Tries each scenario alone. What it has found stays valid when it is cut short."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.found: Breakdown | None = None
        self.cleared: set[int] = set()  # scenarios that fail no sooner than `found`, if at all
        self._commitments: list[Floats] = []  # the latest solutions, whose integers may suit other scenarios

    @property
    def complete(self) -> bool:
        return len(self.cleared) == self._program.scenarios

    def run(self, prober: Prober) -> None:
        """Linear relaxations come first: they are quick, and each failure shortens all later trials."""
        passes = ((True, 0.5), (False, 1.0)) if self._program.integer.any() else ((False, 1.0),)
        for relaxed, fraction in passes:
            allowed = prober.share(fraction)
            try:
                for scenario in self._order():
                    self._try(allowed, scenario, relaxed)
            except OutOfTime:
                continue

    def _order(self) -> Iterator[int]:
        suspect = [int(self.found.stack.scenarios[0])] if self.found else []
        yield from dict.fromkeys([*suspect, *range(self._program.scenarios)])

    def _try(self, prober: Prober, scenario: int, relaxed: bool) -> None:
        step = self.found.step - 1 if self.found else last_step(self._program) + 1
        if step >= 0:
            stack = Stack.of(self._program, [scenario])
            block = stack.keeping(stack.through(step))
            if not self._feasible(prober, highs.relaxation(block) if relaxed else block):
                self.found = Breakdown(stack, step)
                self.found = first_failure(prober, stack, step, relaxed)
        if not relaxed:
            self.cleared.add(scenario)

    def _feasible(self, prober: Prober, block: Block) -> bool:
        if not block.integer.any():
            return prober.feasible(block)
        for solution in self._commitments:
            fixed = highs.with_integers_fixed(block, solution)
            in_range = (fixed.lower >= block.lower).all() and (fixed.upper <= block.upper).all()
            if in_range and prober.feasible(fixed):
                return True
        point = prober.minimise(block, np.zeros_like(block.cost))
        if point is not None:
            self._commitments = [point, *self._commitments][:_REMEMBERED]
        return point is not None
