"""What each benchmark runs."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import mesdsl
from benchmarks import inputs
from benchmarks.measure import MESC
from mesdsl.api.pipeline import prepare
from mesdsl.program.nodes import is_two_stage

METHODS = ("auto", "ph-l1", "ph-linf", "ph-pwa", "ph-l2", "ef")
PLANTS = ("small", "five", "eight")
PEERS = Path(__file__).parent / "peers"


def under_mpi(python: Path, ranks: int) -> tuple[object, ...]:
    return (python.with_name("mpiexec"), "-n", ranks, python, "-m", "mpi4py")


@dataclass(frozen=True)
class Problem:
    name: str
    file: Path
    data: Path | None = None

    @property
    def day(self) -> str:
        return self.data.name if self.data else ""

    @property
    def arguments(self) -> tuple[object, ...]:
        return (self.file, "--data", self.data) if self.data else (self.file,)


@dataclass(frozen=True)
class Job:
    problem: str
    day: str
    method: str
    command: tuple[object, ...]


@dataclass(frozen=True)
class Suites:
    chosen: Namespace  # the command line
    scratch: Path

    def study(self) -> Iterator[Job]:
        for problem in self._plants(PLANTS):
            yield from self._solves(problem, METHODS)

    def day_ahead(self) -> Iterator[Job]:
        for problem in self._plants(["small"]):
            file = inputs.with_day_ahead(problem.file, self.scratch)
            yield from self._solves(Problem(file.stem, file, problem.data), METHODS)

    def scaling(self) -> Iterator[Job]:
        for problem in self._plants(PLANTS):
            assert problem.data
            for count in self.chosen.scenarios:
                data = inputs.with_scenarios(problem.data, count, self.scratch)
                for job in self._solves(Problem(problem.name, problem.file, data), ["auto"]):
                    yield Job(f"{problem.name}, {count} scenarios", problem.day, job.method, job.command)

    def startup(self) -> Iterator[Job]:
        yield Job("", "", "mesc --help", (*MESC, "--help"))
        for problem in self._plants(["eight"]):
            build = (sys.executable, "-m", "benchmarks.build_time", problem.file, problem.data)
            yield Job(problem.name, problem.day, "mesc check", (*MESC, "check", *problem.arguments))
            yield Job(problem.name, problem.day, "compile and build, after imports", build)

    def smps(self) -> Iterator[Job]:
        for problem in self._instances():
            yield from self._solves(problem, METHODS)

    def race(self) -> Iterator[Job]:
        """The peers are handed the finished program, so their times leave out reading and compiling."""
        methods = self.chosen.methods or ("auto", "ph-l1", "highs", "mpi-sppy")
        for problem in (*self._plants(PLANTS), *self._instances()):
            source = mesdsl.load(problem.file, problem.data) if problem.data else problem.file
            _, program = prepare(source, lambda _: None)
            yield from self._solves(problem, methods)
            limits = (self.chosen.gap, self.chosen.time_limit)
            if "highs" in methods:
                [mps] = mesdsl.export(program, self.scratch / "whole.mps")
                whole = (sys.executable, PEERS / "highs_whole.py", mps, *limits)
                yield Job(problem.name, problem.day, "highs", whole)
            if "mpi-sppy" in methods and is_two_stage(program):
                arrays = inputs.save_arrays(program, self.scratch / "program.npz")
                for rho in self.chosen.peer_rho:
                    command = (
                        *under_mpi(self.chosen.peer_python, min(self.chosen.workers, program.scenarios)),
                        PEERS / "sppy_hedging.py",
                        arrays,
                        *limits,
                        rho,
                    )
                    yield Job(problem.name, problem.day, f"mpi-sppy, rho {rho}", command)

    def _plants(self, default: tuple[str, ...] | list[str]) -> Iterator[Problem]:
        if folder := self.chosen.district:
            for day in self.chosen.days or sorted(path.name for path in (folder / "days").iterdir()):
                for name in self.chosen.plants or default:
                    yield Problem(name, folder / f"{name}.mes", folder / "days" / day)

    def _instances(self) -> Iterator[Problem]:
        for file in sorted(self.chosen.smps.rglob("*.cor")) if self.chosen.smps else ():
            if not self.chosen.instances or file.stem in self.chosen.instances:
                yield Problem(file.stem, file)

    def _solves(self, problem: Problem, default: tuple[str, ...] | list[str]) -> Iterator[Job]:
        chosen = self.chosen
        limits = ("--gap", chosen.gap, "--time-limit", chosen.time_limit)
        for method in chosen.methods or default:
            if method not in ("highs", "mpi-sppy"):
                own = [word for text in chosen.set if method.startswith("ph-") for word in ("--set", text)]
                workers = ("--workers", chosen.workers) if chosen.workers_given else ()
                command = (*MESC, "solve", *problem.arguments, "--json", "--method", method)
                yield Job(problem.name, problem.day, method, (*command, *limits, *workers, *own))


SUITES: dict[str, Callable[[Suites], Iterator[Job]]] = {
    "study": Suites.study,
    "day-ahead": Suites.day_ahead,
    "scaling": Suites.scaling,
    "startup": Suites.startup,
    "smps": Suites.smps,
    "race": Suites.race,
}
