"""GLPK and CBC, through their commands.

linopy reads the reports that they print for people, which keep 6 and 8 digits, and takes several of their
verdicts for others. So they get an MPS file from here, and write their solutions in full.
"""

import math
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mesdsl.errors import Diagnostic, NoScheduleError
from mesdsl.methods.protocol import Run
from mesdsl.methods.time_limit import TimeLimit
from mesdsl.program.formats.listing import block_listing, write_lines
from mesdsl.program.formats.mps_writer import mps_lines
from mesdsl.program.highs import Outcome, Status
from mesdsl.program.program import Block

_PROGRAM, _REPORT, _VALUES, _LOG = "program.mps", "report.txt", "values.bin", "log.txt"


@dataclass(frozen=True)
class Command:
    """Its outcome is UNBOUNDED for a ray, whether or not there is a point."""

    block: Block
    run: Run
    folder: Path
    seconds: float

    def glpk(self) -> Outcome:
        """GLPK's log tells a proof from a time-out, so its verdicts count whenever they come."""
        limit = [] if math.isinf(self.seconds) else ["--tmlim", str(max(math.floor(self.seconds), 1))]
        self._write_program()
        log = self._call(
            "glpsol", "--freemps", _PROGRAM, "--write", _REPORT, "--mipgap", str(self._gap), *limit
        )
        if "NO PRIMAL FEASIBLE" in log or "NO INTEGER FEASIBLE" in log:
            return Outcome(Status.INFEASIBLE)
        if "NO DUAL FEASIBLE" in log or "UNBOUNDED" in log:
            return Outcome(Status.UNBOUNDED)
        lines = [line.split() for line in self._report(log).splitlines()]
        kind, _, _, *verdict, _ = next(line[1:] for line in lines if line[0] == "s")
        if verdict[0] == "n":
            return Outcome(Status.INFEASIBLE)
        if verdict[0] not in "of":
            return Outcome(Status.STOPPED)
        values = np.array([float(line[2 if kind == "mip" else 3]) for line in lines if line[0] == "j"])
        exact = verdict in (["o"], ["f", "f"])
        return self._outcome(values, 0.0 if exact else self._gap if "GAP TOLERANCE REACHED" in log else None)

    def cbc(self) -> Outcome:
        limit = [] if math.isinf(self.seconds) else ["-timeMode", "elapsed", "-sec", str(self.seconds)]
        options = ["-ratioGap", str(self._gap), "-increment", "1e-9", *limit]
        self._write_program()
        clock = TimeLimit(self.seconds)
        log = self._call("cbc", _PROGRAM, *options, "-solve", "-solution", _REPORT, "-saveSolution", _VALUES)
        verdict = self._report(log).partition("\n")[0].lower()
        if "infeasible" in verdict or "unbounded" in verdict:
            # Its presolve says "infeasible" of a ray too, and its preprocessing says it of a time-out.
            return clock.believed(Status.UNBOUNDED)
        if "no integer solution" in verdict:
            return Outcome(Status.STOPPED)
        # Two counts, the objective, each row's value and dual, and then the columns' values.
        content = (self.folder / _VALUES).read_bytes()
        height, width = np.frombuffer(content, np.int32, 2)
        values = np.frombuffer(content, np.float64, offset=8)[1 + 2 * height :][:width]
        gap = self._gap if self.block.integer.any() else 0.0
        return self._outcome(values, gap if verdict.startswith("optimal") else None)

    @property
    def _gap(self) -> float:
        """A little less than was asked for, whether it is taken of the cost or of the bound."""
        return 0.99 * self.run.options.gap / (1 + self.run.options.gap)

    def _outcome(self, values: np.ndarray, proven_gap: float | None) -> Outcome:
        solution = values[: len(self.block.cost)]
        cost = float(self.block.cost @ solution + self.block.offset)
        if proven_gap is None:
            return Outcome(Status.STOPPED, solution, cost)
        return Outcome(Status.SOLVED, solution, cost, cost - abs(cost) * proven_gap / (1 - proven_gap))

    def _write_program(self) -> None:
        height, width = self.block.matrix.shape
        names = ([f"{letter}{n}" for n in range(count)] for letter, count in (("x", width), ("r", height)))
        write_lines(self.folder / _PROGRAM, mps_lines(block_listing("mesc", self.block, *names)))

    def _call(self, *command: str) -> str:
        with (
            (self.folder / _LOG).open("wb") as log,
            subprocess.Popen(
                command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            ) as process,
        ):
            try:
                while process.poll() is None:
                    self.run.check()
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(0.05)
            finally:
                process.kill()
        return (self.folder / _LOG).read_text("ascii", "replace")

    def _report(self, log: str) -> str:
        if not (self.folder / _REPORT).exists():
            last = log.strip().rpartition("\n")[2]
            raise NoScheduleError(
                Diagnostic(f"{self.run.options.solver} failed ({last})", hint="try --solver highs")
            )
        return (self.folder / _REPORT).read_text("ascii", "replace")
