"""Explains a breakdown that no flow on a bus could mend: a component's own rules, a limit, or bare rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mesdsl.arrays import Bools, Floats
from mesdsl.codegen.module import limit_name
from mesdsl.errors import Diagnostic
from mesdsl.plant.graph import Instance, Limit, Plant
from mesdsl.plant.labels import quantity
from mesdsl.program.highs import relaxation
from mesdsl.program.program import Block
from mesdsl.results.explain.breakdown import Breakdown
from mesdsl.results.explain.names import Names, Rule, note, owned_by
from mesdsl.results.explain.prober import OutOfTime, Prober, essential, least_slacks
from mesdsl.units.unit import RATIO, Unit
from mesdsl.wording import listing, plural


def own_conflict(prober: Prober, names: Names, plant: Plant, breakdown: Breakdown) -> list[Diagnostic]:
    """A component that cannot obey its own rules, whatever its buses give or take; or else the plant's."""
    stack = breakdown.stack
    kept = stack.through(breakdown.step)
    groups = [[instance] for instance in plant.instances]
    for group in (*groups, *([plant.instances] if any(i.borrowed for i in plant.instances) else [])):
        own = kept & stack.rows_where(owned_by(names.program.rows, *(each.name for each in group)))
        if own.any() and not prober.feasible(stack.keeping(own)):
            return list(_conflict_within(prober, names, group, breakdown))
    return []


def _conflict_within(
    prober: Prober, names: Names, group: Sequence[Instance], breakdown: Breakdown
) -> Iterator[Diagnostic]:
    stack = breakdown.stack

    def rows_of(rules: list[Rule]) -> Bools:
        chosen = sum((rule.rows for rule in rules), np.zeros(len(names.program.rows), dtype=bool))
        return stack.through(breakdown.step) & stack.rows_where(chosen)

    stated = [rule for instance in group for rule in names.rules(instance)]
    rules = essential(stated, lambda some: not prober.feasible(stack.keeping(rows_of(some))))
    block, instance = stack.keeping(rows_of(rules)), rules[-1].instance if rules else group[0]
    declared = {
        owner.name_of(v): v.name if owner is instance else owner.name_of(v)
        for owner in dict.fromkeys([instance, *(rule.instance for rule in rules)])
        for v in (*owner.variables, *owner.borrowed)
        if v.role != "helper"
    }
    ranges = essential(
        list(declared),
        lambda some: not prober.feasible(_without_ranges(names, declared.keys() - some, block)),
    )
    within = f" within the {plural('range', len(ranges))} of {listing([declared[v] for v in ranges])}"
    broken = [rule.name + f" of {rule.instance.title}" * (rule.instance is not instance) for rule in rules]
    message = (
        f"infeasible: {instance.title} cannot obey {listing(broken)}{within * bool(ranges)}"
        f"{names.when(breakdown.step, int(stack.scenarios[0]))}"
    )
    if instance.is_plant and rules:
        yield Diagnostic(message, rules[-1].span, "no flow on a bus can mend this; change the rule")
    else:
        yield Diagnostic(message, instance.span, "no flow on its buses can mend this; change its parameters")
    for rule in rules:
        miss = (
            _miss(prober, rule, block, rows_of([rule])[rows_of(rules)]) if rule is _strictest(rules) else ""
        )
        yield note(f"{rule.name} is stated here{miss}", rule.span)


def _without_ranges(names: Names, variables: Iterable[str], block: Block) -> Block:
    free = names.program.columns.named(*variables)
    return replace(
        block, lower=np.where(free, -np.inf, block.lower), upper=np.where(free, np.inf, block.upper)
    )


def _strictest(rules: list[Rule]) -> Rule:
    """The one that is most a demand and least physics: over the horizon, or else an inequality."""
    return max(
        rules,
        key=lambda rule: (
            rule.instance.is_plant,
            not rule.constraints[0].left.clock,
            rule.constraints[0].relation != "==",
        ),
    )


