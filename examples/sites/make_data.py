"""Writes week.csv: an invented week of March, in hourly steps."""

from pathlib import Path

import numpy as np
import pandas as pd

HOURS = 168


def weather(random: np.random.Generator, memory: float) -> np.ndarray:
    """Noise of variance 1 that changes slowly."""
    values = [random.normal()]
    for _ in range(HOURS - 1):
        values.append(memory * values[-1] + np.sqrt(1 - memory**2) * random.normal())
    return np.array(values)


def main() -> None:
    random = np.random.default_rng(6)
    time = pd.date_range("2025-03-03", periods=HOURS, freq="h", tz="UTC")
    hour, working = time.hour.to_numpy(), time.day_of_week < 5
    daytime = np.clip(np.sin(np.pi * (hour - 6) / 16), 0, None)
    sun = np.clip(np.sin(np.pi * (hour - 6.5) / 11.5), 0, None) * np.clip(
        0.6 + 0.25 * weather(random, 0.9), 0.1, 1
    )
    cold = 12 - 4 * daytime + 3 * weather(random, 0.97)
    shift = working & (hour >= 6) & (hour < 22)
    columns = {
        "city power [kW]": 900 + 700 * daytime + 50 * weather(random, 0.7),
        "city heat [kW]": 160 * cold + 300 * daytime,
        "works power [kW]": 300 + 700 * shift + 30 * weather(random, 0.5),
        "works heat [kW]": 200 + 400 * shift,
        "village power [kW]": 90 + 80 * daytime + 8 * weather(random, 0.7),
        "village heat [kW]": 22 * cold,
        "harbour power [kW]": 150 + 100 * working * daytime,
        "solar [kW]": 700 * sun,
        "wind [kW]": 2200 * np.clip(0.4 + 0.3 * weather(random, 0.93), 0, 1),
        "spot [EUR/MWh]": 80 + 60 * daytime + 15 * weather(random, 0.8),
    }
    table = pd.DataFrame(columns, index=time.strftime("%Y-%m-%dT%H:%MZ").rename("time"))
    table.round(1).to_csv(Path(__file__).with_name("week.csv"))


if __name__ == "__main__":
    main()
