"""Inputs that are derived from the given ones, and the costs to compare with."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mesdsl.program.program import Program

# Published optima (SIPLIB, POSTS and others), with probabilities normalised to a sum of 1.
SMPS_OPTIMA = {
    "KandW3R": 2613.0,
    "app0110R": 42.0,
    "dcap233_200": 1834.565,
    "farmer": -108389.9994,
    "lands": 381.853333,
    "pgp2": 447.3243,
    "pltexpA3_6": -13.969368,
    "sizes3": 224433.73,
    "sslp_15_45_5": -262.4,
    "sslp_5_25_50": -121.6,
}


def best_known(path: Path) -> dict[tuple[str, str], float]:
    """By plant and day, from a Markdown table `| Day | plant | ... |`. Takes each cell's first number."""
    costs: dict[tuple[str, str], float] = {}
    plants: list[str] = []
    for line in path.read_text("utf-8").splitlines():
        day, *cells = (cell.strip() for cell in line.strip().strip("|").split("|"))
        if day.lower() == "day" or not cells:
            plants = cells
        for plant, cell in zip(plants, cells, strict=False):
            if number := re.match(r"-?\d+(\.\d+)?", cell):
                costs[plant, day] = float(number[0])
    return costs


def with_day_ahead(plant: Path, folder: Path) -> Path:
    copy = folder / f"{plant.stem}-day-ahead.mes"
    copy.write_text(plant.read_text("utf-8") + "\ndecide engine.on ahead 24 h\n", "utf-8")
    return copy


def with_scenarios(day: Path, count: int, folder: Path) -> Path:
    """A day of `count` distinct scenarios: its own, and then blends of two that keep mean and covariance."""
    target = folder / f"{day.name}-{count}"
    target.mkdir(exist_ok=True)
    for file in day.glob("*.csv"):
        table = pd.read_csv(file, index_col=0)
        values = table.to_numpy()
        random = np.random.default_rng(0)  # the same pairs in every file
        first, second = random.integers(values.shape[1], size=(2, count))
        angle = random.uniform(0, 2 * np.pi, count)
        mean = values.mean(axis=1, keepdims=True)
        blends = mean + np.cos(angle) * (values[:, first] - mean) + np.sin(angle) * (values[:, second] - mean)
        wider = np.hstack([values, blends.clip(min=0).round(1)])[:, :count]
        pd.DataFrame(wider, table.index, [f"s{n + 1}" for n in range(count)]).to_csv(target / file.name)
    return target


def save_arrays(program: Program, path: Path) -> Path:
    """A two-stage program for a peer that cannot import mesdsl."""
    vectors = ("cost", "lower", "upper", "entries", "row_lower", "row_upper")
    plain = ("probabilities", "offset", "integer", "row_starts", "entry_columns", "shared")
    arrays = {name: getattr(program, name).rows() for name in vectors}
    np.savez(path, **arrays, **{name: getattr(program, name) for name in plain})
    return path
