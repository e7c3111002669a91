"""Explains a program that is infeasible only because its scenarios must share decisions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mesdsl.errors import Diagnostic
from mesdsl.results.explain.breakdown import Breakdown, fails, first_failure
from mesdsl.results.explain.names import Names, note
from mesdsl.results.explain.prober import Prober, Stack, essential, last_step
from mesdsl.results.explain.shortfall import describe_imbalance, find_imbalances
from mesdsl.wording import listing

_HINT = "add something that can follow each scenario, such as storage, a sink or a price on unmet demand"
_MOST_RANGES = 4


def explain_disagreement(prober: Prober, names: Names, each_feasible: bool) -> Iterator[list[Diagnostic]]:
    """Ever fuller explanations. `each_feasible` says that no scenario fails alone."""
    program = names.program
    two_stage = len(program.first_stage) == len(program.shared)
    shared = "the shared first stage" if two_stage else "the decisions that they share"
    alone = "each scenario is" if each_feasible else "these scenarios are"
    opening = f"infeasible: {alone} feasible alone, but no one choice of {shared} suits them all"
    if each_feasible:
        decisions = listing(list(dict.fromkeys(map(names.column, program.shared[:1000]))))
        yield [Diagnostic(f"{opening}; the shared decisions are {decisions}", hint=_HINT)]
    breakdown = _fewest_scenarios(prober, names)
    if breakdown is None:
        return
    stack = breakdown.stack
    if not each_feasible and any(
        fails(prober, Stack.of(program, [s]), last_step(program) + 1) for s in stack.scenarios
    ):
        return
    columns = _contested(prober, breakdown)
    decisions = _decisions(names, columns)
    scenarios = listing([str(scenario + 1) for scenario in stack.scenarios])
    declared = [pair[0] for column in columns if (pair := names.declaration(column))]
    message = f"{opening}: scenarios {scenarios} cannot agree on {decisions}"
    found = [Diagnostic(message, declared[0].span if declared else None, _HINT)]
    found += [note(f"'{other.name}' takes part", other.span) for other in list(dict.fromkeys(declared))[1:]]
    yield found
    if len(columns) == 1 and len(stack.scenarios) <= _MOST_RANGES:
        found = [*found, *(_needs(prober, names, breakdown, s, columns[0]) for s in stack.scenarios)]
        yield found
    if names.plant and breakdown.step <= last_step(program):
        imbalances = find_imbalances(prober, names, names.plant, breakdown)
        yield [*found, *(note(f"at best, {describe_imbalance(names, i)}", i.bus.span) for i in imbalances)]


def _decisions(names: Names, columns: list[int]) -> str:
    by_step: dict[int, list[str]] = {}
    for column in columns:
        by_step.setdefault(int(names.program.columns.step[column]), []).append(names.column(column))
    return listing([listing(group, 12) + names.when(step) for step, group in sorted(by_step.items())], 4)


def _fewest_scenarios(prober: Prober, names: Names) -> Breakdown | None:
    """The first step at fault is found on the cheap side: from the start, with all scenarios."""
    program = names.program
    end = last_step(program) + 1
    everything = Stack.of(program, range(program.scenarios))
    step = first_failure(prober, everything, end).step
    if step == end and not fails(prober, everything, end):
        return None
    allowed = prober.share(0.6)
    scenarios = essential(
        range(program.scenarios), lambda some: bool(some) and fails(allowed, Stack.of(program, some), step)
    )
    return Breakdown(Stack.of(program, scenarios), step)


def _contested(prober: Prober, breakdown: Breakdown) -> list[int]:
    stack = breakdown.stack
    kept = stack.through(breakdown.step)
    untied = kept & (stack.row >= 0)
    columns = np.unique(stack.tied[kept & ~untied]).tolist()
    return essential(
        columns, lambda some: not prober.feasible(stack.keeping(untied | np.isin(stack.tied, some)))
    )


def _needs(prober: Prober, names: Names, breakdown: Breakdown, scenario: int, column: int) -> Diagnostic:
    stack = Stack.of(names.program, [scenario])
    block = stack.keeping(stack.through(breakdown.step))
    direction = (np.arange(len(block.cost)) == column).astype(float)
    # A far bound stands in for none, so that the question always has an answer.
    far = 1e12
    lower, upper = block.lower.copy(), block.upper.copy()
    lower[column], upper[column] = max(lower[column], -far), min(upper[column], far)
    points = [prober.minimise(replace(block, lower=lower, upper=upper), sign * direction) for sign in (1, -1)]
    least, most = (sign * far if p is None else p[column] for sign, p in zip((-1, 1), points, strict=True))
    ends = [f"at least {names.value(column, least)}"] * bool(least > -far)
    ends += [f"at most {names.value(column, most)}"] * bool(most < far)
    exact = names.value(column, least) == names.value(column, most)
    needs = names.value(column, least) if exact else listing(ends) or "one of certain values"
    return note(f"scenario {scenario + 1} needs {names.column(column)} to be {needs}")
