"""The order in which a plant's rules give way when they cannot all hold. docs/control.md states it.

It is read from the form of each constraint, so that it holds for any component.
"""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from mesdsl.arrays import NO_INTS, Bools, Floats, Ints
from mesdsl.parametric.evaluator import Evaluator
from mesdsl.parametric.memory import Memory
from mesdsl.plant.analysis.linearisation import definitions, references
from mesdsl.plant.expressions.expr import Op, Variable, is_sized, unnamed, walk
from mesdsl.plant.graph import Constraint, Instance, Plant
from mesdsl.program.program import Program
from mesdsl.program.slack import Give, Leeway, unbounded
from mesdsl.results.columns import columns_of
from mesdsl.series.time.timeline import Timeline
from mesdsl.units.unit import MASS_FLOW, POWER, RATIO, TEMPERATURE


class Rank(IntEnum):
    """From the first to give way to the last."""

    GOAL = 0  # final levels, caps and quotas
    COMMITMENT = 1  # what earlier plans decided ahead
    COMFORT = 2  # temperature bands, and reserve levels down to zero
    SHEDDING = 3  # a bus lacks some of its fixed loads, or has a surplus
    BALANCE = 4  # it lacks more, which only a unit that must run can ask of it
    OPERATION = 5  # minimum times, ramps, counts of starts, and the plant's rules for each step
    OVERRIDE = 6  # what an operator has ordered
    CAPACITY = 7  # what a store can hold
    EQUATION = 8


def leeway_of(
    plant: Plant, program: Program, held: Ints, memory: Memory | None = None, overridden: Ints = NO_INTS
) -> Leeway:
    """What may give way at each rank. `memory` has the levels that were measured.

    `held` columns will be pinned to earlier decisions, and `overridden` ones bounded by an operator.
    """
    held, memory = np.setdiff1d(held, overridden), memory or Memory.blank(plant.timeline.start)
    ranks = np.where(program.rows.with_role("balance"), Rank.BALANCE, Rank.EQUATION)
    ranks[program.rows.with_role("limit")] = Rank.GOAL
    floors, ages, ranges = np.zeros(len(ranks), dtype=bool), np.ones(len(ranks)), []
    for instance in plant.instances:
        levels, defining = _levels(instance), set(definitions(instance))
        for constraint in instance.constraints:
            rows = program.rows.named(instance.name_of(constraint))
            ranks[rows] = _rank(instance, constraint, levels, constraint in defining)
            nodes = list(references(instance, constraint))
            floors[rows] = all(node.variable in levels for node in nodes)
            ages[rows] = max([1, *(node.count for node in nodes)])
        for variable in (variable for variable in levels if not variable.origin):
            ranges.append(_range_give(program, instance, variable, memory.past))
            ranges.append(_overfull_give(program, instance, variable, memory, plant.timeline))
    on_levels = floors & (ranks == Rank.CAPACITY)
    soft = Give.join([_toward_zero(program, on_levels), _toward_full(program, on_levels), *ranges])
    gives = [Give(np.flatnonzero(ranks == rank)) for rank in Rank]
    # What is built cannot grow to meet a load.
    is_built = program.columns.named(*(name for name, (_, v) in plant.variables.items() if v.origin))[held]
    gives[Rank.COMMITMENT] = Give(columns=held[~is_built], weights=1 / _widths(program, held[~is_built]))
    gives[Rank.EQUATION] = Give(gives[Rank.EQUATION].rows, held[is_built])
    gives[Rank.COMFORT] = Give.join([gives[Rank.COMFORT], soft])
    gives[Rank.SHEDDING] = _shedding(program, gives[Rank.BALANCE].rows)
    # Where a broken past sets two rules against each other, the older event has been overtaken.
    gives[Rank.OPERATION] = Give(rules := gives[Rank.OPERATION].rows, weights=1 + 1 / ages[rules])
    gives[Rank.OVERRIDE] = Give(columns=overridden, weights=1 / _widths(program, overridden))
    gives[Rank.CAPACITY] = Give(gives[Rank.CAPACITY].rows, soft.columns)
    return Leeway(gives, unbounded(program, soft.columns))


def _levels(instance: Instance) -> list[Variable]:
    """The states, and what only restates them, such as a zone's temperature."""
    states = [variable for variable in (*instance.variables, *instance.borrowed) if variable.role == "state"]
    restated = []
    for constraint in instance.constraints:
        used = {node.variable for node in walk(constraint.left, constraint.right) if node.variable}
        if constraint.relation == "==" and len(others := used.difference(states)) == 1 < len(used):
            restated += [v for v in others if v.role == "var" and v.unit.dimension not in (POWER, MASS_FLOW)]
    return list(dict.fromkeys(states + restated))


