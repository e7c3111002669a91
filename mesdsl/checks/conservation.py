"""What an instance gives to its buses, adds to its stores and draws from outside, as energy and as water."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product

from mesdsl.plant.analysis.affine import Affine, Expander, Term, add_up
from mesdsl.plant.graph import Amount, Bus, Instance, Port
from mesdsl.units.unit import MASS, MASS_FLOW

MOST_READINGS = 256


@dataclass(frozen=True)
class Ledger:
    """Rates over one step, in kW or in kg/h."""

    given: Affine  # to the buses, net
    stored: Affine
    exchanges: tuple[Affine, ...]  # each statement's flow from outside the plant

    @property
    def drawn(self) -> Affine:
        return add_up(self.exchanges)

    @property
    def gain(self) -> Affine:
        return self.given + self.stored - self.drawn


@dataclass(frozen=True)
class Reading:
    """The two balances, under one guess at what each declared mass is."""

    water: Ledger
    energy: Ledger


@dataclass(frozen=True)
class _Substance:
    """What one declared kilogram holds, or one declared kilowatt-hour."""

    water: float
    energy: float


def readings(instance: Instance, hours: float) -> Iterator[Reading]:
    """A declaration does not say what its mass is, so every possibility is offered, the likeliest first."""
    expander = Expander()
    accounts = [*instance.stores, *instance.exchanges]
    rates = [stored_change(expander.expand(amount.expr)) * (1 / hours) for amount in instance.stores]
    rates += [expander.expand(amount.expr) for amount in instance.exchanges]
    waters = [port.bus for port in instance.ports if port.bus.carrier == "Water"]
    reference = min((bus.properties["cold"] for bus in waters), default=0.0)
    water = add_up(map(net_water, instance.ports))
    energy = add_up(_enthalpy(port, reference) for port in instance.ports)
    masses = _substances(instance, reference)
    choices = [masses if is_mass(amount) else [_Substance(0.0, 1.0)] for amount in accounts]
    for guess in islice(product(*choices), MOST_READINGS):
        pairs = list(zip(rates, guess, strict=True))
        yield Reading(
            _ledger(water, [rate * held.water for rate, held in pairs], len(instance.stores)),
            _ledger(energy, [rate * held.energy for rate, held in pairs], len(instance.stores)),
        )


def is_mass(amount: Amount) -> bool:
    return amount.expr.dimension in (MASS, MASS_FLOW)


def stored_change(content: Affine) -> Affine:
    """`stores level` is the content at the start of a step; `stores next(level)` is that at its end."""
    at_end = {
        term.variable.role == "state" for term in content.factors if term.variable.clock and not term.lag
    }

    def change(term: Term) -> Affine:
        end = term if (term.variable.role == "state") in at_end else term.back(-1)
        return Affine.of(end) - Affine.of(end.back(1))

    return Affine(content.factors).map_terms(change)


def _ledger(given: Affine, rates: list[Affine], stores: int) -> Ledger:
    return Ledger(given, add_up(rates[:stores]), tuple(rates[stores:]))


def net_water(port: Port) -> Affine:
    if port.cold is None:
        return Affine()
    return Affine.of(Term(port.energy)) * (1 / port.bus.heat_content) + Affine.of(Term(port.cold))


def _enthalpy(port: Port, reference: float) -> Affine:
    """`.energy` counts from the bus's own cold temperature, which is not enough if water stays behind."""
    energy = Affine.of(Term(port.energy))
    return energy + net_water(port) * _cold_enthalpy(port.bus, reference) if port.cold else energy


def _cold_enthalpy(bus: Bus, reference: float) -> float:
    return bus.properties["heat_capacity"] * (bus.properties["cold"] - reference)


def _substances(instance: Instance, reference: float) -> list[_Substance]:
    found = []
    for port in sorted(instance.ports, key=lambda port: port.cold is None):
        bus = port.bus
        if port.cold:
            cold = _cold_enthalpy(bus, reference)
            found += [_Substance(1.0, cold), _Substance(1.0, cold + bus.heat_content)]
        if bus.carrier == "Water":
            found.append(_Substance(0.0, bus.heat_content))  # hot water that displaces as much cold
        if bus.carrier == "Fuel":
            found.append(_Substance(0.0, bus.properties["hhv"]))
    return list(dict.fromkeys([*found, _Substance(0.0, 0.0)]))  # the last is neither water nor fuel
