"""Heat does not pass to hotter water without work."""

from mesdsl.checks.conservation import net_water, stored_change
from mesdsl.checks.proof import find_gain
from mesdsl.errors import Diagnostic
from mesdsl.plant.analysis.affine import Affine, Expander, Term, add_up
from mesdsl.plant.analysis.step_model import StepModel
from mesdsl.plant.graph import Port, hotter_ports
from mesdsl.units.unit import parse_unit, show


def check_uphill(model: StepModel, deadline: float) -> list[Diagnostic]:
    """While an instance takes no power, fuel or outside energy, its heat cannot gain in exergy.

    That counts from its coolest water, so heat from a hotter bus may lift some, as in an absorption machine.
    """
    instance, expander = model.instance, Expander()
    if not (hotter := hotter_ports(instance.ports)) or _passes_water(model, deadline):
        return []
    coolest = min((port for port in instance.ports if port.bus.carrier == "Water"), key=_hot)
    exergy = add_up(_energy(port) * (1 - _hot(coolest) / _hot(port)) for port in hotter)
    unaided = model.assuming(
        *(_energy(port) for port in instance.ports if port.bus.carrier != "Water"),
        *(expander.expand(amount.expr) * -1.0 for amount in instance.exchanges),
    )
    point = find_gain(_without_hot_stores(unaided, hotter, deadline), exergy, deadline)
    if point is None:
        return []
    heated = max(hotter, key=lambda port: point.value(_energy(port)))
    low, high = (show(_hot(port), parse_unit("degC")) for port in (coolest, heated))
    message = (
        f"'{instance.name}' can pass heat from '{coolest.bus.name}' at {low} to '{heated.bus.name}' "
        f"at {high} without work"
    )
    hint = (
        f"let it draw power, fuel or hotter water for that, as a heat pump does, or forbid it: "
        f"{heated.name}.energy <= 0"
    )
    # A two-way port may well be used downhill alone.
    return [Diagnostic(message, instance.span, hint, "warning" if heated.direction == "inout" else "error")]


def _without_hot_stores(model: StepModel, hotter: list[Port], deadline: float) -> StepModel:
    """A store may hold hot water, and is kept from falling, unless the coolest water alone can fill it."""
    contents = (Expander().expand(amount.expr) for amount in model.instance.stores)
    growths = [stored_change(Affine({t: f})) for content in contents for t, f in content.factors.items()]
    from_cool = model.assuming(*map(_energy, hotter), *growths)
    return model.assuming(*(each for each in growths if not find_gain(from_cool, each, deadline)))


def _passes_water(model: StepModel, deadline: float) -> bool:
    """Then `.energy` is not heat at one temperature, and the balance of enthalpies has the say."""
    flows = (net_water(port) * sign for port in model.instance.ports if port.cold for sign in (1.0, -1.0))
    return any(find_gain(model, flow, deadline) for flow in flows)


def _energy(port: Port) -> Affine:
    return Affine.of(Term(port.energy))


def _hot(port: Port) -> float:
    return port.bus.properties["hot"]
