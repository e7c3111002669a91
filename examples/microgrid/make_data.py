"""Draws the synthetic scenario tree of the microgrid: household load, solar yield and hot water."""

import argparse
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

STEPS = 96
START = datetime(2025, 4, 10, tzinfo=UTC)
HOURS = (np.arange(STEPS) + 0.5) * 24 / STEPS
BRANCHING = (2, 2, 2, 2, 2)


def bump(hour: float, width: float) -> Floats:
    return np.exp(-0.5 * ((HOURS - hour) / width) ** 2)


def tree_noise(random: np.random.Generator, branching: tuple[int, ...], memory: float) -> Floats:
    """Scenario x step of autoregressive noise, which parts at the start of each stage after the first."""
    paths = np.zeros((1, 1))
    stages = np.array_split(np.arange(STEPS), len(branching) + 1)
    for children, steps in zip((1, *branching), stages, strict=True):
        paths = np.repeat(paths, children, axis=0)
        for _ in steps:
            shock = np.sqrt(1 - memory**2) * random.standard_normal(len(paths))
            paths = np.column_stack([paths, memory * paths[:, -1] + shock])
    return paths[:, 1:]


def draw(branching: tuple[int, ...], seed: int) -> dict[str, Floats]:
    """Each series in kW, as scenario x step."""
    random = np.random.default_rng(seed)
    usual_load = 0.2 + 0.4 * bump(7.5, 1) + 0.7 * bump(12, 1.2) + 1.1 * bump(20, 1.6)
    clear_sky = 4 * np.sin(np.pi * (HOURS - 6.5) / 11.5).clip(0) * (HOURS < 18)
    showers = 0.25 * bump(12.5, 2) + 1.2 * bump(7.25, 0.8) + 1.2 * bump(20.5, 1.2)
    return {
        "load": usual_load * np.exp(0.4 * tree_noise(random, branching, 0.8)),
        "solar": clear_sky / (1 + np.exp(-0.4 - 1.5 * tree_noise(random, branching, 0.95))),
        "hot_water": 3 * showers * (tree_noise(random, branching, 0.4) + 0.2).clip(0),
    }


def write(folder: Path, branching: tuple[int, ...] = BRANCHING, seed: int = 1) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in draw(branching, seed).items():
        lines = ["# Synthetic data from examples/microgrid/make_data.py"]
        lines.append(",".join(["time", *(f"s{n + 1}" for n in range(len(values)))]))
        for step, row in enumerate(values.T):
            time = START + step * timedelta(days=1) / STEPS
            lines.append(",".join([f"{time:%Y-%m-%dT%H:%MZ}", *(f"{value:.2f}" for value in row)]))
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--branching", type=int, nargs="+", default=BRANCHING, help="children at each stage")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="needed with any other option")
    options = parser.parse_args()
    if min(options.branching) < 1 or len(options.branching) >= STEPS:
        parser.error(f"--branching takes up to {STEPS - 1} numbers of 1 or more")
    if options.out is None and (tuple(options.branching), options.seed) != (BRANCHING, 1):
        parser.error("other data needs --out, so that the example's own stays as it is")
    write(options.out or Path(__file__).parent, tuple(options.branching), options.seed)


if __name__ == "__main__":
    main()
