"""`python -m benchmarks.data_files [YEARS ...]`: reads minute values, by default 1 year and 10."""

import json
import resource
import sys
import tempfile
import time
from datetime import UTC
from pathlib import Path

import numpy as np

from benchmarks.measure import measure
from mesdsl.errors import InputError
from mesdsl.series.formats.grid import MAX_LINES
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.measurements.reader import read_table
from mesdsl.series.time.timeline import Timeline

_YEAR = 525_600  # minutes
_START = np.datetime64("2010-01-01T00:00")


def main(years: list[float]) -> None:
    print("| Rows | File (MB) | CPU (s) | Peak memory (MB) | Outcome |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for rows in [*(round(each * _YEAR) for each in years), MAX_LINES + 1]:
            _write(path := Path(folder, "minutes.csv"), rows)
            run = measure([sys.executable, "-m", __spec__.name, "--read", path, rows], timeout=1800)
            if not (figures := run.last_json()):
                sys.exit(run.errors)
            size = path.stat().st_size / 1e6
            cost = f"{figures['cpu']:.1f} | {figures['peak']:.0f}"
            print(f"| {rows:,} | {size:.0f} | {cost} | {figures['outcome']} |")


def _write(path: Path, rows: int) -> None:
    """Synthetic: each hour's values rise from 100 to 159, and so have the mean 129.5."""
    with path.open("w") as file:
        file.write("time,load [kW]\n")
        for first in range(0, rows, _YEAR):
            minutes = np.arange(first, min(first + _YEAR, rows))
            stamps = np.datetime_as_string(_START + minutes).tolist()
            file.writelines(
                f"{stamp},{100 + minute % 60}.0\n"
                for stamp, minute in zip(stamps, minutes.tolist(), strict=True)
            )


def _read(path: Path, rows: int) -> None:
    started = time.process_time()
    try:
        measured = read_table(path, ReadOptions(zone="UTC"), zone=UTC, scenarios=False)
        hours = measured.on(Timeline(int(_START.astype("datetime64[s]").astype(int)), 3600, rows // 60))
        outcome = "read" if np.allclose(hours, 129.5) else "WRONG"
    except InputError as error:
        outcome = error.diagnostics[0].message
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps({"cpu": time.process_time() - started, "peak": peak, "outcome": outcome}))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--read"]:
        _read(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main([float(each) for each in sys.argv[1:]] or [1, 10])
