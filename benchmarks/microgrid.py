"""Compares adal, ef and auto on the microgrid, by default with 500 scenarios in 6 stages. Needs Unix."""

import argparse
import multiprocessing
import resource
import runpy
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import mesdsl

EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "microgrid"
HEADER = (
    "Method",
    "Status",
    "Seconds",
    "CPU seconds",
    "MB",
    "Iterations",
    "Violation",
    "Cost",
    "Bound",
    "Over ef",
)


@dataclass(frozen=True)
class Measurement:
    status: str
    seconds: float  # from reading the plant to the audited result
    cpu_seconds: float
    megabytes: float  # the peak of the main process plus that of its largest worker
    iterations: int
    violation: float | None  # of the last iterate; the schedule itself has none
    cost: float
    bound: float | None


def measure(method: str, data: Path, gap: float, time_limit: float) -> Measurement:
    started = time.monotonic()
    plant = mesdsl.load(EXAMPLE / "plant.mes", data)
    result = mesdsl.solve(plant, method, gap=gap, time_limit=time_limit, started=started)
    usage = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    residuals = [step.primal_residual for step in result.history if step.primal_residual is not None]
    return Measurement(
        result.status if result.audit.passed else "failed its audit",
        time.monotonic() - started,
        sum(each.ru_utime + each.ru_stime for each in usage),
        sum(each.ru_maxrss for each in usage) / (2**20 if sys.platform == "darwin" else 2**10),
        result.iterations,
        residuals[-1] if residuals else None,
        result.objective,
        result.bound,
    )


def cells(found: Measurement, optimum: float | None) -> list[str]:
    excess = None if optimum is None else found.cost / optimum - 1
    values = (found.seconds, found.cpu_seconds, found.megabytes, found.iterations, found.violation)
    values += (found.cost, found.bound, excess)
    styles = (".1f", ".1f", ".0f", "d", ".1e", ".5f", ".5f", ".3%")
    return [found.status, *("" if v is None else format(v, s) for v, s in zip(values, styles, strict=True))]


def compare(options: argparse.Namespace, data: Path) -> None:
    print("| " + " | ".join(HEADER) + " |", "|---" * len(HEADER) + "|", sep="\n", flush=True)
    optimum = None
    for method in sorted(options.methods, key=lambda name: name != "ef"):
        # A fresh process for each method, so that the peak of memory is its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            try:
                found = process.submit(measure, method, data, options.gap, options.time_limit).result()
            except mesdsl.NoScheduleError:
                print(f"| {method} | no schedule in {options.time_limit:g} s |", flush=True)
                continue
        if method == "ef" and found.status == "optimal":
            optimum = found.cost
        print("| " + " | ".join([method, *cells(found, optimum)]) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--branching", type=int, nargs="+", default=[5, 5, 5, 2, 2])
    parser.add_argument("--methods", nargs="+", default=["ef", "auto", "adal"])
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--time-limit", type=float, default=1200, help="seconds for each method")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        runpy.run_path(str(EXAMPLE / "make_data.py"))["write"](Path(folder), tuple(options.branching))
        compare(options, Path(folder))


if __name__ == "__main__":
    main()
