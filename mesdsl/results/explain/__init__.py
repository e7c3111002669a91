"""Says why a program has no schedule, or no least cost."""

import time
from collections.abc import Iterator

from mesdsl.errors import Diagnostic
from mesdsl.plant.graph import Plant
from mesdsl.program.program import Program
from mesdsl.results.explain.breakdown import Breakdown, Survey, fails, first_failure
from mesdsl.results.explain.conflicts import broken_limits, conflicting_rows, own_conflict
from mesdsl.results.explain.disagreement import explain_disagreement
from mesdsl.results.explain.names import Names, note
from mesdsl.results.explain.prober import OutOfTime, Prober, last_step
from mesdsl.results.explain.rays import explain_ray
from mesdsl.results.explain.shortfall import binding_rules, find_imbalances, imbalance_diagnostics

Drafts = Iterator[list[Diagnostic]]  # each is true, and says more than the one before
_INFEASIBLE = "infeasible: no schedule meets every constraint"
_SURVEY_SHARE = 0.6


def explain_infeasible(plant: Plant | None, program: Program, seconds: float) -> list[Diagnostic]:
    drafts = _infeasibility(Prober(time.monotonic() + seconds), Names(plant, program))
    return _last_draft(drafts, _INFEASIBLE)


def explain_unbounded(plant: Plant | None, program: Program, seconds: float) -> list[Diagnostic]:
    drafts = explain_ray(Prober(time.monotonic() + seconds), Names(plant, program))
    return _last_draft(drafts, "unbounded: the cost can fall without limit")


def _last_draft(drafts: Drafts, bare: str) -> list[Diagnostic]:
    best = [Diagnostic(bare)]
    try:
        for draft in drafts:
            best = draft
    except OutOfTime:
        return [*best, note("time ran out before the cause could be narrowed down further")]
    except KeyboardInterrupt:
        return [*best, note("interrupted before the cause could be narrowed down further")]
    return best


def _infeasibility(prober: Prober, names: Names) -> Drafts:
    program = names.program
    survey = Survey(program)
    try:
        survey.run(prober.share(_SURVEY_SHARE if program.scenarios > 1 else 0.8))
    except KeyboardInterrupt:
        if survey.found:
            yield _located(names, survey.found)
        raise
    if survey.found:
        caveat = [] if survey.complete else [note("time was too short to rule out an earlier fault")]
        yield from ([*draft, *caveat] for draft in _cause(prober, names, survey.found))
        return
    if survey.cleared and not survey.complete:
        tried = (
            f"{len(survey.cleared)} of {program.scenarios} scenarios were tried, and each is feasible alone"
        )
        yield [Diagnostic(_INFEASIBLE), note(tried)]
    if len(program.shared):
        yield from explain_disagreement(prober, names, survey.complete)
    elif survey.complete:
        hint = "the model is on the edge of feasibility, or mixes very large and very small numbers"
        yield [Diagnostic("infeasible, says the solver, though a second look finds no conflict", hint=hint)]
    else:
        raise OutOfTime


def _located(names: Names, breakdown: Breakdown) -> list[Diagnostic]:
    end = last_step(names.program)
    step = f" up to and including the step{names.when(breakdown.step)}" if breakdown.step < end else ""
    return [Diagnostic(f"{_INFEASIBLE}{step}{names.when(None, int(breakdown.stack.scenarios[0]))}")]


def _cause(prober: Prober, names: Names, breakdown: Breakdown) -> Drafts:
    yield _located(names, breakdown)
    plant = names.plant
    if plant is None:
        yield conflicting_rows(prober, names, breakdown)
    elif breakdown.step > last_step(names.program):
        if not fails(prober, breakdown.stack, breakdown.step - 1):
            yield from broken_limits(prober, names, plant, breakdown)
        else:  # the survey was cut short
            yield from _cause(prober, names, first_failure(prober, breakdown.stack, breakdown.step - 1))
    elif imbalances := find_imbalances(prober, names, plant, breakdown):
        found = [each for imbalance in imbalances for each in imbalance_diagnostics(names, imbalance)]
        yield found
        for rule in binding_rules(prober, names, plant, breakdown, imbalances):
            found = [*found, rule]
            yield found
    elif conflict := own_conflict(prober, names, plant, breakdown):
        yield conflict
