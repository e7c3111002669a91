"""Seeded fleets of generators, as a plant file and as a textbook unit commitment written apart from it."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from methods.dense import INF, dense

RATING, PRICE, RUNNING, START, IMPORT = 10, 1, 3, 2, 4


@dataclass(frozen=True)
class Fleet:
    loads: np.ndarray  # scenario x hour, in kW
    units: int = 3
    min_up: int = 2
    min_down: int = 2
    starts: int = 2
    ramp: float = 1.0  # of dispatch, in an hour
    ahead: int = 1  # the hours for which commitments are first stage

    @classmethod
    def random(cls, seed, hours, scenarios=3, **fixed):
        random = np.random.default_rng(seed)
        loads = (random.integers(0, 24, hours) + random.integers(-6, 7, (scenarios, hours))).clip(0)
        up, down, starts = random.integers(1, 4, 3).tolist()
        return cls(loads, **{"min_up": up, "min_down": down, "starts": starts} | fixed)

    def text(self):
        ramp = f"ramp_up = {100 * self.ramp} %/h, ramp_down = {100 * self.ramp} %/h" if self.ramp < 1 else ""
        return f"""
            horizon {{ length = {self.loads.shape[1]} h, step = 1 h }}
            uncertain need = {self.loads.tolist()} kW
            decide unit.on ahead {self.ahead} h
            bus power: Electricity
            unit[{self.units}]: Generator {{
              power -> power, power_max = {RATING} kW, min_load = 50 %, price = {PRICE} EUR/kWh
              running_cost = {RUNNING} EUR/h, start_cost = {START} EUR, max_starts_per_day = {self.starts}
              min_up = {self.min_up} h, min_down = {self.min_down} h
              {ramp}
            }}
            grid: Source {{ output -> power, price = {IMPORT} EUR/kWh }}
            spill: Sink {{ input <- power }}
            town: Demand {{ input <- power, load = need }}
        """

    def optimum(self):
        count, hours = self.loads.shape
        width = (4 * self.units + 1) * hours
        places = np.arange(width).reshape(-1, hours)
        bought, (on, start, dispatch, output) = places[0], places[1:].reshape(4, self.units, hours)
        x, rows = np.eye(width), []
        for t in range(hours):
            rows.append((self.loads[:, t], x[bought[t]] + RATING * x[output[:, t]].sum(axis=0), INF))
            for u in range(self.units):
                rise = x[on[u, t]] - (x[on[u, t - 1]] if t else 0)
                rows += [(0, x[start[u, t]] - rise, INF)]
                rows += [(0, x[later] - rise, INF) for later in on[u, t : t + self.min_up]]
                rows += [(-INF, x[later] - rise, 1) for later in on[u, t : t + self.min_down]]
                rows += [
                    (-INF, x[output[u, t]] - x[on[u, t]], 0),
                    (0, x[output[u, t]] - x[on[u, t]] / 2, INF),
                ]
                rows += [(0, x[dispatch[u, t]] - x[output[u, t]], INF)]
                rows += [(-INF, x[dispatch[u, t]] - x[output[u, t]] + x[on[u, t]], 1)]
                if t and self.ramp < INF:
                    change, off = x[dispatch[u, t]] - x[dispatch[u, t - 1]], -x[on[u, t - 1]]
                    rows += [(-1 - self.ramp, change + off, INF), (-INF, change - off, 1 + self.ramp)]
        rows += [(0, x[own].sum(axis=0), self.starts) for own in start]
        cost, lower, upper = np.zeros(width), np.zeros(width), np.ones(width)
        cost[bought], cost[on], cost[start], cost[output] = IMPORT, RUNNING, START, PRICE * RATING
        upper[bought], lower[dispatch] = INF, 0.5
        first = [*on[:, : self.ahead].ravel(), *dispatch[:, 0], *output[:, 0]]
        nodes = {column: [0] * count for column in first}
        return dense([1 / count] * count, cost, rows, lower, upper, on.ravel(), nodes).optimum()

    def checked_cost(self, result):
        """Walks through each unit's schedule, and adds up what it costs."""
        on, dispatch, power = (
            np.array([result.values[f"unit[{u + 1}].{name}"].to_numpy() for u in range(self.units)])
            for name in ("on", "dispatch", "power")
        )
        for hours in on.reshape(-1, on.shape[-1]):
            self._check_commitment(hours.tolist())
        assert (np.abs(np.diff(dispatch)) * on[..., 1:] * on[..., :-1] <= self.ramp + 1e-5).all()
        assert (dispatch >= 0.5 - 1e-5).all() and (dispatch <= 1 + 1e-5).all()
        assert np.allclose(power, RATING * dispatch * on, atol=1e-4)
        assert (on[:, :, : self.ahead] == on[:, :1, : self.ahead]).all()
        assert np.allclose(dispatch[:, :, 0], dispatch[:, :1, 0])
        bought = result.values["grid.output"].to_numpy()
        assert (bought >= -1e-5).all() and (power.sum(axis=0) + bought >= self.loads - 1e-4).all()
        starts = (np.diff(on, prepend=0) > 0).sum()
        total = PRICE * power.sum() + RUNNING * on.sum() + START * starts + IMPORT * bought.sum()
        return total / len(self.loads)

    def _check_commitment(self, on):
        assert set(on) <= {0, 1}
        spells = [(state, len(list(hours))) for state, hours in groupby(on)]
        assert sum(state for state, _ in spells) <= self.starts
        for position, (state, length) in enumerate(spells[:-1]):
            assert length >= (self.min_up if state else self.min_down if position else 0)
