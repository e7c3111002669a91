"""A newsvendor whose demand is forecast, and whose true costs need no solver.

The mean day draws one of the past days, each as likely as any other, so those are the true distribution.
"""

import numpy as np
import pandas as pd
from support import write_plant

import mesdsl

PLANT = """\
plant stall
horizon { length = 1 h, step = 1 h, start = "2024-02-10 00:00" }
uncertain load = forecast(read("meter.csv", unit = "kW"), history = 40 d, model = "mean-day")
scenarios { count = 1 }
decide auction.output ahead 1 h
bus power: Electricity
auction: Source { output -> power, price = 1 EUR/kWh }
balancing: Source { output -> power, price = 5 EUR/kWh }
spill: Sink { input <- power }
town: Demand { input <- power, load = load }
"""
METER = pd.Series(
    np.random.default_rng(0).uniform(10, 50, 40 * 24).round(2),
    pd.date_range("2024-01-01", periods=40 * 24, freq="h", tz="UTC", name="time"),
    name="load",
)
DEMANDS = METER.to_numpy()[::24]


def write_stall(folder, text=PLANT):
    METER.to_csv(folder / "meter.csv")
    return write_plant(folder, text)


def stall(folder, text=PLANT):
    return mesdsl.load(write_stall(folder, text))


def costs(ahead, demands=DEMANDS):
    return ahead + 5 * np.maximum(demands - ahead, 0)


def true_gap(ahead, measure=np.mean):
    return measure(costs(ahead)) - min(measure(costs(each)) for each in DEMANDS)
