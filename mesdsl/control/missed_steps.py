"""Works out where the levels stand after steps in which no plan was made."""

from dataclasses import replace

from mesdsl.control.settlement import settle
from mesdsl.control.windows import Windows
from mesdsl.errors import MesError
from mesdsl.parametric.memory import Memory, Series


def levels_after(windows: Windows, memory: Memory, missed: int) -> Series:
    """One row for each state, if the last plan's controls were held and all else went as expected.

    `memory` has the time of now, and the values of `missed` steps ago. The plant is followed for one
    horizon length at most. The result is empty if the data for that time are gone.
    """
    horizon = windows.horizon
    then = replace(memory, time=memory.time - missed * horizon.step, cleared={})
    steps = min(missed, horizon.steps)
    try:
        plant = windows.longest(then, steps + horizon.steps - 1, "mean").plant
        controls = (name for name, (_, variable) in plant.variables.items() if variable.role == "control")
        last = {
            name: rows[-1:]
            for name in controls
            if (rows := {**then.controls, **then.past}.get(name)) is not None
        }
        window = windows.of(plant, then)
        schedule = settle(
            window, {name: row.repeat(steps, axis=0) for name, row in last.items()}, steps
        ).schedule
    except MesError:
        return {}
    states = (name for name, (_, variable) in plant.variables.items() if variable.role == "state")
    return {name: schedule[0, window.columns[name][:steps][-1:]] for name in states}
