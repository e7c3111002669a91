"""The folder of a simulation: who may write to it, and the results at the end."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mesdsl.errors import Span, fault
from mesdsl.files import check_is_folder, not_from_earlier, replacing, stored_object
from mesdsl.results.files import write_csv
from mesdsl.simulation.record import Simulation, Trace

_SUMMARY = "simulation.json"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system holds the lock for this process, and so lifts it however the process ends."""
    check_is_folder(folder)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        hint = "wait for it to end, or choose another folder"
        raise fault("another simulation is running in this folder", Span(str(folder)), hint) from None
    except OSError as error:
        raise fault(f"cannot write: {error.strerror or error}", Span(str(folder))) from error
    try:
        yield
    finally:
        lock.release()


def check_folder(folder: Path, controllers: Iterable[str]) -> None:
    """Results replace those of an earlier simulation, and nothing else."""
    check_is_folder(folder)
    earlier = stored_object(folder / _SUMMARY).get("controllers")
    ours = [_SUMMARY, *map("{}.csv".format, earlier)] if isinstance(earlier, dict) else []
    ours += [path.name.replace(".checkpoint.jsonl", ".csv") for path in folder.glob("*.checkpoint.jsonl")]
    for name in (_SUMMARY, *map("{}.csv".format, controllers)):
        if (folder / name).exists() and name not in ours:
            raise not_from_earlier("simulation", folder / name)


def write_simulation(simulation: Simulation, folder: Path) -> list[Path]:
    check_folder(folder, simulation.traces)
    paths = [folder / _SUMMARY, *(folder / f"{name}.csv" for name in simulation.traces)]
    with replacing(*paths) as (summary, *tables):
        summary.write_text(json.dumps(simulation.to_json(values=False), indent=1), "utf-8")
        for table, trace in zip(tables, simulation.traces.values(), strict=True):
            write_csv(table, _rows(simulation, trace))
    return paths


def _rows(simulation: Simulation, trace: Trace) -> list[list[Any]]:
    units = simulation.units
    header = ["time", f"cost [{simulation.currency or 'money'}]", *(f"{n} [{u}]" for n, u in units.items())]
    return [header, *([s.time, sum(s.costs.values()), *map(s.values.get, units)] for s in trace.steps)]