def _miss(prober: Prober, rule: Rule, block: Block, rows: Bools) -> str:
    try:
        closest = least_slacks(prober, block, np.flatnonzero(rows), np.ones(rows.sum()))
    except OutOfTime:
        return ""
    if closest is None:
        return ""
    first = rule.constraints[0]
    dimension = first.left.dimension or first.right.dimension or RATIO
    size = np.abs(closest[1]).sum() / (rule.instance.count or 1)
    return f"; at best it is missed by {quantity(size, Unit(str(dimension), 1.0, dimension))}"


def broken_limits(
    prober: Prober, names: Names, plant: Plant, breakdown: Breakdown
) -> Iterator[list[Diagnostic]]:
    """Given that all else can be met. First the limits at fault, and then by how much."""
    stack = breakdown.stack
    unlimited = stack.through(breakdown.step - 1)

    def rows_of(limits: list[Limit]) -> Bools:
        return stack.rows_where(names.program.rows.named(*(limit_name(c.emission) for c in limits)))

    limits = essential(
        plant.limits, lambda some: not prober.feasible(stack.keeping(unlimited | rows_of(some)))
    )
    limit, *others = limits
    together = f" together with that on {listing([other.emission for other in others])}" if others else ""
    message = (
        f"infeasible: the limit of {_mass(limit.kilograms)} on {limit.emission} cannot be kept{together}"
        f"{names.when(None, int(stack.scenarios[0]))}"
    )
    notes = [note(f"the limit on {other.emission} is set here", other.span) for other in others]
    notes += [
        note(f"'{instance.name}' emits {limit.emission}", instance.span)
        for instance in plant.instances
        if any(amount.name == limit.emission for amount in instance.emissions)
    ]
    error = Diagnostic(message, limit.span, "raise the limit, or add a cleaner supply")
    yield [error, *notes]
    kept = unlimited | rows_of(limits)
    block, row = stack.keeping(kept), np.flatnonzero(rows_of([limit])[kept])
    for trial, at_least in ((relaxation(block), "at least "), (block, ""))[not block.integer.any() :]:
        closest = least_slacks(prober, trial, row, np.ones(1))
        if closest and (excess := float(np.abs(closest[1]).sum())) > 1e-9:
            least = f"{at_least}{_mass(limit.kilograms + excess)}, which is {_mass(excess)} too much"
            yield [replace(error, message=f"{message}: the least possible is {least}"), *notes]


def _mass(kilograms: float) -> str:
    return quantity(kilograms, "t" if abs(kilograms) >= 1000 else "kg")


def conflicting_rows(prober: Prober, names: Names, breakdown: Breakdown) -> list[Diagnostic]:
    """For a program that came without a plant."""
    stack, labels = breakdown.stack, names.program.rows
    place = names.when(breakdown.step, int(stack.scenarios[0]))
    empty = np.flatnonzero(stack.block.lower > stack.block.upper)
    if len(empty):
        return [
            Diagnostic(
                f"infeasible: the lower bound of {names.column(empty[0])} is above its upper bound{place}"
            )
        ]

    def block_of(rows: list[int]) -> Block:
        return stack.keeping(np.isin(np.arange(len(stack.row)), rows))

    kept = np.flatnonzero(stack.through(breakdown.step)).tolist()
    rows = essential(kept, lambda some: not prober.feasible(block_of(some)))
    conflict = f"{plural('row', len(rows))} {listing([labels.name(row) for row in rows])}"
    message = f"infeasible: the {conflict} cannot hold within the columns' bounds{place}"
    return [Diagnostic(message + _total_miss(prober, block_of(rows)))]


def _total_miss(prober: Prober, block: Block) -> str:
    weights: Floats = np.ones(block.matrix.shape[0])
    try:
        closest = least_slacks(prober, block, np.arange(len(weights)), weights)
    except OutOfTime:
        return ""
    return f"; the least total violation is {np.abs(closest[1]).sum():.6g}" if closest else ""
