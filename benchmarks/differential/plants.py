"""Seeded random plants as plain numbers, and their text. Powers are in kW and money in EUR."""

from dataclasses import dataclass, field

import numpy as np

SIZES = (1e-5, 1e-3, 1, 1, 1, 1e3, 1e5)  # times loads of some 50 kW: from half a watt to 5 GW
SLACKS = (1e4, 1e8, 1e8, 1e11)  # kW, at size 1: ratings that stand for "no limit"
UNITS = {
    "kW": "load max available heat_max power_max max_power max_import max_export capacity",
    "EUR/kWh": "price import_price export_price shortfall_price",
    "kg/kWh": "co2",
    "EUR/h": "running_cost",
    "EUR": "start_cost ramp_cost",
    "h": "min_up min_down time_constant",
    "1/h": "ramp_up ramp_down",
    "m3": "volume",
}
OTHER_UNITS = {
    "kW": (("W", 1e3), ("GW", 1e-6)),
    "kWh": (("MJ", 3.6), ("GWh", 1e-6)),
    "EUR/kWh": (("EUR/MWh", 1e3), ("EUR/GJ", 1e3 / 3.6)),
    "kg/kWh": (("mg/MWh", 1e9), ("t/MWh", 1)),
    "kg": (("g", 1e3), ("t", 1e-3)),
    "h": (("min", 60), ("s", 3600)),
}
_UNIT_OF = {name: unit for unit, names in UNITS.items() for name in names.split()}
_ARROWS = {"fuel": "<-", "input": "<-", "output": "->", "heat": "->", "power": "->"}
_CARRIERS = {"gas": "Fuel", "heat": "Water"}
_TWO_WAY = ("Battery", "ThermalStorage", "Grid", "Line")


@dataclass
class Device:
    name: str
    kind: str
    ports: dict  # port: bus
    given: dict  # parameter: a number, a list by load point, or an array of scenario x step
    count: int = 1


@dataclass
class Plant:
    size: float
    steps: int
    hours: float  # of a step
    probabilities: np.ndarray
    devices: list = field(default_factory=list)
    cap: float | None = None  # kg of CO2

    @property
    def surely_feasible(self):
        """Then nothing need run, and every load may go unmet."""
        needs = (("load" in d.given and "shortfall_price" not in d.given) for d in self.devices)
        return not any(needs) and not any({"final", "initially_on"} & set(d.given) for d in self.devices)

    def text(self, restated=None):
        """`restated` is 0 or 1 for the same plant in other units."""
        series = []

        def spelled(value, unit):
            if restated is not None and unit in OTHER_UNITS:
                unit, factor = OTHER_UNITS[unit][restated]
                value = np.asarray(value) * factor
            if unit == "1/h":
                value, unit = 100 * value, "%/h"
            if np.ndim(value) < 2:
                return f"{str(np.asarray(value).tolist()).lower()} {unit}".strip()
            if (value == value[0]).all():
                return f"{value[0].tolist()} {unit}"
            series.append(f"uncertain u{len(series)} = {value.tolist()} {unit}")
            return f"u{len(series) - 1}"

        buses = {bus for device in self.devices for bus in device.ports.values()}
        lines = [
            f"horizon {{ length = {self.steps * self.hours} h, step = {self.hours} h }}",
            *(f"bus {bus}: {_CARRIERS.get(bus, 'Electricity')}" for bus in sorted(buses)),
            "" if self.cap is None else f"limit co2 <= {spelled(self.cap, 'kg')}",
        ]
        for device in self.devices:
            units = _UNIT_OF | {"capacity": "kWh"} if device.kind == "Battery" else _UNIT_OF
            entries = [f"{port} {_arrow(device, port)} {bus}" for port, bus in device.ports.items()]
            entries += [
                f"{key} = {spelled(value, units.get(key, ''))}" for key, value in device.given.items()
            ]
            fleet = f"[{device.count}]" * (device.count > 1)
            lines.append(f"{device.name}{fleet}: {device.kind} {{ {', '.join(entries)} }}")
        if series:
            lines.append(f"scenarios {{ probabilities = {self.probabilities.tolist()} }}")
        return "\n".join([*lines, *series]) + "\n"


def _arrow(device, port):
    if device.kind in _TWO_WAY:
        return "<->"
    return "<-" if (device.kind, port) == ("HeatPump", "power") else _ARROWS[port]


def random_plant(seed, size=None, slack=None):
    """The same seed gives the same plant at any size, and with any slack rating."""
    return _Draw(seed, size, slack).plant


