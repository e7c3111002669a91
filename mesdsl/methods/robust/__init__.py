"""The back-ends for reserve bids: `robust-lp`, `bundle`, and the choice that `auto` makes between them."""

from collections.abc import Callable

from threadpoolctl import threadpool_limits

from mesdsl.errors import Diagnostic, UsageError
from mesdsl.methods.parameters import NoParameters, read_parameters
from mesdsl.methods.protocol import Run
from mesdsl.methods.robust.bundle import improve
from mesdsl.methods.robust.exact import solve_exactly
from mesdsl.methods.robust.safe_bid import prefer_cheap
from mesdsl.methods.robust.settings import Settings
from mesdsl.program.program import Program
from mesdsl.program.robust.derivation import RobustProgram, derive

_QUICK_ENTRIES = 40_000  # up to this size of the swings, the linear program is the quicker
_TIGHT_GAP = 1e-3


def solve_lp(program: Program, run: Run) -> None:
    read_parameters(NoParameters, run)
    _solve(program, run, solve_exactly)


def solve_bundle(program: Program, run: Run) -> None:
    settings = read_parameters(Settings, run)
    if program.regulation and program.integer.any():
        name = program.columns.families[program.columns.family[program.integer.argmax()]].name
        message = f"bundle needs a convex program, but '{name}' is an integer variable"
        raise UsageError(Diagnostic(message, hint="robust-lp and auto fix such decisions ahead"))
    _solve(program, run, lambda robust, run: improve(robust, run, settings))


def quicker(program: Program, run: Run) -> None:
    def choose(robust: RobustProgram, run: Run) -> None:
        if program.integer.any() or robust.swings.nnz <= _QUICK_ENTRIES or run.options.gap < _TIGHT_GAP:
            solve_exactly(robust, run)
        else:
            improve(robust, run, Settings())

    _solve(program, run, choose)


def _solve(program: Program, run: Run, method: Callable[[RobustProgram, Run], None]) -> None:
    if program.regulation is None:
        hint = "add reserve { meter = grid.output } to the plant, or choose another --method"
        raise UsageError(Diagnostic("this method finds a reserve bid, and none is asked for", hint=hint))
    run.check()
    run.report("robust program")
    try:
        # Threads that spin between small products slow a busy machine tenfold.
        with threadpool_limits(1), run.source("reserve bid"):
            method(derive(program, run.remaining), run)
    finally:
        prefer_cheap(run)
