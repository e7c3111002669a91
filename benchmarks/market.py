"""Decisions made a day ahead: `auto` against its targets, `benders` on SMPS, and the race with the peers."""

import math
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.inputs import SMPS_OPTIMA
from benchmarks.measure import MESC, measure
from benchmarks.race import race, report
from benchmarks.suites import Problem

_ALLOWED = {"auction": 0.01, "commit": 0.005, "spot": 0.005}  # above the best known cost
_BOUND_ALLOWED = 0.002  # under the two-stage linear relaxation
_LINEAR_RECOURSE = ("farmer", "lands", "pgp2", "KandW3R", "app0110R", "pltexpA3_6")
_RACED_DAY = "2016-04-12"

_Row = tuple[list[str], bool]  # its cells, and whether it meets the target


def main() -> None:
    parser = ArgumentParser("python -m benchmarks.market", description=__doc__)
    add = parser.add_argument
    add("task", choices=["targets", "smps", "race"])
    add("data", type=Path, help="holds PLANT.mes, days/DAY/ and README.md; for smps, NAME.cor at any depth")
    add("--time-limit", type=float, default=30, metavar="SECONDS", help="for each run; default: 30")
    add("--method", default="auto", help="for the targets; default: auto")
    add("--plants", nargs="+", help="or instances; default: all, or auction and commit in the race")
    add("--days", nargs="+", help=f"default: all, or {_RACED_DAY} in the race")
    add("--peer-python", type=Path, default=Path(sys.executable), help="has mpi-sppy, and mpiexec beside it")
    add("--peer-rho", nargs="+", default=["1", "cost"], help="mpi-sppy runs once for each; default: 1 cost")
    add("--out", type=Path, default=Path("benchmarks/out"), help="for the race; default: %(default)s")
    chosen = parser.parse_args()
    if not (needed := chosen.data / ("" if chosen.task == "smps" else "days")).is_dir():
        parser.error(f"{needed} is no folder")
    if chosen.task == "race":
        problems = _problems(chosen, ["auction", "commit"], [_RACED_DAY])
        races = {
            f"{p.name}, {p.day}": race(p, chosen.time_limit, chosen.peer_python, chosen.peer_rho)
            for p in problems
        }
        print(report(races, chosen.out / "market"))
    elif chosen.task == "smps":
        sys.exit(_table(["Instance", "Optimum", "Cost", "Bound"], _instances(chosen)))
    else:
        sys.exit(_table(["Case", "Cost", "Over the best known", "Bound", "Over the LP"], _targets(chosen)))


def _table(heads: list[str], rows: Iterator[_Row]) -> int:
    """Prints each row as it comes. Returns 1 if any target is missed."""
    heads = [*heads, "Seconds", "CPU seconds", "Target"]
    print(f"| {' | '.join(heads)} |\n|---|{'--:|' * (len(heads) - 2)}---|")
    missed = False
    for cells, met in rows:
        print(f"| {' | '.join(cells)} | {'met' if met else 'MISSED'} |", flush=True)
        missed |= not met
    return int(missed)


def _problems(chosen: Namespace, plants: list[str], days: list[str]) -> list[Problem]:
    return [
        Problem(plant, chosen.data / f"{plant}.mes", chosen.data / "days" / day)
        for plant in chosen.plants or plants
        for day in chosen.days or days
    ]


def _solved(problem: Problem, seconds: float, *options: str) -> tuple[float, float, list[str]]:
    """The cost, the bound, and the cells for the time."""
    before = sum(os.times()[2:4])
    command = (*MESC, "solve", *problem.arguments, "--json", "--time-limit", seconds, *options)
    measured = measure(command, 1.5 * seconds + 30)
    answer: dict[str, Any] = {key: value for key, value in measured.last_json().items() if value is not None}
    times = [f"{measured.seconds:.1f}", f"{sum(os.times()[2:4]) - before:.1f}"]
    return answer.get("objective", math.inf), answer.get("bound", -math.inf), times


def _targets(chosen: Namespace) -> Iterator[_Row]:
    """A day without known figures has only to get a schedule and a bound."""
    known = _known(chosen.data / "README.md")
    days = sorted(path.name for path in (chosen.data / "days").iterdir())
    for problem in _problems(chosen, list(_ALLOWED), days):
        cost, bound, times = _solved(problem, chosen.time_limit, "--method", chosen.method)
        cells, met = [f"{cost:.2f}", "", f"{bound:.2f}", ""], math.isfinite(cost - bound)
        if figures := known.get((problem.name, problem.day[-5:])):
            best, relaxed = figures
            over, lift = (cost - best) / abs(best), (bound - relaxed) / abs(relaxed)
            cells[1], cells[3] = f"{100 * over:+.2f} %", f"{100 * lift:+.2f} %"
            met = over <= _ALLOWED[problem.name] and lift >= -_BOUND_ALLOWED and bound <= best + 0.005
        yield [f"{problem.name}, {problem.day}", *cells, *times], met


def _known(path: Path) -> dict[tuple[str, str], tuple[float, float]]:
    """The best cost and the relaxation, or else the best bound, by plant and MM-DD, from a Markdown table."""
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    table = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines if line.startswith("|")]
    rows = [dict(zip(table[0], cells, strict=False)) for cells in table[2:]]
    return {
        (row["Plant"], row["Day"]): (
            float(row["Best known"]),
            float(row["Two-stage LP"] or row["Best bound"]),
        )
        for row in rows
        if row.get("Plant") in _ALLOWED
    }


def _instances(chosen: Namespace) -> Iterator[_Row]:
    """With linear recourse, cost and bound must meet the optimum. Otherwise they must enclose it."""
    for file in sorted(chosen.data.rglob("*.cor")):
        if file.stem in SMPS_OPTIMA and file.stem in (chosen.plants or SMPS_OPTIMA):
            options = ("--method", "benders", "--gap", "1e-6")
            cost, bound, times = _solved(Problem(file.stem, file), chosen.time_limit, *options)
            optimum = SMPS_OPTIMA[file.stem]
            noise = 2e-6 * abs(optimum)
            most = 2 * noise if file.stem in _LINEAR_RECOURSE else sys.float_info.max
            met = bound - noise <= optimum <= cost + noise and cost - bound <= most
            yield [file.stem, *(f"{value:.8g}" for value in (optimum, cost, bound)), *times], met


if __name__ == "__main__":
    main()
