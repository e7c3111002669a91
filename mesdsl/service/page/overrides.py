"""Overrides in words, and what the form offers to override."""

from dataclasses import dataclass
from math import isfinite

from mesdsl.service.page.amounts import amount_text
from mesdsl.service.page.units import Unit, units_of, value_text
from mesdsl.service.records import Override, Written
from mesdsl.service.running_plant import Outline, Quantity


@dataclass(frozen=True)
class Target:
    """One choice of the form."""

    name: str
    label: str
    kind: str  # One of "out", "switch" and "number".
    unit: str = ""
    hint: str = ""


def override_text(override: Override, outline: Outline | None) -> str:
    quantity = outline.quantities.get(override.name) if outline else None

    def text(written: Written) -> str:
        if isinstance(written, bool):
            return "on" if written else "off"
        if isinstance(written, float):
            return value_text(quantity, written) if quantity else amount_text(written, "")
        return str(written)

    if override.out:
        return f"{override.name} is taken out"
    if override.value is not None:
        value = text(override.value)
        return f"{override.name} is held {value if value in ('on', 'off') else f'at {value}'}"
    ends = (("at least", override.min), ("at most", override.max))
    return f"{override.name} is " + " and ".join(
        f"{word} {text(end)}" for word, end in ends if end is not None
    )


def targets_of(outline: Outline) -> dict[str, list[Target]]:
    """The choices by unit. Units with controls come first, and a fleet can also be taken out as a whole."""
    targets: dict[str, list[Target]] = {}
    for unit in sorted(units_of(outline), key=lambda unit: not unit.controls):
        if (fleet := unit.instance.name) != unit.name:
            targets[fleet] = [Target(fleet, f"{fleet}: take all out", "out")]
        targets[unit.name] = _targets(unit)
    return targets


def _targets(unit: Unit) -> list[Target]:
    flows = [each for each in unit.quantities.values() if each.name in unit.ports]
    out = Target(unit.name, f"{unit.name}: take out", "out")
    return [out, *(_target(each) for each in (*unit.controls.values(), *flows))]


def _target(quantity: Quantity) -> Target:
    name, unit = quantity.name, quantity.slot.unit.text
    if quantity.variable.is_binary:
        return Target(name, name, "switch")
    low, high = quantity.range
    hint = f"From {value_text(quantity, low)} to {value_text(quantity, high)}." * isfinite(high - low)
    if not quantity.is_control:
        hint = "A flow out of the unit is positive, and a flow into it is negative."
    return Target(
        name, name, "number", unit if unit != "ratio" else "%" * (not quantity.variable.integer), hint
    )
