"""The objects inside stored results, as far as a report reads them."""

from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, PlainValidator, model_validator


def _array(dimensions: int, given: Any) -> np.ndarray:
    """null becomes NaN."""
    try:
        array = np.asarray(given, dtype=float)
        if array.ndim == dimensions:
            return array
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("a list of numbers is due" if dimensions == 1 else "equal lists of numbers are due")


# Clear of the calendar's ends, beyond which a time has no place in a zone.
Instant = Annotated[
    AwareDatetime, Field(gt=datetime(2, 1, 1, tzinfo=UTC), lt=datetime(9999, 1, 1, tzinfo=UTC))
]
Row = Annotated[np.ndarray, PlainValidator(partial(_array, 1))]
Rows = Annotated[np.ndarray, PlainValidator(partial(_array, 2))]


def check_shapes(key: str, arrays: Iterable[np.ndarray], *shapes: tuple[int, ...]) -> None:
    for array in arrays:
        if array.shape not in shapes:
            found, due = (" x ".join(map(str, shape)) for shape in (array.shape, shapes[0]))
            raise ValueError(f"'{key}' holds {found} numbers where {due} are due")


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Bus(Part):
    carrier: str
    site: str


class Port(Part):
    bus: str
    direction: str


class Variable(Part):
    role: str
    binary: bool
    fixed: bool
    bid: bool = False


class Tariff(Part):
    unit: str
    buses: list[str]
    values: Rows


class Instance(Part):
    type: str
    site: str
    count: int | None
    load: bool
    uncertain: bool
    ports: dict[str, Port]
    variables: dict[str, Variable]
    prices: dict[str, Tariff] = Field(default_factory=dict)


class Graph(Part):
    buses: dict[str, Bus]
    instances: dict[str, Instance]

    @model_validator(mode="after")
    def _wired(self) -> Self:
        for name, instance in self.instances.items():
            if any(port.bus not in self.buses for port in instance.ports.values()):
                raise ValueError(f"'{name}' is wired to a bus that is not listed")
        return self


class Remark(Part):
    severity: str
    message: str
    hint: str | None = None


class Range(Part):
    low: Row
    high: Row


class Reserve(Part):
    meter: str
    capacity: float
    tolerance: float
    cumulative_seconds: float | None
    memory_seconds: float | None
    income: float | None
    baseline: Row
    worst_violation: float | None
    policy: dict[str, list[Row]]
    ranges: dict[str, Range]

    def check_steps(self, steps: int) -> None:
        ends = [end for limits in self.ranges.values() for end in (limits.low, limits.high)]
        check_shapes("reserve.baseline", [self.baseline], (steps,))
        check_shapes("reserve.ranges", ends, (steps,), (1,))


class Residual(Part):
    energy_kw: float
    mass_kg_per_s: float | None


class Audit(Part):
    passed: bool
    bounds: float | None
    rows: float | None
    integrality: float | None
    non_anticipativity: float | None
    buses: dict[str, Residual]


class Risk(Part):
    level: float
    weight: float
    tail: Row


class Progress(Part):
    seconds: float
    phase: str
    iteration: int
    cost: float | None
    bound: float | None
    primal_residual: float | None
    dual_residual: float | None


class Source(Part):
    name: str
    calls: int
    seconds: float
    schedules: int
    bounds: int
    cost_gain: float
    bound_gain: float


class Statistics(Part):
    schedule_from: str | None = None
    bound_from: str | None = None
    sources: list[Source] = Field(default_factory=list)


class Border(Part):
    bus: str
    imported_kwh: float
    exported_kwh: float
    flow_kw: Rows


class MarketBid(Part):
    start: list[AwareDatetime] = Field(alias="from", min_length=1)
    to: list[AwareDatetime]
    prices_per_mwh: Row | None
    mw: Rows

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        points = 1 if self.prices_per_mwh is None else len(self.prices_per_mwh)
        for times in (self.start, self.to):
            check_shapes("bids", [self.mw], (len(times), points))
        return self


class Limit(Part):
    limit_kg: float
    expected_price: float | None


class Prices(Part):
    bus_unit: str
    limit_unit: str
    buses: dict[str, Rows]
    limits: dict[str, Limit]


class Event(Part):
    time: Instant
    kind: str
    message: str


class LevelValue(Part):
    value: float


class Difference(Part):
    controller: str
    baseline: str
    cost: float
    levels: float
    total: float
    daily: Row
    standard_error: float | None
    margin: float | None
    solver_gap: float
    plans_without_bound: int
    verdict: str


class Controller(Part):
    cost: float
    costs: dict[str, float]
    step_costs: Row | None = None
    emissions: dict[str, float]
    shortfall_kwh: float
    plans: int
    solve_seconds: float
    longest_solve_seconds: float
    events: list[Event]
    values: dict[str, Row] = Field(default_factory=dict)
