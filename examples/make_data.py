"""Writes the synthetic scenarios of the examples `district` and `three_carriers`. Nothing here is measured.

python examples/make_data.py                             rewrites the examples' own files
python examples/make_data.py --scenarios 500 --out DIR   writes DIR/district and DIR/three_carriers
"""

import argparse
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from statistics import NormalDist

DAY = date(2025, 4, 15)
SEED = 1
NOTE = "# Synthetic data from examples/make_data.py"
MEMORY_HOURS = 4.0  # how long a forecast error lasts


def bump(hour: float, centre: float, width: float) -> float:
    return math.exp(-(((hour - centre) / width) ** 2))


def heat_load(hour: float, winter: float, error: float) -> float:
    """kW, with a morning and an evening peak."""
    shape = 0.85 + 0.4 * bump(hour, 7, 2) + 0.25 * bump(hour, 19, 3)
    return (200 + 1000 * winter) * shape * math.exp(0.1 * error)


def solar_yield(hour: float, winter: float, error: float) -> float:
    """kW from a collector of 500 kW under passing clouds."""
    from_noon = abs(hour - 12) / (8.5 - 5 * winter)
    clear_sky = (500 - 350 * winter) * math.cos(min(from_noon, 1) * math.pi / 2) ** 1.5
    return clear_sky / (1 + math.exp(-0.7 - error))


def power_load(hour: float, winter: float, error: float) -> float:
    """kW, high in working hours."""
    shape = 0.6 + 0.7 * bump(hour, 11, 4) + 0.4 * bump(hour, 18, 2)
    return (300 + 80 * winter) * shape * math.exp(0.08 * error)


@dataclass(frozen=True)
class Table:
    path: str
    profile: Callable[[float, float, float], float]
    steps: int
    scenarios: int


TABLES = (
    Table("district/heat.csv", heat_load, steps=96, scenarios=50),
    Table("district/solar.csv", solar_yield, steps=96, scenarios=50),
    Table("three_carriers/heat.csv", heat_load, steps=24, scenarios=10),
    Table("three_carriers/power.csv", power_load, steps=24, scenarios=10),
)


def scenario(table: Table, day: date, seed: int, number: int) -> list[int]:
    """A profile under AR(1) errors. Its own stream keeps it the same however many others are drawn."""
    stream = random.Random(f"{seed} {day} {table.path} {number}")
    winter = (1 + math.cos(2 * math.pi * (day.timetuple().tm_yday - 15) / 365)) / 2
    hours = 24 / table.steps
    kept = math.exp(-hours / MEMORY_HOURS)
    error, values = 0.0, []
    for step in range(table.steps):
        # Of a stream's methods, only random() is promised to repeat in every version of Python.
        error = kept * error + math.sqrt(1 - kept**2) * NormalDist().inv_cdf(stream.random())
        values.append(round(table.profile((step + 0.5) * hours, winter, error)))
    return values


def write(table: Table, folder: Path, day: date, seed: int, count: int) -> Path:
    numbers = range(1, count + 1)
    columns = [scenario(table, day, seed, number) for number in numbers]
    lines = [NOTE, ",".join(["time", *(f"s{number}" for number in numbers)])]
    for step, values in enumerate(zip(*columns, strict=True)):
        start = datetime.combine(day, time(), UTC) + step * timedelta(days=1) / table.steps
        lines.append(",".join([f"{start:%Y-%m-%dT%H:%MZ}", *map(str, values)]))
    path = folder / table.path
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", "utf-8", newline="\n")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: the examples themselves")
    parser.add_argument("--scenarios", type=int, metavar="N", help="default: 50 for district, else 10")
    parser.add_argument("--day", type=date.fromisoformat, default=DAY, help=f"the season; default: {DAY}")
    parser.add_argument("--seed", type=int, default=SEED, help=f"default: {SEED}")
    options = parser.parse_args()
    if options.scenarios is not None and options.scenarios < 1:
        parser.error("there must be 1 scenario or more")
    if not options.out and (options.scenarios, options.day, options.seed) != (None, DAY, SEED):
        parser.error("give --out too, so that the examples keep their own data")
    folder = options.out or Path(__file__).parent
    for table in TABLES:
        print("Wrote", write(table, folder, options.day, options.seed, options.scenarios or table.scenarios))


if __name__ == "__main__":
    main()
