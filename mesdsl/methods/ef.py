"""`ef`: the extensive form, handed whole to a solver."""

from mesdsl.errors import Diagnostic, NoScheduleError
from mesdsl.methods import solvers
from mesdsl.methods.parameters import NoParameters, read_parameters
from mesdsl.methods.protocol import Run
from mesdsl.methods.scenarios.first_schedule import find_first_schedule
from mesdsl.methods.whole import follow, solve_whole
from mesdsl.program.extensive import extensive_form
from mesdsl.program.highs_solver import NUMBERS_HINT
from mesdsl.program.program import Program


def solve(program: Program, run: Run) -> None:
    read_parameters(NoParameters, run)
    solvers.check_solver(run.options.solver, "ef")
    if run.options.solver.lower() == solvers.DEFAULT:
        find_first_schedule(run)
        if not run.closed:
            solve_whole(program, run)
    else:
        form = extensive_form(program)
        with run.source("extensive form"):
            follow([solvers.solve_elsewhere(form.block, run)], form, run, lambda: False)
    if run.schedule is None and run.options.time_limit is None:
        raise NoScheduleError(
            Diagnostic(f"{run.options.solver} ran into numerical trouble", hint=NUMBERS_HINT)
        )
