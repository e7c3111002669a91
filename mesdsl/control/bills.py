"""Costs that are not linear in a total, such as a netted bill. A window pays what it adds to them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mesdsl.codegen.function import account_name
from mesdsl.parametric.evaluator import NOTHING, Evaluator
from mesdsl.parametric.memory import Memory, Series, tallied
from mesdsl.plant.analysis.linearisation import priced_definitions
from mesdsl.plant.expressions.expr import Op
from mesdsl.plant.graph import Constraint, Plant
from mesdsl.program.highs import solve_block
from mesdsl.program.program import NONE, Account, Program


def billed_before(
    plant: Plant, program: Program, accounts: Mapping[str, Account], memory: Memory
) -> dict[str, float]:
    """By instance: how much dearer the totals so far make its bill than totals of 0 would."""
    billed = {}
    for instance in plant.instances if memory.tallies else ():
        rules = [c for c in priced_definitions(instance) if not (c.left.clock or c.right.clock)]
        if instance.costs and any(name in memory.tallies for c in rules for name in tallied(instance, c)):
            account, evaluate = (
                accounts[account_name(instance, "cost")],
                Evaluator.of_sizes(instance, plant.timeline, memory),
            )
            now, blank = (_bill(program, account, evaluate, rules, each) for each in (memory.tallies, {}))
            billed[instance.name] = now - blank if np.isfinite([now, blank]).all() else 0.0
    return billed


def _bill(
    program: Program, account: Account, evaluate: Evaluator, rules: list[Constraint], totals: Series
) -> float:
    """The least cost of the helpers that these constraints define, with no step added to the totals."""
    instance, labels, block = evaluate.instance, program.rows, program.block(0)
    shifts = np.full(len(labels), np.nan)
    for rule in rules:
        given = {
            e: totals[n][None] if n in totals else NOTHING
            for n, e in tallied(instance, rule).items()
            if e.op is Op.TOTAL
        }
        at = replace(evaluate, settled=given)
        constant, rows = (at(rule.right) - at(rule.left))[0, 0], labels.by_family[instance.name_of(rule)]
        shifts[rows] = constant[labels.item[rows] % len(constant), labels.member[rows] % constant.shape[1]]
    rows = np.flatnonzero(~np.isnan(shifts))
    is_helper = program.columns.with_role("helper") & (program.columns.step == NONE)
    columns = np.intersect1d(block.matrix[rows].indices, np.flatnonzero(is_helper))
    part = program.restricted(rows, columns).block(0)
    cost = np.bincount(account.columns[0], account.coefficients[0], len(program.columns))[columns].astype(
        float
    )
    lower, upper = (np.where(np.isfinite(end), shifts[rows], end) for end in (part.row_lower, part.row_upper))
    return solve_block(replace(part, cost=cost, offset=0.0, row_lower=lower, row_upper=upper)).objective


def less_billed(
    plant: Plant, program: Program, accounts: dict[str, Account], billed: Mapping[str, float]
) -> tuple[Program, dict[str, Account]]:
    accounts = dict(accounts)
    for instance in (instance for instance in plant.payers if instance.name in billed):
        name = account_name(instance, "cost")
        accounts[name] = replace(accounts[name], constant=accounts[name].constant - billed[instance.name])
        program = replace(program, offset=program.offset - billed[instance.name])
    return program, accounts
