"""Writes meter.csv: three weeks of a home's load and solar yield. The data is synthetic."""

from pathlib import Path

import numpy as np

DAYS = 21
random = np.random.default_rng(7)
hour = np.arange(24 * DAYS) % 24 + 0.5
habit = 0.3 + 0.5 * np.exp(-(((hour - 7.5) / 1.5) ** 2)) + 1.1 * np.exp(-(((hour - 19) / 2.5) ** 2))
load = habit * random.lognormal(0, 0.25, len(hour))
clearness = random.uniform(0.15, 1, DAYS).repeat(24) * random.uniform(0.85, 1, len(hour))
sun = 3.5 * np.maximum(np.sin(np.pi * (hour - 6) / 12), 0) * clearness
times = np.datetime64("2024-03-01T00:00") + np.arange(len(hour)) * np.timedelta64(1, "h")
rows = [f"{time},{a:.3f},{b:.3f}\n" for time, a, b in zip(times, load, sun, strict=True)]
Path(__file__).with_name("meter.csv").write_text("time,load [kW],sun [kW]\n" + "".join(rows), "utf-8")
