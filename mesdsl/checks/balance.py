"""The balance proof: no instance can create energy, or create or lose water."""

import time
from collections.abc import Iterator

from mesdsl.checks.conservation import Ledger, is_mass, readings
from mesdsl.checks.proof import Point, Undecided, find_gain
from mesdsl.checks.second_law import check_uphill
from mesdsl.checks.water_temperature import check_passage
from mesdsl.errors import Diagnostic
from mesdsl.plant.analysis.affine import BeyondOneStep, Term
from mesdsl.plant.analysis.step_model import StepModel
from mesdsl.plant.graph import Instance
from mesdsl.plant.labels import item_name, quantity, when
from mesdsl.series.time.timeline import Timeline
from mesdsl.wording import listing, quoted

SECONDS = 10.0  # for one instance


def check_balance(model: StepModel, timeline: Timeline) -> list[Diagnostic]:
    try:
        deadline = time.monotonic() + SECONDS
        return (
            _breaches(model, timeline, deadline)
            or check_passage(model, deadline)
            or check_uphill(model, deadline)
        )
    except BeyondOneStep:
        reason = "what it stores or exchanges is not a value of one step"
        hint = "write stores and exchanges without total, at_start, at_end or a very long sum_last"
    except Undecided:
        reason = f"no proof was found in {SECONDS:g} s"
        hint = "narrow the ranges of its variables, or let fewer of its series vary"
    message = f"the balances of '{model.instance.name}' are not proven: {reason}"
    return [Diagnostic(message, model.instance.span, hint, "warning")]


def _breaches(model: StepModel, timeline: Timeline, deadline: float) -> list[Diagnostic]:
    """An instance is sound if both balances hold under one reading of its declared masses."""
    leaks, gains = [], []
    for reading in readings(model.instance, timeline.hours):
        water = reading.water.gain
        if point := find_gain(model, water, deadline) or find_gain(model, water * -1.0, deadline):
            leaks.append(_leak(model.instance, reading.water, point, timeline))
        elif point := find_gain(model, reading.energy.gain, deadline):
            gains.append(_gain(model.instance, reading.energy, point, timeline))
        else:
            return []
    return (gains or leaks)[:1]


def _leak(instance: Instance, ledger: Ledger, point: Point, timeline: Timeline) -> Diagnostic:
    gain = point.value(ledger.gain)
    message = (
        f"'{instance.name}' breaks the mass balance{_when(point, timeline)}: it can "
        f"{'create' if gain > 0 else 'lose'} {quantity(abs(gain), 'kg/s')} of water"
        f"{_operating_point(instance, ledger, point, 'kg/s')}"
    )
    hint = (
        f"the hot and cold flows of {instance.type} must sum to zero; declare water that it holds with "
        "`stores`, and water from outside the plant with `exchanges`"
    )
    return Diagnostic(message, instance.span, hint)


def _gain(instance: Instance, ledger: Ledger, point: Point, timeline: Timeline) -> Diagnostic:
    message = (
        f"'{instance.name}' breaks the energy balance{_when(point, timeline)}: it can create "
        f"{quantity(point.value(ledger.gain), 'kW')}{_operating_point(instance, ledger, point, 'kW')}"
    )
    return Diagnostic(message, instance.span, _slip_hint(instance, point) or _energy_hint(instance))


def _slip_hint(instance: Instance, point: Point) -> str:
    """The two usual causes in a converter, told apart by how much more it gives than it takes."""
    flows = [point.values.get(Term(port.energy), 0.0) for port in instance.ports]
    given, taken = (sum(max(sign * flow, 0.0) for flow in flows) for sign in (1, -1))
    if not taken or instance.stores or instance.exchanges or any(port.cold for port in instance.ports):
        return ""
    factor = f"it gives {given / taken:.3g} times what it takes"
    if 15 < given / taken < 101:
        return f"{factor}: an efficiency may lack its % sign"
    carriers = {(port.direction, port.bus.carrier) for port in instance.ports}
    if 1 < given / taken <= 15 and carriers == {("in", "Electricity"), ("out", "Cooling")}:
        return f"{factor}: use Chiller, or declare the difference with `exchanges`"
    if 2 < given / taken <= 15 and carriers == {("in", "Electricity"), ("out", "Water")}:
        return (
            f"{factor}: if it is a heat pump or a chiller, use HeatPump, or declare the difference "
            "with `exchanges`; if not, correct its efficiency"
        )
    return ""


def _energy_hint(instance: Instance) -> str:
    open_loops = [port.bus for port in instance.ports if port.cold]
    waters = [port.bus for port in instance.ports if port.bus.carrier == "Water"]
    if open_loops and len({(bus.properties["hot"], bus.properties["cold"]) for bus in waters}) > 1:
        return (
            f"the buses {quoted([bus.name for bus in waters])} differ in temperature, so water that passes "
            "between them changes its energy; to pass heat alone, equate the ports' .energy"
        )
    hint = (
        f"look for efficiencies that sum past 100 %, or a wrong sign in {instance.type}; declare energy "
        "that it holds with `stores`, and energy from outside the plant with `exchanges`"
    )
    if any(map(is_mass, (*instance.stores, *instance.exchanges))):
        hint += "; a declared mass counts only as the water or the fuel of one of its buses"
    return hint


def _when(point: Point, timeline: Timeline) -> str:
    by_scenario, by_step = point.varies
    return when(timeline, point.step if by_step else None, point.scenario if by_scenario else None)


def _operating_point(instance: Instance, ledger: Ledger, point: Point, unit: str) -> str:
    settings = [*_flows(instance, point, unit == "kW"), *_settings(instance, ledger, point)]
    text = f" when {listing(settings, 14)}" if settings else ""
    declared = (("its store grows by", ledger.stored), ("it draws from outside", ledger.drawn))
    rates = [f"{words} {quantity(point.value(rate), unit)}" for words, rate in declared if not rate.is_zero]
    return text + (f" ({listing(rates)})" if rates else "")


def _flows(instance: Instance, point: Point, with_energy: bool) -> Iterator[str]:
    for port in instance.ports:
        energy = point.values.get(Term(port.energy), 0.0)
        if with_energy:
            yield f"{port.name}.energy = {quantity(energy, 'kW')}"
        if port.cold:
            yield f"{port.name}.hot = {quantity(energy / port.bus.heat_content, 'kg/s')}"
            yield f"{port.name}.cold = {quantity(point.values.get(Term(port.cold), 0.0), 'kg/s')}"


def _settings(instance: Instance, ledger: Ledger, point: Point) -> Iterator[str]:
    order = {variable: n for n, variable in enumerate((*instance.borrowed, *instance.variables))}
    stored = ledger.gain.factors
    for term in sorted(point.values, key=lambda term: (order[term.variable], term.item, -term.lag)):
        role = term.variable.role
        if role not in ("port", "helper") and (term.lag <= (role == "state") or term in stored):
            yield f"{_spelling(term)} = {quantity(point.values[term], term.variable.unit)}"


def _spelling(term: Term) -> str:
    name = item_name(term.variable, term.item)
    lag = term.lag - (term.variable.role == "state")
    return {-1: f"next({name})", 0: name, 1: f"prev({name})"}.get(lag, f"prev({name}, {lag})")
