"""Seeded random plants for closed-loop tests, and a check of their commitment rules that uses no mesdsl."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

START = "2024-03-30 19:00"  # the clocks change in the night

PARTS = """
component Pump {
  port power: in Electricity
  control on: binary = 0
  power.energy == -3 kW * on
  exchanges power.energy
  quota: sum_day(on) * dt >= 2 h
}
component Meter {
  port power: inout Electricity
  -5 kW <= power.energy <= 5 kW
  exchanges power.energy
  let net = total(power.energy * dt)
  cost max(0.61 EUR/kWh * net, 0.03 EUR/kWh * net)
}
component Room {
  port power: in Electricity
  control heating: kW in [0, 4] kW
  state air: degC in [19 degC, 23 degC] = 20 degC
  power.energy == -heating
  exchanges power.energy
  next(air) == air + dt * (heating * 1 K/kWh - (air - 5 degC) / 10 h)
}
"""
EXTRAS = (
    "pump: Pump { power <- power }",
    "meter: Meter { power <-> power }",
    "room: Room { power <- power }",
    "limit co2 <= 60 kg",
    "decide grid.output ahead 2 h",
)


@dataclass(frozen=True)
class RunningPlant:
    text: str
    units: tuple[str, ...]
    min_up: int  # steps
    min_down: int
    starts: int
    has_outages: bool

    @classmethod
    def draw(cls, seed):
        random = np.random.default_rng(seed)

        def profile(low, high):
            return np.round(random.uniform(low, high, 24), 3).tolist()

        def maybe(text):
            return text if random.random() < 0.5 else ""

        min_up, min_down, starts = (int(n) for n in random.integers(1, [6, 4, 4]))
        fleet, available = maybe("[2]"), maybe(f"available = daily({[int(x > 0.15) for x in profile(0, 1)]})")
        text = f"""{PARTS}
        horizon {{
          length = {random.integers(3, 6)} h, step = 1 h, start = "{START}", zone = "Europe/Berlin"
        }}
        bus power: Electricity
        engine{fleet}: Generator {{
          power -> power, power_max = 60 kW, price = daily({profile(0.05, 0.5)} EUR/kWh), min_load = 30 %
          min_up = {min_up} h, min_down = {min_down} h, max_starts_per_day = {starts}
          {available}
          {maybe("ramp_up = 30 %/h, ramp_down = 40 %/h")}
          {maybe("start_cost = daily([0, 0, 1.5, 0] EUR), ramp_cost = 0.2 EUR")}
          {maybe("start_limit = 70 %, stop_limit = 80 %")}
          {maybe(f"initially_on = {maybe('true') or 'false'}, initial_duration = 1 h")}
        }}
        grid: Source {{
          output -> power, price = daily({profile(0.1, 0.6)} EUR/kWh), co2 = 0.4 kg/kWh
          {maybe("max = 40 kW")}
        }}
        dump: Sink {{ input <- power, price = -0.01 EUR/kWh }}
        store: Battery {{
          power <-> power, capacity = 20 kWh, max_power = 4 kW, initial = 50 %, charge_efficiency = 93 %
          {maybe("min_level = 30 %")}
          {maybe("final = 70 %")}
          {maybe("exclusive = true")}
        }}
        town: Demand {{ input <- power, load = daily({profile(10, 70)} kW) }}
        """ + "\n".join(map(maybe, EXTRAS))
        planning = f"""
        feeder: Grid {{
          power <-> power, import_price = 0.2 EUR/kWh, max_import = 8 kW, max_export = 0 kW
          peak_price = {maybe("(6 <= hour < 22) *")} month * 0.1 EUR/kW
        }}
        washer{maybe("[2]")}: Deferrable {{
          input <- power, rating = 3 kW, duration = {random.choice([60, 90, 120, 180])} min
          window = hour >= 21 or hour < 5 or 8 <= hour < 12
          {maybe("interruptible = true")}
          {maybe("each_day = true")}
        }}
        car: Battery {{
          power <-> power, capacity = 30 kWh, max_power = if 7 <= hour < 10 then 0 kW else 7 kW
          consumption = (hour == 8) * 6 kW, min_level = (hour == 6) * 60 %, max_level = 90 %
          {maybe("max_discharge = 0 kW")}
        }}
        bus chilled: Cooling
        chiller: Chiller {{ power <- power, cooling -> chilled, cooling_max = 12 kW, cop = 3 }}
        servers: Demand {{ input <- chilled, load = daily({profile(2, 10)} kW) }}
        ice: Storage {{
          terminal <-> chilled, capacity = 15 kWh, max_power = 5 kW, cyclic = true
          {maybe("initial = 40 %")}
          {maybe("time_constant = 20 h, charge_efficiency = 90 %")}
        }}
        """
        text += planning * (seed % 3 == 1)  # they double the time that a step takes
        units = ("engine[1]", "engine[2]") if fleet else ("engine",)
        return cls(text, units, min_up, min_down, starts, bool(available))

    def rules_broken(self, on, forced, out, days):
        """The switches that broke a rule, but for those in steps that were `forced` or `out`."""
        spells = [len(list(steps)) for _, steps in groupby(on)]
        switches = np.cumsum(spells)[:-1]
        for step, spell in list(zip(switches, spells, strict=False))[1:]:
            if not (forced[step] or out[step]) and spell < (self.min_down if on[step] else self.min_up):
                yield f"a spell of {spell} steps ends in step {step}"
        for step in (step for step in switches if on[step] and not forced[step]):
            if sum(on[n] and days[n] == days[step] for n in switches if n <= step) > self.starts:
                yield f"one start too many in step {step}"
