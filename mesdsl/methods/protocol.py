"""All that a back-end needs to know. docs/back-ends.md shows how to write one."""

import math
import os
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

from mesdsl.arrays import Floats
from mesdsl.errors import Code, Diagnostic, UsageError
from mesdsl.methods.sources import Sources
from mesdsl.program.conditioning import Conditioned, conditioned
from mesdsl.program.feasibility import tidy, violations
from mesdsl.program.program import Program

if TYPE_CHECKING:
    from mesdsl.program.robust.policy import Policy

Parameter = float | str | Callable[..., float]
CLOSED = 1e-6  # a difference between cost and bound that counts as none


class Method(Protocol):
    def __call__(self, program: Program, run: "Run") -> None:
        """Offer schedules and bounds to `run`. Raise InfeasibleError or UnboundedError on a proof."""


class Halt(Exception):
    """The time is up. The best schedule so far stands."""


@dataclass(frozen=True)
class Options:
    gap: float = 0.005
    time_limit: float | None = None  # seconds
    workers: int | None = None  # None: one for each core
    iterations: int | None = None  # None: the method's own limit
    seed: int = 0
    solver: str = "highs"
    scheduler: str | None = None
    parameters: Mapping[str, Parameter] = field(default_factory=dict)  # the method's own

    def __post_init__(self) -> None:
        rules = (
            (0 <= self.gap < math.inf, "the gap is a fraction of 0 or more, such as 0.005"),
            (self.time_limit is None or self.time_limit > 0, "the time limit is a number of seconds above 0"),
            (self.workers is None or self.workers >= 1, "there must be 1 worker or more"),
            (self.iterations is None or self.iterations >= 1, "there must be 1 iteration or more"),
            (0 <= self.seed < 2**31, "the seed is a whole number from 0 to 2^31 - 1"),
        )
        if broken := [Diagnostic(rule) for holds, rule in rules if not holds]:
            raise UsageError(*broken)

    @property
    def processes(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.workers or cores or 1


@dataclass(frozen=True)
class Progress:
    seconds: float
    phase: str
    iteration: int
    cost: float | None
    bound: float | None
    primal_residual: float | None = None
    dual_residual: float | None = None
    rho: float | None = None  # the penalty weight for the next iteration of hedging
    consensus: tuple[float, ...] | None = field(default=None, repr=False)  # for each of `program.first_stage`


def relative_gap(cost: float, bound: float) -> float:
    return 0.0 if cost - bound < CLOSED else (cost - bound) / max(abs(cost), 1e-9)


@dataclass
class Run:
    """Keeps the best schedule and the best bound, and watches the clock."""

    program: Program
    options: Options = field(default_factory=Options)
    listener: Callable[[Progress], None] | None = None
    started: float = field(default_factory=time.monotonic)
    spare: float = 0.0  # seconds to leave for what follows the method
    schedule: Floats | None = None
    cost: float = math.inf
    bound: float = -math.inf
    duals: Floats | None = None  # scenario x row: how that scenario's cost moves with the row's bound
    iterations: int = 0
    history: list[Progress] = field(default_factory=list)
    notes: list[Diagnostic] = field(default_factory=list)
    policy: "Policy | None" = None  # of a reserve bid
    urgent: bool = False  # a plant or more work waits for the answer
    sources: Sources = field(default_factory=Sources)

    @cached_property
    def conditioned(self) -> Conditioned:
        return conditioned(self.program)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return (self.options.time_limit or math.inf) - self.spare - self.seconds

    @property
    def has_budget(self) -> bool:
        """Whether the time limit is there to be used, and not only to be kept."""
        return self.options.time_limit is not None and not self.urgent

    @property
    def gap(self) -> float:
        return math.inf if self.schedule is None else relative_gap(self.cost, self.bound)

    @property
    def closed(self) -> bool:
        """Whether the bound proves the gap that was asked for."""
        return self.gap <= self.options.gap

    def check(self) -> None:
        if self.remaining <= 0:
            raise Halt

    def source(self, name: str) -> AbstractContextManager[None]:
        """Inside this block, time, schedules and bounds count for the heuristic or bound of this name."""
        return self.sources.running(name)

    def offer(self, schedule: Floats, policy: "Policy | None" = None) -> bool:
        """Keep a schedule of scenario x column if it is the cheapest yet. Returns whether it is feasible.

        For a reserve bid it is the schedule at signal 0, and counts only with its policy.
        """
        scaling = self.conditioned.scaling
        if self.program.regulation and policy is None:
            return False
        if not violations(self.program, schedule, scaling).acceptable:
            return False
        schedule = tidy(self.program, schedule, scaling)
        if (cost := self.program.expected_cost(schedule)) < self.cost:
            self.sources.found_schedule(self.cost - cost)
            self.schedule, self.cost, self.policy = schedule, cost, policy
        return True

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.sources.found_bound(float(bound) - self.bound)
            self.bound = float(bound)

    def report(
        self,
        phase: str,
        primal_residual: float | None = None,
        dual_residual: float | None = None,
        rho: float | None = None,
        consensus: Floats | None = None,
    ) -> None:
        cost, bound = (value if math.isfinite(value) else None for value in (self.cost, self.bound))
        agreed = None if consensus is None else tuple(consensus.tolist())
        self.history.append(
            Progress(
                self.seconds, phase, self.iterations, cost, bound, primal_residual, dual_residual, rho, agreed
            )
        )
        if self.listener:
            self.listener(self.history[-1])

    def warn(self, message: str, hint: str = "", code: Code = Code.SOLVER) -> None:
        self.notes.append(Diagnostic(message, None, hint, "warning", code))
