"""Turns the records of runs into Markdown tables and box plots."""

import json
import math
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

_KEY = ["suite", "problem", "day", "method"]
_NUMBERS = ["objective", "bound", "seconds", "megabytes"]
_FORMATS = {
    "problem": "",
    "day": "",
    "method": "",
    "status": "",
    "objective": ".7g",
    "error %": "+.3f",
    "gap %": ".2f",
    "seconds": ".2f",
    "megabytes": ".0f",
    "runs": "d",
    "schedules": "d",
    "median error %": "+.3f",
    "worst error %": "+.3f",
    "worst gap %": ".2f",
    "median seconds": ".1f",
    "worst seconds": ".1f",
}


def write_report(records: Path, known: Mapping[tuple[str, str], float]) -> Path:
    runs = _runs(records, known)
    lines = [
        "Error is the cost above the best known one, or else the best found. Gap is what the run proved.",
        *(f"\nMachine: {machine}" for machine in runs["machine"].unique()),
    ]
    for suite, part in runs.groupby("suite"):
        limits = part[["gap_asked", "time_limit"]].drop_duplicates().itertuples(index=False)
        asked = "; ".join(f"gap {gap:g}, limit {seconds:g} s" for gap, seconds in limits)
        lines += ["", f"## {suite}", "", *([] if suite == "startup" else [f"Asked for: {asked}.", ""])]
        if suite == "study":
            lines += [*_table(_summary(part)), "", *_box_plots(part, records.with_name("study.svg")), ""]
        lines += _table(part)
    path = records.with_name("report.md")
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


def _runs(records: Path, known: Mapping[tuple[str, str], float]) -> pd.DataFrame:
    """The latest run of each kind."""
    runs = pd.DataFrame(map(json.loads, records.read_text("utf-8").splitlines()))
    runs[_NUMBERS] = runs[_NUMBERS].astype(float)
    found = runs.groupby(["problem", "day"])["objective"].transform("min")
    keys = zip(runs["problem"], runs["day"], strict=True)
    best = pd.Series([known.get(key, math.nan) for key in keys]).fillna(found)
    runs["error %"] = 100 * (runs["objective"] - best) / best.abs()
    runs["gap %"] = 100 * (runs["objective"] - runs["bound"]) / runs["objective"].abs()
    runs.loc[runs["bound"] > best + 1e-5 * best.abs() + 0.005, "status"] += ", BOUND ABOVE THE BEST COST"
    return runs.drop_duplicates(_KEY, keep="last").sort_values(["problem", "day"], kind="stable")


def _summary(runs: pd.DataFrame) -> pd.DataFrame:
    figures = {
        "runs": ("seconds", "size"),
        "schedules": ("objective", "count"),
        "median error %": ("error %", "median"),
        "worst error %": ("error %", "max"),
        "worst gap %": ("gap %", "max"),
        "median seconds": ("seconds", "median"),
        "worst seconds": ("seconds", "max"),
        "megabytes": ("megabytes", "max"),
    }
    return runs.groupby(["problem", "method"], sort=False).agg(**figures).reset_index()


def _table(runs: pd.DataFrame) -> list[str]:
    names = [name for name in _FORMATS if name in runs and (runs[name].notna() & (runs[name] != "")).any()]
    names.sort(key=lambda name: name == "megabytes")
    rows = [
        ["" if pd.isna(run[name]) else format(run[name], _FORMATS[name]) for name in names]
        for run in runs.to_dict("records")
    ]
    rule = ["--:" if _FORMATS[name] else "---" for name in names]
    return [_line(cells) for cells in ([name.capitalize() for name in names], rule, *rows)]


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _box_plots(runs: pd.DataFrame, path: Path) -> list[str]:
    if not find_spec("matplotlib"):
        return ["The box plots need matplotlib."]
    from matplotlib.figure import Figure

    plants = list(runs.groupby("problem", sort=False))
    figure = Figure(figsize=(4.6 * len(plants), 6), layout="constrained")
    for column, (plant, part) in zip(figure.subplots(2, len(plants), squeeze=False).T, plants, strict=True):
        for axes, quantity in zip(column, ("error %", "seconds"), strict=True):
            boxes = {method: own[quantity].dropna() for method, own in part.groupby("method", sort=False)}
            axes.boxplot(list(boxes.values()), tick_labels=[f"{m}\nn={len(v)}" for m, v in boxes.items()])
            axes.set(title=plant, ylabel=quantity)
        column[0].set_yscale("symlog", linthresh=1)
        column[1].set_yscale("log")
        for axes in column:
            axes.yaxis.set_major_formatter("{x:g}")
    figure.savefig(path)
    return [f"![Error and time by plant and method]({path.name})"]