def _rank(instance: Instance, constraint: Constraint, levels: list[Variable], defines: bool) -> Rank:
    nodes, dimension = list(references(instance, constraint)), constraint.left.dimension
    is_stepwise = "step" in (constraint.left.clock, constraint.right.clock)
    if defines and (is_stepwise or constraint.relation != "=="):
        return Rank.EQUATION
    if not is_stepwise or all(node.op is Op.WINDOW for node in nodes):
        is_count = dimension == RATIO and constraint.relation == "<="
        if is_count and all(node.op in (Op.WINDOW, Op.DAY_SUM) for node in nodes):
            return Rank.OPERATION
        return Rank.GOAL if any(node.clock for node in nodes) else Rank.EQUATION
    if constraint.relation != "==" and any(node.variable in levels for node in nodes):
        return Rank.COMFORT if dimension == TEMPERATURE or _is_sized_margin(constraint) else Rank.CAPACITY
    looks_back = constraint.relation != "==" and any(node.op in (Op.EARLIER, Op.WINDOW) for node in nodes)
    return Rank.OPERATION if looks_back or instance.is_plant else Rank.EQUATION


def _is_sized_margin(constraint: Constraint) -> bool:
    """A share of a size that is a reserve level, or a ceiling on a level whose own range says what fits."""
    level = unnamed(constraint.left).variable
    has_range = level is not None and level.ceiling is not None and level.span != constraint.span
    return (constraint.relation == ">=" or has_range) and is_sized(constraint.right)


def _shedding(program: Program, balances: Ints) -> Give:
    """What a bus lacked beyond its loads would feed a converter or a store out of nothing."""
    loads = np.zeros((program.scenarios, len(balances)))
    single = np.flatnonzero(np.diff(program.row_starts) == 1)
    for scenario in range(program.scenarios):
        block = program.block(scenario)
        own, most = block.matrix[single], block.upper.copy()
        ends = np.where(own.data > 0, block.row_upper[single], block.row_lower[single])
        np.minimum.at(
            most, own.indices, np.divide(ends, own.data, out=np.full(len(ends), np.inf), where=own.data != 0)
        )
        loads[scenario] = block.matrix[balances] @ (-most).clip(0)
    is_energy = [program.rows.families[n].name.endswith(":balance") for n in program.rows.family[balances]]
    return Give(balances, below=np.where(is_energy, loads.max(axis=0), np.inf))


def _toward_zero(program: Program, chosen: Bools) -> Give:
    """A level that is kept above zero is a reserve, which can be spent."""
    rows = np.flatnonzero(chosen & (program.row_lower.base != program.row_upper.base))
    lower, upper = (end.take(rows).rows() for end in (program.row_lower, program.row_upper))
    return Give(rows, below=lower.max(axis=0, initial=0), above=-upper.min(axis=0, initial=0))


def _toward_full(program: Program, chosen: Bools) -> Give:
    """A ceiling on a level that has a range of its own is a margin too, as that range says what fits."""
    rows = np.flatnonzero(chosen & (np.diff(program.row_starts) == 1) & np.isneginf(program.row_lower.base))
    columns = program.entry_columns[program.row_starts[rows]]
    rows = rows[
        np.isfinite(program.upper.base[columns]) & (program.entries.base[program.row_starts[rows]] > 0)
    ]
    return Give(rows)


def _range_give(program: Program, instance: Instance, variable: Variable, past: Mapping[str, Floats]) -> Give:
    """A level may spend its reserve, or stay as far outside its range as it starts."""
    columns = columns_of(program, instance, variable)
    if variable.unit.dimension == TEMPERATURE:
        return Give(columns=columns.ravel())
    initial = variable.initial.value[0] if variable.initial else np.zeros((1, 1, 1))
    start = past.get(instance.name_of(variable), initial)[-1].T
    below = program.lower.rows().max(axis=0)[columns] - np.minimum(start, 0)
    above = start - program.upper.rows().min(axis=0)[columns]
    return Give(columns=columns.ravel(), below=below.clip(0).ravel(), above=above.clip(0).ravel())


def _overfull_give(
    program: Program, instance: Instance, variable: Variable, memory: Memory, timeline: Timeline
) -> Give:
    """Likewise over a range that ends at a committed size, and which is therefore a rule."""
    ceiling, past = variable.ceiling, memory.past.get(instance.name_of(variable))
    evaluate = Evaluator.of_sizes(instance, timeline, memory)
    if (
        ceiling is None
        or past is None
        or any(n.variable not in evaluate.values for n in walk(ceiling) if n.variable)
    ):
        return Give()
    excess = (past[-1] - evaluate(ceiling).min(axis=(0, 1))).clip(0)
    rules = (
        c for c in instance.constraints if c.span == variable.span and c.relation == "<=" and c.left.clock
    )
    rows = np.flatnonzero(program.rows.named(*map(instance.name_of, rules)))
    return Give(rows, above=excess[program.rows.item[rows].clip(0), program.rows.member[rows].clip(0)])


def _widths(program: Program, columns: Ints) -> Floats:
    """So that a departure counts as a share of its column's range."""
    widths = (program.upper.base - program.lower.base)[columns]
    return np.where(np.isfinite(widths) & (widths > 0), widths, 1.0)
