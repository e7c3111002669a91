"""What holds for any plant in a live loop."""

import json
import os

import numpy as np
import pandas as pd
import pytest
from running_plants import START, RunningPlant
from support import write_plant

import mesdsl

SEEDS = range(int(os.environ.get("MESDSL_SEEDS", 3)))  # set it for a longer search
OPTIONS = {"gap": 1e-7, "method": "ef"}


def stored(action, path):
    action.write_state(path)
    return path


@pytest.mark.parametrize("seed", SEEDS)
def test_every_step_has_an_action_whatever_happens(tmp_path, seed):
    plant, random = RunningPlant.draw(seed), np.random.default_rng(seed)
    controller = mesdsl.Controller(write_plant(tmp_path, plant.text), **OPTIONS)
    action, records, days = controller.act(START), {unit: [] for unit in plant.units}, []
    for _ in range(20):
        values = action.result.values.isel(scenario=0, time=0)
        days.append(pd.Timestamp(action.result.time[0]).tz_convert("Europe/Berlin").day)
        level = values["store.level"].item() + random.normal(0, 3)
        measured = {"store.level": float(np.clip(level, -0.5, 20.5))}
        for name, most in (("car.level", 30), ("ice.level", 15)):
            if name in values:
                measured[name] = float(np.clip(values[name].item() + random.normal(0, 2), 0, most))
        if "room.air" in values:
            measured["room.air"] = f"{values['room.air'].item() + random.normal(0, 3)} degC"
        for unit, record in records.items():
            is_forced = random.random() < 0.2  # a trip, or a start by hand
            measured[f"{unit}.on"] = on = bool(values[f"{unit}.on"]) != is_forced
            record.append((on, is_forced, bool(values.get(f"{unit}.outage", 0))))
        action = controller.act(state=stored(action, tmp_path / "state.json"), measured=measured)
        result = action.result
        assert (result.status == "relaxed") == bool(result.concessions) == (not result.audit.passed)
        assert not [
            each for each in result.concessions if each.name.partition(".")[2].startswith(("min_", "ramp"))
        ]
    for record in records.values():
        assert not list(plant.rules_broken(*zip(*record, strict=True), days))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_chain_of_states_is_a_simulation(tmp_path, seed):
    path = write_plant(tmp_path, RunningPlant.draw(100 + seed).text)
    (trace,) = mesdsl.simulate(
        path, length="10h", open_end=True, controllers=["deterministic"], **OPTIONS
    ).traces.values()
    controller, state = mesdsl.Controller(path, **OPTIONS), None
    for step in trace.steps:
        action = controller.act(state=state)
        first = action.result.values.isel(scenario=0, time=0)
        assert {name: first[name].item() for name in step.values} == pytest.approx(step.values, abs=1e-5)
        state = stored(action, tmp_path / "state.json")
    assert json.loads(state.read_text())["time"] == trace.final_state["time"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_run_cut_at_any_step_resumes_to_the_same_cost(tmp_path, seed):
    path, out = write_plant(tmp_path, RunningPlant.draw(200 + seed).text), tmp_path / "out"
    options = OPTIONS | {"length": "8h", "replan": f"{1 + seed % 2}h", "controllers": ["perfect"], "out": out}
    whole = mesdsl.simulate(path, **options).traces["perfect"]
    lines = (checkpoint := out / "perfect.checkpoint.jsonl").read_text().splitlines(keepends=True)
    for done in np.random.default_rng(seed).choice(np.arange(1, 8), 2, replace=False):
        checkpoint.write_text("".join(lines[: 1 + done]))
        resumed = mesdsl.simulate(path, resume=True, **options).traces["perfect"]
        assert resumed.cost == pytest.approx(whole.cost, rel=1e-7)
        assert [event.kind for event in resumed.events] == [event.kind for event in whole.events]
