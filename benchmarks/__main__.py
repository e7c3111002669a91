"""Runs the chosen benchmarks, appends to OUT/runs.jsonl, and writes OUT/report.md from all runs there."""

import json
import platform
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks.inputs import SMPS_OPTIMA, best_known
from benchmarks.measure import Measurement, measure
from benchmarks.report import write_report
from benchmarks.suites import SUITES, Job, Suites
from mesdsl.methods.protocol import Options

_FAILURES = {None: "killed for overrunning", 0: "done", 3: "infeasible", 4: "no schedule"}
_CORES = Options().processes


def main() -> None:
    chosen = _arguments()
    known = {(name, ""): cost for name, cost in SMPS_OPTIMA.items()}
    known |= best_known(chosen.best_known) if chosen.best_known else {}
    chosen.out.mkdir(parents=True, exist_ok=True)
    records = chosen.out / "runs.jsonl"
    try:
        with tempfile.TemporaryDirectory() as scratch:
            for suite in chosen.suites:
                for job in SUITES[suite](Suites(chosen, Path(scratch))):
                    with records.open("a", encoding="utf-8") as file:
                        print(json.dumps(_run(suite, job, chosen)), file=file)
    finally:
        if records.exists() and records.stat().st_size:
            print(f"Wrote {write_report(records, known)}")


def _arguments() -> Namespace:
    parser = ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("suites", nargs="+", choices=[*SUITES, "all", "report"], help="report: only write the tables again")
    add("--district", type=Path, metavar="FOLDER", help="holds PLANT.mes and days/DAY/")
    add("--smps", type=Path, metavar="FOLDER", help="holds NAME.cor, at any depth")
    add("--out", type=Path, default=Path("benchmarks/out"), help="default: %(default)s")
    add("--best-known", type=Path, metavar="FILE", help="with a Markdown table | Day | PLANT | ... |")
    add("--plants", nargs="+", help="default: each suite's own")
    add("--days", nargs="+", help="default: all")
    add("--instances", nargs="+", help="default: all")
    add("--methods", nargs="+", help="default: each suite's own; the race also takes highs and mpi-sppy")
    add("--scenarios", nargs="+", type=int, default=[50, 500], help="for scaling; default: 50 500")
    add("--gap", type=float, default=0.005)
    add("--time-limit", type=float, default=300, metavar="SECONDS", help="for each run; default: 300")
    add("--workers", type=int, help="processes, and MPI ranks; default: one a core")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter of the ph methods")
    add("--repeats", type=int, default=1, help="keep the run of median time")
    add("--peer-python", type=Path, default=Path(sys.executable), help="has mpi-sppy, and mpiexec beside it")
    add("--peer-rho", nargs="+", default=["1"], help="mpi-sppy runs once for each: a number, or cost")
    chosen = parser.parse_args()
    chosen.suites = list(SUITES) if "all" in chosen.suites else [s for s in chosen.suites if s != "report"]
    chosen.workers_given, chosen.workers = bool(chosen.workers), chosen.workers or _CORES
    if problem := _missing(chosen):
        parser.error(problem)
    return chosen


def _missing(chosen: Namespace) -> str:
    given = {"smps": chosen.smps, "race": chosen.smps or chosen.district}
    if lacking := [suite for suite in chosen.suites if not given.get(suite, chosen.district)]:
        return f"{lacking[0]} needs {'--smps' if lacking[0] == 'smps' else '--district'}"
    paths = [chosen.smps, chosen.best_known]
    if folder := chosen.district:
        paths += [folder / "days" / day for day in chosen.days or [""]]
        paths += [folder / f"{plant}.mes" for plant in chosen.plants or []]
    if "race" in chosen.suites and "mpi-sppy" in (chosen.methods or ["mpi-sppy"]):
        paths.append(chosen.peer_python.with_name("mpiexec"))
    return next((f"{path} does not exist" for path in paths if path and not path.exists()), "")


def _run(suite: str, job: Job, chosen: Namespace) -> dict[str, Any]:
    timeout = 1.5 * chosen.time_limit + 30
    repeats = [_figures(measure(job.command, timeout)) for _ in range(max(chosen.repeats, 1))]
    figures = sorted(repeats, key=lambda run: run["seconds"])[len(repeats) // 2]
    outcome = f"{figures['status']}, cost {figures['objective']}, {figures['seconds']:.1f} s"
    print(f"{suite} {job.problem} {job.day} {job.method}: {outcome}", flush=True)
    return {
        "suite": suite,
        "problem": job.problem,
        "day": job.day,
        "method": job.method,
        **figures,
        "gap_asked": chosen.gap,
        "time_limit": chosen.time_limit,
        "command": list(map(str, job.command)),
        "machine": _machine(),
    }


def _figures(measured: Measurement) -> dict[str, Any]:
    answer = measured.last_json()
    return {
        "status": answer.get("status") or _FAILURES.get(measured.exit_status, "failed"),
        **{name: answer.get(name) for name in ("objective", "bound", "iterations")},
        "seconds": answer.get("inner_seconds", measured.seconds),
        "megabytes": measured.megabytes or None,  # a command can end before the first sample
        "errors": measured.errors[-2000:],
    }


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.machine()
    tools = f"Python {platform.python_version()}, HiGHS {version('highspy')}"
    return f"{processor}, {_CORES} cores, {platform.system()}, {tools}"


if __name__ == "__main__":
    main()
