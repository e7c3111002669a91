"""Long horizons: `auto` against its targets, a whole year against a month, and the race with HiGHS."""

import json
import math
import resource
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import MESC, Measurement, measure
from benchmarks.race import race, report
from benchmarks.suites import Problem

# The cost to compare with, how far above it is allowed, and the time limit.
_TARGETS = {
    "may_week": (518_038.3, 0.001, 10),
    "january": (3_702_979.7, 0.001, 10),
    "may": (2_462_693.0, 0.005, 60),
    "rts": (3_738_394.5, 0.0, 90),
}
# The data's clocks change in spring and autumn.
_YEAR = 'use {}\nhorizon {{ length = 366 d, step = 15 min, start = "2020-01-01", zone = "Europe/Berlin" }}\n'
_YEAR_TIMES, _YEAR_MEGABYTES = 15, 4_000
_ADDRESS_SPACE = 8_000_000_000  # of each process; threads and libraries reserve far more than they touch


def main() -> None:
    parser = ArgumentParser("python -m benchmarks.long", description=__doc__)
    add = parser.add_argument
    add("task", choices=["targets", "year", "race"])
    add("data", type=Path, help="holds coal_and_gas.mes, may.mes, may_week.mes, january.mes and rts.mes")
    add("--time-limit", type=float, metavar="SECONDS", help="for each run; default: the target's own")
    add("--plants", nargs="+", choices=_TARGETS, help="default: all, or may_week and may in the race")
    add("--out", type=Path, default=Path("benchmarks/out"), help="for the race; default: %(default)s")
    chosen = parser.parse_args()
    if not (chosen.data / "may.mes").is_file():
        parser.error(f"{chosen.data} holds no may.mes")
    if chosen.task == "race":
        problems = [
            Problem(name, chosen.data / f"{name}.mes") for name in chosen.plants or ("may_week", "may")
        ]
        races = {p.name: race(p, chosen.time_limit or 60, Path(sys.executable)) for p in problems}
        print(report(races, chosen.out / "long"))
        return
    print("| Case | Cost | Bound | Seconds | MB | Against the target | |\n|---|--:|--:|--:|--:|--:|---|")
    if chosen.task == "year":
        verdicts = _year(chosen.data, chosen.time_limit or _TARGETS["may"][2])
    else:
        verdicts = _targets(chosen.data, chosen.plants or list(_TARGETS), chosen.time_limit)
    sys.exit(0 if all(list(verdicts)) else 1)


def _targets(data: Path, plants: list[str], seconds: float | None) -> Iterator[bool]:
    for name in plants:
        known, allowed, limit = _TARGETS[name]
        cost, bound, measured = _solved(data / f"{name}.mes", seconds or limit)
        over = cost / known - 1
        yield _told(name, cost, bound, measured, f"{100 * over:+.3f} %", over <= allowed and bound <= known)


def _year(data: Path, seconds: float) -> Iterator[bool]:
    """`seconds` is May's limit. The year's follows from the time that May took."""
    resource.setrlimit(resource.RLIMIT_AS, (_ADDRESS_SPACE, resource.getrlimit(resource.RLIMIT_AS)[1]))
    cost, bound, may = _solved(data / "may.mes", seconds)
    yield _told("may", cost, bound, may, "", math.isfinite(cost - bound))
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "year.mes"
        file.write_text(_YEAR.format(json.dumps(str(data.resolve() / "coal_and_gas.mes"))), "utf-8")
        cost, bound, year = _solved(file, 366 / 31 * may.seconds)
    times = year.seconds / may.seconds
    met = math.isfinite(cost - bound) and times <= _YEAR_TIMES and year.megabytes < _YEAR_MEGABYTES
    yield _told("2020", cost, bound, year, f"{times:.1f} times May's", met)


def _solved(file: Path, seconds: float) -> tuple[float, float, Measurement]:
    measured = measure((*MESC, "solve", file, "--json", "--time-limit", seconds), 1.5 * seconds + 30)
    if measured.exit_status != 0:
        print(f"{file.stem} failed: {measured.errors[-500:]}", file=sys.stderr)
    answer = measured.last_json()
    return answer.get("objective") or math.inf, answer.get("bound") or -math.inf, measured


def _told(name: str, cost: float, bound: float, measured: Measurement, versus: str, met: bool) -> bool:
    figures = f"{cost:,.1f} | {bound:,.1f} | {measured.seconds:.1f} | {measured.megabytes:.0f}"
    print(f"| {name} | {figures} | {versus} | {'met' if met else 'MISSED'} |", flush=True)
    return met


if __name__ == "__main__":
    main()
