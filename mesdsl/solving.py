"""Compiles a plant and runs a back-end on it, to a result or an explained failure."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from mesdsl.compiled import Model
from mesdsl.errors import Diagnostic, InfeasibleError, NoScheduleError, UnboundedError, UsageError
from mesdsl.files import PathText
from mesdsl.loading import load
from mesdsl.methods.pools.processes import standing_by
from mesdsl.methods.protocol import Halt, Method, Options, Progress, Run
from mesdsl.methods.registry import check_suits, find_method
from mesdsl.methods.solvers import check_solver
from mesdsl.plant.graph import Plant
from mesdsl.program.formats import read_smps
from mesdsl.program.program import Program
from mesdsl.results.assembling import result_of, with_accounts
from mesdsl.results.explain import explain_infeasible, explain_unbounded
from mesdsl.results.result import Result

Problem = Model | Plant | Program | PathText
SMPS_SUFFIXES = (".cor", ".core")
_EXPLAINING_SECONDS = 20.0
_MANY_STEPS = 200  # over all scenarios
_SECONDS_PER_VALUE = 1.5e-6  # to audit and write a result


def compile(plant: Plant | PathText) -> Model:
    """Generate the linopy module of a plant, or of a plant file."""
    return Model(plant if isinstance(plant, Plant) else load(plant))


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    gap: float = 0.005,
    time_limit: float | None = None,
    workers: int | None = None,
    iterations: int | None = None,
    seed: int = 0,
    solver: str = "highs",
    scheduler: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    vss: bool = False,
    progress: Callable[[Progress], None] | None = None,
    started: float | None = None,
) -> Result:
    """Solve a compiled model, a plant, a program, or a plant or SMPS file.

    The time limit counts from `started`, a reading of time.monotonic(), or else from this call.
    After Ctrl-C, or at the limit, the result holds the best schedule so far. Raises
    InfeasibleError, UnboundedError or NoScheduleError when there is none.
    """
    started = time.monotonic() if started is None else started
    options = Options(gap, time_limit, workers, iterations, seed, solver, scheduler, dict(parameters or {}))
    back_end = find_method(method)
    check_solver(solver, method)
    notes: list[Diagnostic] = []
    with standing_by(_workers_likely(problem, method, options)):
        model, program = prepare(problem, notes.append)
        plant = model.plant if model else None
        check_request(program, method, vss)
        spare = min(
            0.15 + _SECONDS_PER_VALUE * program.scenarios * len(program.columns),
            0.2 * (time_limit or math.inf),
        )
        run = Run(program, options, progress, started, spare, notes=notes)
        finished = _run(back_end, run, plant)
    value = None
    if vss and finished:
        from mesdsl.methods.value import stochastic_value

        value = stochastic_value(program, run)
    elif vss:
        run.warn("--vss was skipped, as the solve was cut short")
    result = replace(result_of(run, method, plant), stochastic_value=value)
    return with_accounts(result, model.plant, model.accounts) if model else result


def check_request(program: Program, method: str, vss: bool) -> None:
    check_suits(method, program)
    if program.regulation and vss:
        raise UsageError(Diagnostic("--vss does not apply to a reserve bid", hint="leave it out"))


def _workers_likely(problem: Problem, method: str, options: Options) -> int:
    """How many to start while a plant is compiled. A wrong guess costs only time."""
    if not isinstance(problem, Plant) or method == "ef" or options.scheduler or options.processes == 1:
        return 0
    whole = not problem.reserve and any(
        variable.integer for instance in problem.instances for variable in instance.variables
    )
    large = len(problem.scenarios) * problem.timeline.steps >= _MANY_STEPS
    return min(options.processes, len(problem.scenarios)) if whole and large else 0


def prepare(problem: Problem, warn: Callable[[Diagnostic], None]) -> tuple[Model | None, Program]:
    if isinstance(problem, Program):
        return None, problem
    if not isinstance(problem, Model | Plant) and Path(problem).suffix.lower() in SMPS_SUFFIXES:
        return None, read_smps(Path(problem), warn)
    model = problem if isinstance(problem, Model) else compile(problem)
    return model, model.program


def _run(back_end: Method, run: Run, plant: Plant | None) -> bool:
    """Returns whether the back-end ended by itself."""
    try:
        back_end(run.program, run)
    except (InfeasibleError, UnboundedError) as error:
        raise explained(error, plant, run.program, run.remaining) from None
    except KeyboardInterrupt:
        _stop_early(run, "interrupted", "")
    except Halt:
        _stop_early(run, "the time limit was reached", "allow more with --time-limit")
    except NoScheduleError as error:
        _stop_early(run, error.diagnostics[0].message, error.diagnostics[0].hint)
    else:
        if run.schedule is None:
            _stop_early(
                run, "a limit was reached", "raise --time-limit or --iterations, or try another --method"
            )
        return True
    return False


def explained(
    error: InfeasibleError | UnboundedError, plant: Plant | None, program: Program, seconds: float
) -> InfeasibleError | UnboundedError:
    if program.regulation:
        from mesdsl.program.robust.derivation import without_capacity

        if error.diagnostics:
            span = plant.reserve.instance.span if plant and plant.reserve else None
            return type(error)(*(replace(each, span=span) for each in error.diagnostics))
        program = without_capacity(program, program.regulation)
    explain = explain_infeasible if isinstance(error, InfeasibleError) else explain_unbounded
    return type(error)(*explain(plant, program, max(min(seconds, _EXPLAINING_SECONDS), 1.0)))


def _stop_early(run: Run, reason: str, hint: str) -> None:
    if run.schedule is None:
        raise NoScheduleError(Diagnostic(f"{reason} before any schedule was found", hint=hint)) from None
    if not run.closed:
        run.warn(f"{reason}; this is the best schedule so far")
