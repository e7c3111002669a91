"""Sizes a year of wind, sun, batteries and hydrogen beside PyPSA, and then for ten years of weather.

    python -m benchmarks.sizing PLANT DATA --peer-python VENV/bin/python

PLANT is wind_and_hydrogen.mes, and DATA the folder with the two series of PyPSA's model.energy example.
Each row is one fresh process on HiGHS. "Whole" runs from its start to its result, imports included.
"""

import argparse
import json
import re
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import measure

PEER = Path(__file__).parent / "peers" / "pypsa_sizing.py"
PROFILES = "pypsa_model_energy_profiles.csv"
HEADING = "| | Lines of model | Build s | Solve s | Whole s | CPU s | Peak MB | Cost | Gap |\n|" + "---|" * 9
_STEPS_A_DAY = 8


def with_weather(plant: Path, data: Path, count: int, folder: Path) -> Path:
    """The first year is the given one. In the others the weather comes up to 20 days early or late."""
    profiles, random = pd.read_csv(data / PROFILES, index_col=0), np.random.default_rng(0)
    text = re.sub(
        r'"[^"]*/([^"/]+\.csv)"', lambda m: json.dumps(str(data.resolve() / m[1])), plant.read_text()
    )
    for name, column in (("breeze", "wind"), ("sun", "solar")):
        shifts, strengths = random.integers(-20, 21, count), random.uniform(0.92, 1.08, count)
        shifts[0], strengths[0] = 0, 1
        years = {
            f"s{n + 1}": (np.roll(profiles[column], _STEPS_A_DAY * shifts[n]) * strengths[n])
            .clip(0, 1)
            .round(4)
            for n in range(count)
        }
        pd.DataFrame(years).to_csv(folder / f"{column}.csv", index=False)
        text = re.sub(rf"(?m)^let {name} = .*$", f'uncertain {name} = read("{column}.csv")', text)
    (folder / plant.name).write_text(text + '\nscenarios { stages = "design" }\n')
    return folder / plant.name


def lines_of(text: str) -> int:
    return sum(bool(line.strip()) and not line.lstrip().startswith("#") for line in text.splitlines())


def show(name: str, lines: int, command: list[object], timeout: float) -> None:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = measure(command, timeout)
    after, told = resource.getrusage(resource.RUSAGE_CHILDREN), run.last_json()
    if not told:
        reason = "over the time limit" if run.exit_status is None else run.errors.strip().rpartition("\n")[2]
        print(
            f"| {name} | {lines} | | | {run.seconds:.1f} | | {run.megabytes:.0f} | {reason} | |", flush=True
        )
        return
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    gap = "" if told.get("gap") is None else f"{told['gap']:.2%}"
    times = " | ".join(f"{seconds:.1f}" for seconds in (told["build"], told["solve"], run.seconds, cpu))
    print(
        f"| {name} | {lines} | {times} | {run.megabytes:.0f} | {told['objective']:,.0f} | {gap} |", flush=True
    )


def solve(plant: Path, method: str) -> None:
    """In the process that is measured. Like the peer's, its build leaves out the imports."""
    import linopy  # noqa: F401

    from mesdsl.api import pipeline

    started = time.perf_counter()
    model = pipeline.compile(plant)
    assert model.program
    built = time.perf_counter()
    result = pipeline.solve(model, method)
    times = {"build": built - started, "solve": time.perf_counter() - built}
    print(json.dumps({"objective": result.objective, "gap": result.gap, **times}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("plant", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--peer-python", default=sys.executable, help="an interpreter that has PyPSA")
    parser.add_argument("--scenarios", type=int, default=10)
    parser.add_argument("--methods", nargs="+", default=["auto", "ef"], help="for the years of weather")
    parser.add_argument("--time-limit", type=float, default=900, help="seconds for each process")
    parser.add_argument("--only", choices=("peer", "weather"))
    parser.add_argument("--solve", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.solve:
        solve(options.plant, options.solve)
        return

    def ours(name: str, plant: Path, method: str) -> None:
        command = [sys.executable, "-m", "benchmarks.sizing", plant, options.data, "--solve", method]
        show(name, lines_of(plant.read_text()), command, options.time_limit)

    print(HEADING)
    if options.only != "weather":
        model = re.search(r"def network.*?return n\n", PEER.read_text(), re.DOTALL)
        assert model
        show("PyPSA", lines_of(model[0]), [options.peer_python, PEER, options.data], options.time_limit)
        ours("mesdsl", options.plant, "auto")
    with tempfile.TemporaryDirectory() as folder:
        for method in options.methods if options.only != "peer" else ():
            plant = with_weather(options.plant, options.data, options.scenarios, Path(folder))
            ours(f"{options.scenarios} years, `{method}`", plant, method)


if __name__ == "__main__":
    main()
