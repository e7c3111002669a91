"""Tells whether a checkpoint is of this run, by what the user gave and by nothing that mesdsl made of it."""

import hashlib
import json
from collections.abc import Sequence
from functools import partial

import numpy as np

from mesdsl.control.controller import Opening
from mesdsl.control.first_step import FirstStep
from mesdsl.control.settlement import with_helpers
from mesdsl.control.state.file import State
from mesdsl.errors import InputError
from mesdsl.parametric.memory import Memory
from mesdsl.results.entries import plant_entries
from mesdsl.series.time.timeline import stamp
from mesdsl.simulation.loop import Course
from mesdsl.simulation.record import Step

_REPLAYED_STEPS = 24
_is_close = partial(np.allclose, rtol=1e-5, atol=1e-4)


def fingerprint(course: Course, state: State | None) -> str:
    """Of the plant's text and data, the first state and the run's outline; not of the solver's options."""
    timeline = course.timeline
    last_seen = min(timeline.end + (course.window - 1) * timeline.step, course.reach or np.inf)
    digest = hashlib.sha256(course.windows.file.digest(int(last_seen)))
    outline = (timeline.start, timeline.end, course.window, course.replan, course.reach == timeline.end)
    digest.update(json.dumps([outline, state], sort_keys=True, default=str).encode())
    return digest.hexdigest()


def could_have_happened(course: Course, opening: Memory, steps: Sequence[Step]) -> bool:
    """Whether recorded steps meet this plant's equations on this data, and cost what they say.

    It stands in for a fingerprint that can no longer be worked out. Steps are sampled over the whole record.
    """
    if [step.time for step in steps] != list(map(stamp, course.timeline.edges[: len(steps)].tolist())):
        return False
    try:
        for n in np.unique(np.linspace(0, len(steps) - 1, min(len(steps), _REPLAYED_STEPS)).astype(int)):
            before = (
                Opening.of(course.windows, None, steps[n - 1].state, None, False, 1).memory if n else opening
            )
            if not _fits(course, before, steps[n]):
                return False
    except InputError:
        return False
    return True


def _fits(course: Course, before: Memory, step: Step) -> bool:
    window = course.windows.open(before, 1, "actual")
    program, recorded = window.program, np.full(len(window.program.columns), np.nan)
    entries = [
        entry for entry in plant_entries(window.plant, program) if entry.name in step.values and not entry.per
    ]
    for entry in entries:
        recorded[entry.columns] = step.values[entry.name] * entry.scale + entry.offset
    if np.isnan(recorded[program.columns.with_role("port", "state")]).any():
        return False
    block = program.block(0)
    sums = block.matrix @ recorded
    equations = (block.row_lower == block.row_upper) & program.rows.with_role("equation") & ~np.isnan(sums)
    if not _is_close(sums[equations], block.row_lower[equations]):
        return False
    schedule = with_helpers(window, {name: recorded[columns] for name, columns in window.columns.items()})
    if schedule is None or window.plant.timeline.end == course.timeline.end:
        return True
    # What max and abs stand for may have been written otherwise.
    plain = (
        i.name for i in window.plant.instances if i.costs and all(v.role != "helper" for v in i.variables)
    )
    costs = FirstStep(window, schedule).costs
    return all(_is_close(costs[name], step.costs.get(name, 0.0)) for name in plain)
