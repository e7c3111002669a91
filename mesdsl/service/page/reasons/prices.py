"""Reasons from varying prices on a unit's buses. A high price speaks for giving more, or taking less."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.service.page.amounts import amount_text
from mesdsl.service.page.reasons.moment import Moment
from mesdsl.service.page.situation import NOISE

_CLEAR = 0.05  # Prices that differ by less than this share are no reason for anything.


@dataclass(frozen=True, eq=False)
class _Price:
    name: str
    unit: str
    values: Floats  # Expected, for each step.
    port: str  # The unit's port on the bus where the price holds.
    traded: Floats  # The net flow into that bus from all instances whose price varies.


def against_later(now: Moment) -> Iterator[str]:
    """At most one sentence, which compares a price with its mean over the rest of the plan."""
    for price in _prices(now) if now.step + 1 < now.plan.steps else ():
        present, later = price.values[now.step], price.values[now.step + 1 :].mean()
        if _matters(price, now.step, now.plan.steps) and _speaks_for(
            present, later, _leaning(now, price.port)
        ):
            word, amounts = "high" if present > later else "low", amount_text(present, price.unit)
            yield f"{price.name} is {word}: {amounts}, against {amount_text(later, '')} on average later."
            return


def change(then: Moment) -> Iterator[str]:
    for price in _prices(then):
        before, after = price.values[then.step - 1 : then.step + 1]
        rise = np.diff(then.plan.course[price.port])[then.step - 1]
        if _matters(price, then.step - 1, then.step + 1) and _speaks_for(after, before, rise):
            verb = "rises" if after > before else "falls"
            yield f"{price.name} {verb} from {amount_text(before, '')} to {amount_text(after, price.unit)}."


def _matters(price: _Price, first: int, end: int) -> bool:
    """A price explains nothing if the same amount is traded in all these steps, as at a grid's limit."""
    return bool(np.ptp(price.traded[first:end]) > NOISE)


def _leaning(now: Moment, port: str) -> float:
    """Positive if the port gives, or waits with taking. Negative if it takes, or waits with giving."""
    flows = now.plan.course[port][now.step :]
    return flows[0] if abs(flows[0]) > NOISE else -flows[1:].mean()


def _speaks_for(price: float, other: float, leaning: float) -> bool:
    is_clear = abs(price - other) > _CLEAR * max(abs(price), abs(other))
    return is_clear and abs(leaning) > NOISE and (price - other) * leaning > 0


def _traded(moment: Moment, bus: str, traders: set[str]) -> Floats:
    operation = moment.plan.operation
    names = (
        name
        for owner in traders
        for port_name, port in operation.instances[owner].ports.items()
        if port.bus == bus
        for name in operation.members.get(f"{owner}.{port_name}", [])
    )
    return sum((moment.plan.course[name] for name in names), np.zeros(moment.plan.steps))


def _prices(moment: Moment) -> Iterator[_Price]:
    """The prices of other instances, beginning with those that trade in this step.

    A load's price is a penalty for not serving it, and is left out.
    """
    operation = moment.plan.operation

    def is_idle(owner: str) -> bool:
        flows = (operation.flow(owner, port) for port in operation.instances[owner].ports)
        return not any(flow is not None and np.abs(flow[:, moment.step]).max() > NOISE for flow in flows)

    traders = {
        name
        for name, each in operation.instances.items()
        if not each.load and any(tariff.values.shape[1] > 1 for tariff in each.prices.values())
    }
    for owner in sorted(sorted(traders - {moment.unit.instance.name}), key=is_idle):
        # An instance's plain price goes before its special ones, such as those of imbalances.
        for name, tariff in sorted(operation.instances[owner].prices.items(), key=lambda p: p[0] != "price"):
            values = operation.weights @ tariff.values if len(tariff.values) > 1 else tariff.values[0]
            for port_name, port in moment.unit.ports.items():
                if port.bus.name in tariff.buses and len(values) > 1:
                    yield _Price(
                        f"{owner}.{name}",
                        tariff.unit,
                        values,
                        port_name,
                        _traded(moment, port.bus.name, traders),
                    )
