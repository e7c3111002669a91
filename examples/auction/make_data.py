"""Writes history.csv: four weeks of a town's heat load and the day-ahead price. The data is synthetic.

It ends as at noon on 31 March 2025, with the load up to then and the prices of that whole day.
"""

from pathlib import Path

import numpy as np

DAYS = 29
random = np.random.default_rng(11)
hour, day = np.arange(24 * DAYS) % 24 + 0.5, np.arange(24 * DAYS) // 24
cold = np.convolve(random.normal(0, 1, len(hour) + 71), np.hanning(72), "valid") / 5
mornings, evenings = (np.exp(-(((hour - peak) / 2.2) ** 2)) for peak in (8, 19))
load = 900 + 260 * mornings + 150 * evenings + 130 * cold + random.normal(0, 25, len(hour))
sunny = random.uniform(0, 1, DAYS)[day] * np.exp(-(((hour - 13) / 2.6) ** 2))
price = 82 + 35 * mornings + 55 * evenings - 85 * sunny + 12 * cold - 20 * (day % 7 >= 5)
price += random.normal(0, 6, len(hour))
times = np.datetime64("2025-03-03T00:00") + np.arange(len(hour)) * np.timedelta64(1, "h")
loads = [f"{value:.0f}" for value in load[:-13]] + [""] * 13
rows = [f"{time}+01:00,{a},{b:.2f}\n" for time, a, b in zip(times, loads, price, strict=True)][:-1]
Path(__file__).with_name("history.csv").write_text(
    "time,load [kW],price [EUR/MWh]\n" + "".join(rows), "utf-8"
)
