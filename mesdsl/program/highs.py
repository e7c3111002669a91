"""Blocks in HiGHS."""

import math
import threading
from dataclasses import dataclass, replace
from enum import Enum, auto

import highspy
import numpy as np

from mesdsl.arrays import Floats
from mesdsl.program.program import Block

_Model = highspy.HighsModelStatus
_SMALL_COST, _LARGE_COST = 1e-4, 1e6


class Status(Enum):
    SOLVED = auto()  # to the gap that was asked for
    STOPPED = auto()  # by a limit or by numerical trouble; there may be a solution and a bound
    INFEASIBLE = auto()
    UNBOUNDED = auto()


@dataclass(frozen=True)
class Outcome:
    status: Status
    solution: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf

    def unscaled(self, scale: float) -> "Outcome":
        return replace(self, objective=self.objective / scale, bound=self.bound / scale)


def load(block: Block, relaxed: bool = False) -> highspy.Highs:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    matrix = block.matrix
    solver.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        block.offset,
        block.cost,
        block.lower,
        block.upper,
        block.row_lower,
        block.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        (block.integer & (not relaxed)).astype(np.int32),
    )
    return solver


def set_start(solver: highspy.Highs, start: Floats) -> None:
    solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)


def set_limits(solver: highspy.Highs, gap: float, seconds: float, nodes: int | None = None) -> None:
    if nodes is not None:
        solver.setOptionValue("mip_max_nodes", nodes)
    solver.setOptionValue("mip_rel_gap", gap)
    solver.setOptionValue("time_limit", max(seconds, 1e-3))


def outcome_of(solver: highspy.Highs, block: Block, seconds: float = math.inf) -> Outcome:
    """What a solver that has just run on `block` has found."""
    status, info = solver.getModelStatus(), solver.getInfo()
    if status == _Model.kInfeasible:
        return Outcome(Status.INFEASIBLE, bound=math.inf)
    if status in (_Model.kUnbounded, _Model.kUnboundedOrInfeasible):
        # A ray proves nothing about an integer program, or after presolve, until a point is known.
        point = solve_block(replace(block, cost=np.zeros_like(block.cost)), seconds=seconds)
        return Outcome(Status.UNBOUNDED if point.status is Status.SOLVED else point.status)
    solved = status == _Model.kOptimal
    bound = info.objective_function_value if solved else -math.inf
    if block.integer.any() and status in (
        _Model.kOptimal,
        _Model.kTimeLimit,
        _Model.kInterrupt,
        _Model.kSolutionLimit,
    ):
        bound = info.mip_dual_bound if solved or info.simplex_iteration_count > 0 else -math.inf
    if not solved and info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Outcome(Status.STOPPED, bound=bound)
    solution = np.array(solver.getSolution().col_value)
    return Outcome(
        Status.SOLVED if solved else Status.STOPPED, solution, info.objective_function_value, bound
    )


def solve_block(
    block: Block,
    gap: float = 1e-9,
    seconds: float = math.inf,
    start: Floats | None = None,
    nodes: int | None = None,
    strict: bool = False,
) -> Outcome:
    """For subproblems, which are many and small."""
    scale = cost_scale(block.cost)
    solver = load(scaled(block, scale))
    set_limits(solver, gap, seconds, nodes)
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)  # it has a high fixed cost
    if strict:
        solver.setOptionValue("mip_feasibility_tolerance", 1e-10)
    if start is not None and block.integer.any():
        # The solver completes these, so a start serves even after the real columns' bounds have moved.
        whole = np.flatnonzero(block.integer).astype(np.int32)
        solver.setSolution(len(whole), whole, start[whole].round())
    if block.integer.any():
        run_interruptibly(solver)
    else:
        solver.run()
    return outcome_of(solver, block, seconds).unscaled(scale)


def run_interruptibly(solver: highspy.Highs, in_simplex: bool = False) -> None:
    """Python sees Ctrl-C only between calls, so the solver runs in a thread of its own.

    It stops between nodes, or `in_simplex` too, which costs a call into Python for each iteration.
    """
    abandoned, ended = threading.Event(), threading.Event()

    def search() -> None:
        try:
            solver.run()
        finally:
            ended.set()

    for callback in [solver.cbMipInterrupt, *([solver.cbSimplexInterrupt] if in_simplex else [])]:
        callback.subscribe(lambda event: event.interrupt(abandoned.is_set()))
    threading.Thread(target=search).start()
    try:
        ended.wait()
    finally:
        abandoned.set()
        ended.wait()


def cost_scale(cost: Floats) -> float:
    """A power of 2 that lifts tiny costs, which a solver would take for 0 and so prove a false optimum."""
    sizes = np.abs(cost[cost != 0])
    if not len(sizes) or (typical := np.median(sizes)) >= _SMALL_COST:
        return 1.0
    return 2.0 ** max(math.floor(math.log2(min(1 / typical, _LARGE_COST / sizes.max()))), 0)


def scaled(block: Block, scale: float) -> Block:
    return replace(block, cost=block.cost * scale, offset=block.offset * scale)


def relaxation(block: Block) -> Block:
    return replace(block, integer=np.zeros_like(block.integer))


def polished(block: Block, outcome: Outcome) -> Outcome:
    """A heuristic's solution may hold slack in its real columns, and integers that are only nearly whole."""
    if outcome.solution is None or not block.integer.any():
        return outcome
    exact = solve_block(with_integers_fixed(block, outcome.solution))
    return (
        outcome
        if exact.solution is None
        else replace(outcome, solution=exact.solution, objective=exact.objective)
    )


def with_integers_fixed(block: Block, solution: Floats) -> Block:
    whole = np.round(solution)
    lower, upper = (np.where(block.integer, whole, end) for end in (block.lower, block.upper))
    return replace(relaxation(block), lower=lower, upper=upper)
