"""The most that the rest of a bus can give to a port, and take from it."""

from collections.abc import Iterable

import numpy as np

from mesdsl.plant.analysis.affine import Grid, Term, grid
from mesdsl.plant.analysis.implied_ranges import tightened
from mesdsl.plant.analysis.step_model import StepModel
from mesdsl.plant.graph import Bus, Instance, Port


class NeedsHeadroom(Exception):
    """An instance with these ports asks what the others can do, so it must wait for them."""

    def __init__(self, ports: Iterable[Port]) -> None:
        super().__init__()
        self.buses = [port.bus for port in ports]


class Headroom:
    """`waiting` has the bus of each port whose instance is not known yet, and so may do anything."""

    def __init__(self, instances: Iterable[Instance], waiting: list[Bus], steps: int) -> None:
        self._waiting, self._steps = waiting, steps
        self._wired: dict[Bus, list[tuple[Port, int]]] = {}
        self._ranges: dict[Port, tuple[Grid, Grid]] = {}
        models = [StepModel.of(instance, steps) for instance in instances]
        for model in models:
            self._narrow(model, {})
            for port in model.instance.ports:
                self._wired.setdefault(port.bus, []).append((port, model.instance.count or 1))
        # What has no limit of its own, such as a line, takes one from the bus at its other end.
        before = np.inf
        while 0 < (endless := sum(map(self._endless, models))) < before:
            before = endless
            for model in filter(self._endless, models):
                self._narrow(model, {Term(p.energy): self._allowed(p) for p in model.instance.ports})

    def of(self, bus: Bus) -> tuple[Grid, Grid]:
        """The supply and the room for a waiting port: one value a step, which holds in all scenarios."""
        supply, room = (end.max(axis=0) + np.zeros(self._steps) for end in self._others(bus, None))
        return supply, room

    def _others(self, bus: Bus, own: Port | None) -> tuple[Grid, Grid]:
        if self._waiting.count(bus) > (own is None):
            return grid(np.inf), grid(np.inf)
        supply = room = grid(0.0)
        for port, count in self._wired.get(bus, ()):
            if units := count - (port is own):
                low, high = self._ranges[port]
                supply, room = supply + units * np.maximum(high, 0), room + units * np.maximum(-low, 0)
        return supply, room

    def _allowed(self, port: Port) -> tuple[Grid, Grid]:
        (low, high), (supply, room) = self._ranges[port], self._others(port.bus, port)
        return np.maximum(low, -supply), np.minimum(high, room)

    def _narrow(self, model: StepModel, given: dict[Term, tuple[Grid, Grid]]) -> None:
        with np.errstate(all="ignore"):  # ranges may be infinite
            ranges = tightened(model, given)
        self._ranges |= {port: ranges[Term(port.energy)] for port in model.instance.ports}

    def _endless(self, model: StepModel) -> int:
        return sum(bool(np.isinf(end).any()) for port in model.instance.ports for end in self._ranges[port])
