"""Runs controllers over measured data, to compare what they would have cost."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from mesdsl import limits
from mesdsl.errors import Diagnostic, UsageError, suggest
from mesdsl.files import PathText
from mesdsl.loading import PlantFile
from mesdsl.methods.protocol import Options
from mesdsl.plant.graph import Plant
from mesdsl.plant.mistakes import Mistake
from mesdsl.plant.situation import Situation, View
from mesdsl.plant.units import parse_unit
from mesdsl.results.entries import plant_entries
from mesdsl.results.graph import graph_json
from mesdsl.series.time.timeline import Timeline
from mesdsl.simulation.folder import Checkpoint, check_folder
from mesdsl.simulation.live import Time, opening_memory
from mesdsl.simulation.loop import Course, Loop
from mesdsl.simulation.memory import Memory, walk
from mesdsl.simulation.optimising import Optimiser
from mesdsl.simulation.record import Simulation, Step, Trace
from mesdsl.simulation.slots import in_base_units
from mesdsl.simulation.state_file import State, state_of
from mesdsl.simulation.windows import Window, Windows
from mesdsl.wording import plural

CONTROLLERS: dict[str, View] = {"stochastic": "scenarios", "deterministic": "mean", "perfect": "actual"}
Duration = str | timedelta
Listener = Callable[[str, int, int, Step], None]  # the controller, steps done, steps in all, the last one


def simulate(
    path: PathText,
    data: PathText | None = None,
    *,
    controllers: Sequence[str] | None = None,
    start: Time | None = None,
    length: Duration | None = None,
    window: Duration | None = None,
    replan: Duration | None = None,
    open_end: bool = False,
    state: State | PathText | None = None,
    out: PathText | None = None,
    resume: bool = False,
    progress: Listener | None = None,
    method: str = "auto",
    **options: Any,
) -> Simulation:
    """Control a plant step by step for `length`, planning over a `window` once every `replan`.

    The first two default to the horizon's length, and the last to one step. Windows stop at the end of
    the run unless `open_end`. With `out`, each step is saved there, so that `resume` can go on after an
    interruption. `method` and `options` are those of `solve`, for each plan.
    """
    _check_names(controllers or ())
    if resume and out is None:
        raise UsageError(
            Diagnostic("there is nothing to resume from", hint="give the run's folder with --out")
        )
    optimiser, windows = Optimiser(method, Options(**options)), Windows(PlantFile(path, data))
    if windows.file.bids_reserve:
        hint = "solve the plant, and pass the result to mesdsl.replay"
        raise UsageError(
            Diagnostic("a reserve bid is replayed against signals, not run in closed loop", hint=hint)
        )
    horizon = windows.horizon
    steps, ahead = (_steps(n, d, horizon, horizon.steps) for n, d in (("length", length), ("window", window)))
    ahead, every = (ahead if open_end else min(ahead, steps)), _steps("replan", replan, horizon, 1)
    if every > ahead:
        raise UsageError(Diagnostic("plans cannot be further apart than the window is long"))
    memory, notes = opening_memory(windows, start, state, steps=min(ahead, steps))
    timeline = replace(horizon, start=memory.time, steps=steps)
    # Reading the whole run now finds a gap in the data before any time is spent.
    whole = windows.file.plant(Situation(memory.time, memory.origin, steps, "actual"), checked=False)
    reach = windows.file.data_end("actual", memory.time) if open_end else timeline.end
    course = Course(windows, optimiser, timeline, ahead, every, reach)
    first = windows.open(memory, course.steps_from(memory.time), "scenarios")
    names = list(dict.fromkeys(controllers or list(CONTROLLERS)[first.program.scenarios == 1 :]))
    fingerprint = _fingerprint(course, first, whole)
    checkpoints = _checkpoints(Path(out), names, fingerprint, steps, resume) if out is not None else {}
    traces = {name: _run(name, course, memory, checkpoints.get(name), resume, progress) for name in names}
    units = {entry.name: entry.unit for entry in plant_entries(first.plant, first.program)}
    notes += [*_pacing_notes(whole, horizon), *_event_warnings(traces)]
    simulation = Simulation(
        whole.name,
        timeline,
        ahead,
        every,
        whole.currency,
        units,
        traces,
        tuple(notes),
        graph_json(first.plant),
    )
    if out is not None:
        simulation.write(out)
    return simulation


def _run(
    name: str,
    course: Course,
    memory: Memory,
    checkpoint: Checkpoint | None,
    resume: bool,
    tell: Listener | None,
) -> Trace:
    steps, last = checkpoint.open(resume) if checkpoint else ([], None)
    if 0 < len(steps) < course.timeline.steps:
        ahead = course.steps_from(course.timeline.edges[len(steps)].item())
        memory, _ = opening_memory(course.windows, None, steps[-1].state, checked=False, steps=ahead)
    loop = Loop(course, CONTROLLERS[name], memory, last)
    while len(steps) < course.timeline.steps:
        last = loop.last
        steps.append(loop.step())
        if checkpoint:
            checkpoint.add(steps[-1], None if loop.last is last else loop.last)
        if tell:
            tell(name, len(steps), course.timeline.steps, steps[-1])
    return Trace(tuple(steps))


def _check_names(controllers: Sequence[str]) -> None:
    for name in controllers:
        if name not in CONTROLLERS:
            hint = suggest(name, CONTROLLERS) or f"choose from {', '.join(CONTROLLERS)}"
            raise UsageError(Diagnostic(f"unknown controller '{name}'", hint=hint))


def _steps(what: str, duration: Duration | None, horizon: Timeline, default: int) -> int:
    if duration is None:
        return default
    written = f"{duration.total_seconds()} s" if isinstance(duration, timedelta) else duration
    try:
        steps = in_base_units(written, parse_unit("h"), needs_unit=True) / horizon.hours
    except Mistake as mistake:
        raise UsageError(Diagnostic(f"{what}: {mistake.message}", hint="write it like 24h or 7d")) from None
    if not 1 <= round(steps) <= limits.STEPS or abs(steps - round(steps)) > 1e-6:
        due = f"from 1 to {limits.STEPS:,} whole steps of {horizon.step / 60:g} min"
        raise UsageError(Diagnostic(f"{what} must be {due}, but it is {duration}"))
    return round(steps)


def _fingerprint(course: Course, first: Window, whole: Plant) -> str:
    """Of the first program, the measured data and the run's outline. The solver's options may change."""
    program, digest = first.program, hashlib.sha256()
    vectors = (program.cost, program.upper, program.entries, program.row_lower, program.row_upper)
    roots = [side for i in whole.instances for c in i.constraints for side in (c.left, c.right)]
    roots += [amount.expr for instance in whole.instances for amount in instance.costs]
    data = [expr.known for expr in walk(*roots) if expr.known is not None]
    for numbers in (*(vector.rows() for vector in vectors), *data):
        digest.update(numbers.astype("f4").tobytes())
    facts = (course.timeline.end, course.window, course.replan, course.reach == course.timeline.end)
    digest.update(repr((facts, state_of(first.memory, first.plant))).encode())
    return digest.hexdigest()


def _checkpoints(
    folder: Path, names: list[str], fingerprint: str, steps: int, resume: bool
) -> dict[str, Checkpoint]:
    check_folder(folder, names)
    checkpoints = {
        name: Checkpoint(folder / f"{name}.checkpoint.jsonl", fingerprint, steps) for name in names
    }
    for checkpoint in checkpoints.values():
        checkpoint.check(resume)
    return checkpoints


def _pacing_notes(whole: Plant, horizon: Timeline) -> list[Diagnostic]:
    share = whole.timeline.steps / horizon.steps
    return [
        Diagnostic(
            f"the limit is for {horizon.steps * horizon.hours:g} h, so this run may emit "
            f"{share * limit.kilograms:,.6g} kg of {limit.emission}",
            limit.span,
            severity="note",
        )
        for limit in whole.limits
        if share != 1
    ]


def _event_warnings(traces: dict[str, Trace]) -> list[Diagnostic]:
    """The first event of each kind, and how many more there were."""
    warnings = []
    for name, trace in traces.items():
        events = trace.events
        for kind in dict.fromkeys(event.kind for event in events):
            alike = [event for event in events if event.kind == kind]
            more = len({event.time for event in alike}) - 1
            later = f"{more} later {plural('step', more)}"
            hint = f"so too in {later}; --json and --out list all" if more else ""
            warnings.append(Diagnostic(f"{name}, {alike[0].time}: {alike[0].message}", None, hint, "warning"))
    return warnings
