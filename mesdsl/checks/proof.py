"""Shows that a gain is never positive, in any step of any scenario, or finds a point at which it is."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mesdsl.arrays import Ints
from mesdsl.checks.duality import gain_bounds
from mesdsl.checks.gain_programs import GAIN, Optimum, ProgramFamily
from mesdsl.plant.analysis.affine import Affine, Grid, Term, known
from mesdsl.plant.analysis.step_model import StepModel
from mesdsl.plant.expressions.expr import Variable

_TOLERANCE = 1e-6  # kW, or kg/h
_RELATIVE_TOLERANCE = 1e-9


class Undecided(Exception):
    """Neither a proof nor a counterexample was found in time."""


@dataclass(frozen=True)
class Point:
    values: dict[Term, float]
    scenario: int
    step: int
    varies: tuple[bool, bool]  # whether the scenario, and the step, make a difference

    def number(self, values: Grid) -> float:
        return float(values[self.scenario % len(values), self.step % values.shape[1]])

    def parts(self, form: Affine) -> list[float]:
        products = (self.number(factor) * self.values.get(term, 0.0) for term, factor in form.factors.items())
        return [self.number(form.constant), *products]

    def value(self, form: Affine) -> float:
        return sum(self.parts(form))


def find_gain(model: StepModel, gain: Affine, deadline: float) -> Point | None:
    """A point that the loose model allows is only believed if a tighter one has such a point too."""
    suspect = _Search(model, gain, deadline).run()
    if suspect is None or not any(variable.has_history for variable in model.instance.variables):
        return suspect
    tighter = replace(model, never_negative=frozenset(_never_negative(model, deadline))).with_step_before()
    point = _Search(tighter, gain, deadline).run()
    return point and replace(point, varies=suspect.varies)


def _never_negative(model: StepModel, deadline: float) -> Iterator[Variable]:
    """A leak would fill a level that is below zero, so it matters whether one can get there."""
    for variable in model.instance.variables:
        if variable.initial is not None and variable.initial.value.min() >= 0 > variable.lower.value.min():
            assumed = replace(model, never_negative=frozenset({variable}))
            items = range(variable.items)
            deficits = (
                Affine.of(Term(variable, n)) * -1.0 for n in items if known(variable.lower, n).min() < 0
            )
            if not any(_Search(assumed, deficit, deadline).run() for deficit in deficits):
                yield variable


def _follows_from_others(term: Term) -> int:
    return 0 if term.lag else {"port": 2, "state": 1}.get(term.variable.role, 0)


class _Search:
    def __init__(self, model: StepModel, gain: Affine, deadline: float) -> None:
        self._gain, self._deadline = gain, deadline
        # Series that cancel out of the gain need no proof case by case.
        self._reduced = gain if gain.is_zero else model.eliminate([gain], _follows_from_others)[0]
        self._model = model

    def run(self) -> Point | None:
        if self._reduced.is_zero:
            return None
        self._family = ProgramFamily.of(self._model, self._reduced, self._gain)
        groups = [(np.arange(np.prod(self._family.shape)), 0)]
        while groups:
            cases, depth = groups.pop()
            cases = self._unproven_by_duality(cases)
            if not len(cases):
                continue
            if point := self._breach(self._maximise(cases[:1]), cases[0]):
                return point
            if len(cases) > 1 and self._maximise(cases[1:]).gain > _TOLERANCE:
                groups += [(half, depth + 1) for half in self._halves(cases[1:], depth)]
        return None

    def _unproven_by_duality(self, cases: Ints) -> Ints:
        """Drops cases from the front for as long as their linear relaxations have no gain."""
        while len(cases):
            optimum = self._maximise(cases[:1], relaxed=True)
            if optimum.gain > _TOLERANCE or optimum.duals is None or optimum.basic is None:
                break
            cases = cases[1:]
            if len(cases):
                cases = cases[~(gain_bounds(self._family, optimum.duals, optimum.basic, cases) <= _TOLERANCE)]
        return cases

    def _maximise(self, cases: Ints, relaxed: bool = False) -> Optimum:
        seconds = self._deadline - time.monotonic()
        if seconds <= 0:
            raise Undecided
        return self._family.maximise(cases, seconds, relaxed)

    def _breach(self, optimum: Optimum, case: int) -> Point | None:
        if optimum.gain <= _TOLERANCE:
            return None
        if optimum.values is None:
            raise Undecided
        scenarios, steps = self._family.shape
        values = dict(zip(self._family.terms, optimum.values[GAIN + 1 :].tolist(), strict=True))
        point = Point(values, int(case % scenarios), int(case // scenarios), (scenarios > 1, steps > 1))
        parts = point.parts(self._gain)
        return point if sum(parts) > _TOLERANCE + _RELATIVE_TOLERANCE * sum(map(abs, parts)) else None

    def _halves(self, cases: Ints, depth: int) -> list[Ints]:
        """Split by each varying number in turn, so that the spreads narrow. Cases that are alike are one."""
        varying = self._family.varying
        for turn in range(depth, depth + len(varying)):
            values = self._family.at(varying[turn % len(varying)], cases)
            middle = np.sort(values)[len(values) // 2]
            low = values < middle if middle > values.min() else values <= middle
            if not low.all():
                return [cases[~low], cases[low]]
        return [cases[:1]]
