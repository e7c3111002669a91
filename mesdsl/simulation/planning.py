"""Plans one window: keeps earlier commitments, and gives way where the past leaves no choice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import InfeasibleError
from mesdsl.methods.protocol import Progress, Run
from mesdsl.plant.units import show
from mesdsl.program.program import NONE, Program
from mesdsl.program.slack import NOTICEABLE, Give, give_way, pinned, unbounded
from mesdsl.series.time.timeline import Timeline
from mesdsl.simulation.memory import Memory, Series
from mesdsl.simulation.optimising import Optimiser
from mesdsl.simulation.windows import Window, steps_ahead

NO_ENTRIES = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class LastPlan:
    """The controls to follow until there is a newer plan."""

    start: int
    controls: Series

    def controls_at(self, timeline: Timeline) -> Series:
        """From the timeline's first step on."""
        skipped, between_steps = divmod(timeline.start - self.start, timeline.step)
        return (
            {} if skipped < 0 or between_steps else {k: rows[skipped:] for k, rows in self.controls.items()}
        )

    def reaches(self, timeline: Timeline) -> bool:
        return all(map(len, self.controls_at(timeline).values()))


@dataclass(frozen=True)
class Planned:
    window: Window
    run: Run  # holds the schedule, and the program that it meets
    schedule: Floats
    concessions: tuple[str, ...] = ()

    def to_follow(self) -> LastPlan:
        """Where the scenarios part, the likeliest one leads."""
        program = self.run.program
        costs = program.costs(self.schedule)
        typical = np.lexsort((np.abs(costs - program.probabilities @ costs), -program.probabilities))[0]
        roles = {name: variable.role for name, (_, variable) in self.window.plant.variables.items()}
        columns = self.window.columns
        controls = {
            name: self.schedule[typical, columns[name]] for name in columns if roles[name] == "control"
        }
        return LastPlan(self.window.memory.time, controls)

    def committing(self, applied: int) -> Memory:
        """The memory with all that is now decided ahead, and with the design variables."""
        window, plant = self.window, self.window.plant
        ahead, committed = steps_ahead(window, applied), {}
        names = [name for name, (_, variable) in plant.variables.items() if variable.role == "design"]
        names += [decision.instance.name_of(decision.variable) for decision in plant.decisions]
        # Each bid is made anew.
        for name in (name for name in names if not (plant.reserve and name.startswith("reserve."))):
            columns = window.columns[name]
            decided = np.arange(len(columns))[:, None, None] < ahead[columns]
            committed[name] = np.where(decided, self.schedule[0, columns], np.nan)[: ahead[columns].max()]
        return replace(window.memory, committed=committed)


def plan(
    window: Window,
    optimiser: Optimiser,
    started: float,
    last: LastPlan | None = None,
    listener: Callable[[Progress], None] | None = None,
) -> Planned:
    columns, values = placed(window, window.memory.committed)
    program = pinned(window.program, columns, values) if len(columns) else window.program
    start = np.full((program.scenarios, len(program.columns)), np.nan)
    start_columns, start_values = placed(window, last.controls_at(window.plant.timeline) if last else {})
    start[:, start_columns] = start_values
    run = Run(program, optimiser.options, listener, started)
    try:
        return Planned(window, run, optimiser.improve(run, start))
    except InfeasibleError:
        gives = [_recovery(window, columns), deviation(window, columns), Give(goal_rows(window), NO_ENTRIES)]
        if program.regulation or not any(map(len, gives)):  # a bid is a promise, and gives way nowhere
            raise

    def solve(elastic: Program, first: Floats | None) -> Floats:
        return optimiser.improve(Run(elastic, optimiser.options, started=started), first)

    eased = give_way(program, unbounded(window.program, gives[0].columns), gives, solve)
    run = Run(eased.program, optimiser.options, listener, started)
    run.offer(eased.schedule)
    schedule = optimiser.improve(run, eased.schedule)
    words = (
        *(
            f"{n} stays outside its limits, by up to {s}"
            for n, s in missed(window, gives[0], eased.misses[0])
        ),
        *(f"{n} departs from its commitment by {s}" for n, s in missed(window, gives[1], eased.misses[1])),
        *(f"{n} cannot be met, and is missed by {s}" for n, s in missed(window, gives[2], eased.misses[2])),
    )
    return Planned(window, run, schedule, words)


def placed(window: Window, series: Series) -> tuple[Ints, Floats]:
    """The columns for which there are values, and those values."""
    columns, values = [NO_ENTRIES], [np.zeros(0)]
    for name, rows in series.items():
        if name in window.columns:
            places = window.columns[name][: len(rows)]
            given = ~np.isnan(rows[: len(places)])
            columns.append(places[given])
            values.append(rows[: len(places)][given])
    return np.concatenate(columns), np.concatenate(values)


def deviation(window: Window, columns: Ints) -> Give:
    """Each column's departure from its pinned value counts as a share of its range."""
    ranges = (window.program.upper.base - window.program.lower.base)[columns]
    return Give(NO_ENTRIES, columns, weights=1 / np.where(np.isfinite(ranges) & (ranges > 0), ranges, 1.0))


def goal_rows(window: Window) -> Ints:
    """Limits, and constraints that hold once for the horizon, such as a final level."""
    names = {
        instance.name_of(constraint)
        for instance in window.plant.instances
        for constraint in instance.constraints
        if not (constraint.left.clock or constraint.right.clock)
    }
    rows = window.program.rows
    return np.flatnonzero((rows.with_role("limit") | rows.named(*names)) & (rows.step == NONE))


def missed(window: Window, give: Give, misses: Floats) -> Iterator[tuple[str, str]]:
    """Each name of which a row or column gave way, with its largest miss in words."""
    program, variables = window.program, window.plant.variables
    names = [program.rows.families[n].name for n in program.rows.family[give.rows]]
    names += [program.columns.families[n].name for n in program.columns.family[give.columns]]
    sizes, worst = np.abs(misses).max(axis=0, initial=0), dict[str, float]()
    for place in np.flatnonzero(sizes > NOTICEABLE):
        worst[names[place]] = max(worst.get(names[place], 0.0), sizes[place])
    for name, size in worst.items():
        if name in variables:
            unit = variables[name][1].unit.reported
            yield name, show(size + unit.offset, unit)
        else:
            yield _row_words(window, name, size)


def _row_words(window: Window, name: str, size: float) -> tuple[str, str]:
    if name.endswith(":limit"):
        return f"the limit on {name.removesuffix(':limit')}", f"{size:.6g} kg"
    for instance in window.plant.instances:
        for constraint in instance.constraints:
            if name == instance.name_of(constraint):
                return name, f"{size:.6g} {constraint.left.dimension or ''}".removesuffix(" ratio").strip()
    return name, f"{size:.6g} kW"


def _recovery(window: Window, committed: Ints) -> Give:
    """A state that starts outside its range may stay outside, but never further."""
    program = window.program
    below, above = np.zeros((2, len(program.columns)))
    for name, (instance, variable) in window.plant.variables.items():
        if variable.role == "state":
            columns, level = window.columns[name], window.memory.past_of(instance, variable, 1)[0]
            below[columns] = np.maximum(program.lower.base[columns[:1]] - level, 0)
            above[columns] = np.maximum(level - program.upper.base[columns[:1]], 0)
    columns = np.setdiff1d(np.flatnonzero(below + above), committed)
    return Give(NO_ENTRIES, columns, below[columns], above[columns])
