"""Prints templates/starter/data.csv, the synthetic data that `mesc init` writes."""

from datetime import datetime, timedelta
from math import cos, exp, pi

import numpy as np

random = np.random.default_rng(8)
weather = 0.0
print("# Synthetic data: replace it with your own.")
print("time,heat [kW],price [EUR/MWh]")
for hour in range(21 * 24):
    time = datetime(2025, 1, 6) + timedelta(hours=hour)
    morning, evening = (exp(-(((time.hour - peak) / 2.5) ** 2)) for peak in (8, 18))
    weather = 0.9 * weather + random.normal(0, 12)
    heat = 150 + 130 * morning + 80 * evening + weather
    price = 65 - 15 * cos(2 * pi * (time.hour - 2) / 24) + 70 * morning + 110 * evening + random.normal(0, 5)
    print(f"{time:%Y-%m-%d %H:%M},{heat:.0f},{price:.1f}")
