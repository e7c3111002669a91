"""`benders`: the multi-cut L-shaped method, stabilised, with an integer master."""

from functools import partial

from mesdsl.methods.benders.driver import decompose
from mesdsl.methods.benders.settings import Settings
from mesdsl.methods.parameters import read_parameters
from mesdsl.methods.protocol import Run
from mesdsl.methods.scenarios.scenario_pool import with_pool
from mesdsl.program.program import Program


def solve(program: Program, run: Run) -> None:
    settings = read_parameters(Settings, run)
    with_pool(run, partial(decompose, settings=settings), bool(settings.merge_twins))
