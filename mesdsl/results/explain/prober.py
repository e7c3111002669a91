"""Yes-or-no questions about parts of a program, asked against a deadline."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program import highs
from mesdsl.program.program import NONE, Block, Program

T = TypeVar("T")


class OutOfTime(Exception):
    """The solver gave no answer in the time that it had."""


@dataclass(frozen=True)
class Prober:
    deadline: float  # a reading of time.monotonic()

    def share(self, fraction: float) -> "Prober":
        """One with a part of the time that is left."""
        now = time.monotonic()
        return Prober(now + fraction * (self.deadline - now))

    def feasible(self, block: Block) -> bool:
        return self.minimise(block, np.zeros_like(block.cost)) is not None

    def minimise(self, block: Block, cost: Floats) -> Floats | None:
        """None if the block is infeasible. The cost must be bounded below."""
        seconds = self.deadline - time.monotonic()
        if seconds <= 0:
            raise OutOfTime
        if (block.lower > block.upper).any():
            return None
        outcome = highs.solve_block(replace(block, cost=cost, offset=0.0), 1e-6, seconds, in_simplex=True)
        if outcome.status is highs.Status.STOPPED:
            raise OutOfTime
        return outcome.solution


@dataclass(frozen=True)
class Stack:
    """Scenarios side by side, with a row for each tie between them, so that any of these can be left out."""

    program: Program
    scenarios: Ints
    block: Block
    row: Ints  # for each row of the block, the program's row; NONE for a tie
    scenario: Ints  # for each row; a tie belongs to the scenario that follows
    tied: Ints  # for each row, the program's column that it ties; NONE for the others
    step: Ints  # for each row; NONE for one that spans steps

    @classmethod
    def of(cls, program: Program, scenarios: Sequence[int]) -> "Stack":
        chosen, height = np.array(scenarios), len(program.rows)
        blocks = [program.block(scenario) for scenario in chosen]
        ties, follower, tied = _ties(program, chosen)

        def joined(name: str, *more: Floats) -> np.ndarray:
            return np.concatenate([*(getattr(block, name) for block in blocks), *more])

        zeros = np.zeros(len(tied))
        block = Block(
            cost=joined("cost") * np.repeat(program.probabilities[chosen], len(program.columns)),
            offset=0.0,
            lower=joined("lower"),
            upper=joined("upper"),
            matrix=sparse.csr_array(sparse.vstack([sparse.block_diag([b.matrix for b in blocks]), ties])),
            row_lower=joined("row_lower", zeros),
            row_upper=joined("row_upper", zeros),
            integer=joined("integer"),
            kinds=joined("kinds"),
        )
        return cls(
            program,
            chosen,
            block,
            row=np.concatenate([np.tile(np.arange(height), len(chosen)), np.full(len(tied), NONE)]),
            scenario=np.concatenate([np.repeat(chosen, height), follower]),
            tied=np.concatenate([np.full(height * len(chosen), NONE), tied]),
            step=np.concatenate([np.tile(program.rows.step, len(chosen)), program.columns.step[tied]]),
        )

    def rows_where(self, of_program: Bools) -> Bools:
        """A choice among the program's rows, in every scenario, and without the ties."""
        return np.append(of_program, False)[self.row]

    def through(self, step: int) -> Bools:
        """The rows that must hold by the end of a step. Limits come after the last step."""
        limits = self.rows_where(self.program.rows.with_role("limit"))
        return (self.step <= step) & (~limits | (step > last_step(self.program)))

    def keeping(self, rows: Bools) -> Block:
        block = self.block
        return replace(
            block, matrix=block.matrix[rows], row_lower=block.row_lower[rows], row_upper=block.row_upper[rows]
        )


def _ties(program: Program, scenarios: Ints) -> tuple[sparse.csr_array, Ints, Ints]:
    """Each scenario's shared columns equal those of the first of `scenarios` in the same node."""
    width, leaders = len(program.columns), program.leaders[scenarios]
    nodes = leaders * len(program.shared) + np.arange(len(program.shared))
    _, first, node = np.unique(nodes, return_index=True, return_inverse=True)
    lead = (first[node.ravel()] // max(len(program.shared), 1)).reshape(leaders.shape)
    follower, shared = np.nonzero(lead != np.arange(len(scenarios))[:, None])
    tied, count = program.shared[shared], len(shared)
    columns = np.concatenate([follower * width + tied, lead[follower, shared] * width + tied])
    entries = (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), columns))
    return sparse.csr_array(entries, shape=(count, width * len(scenarios))), scenarios[follower], tied


def last_step(program: Program) -> int:
    return int(max(program.rows.step.max(initial=0), program.columns.step.max(initial=0)))


def with_slacks(block: Block, rows: Ints) -> Block:
    """Two more columns for each of these rows: first all that add to them, then all that take away."""
    count = len(rows)
    entries = (np.repeat([1.0, -1.0], count), (np.tile(rows, 2), np.arange(2 * count)))
    slacks = sparse.csr_array(entries, shape=(block.matrix.shape[0], 2 * count))
    return replace(
        block,
        cost=np.append(block.cost, np.zeros(2 * count)),
        lower=np.append(block.lower, np.zeros(2 * count)),
        upper=np.append(block.upper, np.full(2 * count, np.inf)),
        matrix=sparse.csr_array(sparse.hstack([block.matrix, slacks])),
        integer=np.append(block.integer, np.zeros(2 * count, dtype=bool)),
    )


def least_slacks(prober: Prober, block: Block, rows: Ints, weights: Floats) -> tuple[Floats, Floats] | None:
    """A point that breaks these rows as little as can be, and what each of them then lacks."""
    width = len(block.cost)
    point = prober.minimise(with_slacks(block, rows), np.concatenate([np.zeros(width), weights, weights]))
    if point is None:
        return None
    added, taken = np.split(point[width:], 2)
    return point[:width], added - taken


def earliest(fails: Callable[[int], bool], last: int) -> int:
    """The first step that fails, given that `last` does. Early steps are the cheap ones to try."""
    passed = -1
    while last - passed > 1:
        trial = min(4 * (passed + 1), (passed + last) // 2)
        if fails(trial):
            last = trial
        else:
            passed = trial
    return last


def essential(items: Sequence[T], conflict: Callable[[list[T]], bool]) -> list[T]:
    """Of items that conflict, some that still do. None is spare, unless time ran out."""
    kept, size = list(items), max(len(items), 2)
    try:
        while size > 1:
            size, start = (size + 1) // 2, 0
            while start < len(kept):
                rest = kept[:start] + kept[start + size :]
                if conflict(rest):
                    kept = rest
                else:
                    start += size
    except OutOfTime:
        pass
    return kept
