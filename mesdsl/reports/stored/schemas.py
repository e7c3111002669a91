"""What a report needs of the stored formats. Keys that came later than a format's release are optional."""

from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from mesdsl.reports.stored.parts import (
    Audit,
    Border,
    Controller,
    Difference,
    Graph,
    Instant,
    LevelValue,
    MarketBid,
    Part,
    Prices,
    Progress,
    Remark,
    Reserve,
    Risk,
    Row,
    Rows,
    Statistics,
    check_shapes,
)
from mesdsl.series.time.timeline import Timeline, parse_zone


class Stored(Part):
    """What all kinds of result share."""

    plant: str
    currency: str | None = None
    zone: str | None
    step_seconds: Annotated[int, Field(gt=0, lt=10**10)] | None
    time: list[Instant]
    units: dict[str, str]
    graph: Graph | None = None
    warnings: list[Remark]

    @cached_property
    def timeline(self) -> Timeline:
        """A program without times has no steps."""
        zone = parse_zone(self.zone or "UTC")
        if zone is None:
            raise ValueError(f"the zone '{self.zone}' is not known")
        start = int(self.time[0].timestamp()) if self.time else 0
        return Timeline(start, self.step_seconds or 1, len(self.time), zone)

    @model_validator(mode="after")
    def _evenly_timed(self) -> Self:
        if [time.timestamp() for time in self.time] != self.timeline.edges[:-1].tolist():
            raise ValueError("the times are not 'step_seconds' apart")
        for name, instance in self.graph.instances.items() if self.graph else ():
            rows = (tariff.values[:1].ravel() for tariff in instance.prices.values())
            check_shapes(f"graph.instances.{name}.prices", rows, (len(self.time),), (1,))
        return self


class Solved(Stored):
    status: str
    method: str
    iterations: int
    seconds: float
    objective: float
    bound: float | None
    gap: float | None
    probabilities: Row
    scenario_costs: Row
    first_stage: dict[str, Row]
    values: dict[str, Rows] = Field(default_factory=dict)
    costs: dict[str, float]
    emissions: dict[str, dict[str, float]]
    audit: Audit
    history: list[Progress]
    statistics: Statistics = Field(default_factory=Statistics)
    borders: dict[str, Border] = Field(default_factory=dict)
    prices: Prices | None = None
    reserve: Reserve | None = None
    expected_cost: float | None = None
    cvar: float | None = None
    risk: Risk | None = None
    sizes: dict[str, float] = Field(default_factory=dict)
    investments: dict[str, float] = Field(default_factory=dict)
    bids: dict[str, MarketBid] = Field(default_factory=dict)
    vss: float | None = None
    evpi: float | None = None
    vss_range: tuple[float | None, float | None] | None = None
    evpi_range: tuple[float | None, float | None] | None = None
    vss_notes: list[str] = Field(default_factory=list)

    @property
    def seeks_capacity(self) -> bool:
        """Then the objective is minus the reserve's capacity in kW, and no money."""
        return self.reserve is not None and self.reserve.income is None

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        scenarios, steps = len(self.probabilities), len(self.time)
        if (self.probabilities < 0).any() or not abs(self.probabilities.sum() - 1) < 1e-3:
            raise ValueError("the probabilities must be 0 or more, and sum to 1")
        if not all(1 <= len(values) <= max(steps, 1) for values in self.first_stage.values()):
            raise ValueError("'first_stage' does not fit the steps")
        check_shapes("scenario_costs", [self.scenario_costs], (scenarios,))
        check_shapes("risk.tail", [self.risk.tail] if self.risk else [], (scenarios,))
        check_shapes("values", self.values.values(), (scenarios, steps), (scenarios, 1))
        check_shapes("borders", (border.flow_kw for border in self.borders.values()), (scenarios, steps))
        check_shapes("prices", self.prices.buses.values() if self.prices else (), (scenarios, steps))
        if self.reserve:
            self.reserve.check_steps(steps)
        return self


class Simulated(Stored):
    time: Annotated[list[Instant], Field(min_length=1)]
    window_steps: int
    replan_steps: int
    controllers: Annotated[dict[str, Controller], Field(min_length=1)]
    level_values: dict[str, LevelValue] = Field(default_factory=dict)
    differences: list[Difference] = Field(default_factory=list)

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        daily = [pair.daily for pair in self.differences]
        check_shapes("differences", daily, *(days.shape for days in daily[:1]))
        for name, run in self.controllers.items():
            costs = [] if run.step_costs is None else [run.step_costs]
            check_shapes(f"controllers.{name}", [*costs, *run.values.values()], (len(self.time),))
        return self


class Replayed(Stored):
    time: Annotated[list[Instant], Field(min_length=1)]
    reserve: Reserve
    signals: Rows
    values: dict[str, Rows]
    tracking_error: Rows
    worst_violation: float | None

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        signals, steps = len(self.signals), len(self.time)
        check_shapes("signals", [self.signals], (signals, steps))
        check_shapes("tracking_error", [self.tracking_error], (signals, steps))
        check_shapes("values", self.values.values(), (signals, steps), (signals, 1))
        self.reserve.check_steps(steps)
        return self
