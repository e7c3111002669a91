"""`mesc serve --demo`: an example plant, run on a fast clock against a simulated one.

The simulated plant is a connector like any other. It reads the service's action, follows it for a step, and
sends back readings. Each day at 13:00 it sends the next day's prices.
"""

import shutil
import threading
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from mesdsl.api.plant_file import PlantFile
from mesdsl.control.first_step import FirstStep
from mesdsl.control.settlement import settle
from mesdsl.control.state.slots import variable_slots
from mesdsl.control.windows import Windows
from mesdsl.files import resource_folder
from mesdsl.parametric.memory import Memory
from mesdsl.series.time.timeline import DAY, stamp
from mesdsl.service.clock import Clock
from mesdsl.service.core import Service
from mesdsl.service.records import Written
from mesdsl.service.tables import Upload

SPEED = 600  # a step of an hour takes six seconds
_HOUR = 3600
_HISTORY, _LENGTH = 15 * DAY, 400 * DAY
_PUBLISHED = 13 * _HOUR
_READ_AT = 0.7  # of a step


class Demo:
    """Writes the plant's files into a folder, and then plays the real plant."""

    name = "demo"

    def __init__(self, folder: Path) -> None:
        self._start = int(datetime.now(UTC).replace(hour=5, minute=0, second=0, microsecond=0).timestamp())
        self._times = np.arange(self._start - _HISTORY, self._start + _LENGTH, _HOUR)
        self._heat, self._prices = _made_up(self._times)
        for file in (resource_folder("templates") / "demo").iterdir():
            shutil.copyfile(file, folder / file.name)
        self.plant, self.config, self._truth = folder / "plant.mes", folder / "service.toml", folder / "truth"
        self._truth.mkdir()
        end = self._start + _LENGTH
        for place, measured, published in (
            (folder, self._start, _published(self._start)),
            (self._truth, end, end),
        ):
            (place / "heat.csv").write_text(self._csv("heat [kW]", self._heat, 0, measured))
            (place / "spot.csv").write_text(self._csv("price [EUR/MWh]", self._prices, 0, published))

    def clock(self) -> Clock:
        return Clock(self._start, SPEED)

    def _csv(self, header: str, values: np.ndarray, start: int, end: int) -> str:
        chosen = (self._times >= start) & (self._times < end)
        rows = zip(self._times[chosen].tolist(), values[chosen].tolist(), strict=True)
        return f"time,{header}\n" + "".join(f"{stamp(time)},{value:.1f}\n" for time, value in rows)

    def run(self, service: Service, stop: threading.Event) -> None:
        if outline := service.plant.outline:
            service.take_readings({name: outline.quantities[name].initial for name in outline.levels})
        windows = Windows(PlantFile(self.plant, self._truth))
        memory = Memory.blank(service.present)
        while not stop.is_set():
            if service.clock.now() < memory.time + _READ_AT * _HOUR:
                service.clock.wait(memory.time + _READ_AT * _HOUR, stop)
                continue
            time = memory.time
            memory, readings = _followed(windows, memory, service.action().setpoints)
            readings["heat.csv"] = round(float(self._heat[(time - self._times[0]) // _HOUR]), 1)
            service.take_readings(readings, min(int(service.clock.now()), memory.time))
            if (end := _published(memory.time)) > _published(time):
                prices = self._csv("price [EUR/MWh]", self._prices, end - DAY, end)
                service.take_rows([Upload("spot.csv", prices.encode())])
            service.report(self.name, None)


def _published(time: int) -> int:
    """The end of the prices that are known at a time."""
    return time - time % DAY + (2 * DAY if time % DAY >= _PUBLISHED else DAY)


def _made_up(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A village's heat demand in kW and the price of power in EUR/MWh, with peaks morning and evening."""
    random, hour, day = np.random.default_rng(7), times % DAY / _HOUR, (times - times[0]) / DAY
    peaks = np.exp(-(((hour - 7) / 2) ** 2)) + np.exp(-(((hour - 18) / 2.5) ** 2))
    cold, wind = (
        np.interp(day, np.arange(day[-1] + 1), random.normal(size=int(day[-1]) + 2)) for _ in range(2)
    )
    heat = (620 + 330 * peaks + 70 * cold) * random.lognormal(0, 0.05, len(times))
    sun = np.exp(-(((hour - 12.5) / 2.5) ** 2))
    return heat, 70 + 95 * peaks - 45 * sun - 15 * wind + random.normal(0, 5, len(times))


def _followed(
    windows: Windows, memory: Memory, setpoints: Mapping[str, float]
) -> tuple[Memory, dict[str, Written]]:
    """The plant after a step with these set points, and what its meters read."""
    window = windows.open(memory, 6, "actual")
    slots = variable_slots(window.plant)
    action = {
        slot.name: np.full((1, 1, 1), setpoints[name] * slot.unit.scale + slot.unit.offset)
        for name, slot in slots.items()
        if name in setpoints
    }
    settled = settle(window, action)
    readings: dict[str, Written] = {}
    for name, slot in slots.items():
        if slot.variable and (slot.variable.role in ("state", "port") or slot.variable.is_binary):
            value = settled.schedule[0, settled.window.columns[slot.name][0, *slot.place]]
            readings[name] = round(float((value - slot.unit.offset) / slot.unit.scale), 1)
    after = FirstStep(settled.window, settled.schedule).memory_after(settled.memory)
    return replace(after, overrides=()), readings
