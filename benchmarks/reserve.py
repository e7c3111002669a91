"""Times robust-lp and bundle on the example office, with the columns of Gorecki and Jones's Table 2.

    python -m benchmarks.reserve [--horizons 50 100] [--methods bundle] [--time-limit 600]

Each run is a process of its own, timed from its start to its end.
"""

import argparse
import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.measure import measure

OFFICE = Path(__file__).parent.parent / "examples" / "office"


def solve(steps: int, method: str, time_limit: float) -> dict[str, Any]:
    import mesdsl
    from mesdsl.methods.robust.cuts import Cuts, Verdict
    from mesdsl.program.robust.dual import dual_block

    tally: Counter[str] = Counter()
    add, oracle = Cuts.add, Verdict.at

    def counted(*arguments: Any) -> int:
        added = add(*arguments)
        tally["cuts"] += added
        return added

    Cuts.add, Verdict.at = counted, timed(oracle, tally)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "office.mes"
        path.write_text(
            (OFFICE / "plant.mes").read_text().replace("length = 24 h", f"length = {15 * steps} min")
        )
        plant = mesdsl.load(path, OFFICE)
    result = mesdsl.solve(plant, method, time_limit=time_limit, started=mesdsl.IMPORTED_AT)
    robust = result.reserve.affine.robust
    free = len(robust.form.block.cost) - len(robust.equations.right) + robust.swings.shape[1] - 1
    return {
        "variables": free if method == "bundle" else len(dual_block(robust).cost),
        "iterations": result.iterations,
        "cuts": tally["cuts"],
        "oracle": tally["microseconds"] / 1e6,
        "capacity": result.reserve.capacity,
        "bound": None if result.bound is None else -result.bound,
        "violation": result.reserve.worst_violation,
    }


def timed(function: Callable[..., Any], tally: Counter[str]) -> Callable[..., Any]:
    def wrapped(*arguments: Any) -> Any:
        started = time.perf_counter()
        outcome = function(*arguments)
        tally["microseconds"] += round(1e6 * (time.perf_counter() - started))
        return outcome

    return wrapped


def row(steps: int, method: str, time_limit: float) -> str:
    options = ["--horizons", steps, "--methods", method, "--time-limit", time_limit]
    run = measure([sys.executable, "-m", "benchmarks.reserve", "--here", *options], time_limit + 60)
    if not (found := run.last_json()):
        return f"| {steps} | {method} | failed: {run.errors[-200:]!r} |"
    bound = "none" if found["bound"] is None else f"{found['bound']:.4f}"
    return (
        f"| {steps} | {method} | {found['variables']:,} | {found['iterations']} | {found['cuts']:,} | "
        f"{run.seconds:.0f} | {found['oracle'] / run.seconds:.1%} | {run.megabytes:,.0f} | "
        f"{found['capacity']:.4f} | {bound} | {found['violation']:.0e} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizons", type=int, nargs="+", default=[50, 100, 150, 200, 250])
    parser.add_argument("--methods", nargs="+", default=["bundle", "robust-lp"])
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--here", action="store_true", help="solve the first in this process, and print JSON")
    options = parser.parse_args()
    if options.here:
        print(json.dumps(solve(options.horizons[0], options.methods[0], options.time_limit)))
        return
    print("| Steps | Method | Variables | Iterations | Cuts | Seconds | Oracle | MB | kW | Bound | Check |")
    for method in options.methods:
        for steps in options.horizons:
            print(row(steps, method, options.time_limit), flush=True)


if __name__ == "__main__":
    main()
