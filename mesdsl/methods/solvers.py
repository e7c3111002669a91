"""`--solver`: a block in any other solver that linopy drives.

The solver runs in a process of its own, which keeps its log off our output and can be stopped.
"""

import logging
import math
import os
import tempfile
import time
import warnings
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import Diagnostic, NoScheduleError, UsageError
from mesdsl.methods.executables import Command
from mesdsl.methods.pools.processes import Processes
from mesdsl.methods.protocol import Run
from mesdsl.methods.time_limit import TimeLimit
from mesdsl.program import highs
from mesdsl.program.highs import Outcome, Status
from mesdsl.program.program import Block

DEFAULT = "highs"
# linopy passes options through, so each solver's own names for the relative gap and the seconds.
_LIMITS = {
    "copt": ("RelGap", "TimeLimit"),
    "cplex": ("mip.tolerances.mipgap", "timelimit"),
    "cuopt": ("mip_relative_gap", "time_limit"),
    "cupdlpx": ("", "TimeLimit"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "knitro": ("mip_opt_gap_rel", "maxtime"),
    "mindopt": ("MIP/GapRel", "MaxTime"),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
}
# The solvers' own statuses that linopy 0.10 translates wrongly, with what they mean.
_MISREAD = {
    ("cplex", "time limit exceeded, no integer solution"): "time_limit",
    ("cplex", "unbounded or infeasible"): "infeasible_or_unbounded",
    ("knitro", "-101"): "suboptimal",  # it stalled at a feasible point
    ("knitro", "-200"): "infeasible",
    ("knitro", "-201"): "terminated_by_limit",  # it stalled at an infeasible point
}
_SOLVER_INFINITY = 1e19


def check_solver(solver: str, method: str) -> None:
    if solver.lower() == DEFAULT:
        return
    if method != "ef":
        message = f"--solver is for the method ef alone, and '{method}' runs on HiGHS"
        raise UsageError(Diagnostic(message, hint="add --method ef"))
    import linopy

    if solver.lower() not in (installed := list(linopy.available_solvers)):
        hint = f"choose from {', '.join(installed)}, or install it (SCIP: pip install pyscipopt)"
        raise UsageError(Diagnostic(f"no solver named '{solver}' is installed", hint=hint))


def solve_elsewhere(block: Block, run: Run) -> Outcome:
    if (block.lower > block.upper + 1e-9).any() or _has_broken_empty_row(block):
        return Outcome(Status.INFEASIBLE)
    outcome = _ask(block, run)
    if outcome.status is not Status.UNBOUNDED:
        return highs.polished(block, outcome)
    if not block.cost.any():
        return Outcome(Status.INFEASIBLE)
    # A ray proves nothing until a point is known.
    point = solve_elsewhere(replace(block, cost=np.zeros_like(block.cost)), run)
    if point.solution is None:
        return Outcome(point.status)
    relaxed = highs.solve_block(highs.relaxation(block), seconds=run.remaining)
    return outcome if relaxed.status is Status.UNBOUNDED else Outcome(Status.STOPPED, point.solution)


def _ask(block: Block, run: Run) -> Outcome:
    """UNBOUNDED may mean infeasible."""
    run.check()
    solver, deadline = run.options.solver.lower(), time.time() + run.remaining
    with tempfile.TemporaryDirectory(prefix="mesc-") as folder:
        if solver in ("glpk", "cbc"):
            command = Command(block, run, Path(folder), _own_seconds(run.remaining, block))
            return command.glpk() if solver == "glpk" else command.cbc()
        with closing(Processes(partial(replace, block), run.check, 1)) as pool:
            [(_, outcome)] = pool.run(_task, {0: (solver, run.options.gap, deadline, Path(folder))})
    if isinstance(outcome, str):
        raise NoScheduleError(Diagnostic(f"{solver} failed ({outcome})", hint="try --solver highs"))
    return outcome


def _task(block: Block, _key: int, solver: str, gap: float, deadline: float, folder: Path) -> Outcome | str:
    """A string says why the solver failed: often its licence, or a kind of program that it does not take."""
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    logging.disable()
    warnings.simplefilter("ignore")
    try:
        return _solve(block, solver, gap, deadline, folder)
    except Exception as error:
        return str(error) or type(error).__name__


def _solve(block: Block, solver: str, gap: float, deadline: float, folder: Path) -> Outcome:
    model, labels = _linopy_model(block, folder)
    limit = TimeLimit(_own_seconds(deadline - time.time(), block))
    try:
        model.solve(solver, progress=False, **_limits(solver, gap, limit.seconds))
    except IndexError:
        if solver != "scip":
            raise
        return Outcome(Status.STOPPED)  # after a limit, linopy reads SCIP's best solution even if it has none
    own_status = str(model.solver.status.legacy_status)
    verdict = _MISREAD.get((solver, own_status), str(model.termination_condition))
    if verdict == "infeasible":
        return limit.believed(Status.INFEASIBLE)
    if "unb" in verdict:
        return limit.believed(Status.UNBOUNDED)
    return Outcome(
        Status.SOLVED if verdict == "optimal" else Status.STOPPED,
        _solution(model, labels),
        bound=_bound(model, solver, proven=verdict == "optimal" and not block.integer.any()),
    )


def _has_broken_empty_row(block: Block) -> bool:
    empty = abs(block.matrix).sum(axis=1) == 0
    return bool(((block.row_lower[empty] > 1e-9) | (block.row_upper[empty] < -1e-9)).any())


def _limits(solver: str, gap: float, seconds: float) -> dict[str, float]:
    gap_name, seconds_name = _LIMITS.get(solver, ("", ""))
    limits = {gap_name: gap} if gap_name else {}
    if seconds_name and seconds < math.inf:
        limits[seconds_name] = seconds
    return limits


def _own_seconds(seconds: float, block: Block) -> float:
    """The solver's clock leaves out writing and reading its files."""
    return max(0.9 * seconds - 0.3 - 5e-6 * block.matrix.nnz, 0.1)


def _linopy_model(block: Block, folder: Path) -> tuple[Any, Ints]:
    """The model, and the label of each column."""
    import linopy
    import xarray as xr

    model, labels = linopy.Model(solver_dir=str(folder)), np.zeros(len(block.cost), dtype=np.int64)
    for name, columns in (("real", ~block.integer), ("whole", block.integer)):
        if columns.any():
            lower, upper = (xr.DataArray(end[columns], dims=name) for end in (block.lower, block.upper))
            added = model.add_variables(lower, upper, name=name, integer=name == "whole")
            labels[columns] = added.labels.to_numpy()
    equal = block.row_lower == block.row_upper
    for sign, right, wanted in (
        ("=", block.row_upper, equal),
        ("<=", block.row_upper, ~equal),
        (">=", block.row_lower, ~equal),
    ):
        for rows in _of_like_length(block.matrix, wanted & np.isfinite(right)):
            left = _expression(model, block.matrix[rows], labels)
            model.add_constraints(left, sign, xr.DataArray(right[rows], dims="row"))
    # The constant is a column, so that the solver's gap and bound include it.
    one = model.add_variables(1, 1, name="one")
    model.add_constraints(one == 1)
    cost = _expression(model, sparse.csr_array(block.cost[None]), labels).sum()
    model.add_objective(cost + (block.offset * one))
    return model, labels


def _of_like_length(matrix: sparse.csr_array, wanted: np.ndarray) -> list[Ints]:
    """linopy pads rows to the longest, so one long row must not stand among many short ones."""
    sizes = np.diff(matrix.indptr)
    order = np.where(wanted & (sizes > 0), np.frexp(sizes)[1], 0)
    return [np.flatnonzero(order == n) for n in np.unique(order) if n]


def _expression(model: Any, matrix: sparse.csr_array, labels: Ints) -> Any:
    import linopy
    import xarray as xr

    sizes = np.diff(matrix.indptr)
    used = np.arange(max(sizes.max(), 1)) < sizes[:, None]
    variables, coefficients = np.full(used.shape, -1), np.zeros(used.shape)
    variables[used], coefficients[used] = labels[matrix.indices], matrix.data
    dimensions = ("row", "_term")
    terms = xr.Dataset({"vars": (dimensions, variables), "coeffs": (dimensions, coefficients)})
    return linopy.LinearExpression(terms, model)


def _solution(model: Any, labels: Ints) -> Floats | None:
    if model.status != "ok" or "solution" not in model.variables["one"].data:
        return None
    values = np.concatenate([model.variables[name].solution.to_numpy().ravel() for name in model.variables])
    return None if np.isnan(values).all() else np.nan_to_num(values[labels])


def _bound(model: Any, solver: str, proven: bool) -> float:
    """The optimum of a linear program, or the dual bound of a search where the solver tells it."""
    if proven:
        return float(model.objective.value)
    if not len(model.integers):
        return -math.inf
    if solver == "scip":
        bound = model.solver_model.getDualbound()
    else:
        bound = getattr(model.solver.report, "dual_bound", None)
    return float(bound) if bound is not None and abs(bound) < _SOLVER_INFINITY else -math.inf
