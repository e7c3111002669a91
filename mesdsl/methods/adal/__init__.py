"""`adal`: the distributed augmented Lagrangian method, for continuous programs on a scenario tree."""

from mesdsl.errors import Diagnostic, UsageError
from mesdsl.methods.adal.driver import solve_adal
from mesdsl.methods.adal.settings import Settings
from mesdsl.methods.parameters import read_parameters
from mesdsl.methods.protocol import Run
from mesdsl.program.program import Program


def solve(program: Program, run: Run) -> None:
    settings = read_parameters(Settings, run)
    if program.integer.any():
        labels = program.columns
        name = labels.families[labels.family[program.integer.argmax()]].name
        hint = "use --method auto, ef, ph-l1, ph-linf, ph-pwa or ph-l2"
        raise UsageError(Diagnostic(f"adal needs a continuous program, but '{name}' is integer", hint=hint))
    with run.source("ADAL"):
        solve_adal(run, settings)