class _Draw:
    def __init__(self, seed, size, slack):
        self.random = np.random.default_rng(seed)
        drawn = self.one_of(*SIZES), self.one_of(*SLACKS)
        self.size = size or drawn[0]
        self.slack = min((slack or drawn[1]) * self.size, 1e13)  # the language refuses much more
        steps = 16 if self.chance(0.06) else self.one_of(3, 4, 5, 6)
        chances = self.one_of([1.0], [0.5, 0.5], [0.9, 0.1], [0.25, 0.7, 0.05])
        self.plant = Plant(self.size, steps, self.one_of(1, 1, 0.5, 0.25), np.array(chances))
        self.commits = self.chance(0.8)
        self.sides = self.one_of(["heat"], ["heat"], ["power"], ["power"], ["heat", "power"])
        if "heat" in self.sides:
            self.add_heat()
        if "power" in self.sides:
            self.add_power()
        if self.chance(0.35):
            self.add_cap()

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, share):
        return self.random.random() < share

    def between(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def amount(self, low, high, slack=0.0):
        value = self.between(low, high) * self.size
        return self.slack if self.chance(slack) else value

    def series(self, low, high, uncertain=False, gaps=0.0):
        shape = (len(self.plant.probabilities), self.plant.steps)
        values = self.random.uniform(low, high, shape).round(3) * (self.random.random(shape) >= gaps)
        return values if uncertain else np.tile(values[0], (shape[0], 1))

    def some(self, share, **parameters):
        return {name: value for name, value in parameters.items() if self.chance(share)}

    def add(self, name, kind, ports, given, count=1):
        self.plant.devices.append(Device(name, kind, ports, given, count))

    def add_demand(self, name, bus):
        load = self.series(5, 80, uncertain=True, gaps=0.15)
        load[:, 0] = np.maximum(load[0, 0], 5)
        load[:, -1] += 1 + np.arange(len(load))  # so that the scenarios differ
        price = self.some(0.75, shortfall_price=self.between(0.5, 3))
        self.add(name, "Demand", {"input": bus}, {"load": load * self.size, **price})

    def add_producer(self, name, kind, ports, given, curves=()):
        rating = self.amount(40, 120, slack=0.3)
        is_slack = rating == self.slack
        given = {"power_max" if kind == "Generator" else "heat_max": rating, **given}
        given |= self.some(0.2, ramp_up=self.between(0.2, 0.9), ramp_down=self.between(0.2, 0.9))
        if not is_slack:
            given |= self.some(0.2, ramp_cost=self.amount(0.1, 2))
        if self.commits:
            given |= self.some(0.5, running_cost=self.amount(0.2, 5), start_cost=self.amount(0.2, 6))
            given |= self.some(0.25, min_up=self.one_of(1, 2, 3), min_down=self.one_of(0.75, 2))
            given |= self.some(0.12, max_starts_per_day=1, start_limit=0.6, stop_limit=0.7, initially_on=True)
            if not is_slack and curves and self.chance(0.5):
                given["load_points"] = [self.between(0.1, 0.4), self.between(0.5, 0.8), 1]
                given |= {key: [given[key] * self.between(0.8, 1) for _ in range(3)] for key in curves}
            elif not is_slack:
                given |= self.some(0.5, min_load=self.between(0.1, 0.5))
        self.add(name, kind, ports, given, count=self.one_of(1, 1, 1, 1, 2))

    def store(self):
        ends = self.some(0.4, initial=self.between(0, 1), time_constant=self.between(2, 50))
        return ends | self.some(0.2, final=self.between(0, 0.4))

    def add_heat(self):
        self.add("supply", "Source", {"output": "gas"}, {"price": self.between(0.02, 0.08)})
        self.add_demand("homes", "heat")
        burning = {"fuel": "gas", "heat": "heat"}
        self.add_producer("boiler", "Boiler", burning, {"efficiency": self.between(0.8, 1)}, ["efficiency"])
        if "power" in self.sides and self.chance(0.6):
            shares = {"heat_efficiency": self.between(0.4, 0.5), "power_efficiency": self.between(0.25, 0.4)}
            self.add_producer("engine", "CHP", burning | {"power": "power"}, shares, list(shares))
        if "power" in self.sides and self.chance(0.4):
            cop = self.series(2, 4, uncertain=self.chance(0.5))
            self.add_producer("pump", "HeatPump", {"power": "power", "heat": "heat"}, {"cop": cop})
        if self.chance(0.6):
            self.add(
                "tank", "ThermalStorage", {"heat": "heat"}, {"volume": self.amount(0.5, 4), **self.store()}
            )
        if self.chance(0.35):
            self.add("cooler", "Sink", {"input": "heat"}, self.some(0.5, max=self.amount(10, 50, slack=0.5)))

    def add_power(self):
        self.add_demand("lights", "power")
        buying = self.series(0.1, 0.4, uncertain=self.chance(0.3))
        selling = self.series(0, 0.2 if self.commits and self.chance(0.4) else 0.09)
        limits = {"max_import": self.amount(40, 200, slack=0.5), "max_export": self.amount(10, 80, slack=0.3)}
        self.add(
            "grid", "Grid", {"power": "power"}, {"import_price": buying, "export_price": selling, **limits}
        )
        if self.chance(0.4):
            self.add_producer("diesel", "Generator", {"power": "power"}, {"price": self.between(0.15, 0.3)})
        if self.chance(0.4):
            sun = self.series(0, 90, uncertain=True, gaps=0.3) * self.size
            self.add("panels", "PV", {"output": "power"}, {"available": sun})
        if self.chance(0.5):
            given = {"capacity": self.amount(20, 150), "max_power": self.amount(10, 60, slack=0.4)}
            given |= self.some(0.7, charge_efficiency=0.92, discharge_efficiency=0.95)
            given |= self.some(0.5 * self.commits, exclusive=True) | self.store()
            self.add("battery", "Battery", {"power": "power"}, given)
        if self.chance(0.3):
            self.add_line()

    def add_line(self):
        given = {"capacity": self.amount(30, 100, slack=0.5), **self.some(0.7, efficiency=0.94)}
        self.add(
            "cable", "Line", {"a": "power", "b": "far"}, given | self.some(0.4 * self.commits, exclusive=True)
        )
        self.add_demand("farm", "far")
        self.add(
            "wind", "Source", {"output": "far"}, {"price": 0.05, "max": self.series(0, 90, True) * self.size}
        )

    def add_cap(self):
        """Emissions of tonnes or of milligrams, and at times both under one cap."""
        factors = self.one_of((0.2, 0.4), (2e-10, 1e-9), (0.2, 1e-9))
        for device in self.plant.devices:
            if device.name in ("supply", "grid"):
                device.given["co2"] = factors[device.name == "grid"]
        energy = self.amount(10, 50) * self.plant.steps * self.plant.hours
        self.plant.cap = energy * self.one_of(sum(factors), sum(factors), min(factors))
