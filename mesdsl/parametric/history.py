"""The past is a fact: which rules still bind after a history that broke them or the plant file's start."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from mesdsl.arrays import NO_INTS, Bools, Floats
from mesdsl.parametric.evaluator import Evaluator
from mesdsl.parametric.memory import Memory
from mesdsl.plant.clauses import Clause
from mesdsl.plant.expressions.expr import Expr, Op, walk
from mesdsl.plant.graph import Constraint, Instance, Plant
from mesdsl.program.program import Program
from mesdsl.series.time.timeline import Timeline
from mesdsl.syntax import tree

_NOISE = 1e-6


def forgiving(memory: Memory, instance: Instance, rule: Constraint, timeline: Timeline) -> Memory:
    """The past as one rule sees it: without the earlier entries of its windows for which it was broken.

    A start binds a unit through `sum_last(start, min_up) <= on`. Once the unit has tripped, it binds no more.
    """
    if all(node.op is not Op.WINDOW for node in rule.lookbacks):
        return memory
    nodes = _stepwise_nodes(rule)
    windows = [
        n for n in nodes if n.op is Op.WINDOW and n.variable and instance.name_of(n.variable) in memory.past
    ]
    windows = [n for n in windows if n.variable and not (n.variable.origin and n.variable.origin.in_fleet)]
    if rule.relation == "==" or not windows or all(node.op is Op.WINDOW for node in nodes):
        return memory
    past = _Past(instance, rule, timeline, memory, max(node.count for node in windows) - 1)
    if not (past.excess() > _NOISE).any():
        return memory
    summed = {node: past.history(node).copy() for node in windows}
    for step in range(past.steps):
        for node, entries in summed.items():
            excess = np.nan_to_num(past.excess(summed)[step]).clip(0)
            factor = past.factor(node)
            if excess.shape == entries.shape[1:] and excess.any():
                _pay_off(entries[max(step + 1 - node.count, 0) : step + 1], factor, excess)
    names = {instance.name_of(node.variable): entries for node, entries in summed.items() if node.variable}
    return replace(memory, past={**memory.past, **names})


def _pay_off(entries: Floats, factor: Floats, excess: Floats) -> None:
    """Shrinks the entries that add to the excess, oldest first, until it is gone."""
    harm = (factor * entries).clip(0)
    paid = np.clip(excess - (harm.cumsum(axis=0) - harm), 0, harm)
    entries -= np.divide(paid, factor, out=np.zeros_like(paid), where=paid > 0)


class _Past:
    """One rule over the last steps. Its series take their first values, as their past is not kept."""

    def __init__(
        self, instance: Instance, rule: Constraint, timeline: Timeline, memory: Memory, steps: int
    ) -> None:
        self._rule, self.steps, self._nodes = rule, steps, _stepwise_nodes(rule)
        self._evaluate = Evaluator(instance, timeline, memory)
        self._series = {e: e.value[:1, :1] for e in walk(rule.left, rule.right) if e.known is not None}

    def history(self, node: Expr, back: int = 0) -> Floats:
        assert node.variable
        instance, memory = self._evaluate.instance, self._evaluate.memory
        values = memory.past_of(instance, node.variable, self.steps + back)[0, : self.steps]
        return np.broadcast_to(values, (self.steps, node.variable.items, instance.count or 1))

    def excess(self, summed: dict[Expr, Floats] | None = None) -> Floats:
        """By how much each step broke it; NaN where that is unknown. `summed` replaces what windows hold."""
        values = {}
        for node in self._nodes:
            value = self.history(node, node.count if node.op is Op.EARLIER else 0)
            if node.op is Op.WINDOW:
                sums = (summed or {}).get(node, value).cumsum(axis=0)
                value = sums - np.concatenate([np.zeros_like(sums[: node.count]), sums[: -node.count]])
            values[node] = value[None]
        return self._over(values)

    def factor(self, node: Expr) -> Floats:
        nothing = dict.fromkeys(self._nodes, np.zeros((1, 1, 1, 1)))
        return (self._over(nothing | {node: np.ones((1, 1, 1, 1))}) - self._over(nothing))[0]

    def _over(self, values: dict[Expr, Floats]) -> Floats:
        evaluate = replace(self._evaluate, settled=self._series | values)
        over = (evaluate(self._rule.left) - evaluate(self._rule.right))[0]
        return {"<=": over, ">=": -over, "==": np.abs(over)}[self._rule.relation]


def _stepwise_nodes(rule: Constraint) -> list[Expr]:
    """Its uses of variables, or none if it reaches over the horizon or a day."""
    nodes = [node for node in rule.nodes if node.known is None]
    return [node for node in nodes if node.variable] if all(node.clock == "step" for node in nodes) else []


def overruled_by(memory: Memory, plant: Plant, measured: Collection[str]) -> frozenset[str]:
    """The rules on the plant's first hours whose variables were `measured`, or whose last step broke them."""
    labels = set(memory.overruled)
    for instance in plant.instances:
        for rule in _opening_rules(instance):
            names = {instance.name_of(node.variable) for node in _stepwise_nodes(rule) if node.variable}
            if not names.isdisjoint(memory.past):
                depth = max(max(node.count for node in _stepwise_nodes(rule)), 1)
                is_broken = (_Past(instance, rule, plant.timeline, memory, depth).excess()[-1] > _NOISE).any(
                    axis=0
                )
                members = np.flatnonzero(is_broken | (not names.isdisjoint(measured)))
                labels |= {f"{instance.member_name(member)}.{rule.name}" for member in members.tolist()}
    return frozenset(labels)


def _opening_rules(instance: Instance) -> Iterator[Constraint]:
    """Those that rest on `elapsed` and on a parameter named initial...: they stand in for a past."""
    lets = [clause.node for clause in instance.clauses if isinstance(clause.node, tree.Let)]
    for clause in instance.clauses:
        rules = [rule for rule in instance.constraints if rule.span == clause.node.span]
        names = _names_behind(clause, lets) if rules else set()
        if "elapsed" in names and any(name.startswith("initial") for name in names):
            yield from rules


def _names_behind(clause: Clause, lets: list[tree.Let]) -> set[str]:
    names, waiting = set[str](), [clause.node, *(condition for condition, _ in clause.guards)]
    while waiting:
        new = {n.text for node in waiting for n in node.walk() if isinstance(n, tree.Name)} - names
        names |= new
        waiting = [let.value for let in lets if let.name.text in new]
    return names


def binding_rows(plant: Plant, program: Program, memory: Memory) -> Bools:
    """All but those of overruled rules, and those that speak of the past alone."""
    rows, is_empty = program.rows, np.diff(program.row_starts) == 0
    is_void = np.zeros(len(rows), dtype=bool)
    for instance in plant.instances if is_empty.any() or memory.overruled else ():
        for rule in instance.constraints:
            own = rows.by_family.get(instance.name_of(rule), NO_INTS)
            if is_empty[own].any() and rule.lookbacks:
                is_void[own] = is_empty[own]
            for member in range(instance.count or 1) if memory.overruled else ():
                if f"{instance.member_name(member)}.{rule.name}" in memory.overruled:
                    is_void[own] |= rows.member[own].clip(0) == member
    return ~is_void
