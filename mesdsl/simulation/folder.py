"""The files of a simulation: a checkpoint for each controller as it runs, and the results at the end."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mesdsl.errors import Span, fault
from mesdsl.files import check_is_folder, not_from_earlier, replacing, stored_object
from mesdsl.results.files import write_csv
from mesdsl.simulation.planning import LastPlan
from mesdsl.simulation.record import Event, Simulation, Step, Trace

FORMAT = 1
_SUMMARY = "simulation.json"
_AFRESH = "delete it to start afresh"


@dataclass(frozen=True)
class Checkpoint:
    """A line of JSON that says which run this is, and one more for each step that is done."""

    path: Path
    fingerprint: str
    steps: int

    def check(self, resume: bool) -> None:
        """Refuses to mix two runs, or to throw an unfinished one away."""
        if not self.path.exists():
            return
        header, lines = self._read()
        if resume and (header["format"] != FORMAT or header.get("fingerprint") != self.fingerprint):
            message = "this checkpoint is of another plant, data, options or version"
            raise fault(message, Span(str(self.path)), f"repeat the command that began it, or {_AFRESH}")
        if not resume and 0 < len(lines) < header["steps"]:
            message = f"an unfinished run has left {len(lines)} of its {header['steps']} steps here"
            raise fault(message, Span(str(self.path)), f"add --resume, or {_AFRESH}")

    def open(self, resume: bool) -> tuple[list[Step], LastPlan | None]:
        """The steps that are done, and the plan that was being followed."""
        lines = self._read()[1] if resume and self.path.exists() else []
        steps, last = [], None
        try:
            for record in map(json.loads, lines):
                if (plan := record.pop("plan")) is not None:
                    last = LastPlan(plan["start"], {k: np.array(v) for k, v in plan["controls"].items()})
                steps.append(Step(**record | {"events": tuple(Event(**e) for e in record["events"])}))
        except (AttributeError, KeyError, TypeError, ValueError):
            raise fault("this checkpoint is damaged", Span(str(self.path), len(steps) + 2), _AFRESH) from None
        header = json.dumps({"format": FORMAT, "fingerprint": self.fingerprint, "steps": self.steps})
        with replacing(self.path) as (draft,):
            draft.write_bytes(b"".join(line + b"\n" for line in (header.encode(), *lines)))
        return steps, last

    def add(self, step: Step, new_plan: LastPlan | None) -> None:
        record = {**vars(step), "events": list(map(asdict, step.events)), "plan": new_plan and vars(new_plan)}
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(json.dumps(record, default=np.ndarray.tolist) + "\n")
        except OSError as error:
            raise fault(f"cannot write: {error.strerror or error}", Span(str(self.path))) from error

    def _read(self) -> tuple[dict[str, Any], list[bytes]]:
        try:
            first, *lines = self.path.read_bytes().split(b"\n")[:-1]  # a line without its end was cut short
            header = json.loads(first)
            return {**header, "format": header["format"], "steps": int(header["steps"])}, lines
        except (OSError, KeyError, TypeError, ValueError):
            raise fault("this is not a checkpoint, so it is left alone", Span(str(self.path))) from None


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
