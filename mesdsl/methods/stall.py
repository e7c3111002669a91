"""When a search has stopped paying."""

from mesdsl.methods.protocol import Run

_PATIENCE, _BRIEF_PATIENCE = 10.0, 3.0  # seconds


class Stall:
    """Whether the gap has gone too long without shrinking by a tenth."""

    def __init__(self, run: Run, brief: bool) -> None:
        self._run, self._brief = run, brief
        self._gap, self._since = run.gap, run.seconds

    def __call__(self) -> bool:
        run = self._run
        if run.schedule is None or run.gap < 0.9 * self._gap:
            self._gap, self._since = run.gap, run.seconds
        return run.seconds - self._since > (_BRIEF_PATIENCE if self._brief else max(self._since, _PATIENCE))
