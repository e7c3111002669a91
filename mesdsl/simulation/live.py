"""The next action from a measured state, with the model kept warm between calls."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from mesdsl.errors import Diagnostic, InfeasibleError, Span, UnboundedError, UsageError, fault
from mesdsl.files import PathText
from mesdsl.loading import PlantFile
from mesdsl.methods.protocol import Options, Progress
from mesdsl.plant.situation import Situation
from mesdsl.results.assembling import result_of, with_accounts
from mesdsl.results.result import Result
from mesdsl.series.time.timeline import stamp
from mesdsl.simulation.advancing import FirstStep
from mesdsl.simulation.memory import Memory
from mesdsl.simulation.optimising import Optimiser
from mesdsl.simulation.outline import times_of
from mesdsl.simulation.planning import LastPlan, plan
from mesdsl.simulation.recalling import recall
from mesdsl.simulation.state_file import FORMAT, State, load_state, save_state, state_of
from mesdsl.simulation.windows import Windows
from mesdsl.solving import check_request, explained

Time = str | datetime


@dataclass(frozen=True)
class Action:
    result: Result
    next_state: dict[str, Any]  # as expected after this step

    @property
    def first_stage(self) -> dict[str, list[float]]:
        return self.result.first_stage

    def write_state(self, path: PathText) -> None:
        save_state(self.next_state, Path(path))


class Controller:
    """Plans over the horizon's length from any time. `options` are those of `solve`, for each plan.

    >>> controller = Controller("plant.mes")
    >>> action = controller.act("2024-03-01 06:00", "state.json")
    >>> action = controller.act(state=action.next_state, measured={"tank.level": "2.1 MWh"})
    """

    def __init__(
        self, path: PathText, data: PathText | None = None, method: str = "auto", **options: Any
    ) -> None:
        self._optimiser = Optimiser(method, Options(**options), is_live=True)
        self._windows = Windows(PlantFile(path, data))
        self._last: LastPlan | None = None

    def act(
        self,
        at: Time | None = None,
        state: State | PathText | None = None,
        measured: Mapping[str, Any] | None = None,
        *,
        vss: bool = False,
        progress: Callable[[Progress], None] | None = None,
        started: float | None = None,
    ) -> Action:
        """`at` defaults to the state's time. `measured` values replace those that the state expected."""
        started = time.monotonic() if started is None else started
        windows = self._windows
        memory, notes = opening_memory(windows, at, state, measured, checked=self._last is None)
        window = windows.open(memory, windows.horizon.steps, "scenarios")
        check_request(window.program, self._optimiser.method, vss)
        try:
            planned = plan(window, self._optimiser, started, self._last, progress)
        except (InfeasibleError, UnboundedError) as error:
            left = (self._optimiser.options.time_limit or float("inf")) + started - time.monotonic()
            failure = explained(error, window.plant, window.program, left)
            raise type(error)(*notes, *failure.diagnostics) from None
        self._last = planned.to_follow()
        planned.run.notes[:0] = [*notes, *(Diagnostic(w, severity="warning") for w in planned.concessions)]
        result = result_of(planned.run, self._optimiser.method, window.plant)
        if vss:
            from mesdsl.methods.value import stochastic_value

            result = replace(result, stochastic_value=stochastic_value(planned.run.program, planned.run))
        after = FirstStep(window, planned.schedule).memory_after(planned.committing(1))
        return Action(with_accounts(result, window.plant, window.accounts), state_of(after, window.plant))


def opening_memory(
    windows: Windows,
    at: Time | None,
    state: State | PathText | None,
    measured: Mapping[str, Any] | None = None,
    checked: bool = True,
    steps: int | None = None,
) -> tuple[Memory, list[Diagnostic]]:
    """What a first window starts from, and the warnings on the plant and on the state."""
    span = Span(str(state)) if isinstance(state, str | PathLike) else None
    given = load_state(Path(state)) if isinstance(state, str | PathLike) else state
    times = {} if given is None else times_of(given, windows.horizon, span)
    now = windows.file.instant(at) if at is not None else times.get("time", windows.horizon.start)
    if at is None and given is not None and "time" not in times:
        raise UsageError(
            Diagnostic("the state has no time", span, 'give the time, or add "time" to the state')
        )
    _check_times(times, now, span)
    # Under a measured state, what the file says of its first hours has long passed.
    is_measured = given is not None or bool(measured)
    origin = times.get("origin", min(windows.horizon.start, now) if is_measured else now)
    memory = Memory(now, origin, times.get("counted_from", now))
    plant = windows.file.plant(Situation(now, origin, steps, "scenarios" if checked else "mean"), checked)
    if not is_measured:
        return memory, list(plant.warnings)
    memory, notes = recall(given or {"format": FORMAT}, measured or {}, plant, memory, span)
    return memory, [*plant.warnings, *notes]


def _check_times(times: Mapping[str, int], now: int, span: Span | None) -> None:
    if times.get("time", now) != now:
        hint = 'bring its values and its "time" up to date, or leave "time" out'
        raise fault(f"this state is for {stamp(times['time'])}, not for {stamp(now)}", span, hint)
    for key, when in times.items():
        if when > now:
            raise fault(f"{key}: {stamp(when)} lies after the time of the state, {stamp(now)}", span)
