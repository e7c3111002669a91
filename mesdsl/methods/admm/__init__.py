"""`admm` and `admm-async`: consensus ADMM across sites, or across prosumers."""

from functools import partial

from mesdsl.errors import Diagnostic, UsageError
from mesdsl.methods.admm.driver import Driver
from mesdsl.methods.admm.partition import Partition, partition, site_names
from mesdsl.methods.admm.rounds import Asynchronous, Synchronous
from mesdsl.methods.admm.settings import Settings
from mesdsl.methods.parameters import read_parameters
from mesdsl.methods.protocol import Run
from mesdsl.program.extensive import extensive_form
from mesdsl.program.program import Program


def solve(program: Program, run: Run, asynchronous: bool = False) -> None:
    settings = read_parameters(Settings, run)
    clusters = _partition(program, run, settings)
    if program.integer.any():
        hint = "the schedule is feasible and the bound valid, but ef or auto may close more of the gap"
        run.warn("with integer variables, ADMM is a heuristic", hint)
    rounds = partial(Asynchronous, eta=settings.eta) if asynchronous else Synchronous
    with run.source("ADMM"):
        Driver(run, extensive_form(program), clusters, settings, rounds).solve()


solve_async = partial(solve, asynchronous=True)


def _partition(program: Program, run: Run, settings: Settings) -> Partition:
    if not any(family.owner for family in program.columns.families):
        hint = "use ef, auto or a ph method"
        raise UsageError(Diagnostic("ADMM needs a plant: this program has no sites or prosumers", hint=hint))
    if program.rows.with_role("risk").any():
        message = "ADMM cannot take risk: the tail is that of all sites' costs together, which no site knows"
        raise UsageError(Diagnostic(message, hint="use ef, auto or a ph method"))
    split = settings.split
    if "split" not in run.options.parameters and len(site_names(program)) < 2:
        run.warn(
            "there are no sites to split, so each prosumer is solved apart", "ef is likely to be quicker"
        )
        split = "prosumer"
    return partition(program, split, settings.clusters)
