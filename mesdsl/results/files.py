"""The files of `--out DIR`."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mesdsl.files import check_is_folder, not_from_earlier, replacing, stored_object
from mesdsl.results.prices import Prices, known

if TYPE_CHECKING:
    from mesdsl.results.result import Result

NAMES = ("summary.json", "schedule.csv", "first_stage.csv", "costs.csv", "schedule.nc")
PRICES = "prices.csv"  # only for a plant with sites or a limit


def check_folder(folder: Path) -> None:
    """Results replace earlier results, and nothing else. Call this before a solve, to fail early."""
    check_is_folder(folder)
    present = [folder / name for name in NAMES if (folder / name).exists()]
    if present and not _is_summary(folder / NAMES[0]):
        raise not_from_earlier("result", present[0])


def _is_summary(path: Path, *keys: str) -> bool:
    return {"format", "objective", "first_stage", *keys} <= stored_object(path).keys()


def write_results(result: Result, folder: Path) -> list[Path]:
    check_folder(folder)
    had_prices = _is_summary(folder / NAMES[0], "prices")
    if result.prices and not had_prices and (folder / PRICES).exists():
        raise not_from_earlier("result", folder / PRICES)
    paths = [folder / name for name in (*NAMES, *([PRICES] if result.prices else []))]
    with replacing(*paths) as (summary, schedule, first_stage, costs, netcdf, *optional):
        if result.prices:
            write_csv(optional[0], _price_rows(result, result.prices))
        summary.write_text(json.dumps(result.to_json(values=False), indent=1, ensure_ascii=False), "utf-8")
        write_csv(schedule, _schedule_rows(result))
        write_csv(first_stage, _first_stage_rows(result))
        cost_rows = ([_as_text(name), cost] for name, cost in result.costs.items())
        write_csv(costs, [["component", header("expected cost", result.currency)], *cost_rows])
        legal = {name: netcdf_name(str(name)) for name in result.values.data_vars}
        result.values.rename(legal).to_netcdf(netcdf)
    if had_prices and not result.prices:
        (folder / PRICES).unlink(missing_ok=True)
    return paths


def netcdf_name(name: str) -> str:
    """SMPS names may hold characters that NetCDF forbids."""
    return re.sub(r"^\W|/", "_", name)


def write_csv(path: Path, rows: Iterable[list[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name


def header(name: str, unit: str) -> str:
    return _as_text(f"{name} [{unit}]" if unit else name)


def _schedule_rows(result: Result) -> Iterator[list[Any]]:
    times = result.time or [""]
    yield ["scenario", "probability", "time", *(header(entry.name, entry.unit) for entry in result.entries)]
    for scenario, probability in enumerate(result.probabilities.tolist()):
        solution = result.schedule[scenario : scenario + 1]
        columns = [np.broadcast_to(entry.of(solution)[0], len(times)) for entry in result.entries]
        for time, values in zip(times, np.column_stack(columns).tolist(), strict=True):
            yield [scenario + 1, probability, time, *values]


def _price_rows(result: Result, prices: Prices) -> Iterator[list[Any]]:
    money, times = result.currency or "money", result.time
    columns = {
        **{header(border.port, "kW"): border.flow for border in result.borders},
        **{header(bus, f"{money}/MWh"): price for bus, price in prices.buses.items()},
        **{header(name, f"{money}/t"): limit.price[:, None] for name, limit in prices.limits.items()},
    }
    yield ["scenario", "probability", "time", *columns]
    for scenario, probability in enumerate(result.probabilities.tolist()):
        series = [known(np.broadcast_to(values[scenario], len(times))) for values in columns.values()]
        for time, *values in zip(times, *series, strict=True):
            yield [scenario + 1, probability, time, *values]


def _first_stage_rows(result: Result) -> Iterator[list[Any]]:
    times, units = result.time or [""], result.units
    yield ["variable", "time", "value", "unit"]
    for name, values in result.first_stage.items():
        for time, value in zip(times, values, strict=False):
            yield [_as_text(name), time, value, units[name]]
