"""One unit in one step of a plan."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.service.page.situation import Plan, Situation
from mesdsl.service.page.units import Unit, units_of


@dataclass(frozen=True)
class Moment:
    unit: Unit
    plan: Plan
    step: int
    situation: Situation

    @property
    def before(self) -> "Moment":
        return replace(self, step=self.step - 1)

    @property
    def time(self) -> int:
        return self.plan.time(self.step)

    @property
    def end_text(self) -> str:
        return self.situation.times(self.plan.time(self.step + 1))

    @property
    def flow(self) -> float:
        """The flow through the unit's main port in kW, which is positive if it gives."""
        flows: Floats = self.plan.course.get(self.unit.main_port or "", np.zeros(self.plan.steps))
        return float(flows[self.step])

    @property
    def bus(self) -> str:
        """The bus of the main port. Empty for a unit without ports."""
        return self.unit.ports[self.unit.main_port].bus.name if self.unit.main_port else ""

    @property
    def only_gives(self) -> bool:
        return self.unit.main_port is not None and self.unit.ports[self.unit.main_port].direction == "out"

    def neighbours(self) -> Iterator[tuple[Unit, str]]:
        """Each other unit on the main bus, with the name of its port."""
        bus = self.bus
        for other in units_of(self.situation.outline) if self.situation.outline else ():
            for port in other.instance.ports if other is not self.unit else ():
                if port.bus.name == bus and (name := f"{other.name}.{port.name}") in self.plan.course:
                    yield other, name
