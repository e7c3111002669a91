"""`auto`: a schedule first, then a better one and a better bound, for as long as that pays."""

from mesdsl.methods.ef import solve_whole
from mesdsl.methods.parameters import NoParameters, read_parameters
from mesdsl.methods.ph.driver import BRIEF, hedge
from mesdsl.methods.ph.penalties import L1
from mesdsl.methods.ph.settings import Settings
from mesdsl.methods.protocol import Run
from mesdsl.methods.scenarios.bench import suits_rounding
from mesdsl.methods.scenarios.polishing import wants_tight_gap
from mesdsl.methods.scenarios.team import Team, with_team
from mesdsl.program.program import Program

_WHOLE_INTEGERS = 2_000  # up to this many in all scenarios, branch and bound copes with the extensive form
_WHOLE_INTEGERS_WITHOUT_TIME = 10_000
_PATIENCE, _BRIEF_PATIENCE = 10.0, 2.0  # seconds


def solve(program: Program, run: Run) -> None:
    read_parameters(NoParameters, run)
    integers = program.scenarios * int(program.integer.sum())
    by_scenario = suits_rounding(program) or integers > _WHOLE_INTEGERS_WITHOUT_TIME
    if by_scenario:
        with_team(run, _hedge_briefly)
    if not run.closed and (not by_scenario or integers <= _WHOLE_INTEGERS or program.scenarios == 1):
        brief = by_scenario and not wants_tight_gap(run)
        solve_whole(program, run, give_up=_Stall(run, _BRIEF_PATIENCE if brief else _PATIENCE))


def _hedge_briefly(team: Team) -> None:
    settings = Settings()
    hedge(team, L1(settings.smoothing), settings, BRIEF)


class _Stall:
    """Whether the gap has not shrunk by a tenth for as long as it took to get there."""

    def __init__(self, run: Run, least: float) -> None:
        self._least = least
        self._run, self._gap, self._since = run, run.gap, run.seconds

    def __call__(self) -> bool:
        run = self._run
        if run.schedule is None or run.gap < 0.9 * self._gap:
            self._gap, self._since = run.gap, run.seconds
        return run.seconds - self._since > max(self._since, self._least)
