"""Checks a schedule against the library's manual by plain arithmetic. It imports nothing of mesdsl."""

import math
from collections import defaultdict

import numpy as np

TOLERANCE = 2e-5
KWH_PER_M3 = 1000 * 4.19 * (90 - 60) / 3600


class Replay:
    """`values` are those of `mesc solve --json`. It finds the `faults`, and the expected `cost`."""

    def __init__(self, plant, values):
        self.faults, self.cost, self.turnover = [], 0.0, 0.0
        self._plant, self._values, self._hours = plant, values, plant.hours
        self._emitted = np.zeros(len(plant.probabilities))
        flows = defaultdict(list)
        for device in plant.devices:
            for member in range(device.count):
                self._name = device.name + f"[{member + 1}]" * (device.count > 1)
                getattr(self, f"_{device.kind.lower()}")(device.given)
                for port, bus in device.ports.items():
                    flows[bus].append(self._read(port))
        for self._name, parts in flows.items():
            self._equal(
                "balance", sum(np.maximum(part, 0) for part in parts), -sum(np.minimum(p, 0) for p in parts)
            )
        if plant.cap is not None:
            self._name = "co2"
            self._at_most("cap", self._emitted, plant.cap, plant.cap)

    def _read(self, name):
        return np.array(self._values[f"{self._name}.{name}"], dtype=float)

    def _control(self, name):
        values = self._read(name)
        if np.ptp(values[:, 0]):
            self.faults.append(f"{self._name}: the first {name} depends on the scenario")
        return values

    def _at_most(self, rule, left, right, floor=None):
        """The tolerance is a share of the smaller side, or of a small load. No rating widens it."""
        size = np.maximum(np.minimum(np.abs(left), np.abs(right)), floor or 10 * self._plant.size)
        if (excess := np.max((left - right) / size)) > TOLERANCE:
            self.faults.append(f"{self._name}: {rule} is off by a share of {excess:.3g}")

    def _equal(self, rule, left, right):
        self._within(rule, right, left, right)

    def _within(self, rule, least, values, most):
        self._at_most(rule, least, values)
        self._at_most(rule, values, most)

    def _holds(self, rule, truths):
        if not np.all(truths):
            self.faults.append(f"{self._name}: {rule} is broken")

    def _pay(self, amounts):
        self.cost += self._plant.probabilities @ amounts.sum(axis=1)
        self.turnover += self._plant.probabilities @ np.abs(amounts).sum(axis=1)

    def _trade(self, given, flow, price):
        self._pay(price * flow * self._hours)
        self._emitted += (given.get("co2", 0) * flow * self._hours).sum(axis=1)

    def _source(self, given):
        self._within("flow", 0, self._read("output"), given.get("max", math.inf))
        self._trade(given, self._read("output"), given["price"])

    def _sink(self, given):
        self._within("flow", 0, -self._read("input"), given.get("max", math.inf))

    def _pv(self, given):
        self._within("yield", 0, self._read("output"), given["available"])

    def _demand(self, given):
        served = -self._read("input")
        self._within("load", 0 if "shortfall_price" in given else given["load"], served, given["load"])
        self._pay(given.get("shortfall_price", 0) * (given["load"] - served) * self._hours)

    def _grid(self, given):
        imports, exports = self._read("imports"), self._read("exports")
        self._equal("meter", self._read("power") + exports, imports)
        self._within("import", 0, imports, given["max_import"])
        self._within("export", 0, exports, given["max_export"])
        pays = given["export_price"] > given["import_price"]
        self._at_most("one way", pays * np.minimum(imports, exports), 0)
        self._trade(given, imports, given["import_price"])
        self._pay(-given["export_price"] * exports * self._hours)

    def _line(self, given):
        a, b, share = self._read("a"), self._read("b"), given.get("efficiency", 1)
        if share == 1:
            self._equal("ends", a, -b)
            self._at_most("capacity", np.abs(a), given["capacity"])
            return
        forward, backward = self._read("forward"), self._read("backward")
        self._equal("end a", a + forward, share * backward)
        self._equal("end b", b + backward, share * forward)
        self._at_most("capacity", forward + backward, given["capacity"])
        self._within("one way", 0, np.minimum(forward, backward), 0 if "exclusive" in given else math.inf)

    def _store(self, given, capacity, inflow):
        lasting = given.get("time_constant")
        kept = math.exp(-self._hours / lasting) if lasting else 1
        gain = lasting * (1 - kept) if lasting else self._hours
        level = np.full(len(inflow), given.get("initial", 0) * capacity)
        for step, reported in enumerate(self._read("level").T):
            level = kept * level + gain * inflow[:, step]
            self._equal("level", reported, level)
            self._within("content", 0, level, capacity)
        self._at_most("final level", given.get("final", 0) * capacity, level)

    def _thermalstorage(self, given):
        self._store(given, given["volume"] * KWH_PER_M3, -self._read("heat"))

    def _battery(self, given):
        charge, discharge = self._control("charge"), self._control("discharge")
        self._at_most("rating", np.maximum(charge, discharge), given["max_power"])
        self._within("one way", 0, np.minimum(charge, discharge), 0 if "exclusive" in given else math.inf)
        self._equal("terminals", self._read("power") + charge, discharge)
        inflow = given.get("charge_efficiency", 1) * charge - discharge / given.get("discharge_efficiency", 1)
        self._store(given, given["capacity"], inflow)

    def _generator(self, given):
        self._producer(given, given["power_max"], self._read("power"))
        self._trade(given, self._read("power"), given["price"])

    def _heatpump(self, given):
        self._producer(given, given["heat_max"], self._read("heat"))
        self._equal("power", -self._read("power"), self._read("heat") / given["cop"])

    def _boiler(self, given):
        self._part_load(given, {"fuel": -1 / np.array(given["efficiency"])})

    def _chp(self, given):
        fuel = 1 / np.array(given["heat_efficiency"])
        self._part_load(given, {"fuel": -fuel, "power": fuel * given["power_efficiency"]})

    def _part_load(self, given, per_heat):
        heat = self._read("heat")
        on = self._producer(given, given["heat_max"], heat)
        points = given["heat_max"] * np.array(given.get("load_points", [0, 1]))
        for port, shares in per_heat.items():
            self._equal(port, self._read(port), on * np.interp(heat, points, points * shares))

    def _producer(self, given, rating, output):
        on, lowest = self._control("on"), given.get("load_points", [given.get("min_load", 0)])[0]
        self._holds("a whole `on`", np.isin(on, (0, 1)))
        self._equal("setpoint", output, rating * self._control("setpoint"))
        self._within("load range", on * lowest * rating, output, on * rating)
        before = np.column_stack([np.full(len(on), given.get("initially_on", 0)), on[:, :-1]])
        starts, stops = on > before, on < before
        self._pay(given.get("running_cost", 0) * on * self._hours + given.get("start_cost", 0) * starts)
        self._holds("max_starts_per_day", starts.sum(axis=1) <= given.get("max_starts_per_day", math.inf))
        for rule, changes, state in (("min_up", starts, 1), ("min_down", stops, 0)):
            steps = math.ceil(given.get(rule, 0) / self._hours)
            self._holds(rule, [(on[s, t : t + steps] == state).all() for s, t in np.argwhere(changes)])
        self._at_most("start_limit", output * starts, given.get("start_limit", 1) * rating)
        self._at_most("stop_limit", output[:, :-1] * stops[:, 1:], given.get("stop_limit", 1) * rating)
        rises = np.diff(output) * on[:, 1:] * on[:, :-1]
        most_down, most_up = (
            given.get(key, math.inf) * self._hours * rating for key in ("ramp_down", "ramp_up")
        )
        self._within("ramp", -most_down, rises, most_up)
        self._pay(given.get("ramp_cost", 0) * np.abs(rises) / rating)
        return on
