"""Reads an operator's overrides: a control or a port held or bounded, or a unit taken out, for a time."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from mesdsl.control.state.ranges import widest
from mesdsl.control.state.slots import Slot, is_dormant, variable_slots
from mesdsl.errors import Code, Diagnostic, InputError, Span, suggest
from mesdsl.mistakes import Mistake
from mesdsl.parametric.memory import Bound, Override
from mesdsl.plant.analysis.affine import Term
from mesdsl.plant.evaluation.horizon import instant
from mesdsl.plant.graph import Plant
from mesdsl.results.dissipation import flows_against
from mesdsl.series.time.timeline import stamp
from mesdsl.units.quantity import in_base_units
from mesdsl.units.unit import show

_KEYS = ("name", "from", "to", "value", "min", "max", "out")
_EXAMPLE = 'write it like {"name": "engine.on", "value": false, "to": "2024-03-01 14:00"}'


def read_overrides(entries: object, plant: Plant, span: Span | None = None) -> tuple[Override, ...]:
    """Those that have ended before the plant's first step are left out. All faults are raised together."""
    if not isinstance(entries, Sequence) or isinstance(entries, str):
        raise InputError(Diagnostic("overrides: this takes a list", span, _EXAMPLE, code=Code.OVERRIDE))
    found, faults = [], []
    slots = _forcible_slots(plant) if entries else {}
    for number, entry in enumerate(entries, 1):
        try:
            found.append(_override(entry, plant, slots))
        except Mistake as mistake:
            name = entry.get("name") if isinstance(entry, Mapping) else None
            subject = f"the override of {name}" if isinstance(name, str) else f"override {number}"
            faults.append(Diagnostic(f"{subject}: {mistake.message}", span, mistake.hint, code=Code.OVERRIDE))
    if faults:
        raise InputError(*faults)
    return tuple(each for each in found if each.end > plant.timeline.start)


def _forcible_slots(plant: Plant) -> dict[str, Slot]:
    slots = variable_slots(plant).items()
    return {
        label: slot for label, slot in slots if slot.variable and slot.variable.role in ("control", "port")
    }


def _override(entry: object, plant: Plant, slots: Mapping[str, Slot]) -> Override:
    if not isinstance(entry, Mapping):
        raise Mistake("this takes a name, what to do with it, and until when", _EXAMPLE)
    given = {key: value for key, value in entry.items() if value is not None}
    for key in given.keys() - _KEYS:
        raise Mistake(f"it has no entry '{key}'", suggest(str(key), _KEYS) or f"it takes {', '.join(_KEYS)}")
    if not isinstance(name := given.get("name"), str) or "to" not in given:
        raise Mistake('it needs a "name", and a time under "to"', _EXAMPLE)
    end, zone = instant(str(given["to"]), plant.timeline.zone), plant.timeline.zone
    has_start = str(given.get("from", "now")).strip().lower() != "now"
    start = instant(str(given["from"]), zone) if has_start else min(plant.timeline.start, end - 1)
    if start >= end:
        raise Mistake(f"it ends at {stamp(end)}, which is not after its start at {stamp(start)}")
    if given.get("out") is False:
        del given["out"]
    if ("value" in given) + ("min" in given or "max" in given) + ("out" in given) != 1:
        raise Mistake('it takes a "value", or a "min" and a "max", or else "out"', _EXAMPLE)
    bounds = _out(name, given["out"], plant, slots) if "out" in given else _bounds(name, given, plant, slots)
    return Override(start, end, bounds, given | {"from": stamp(start), "to": stamp(end)})


def _out(name: str, out: object, plant: Plant, slots: Mapping[str, Slot]) -> tuple[Bound, ...]:
    """No flow passes its ports, and each control that can be 0 is."""
    if out is not True:
        raise Mistake('"out" is true or false')
    units = {i.member_name(member): (i, member) for i in plant.components for member in range(i.count or 1)}
    chosen = {(i.name, member) for label, (i, member) in units.items() if name in (label, i.name)}
    if not chosen:
        raise Mistake(
            "the plant has no such unit", suggest(name, units) or f"it has {', '.join(list(units)[:12])}"
        )
    own = (s for s in slots.values() if (plant.variables[s.name][0].name, s.place[1]) in chosen)
    return tuple(Bound(s.name, s.place, 0.0, 0.0) for s in own if _range(s)[0] <= 0 <= _range(s)[1])


def _bounds(
    name: str, given: Mapping[str, Any], plant: Plant, slots: Mapping[str, Slot]
) -> tuple[Bound, ...]:
    """A name without its unit's or its item's number stands for all of them."""
    chosen = [slot for label, slot in slots.items() if name in _spellings(label)]
    if not chosen and not is_dormant(name, plant):
        raise _unknown(name, plant, slots)
    bounds = []
    for slot in chosen:
        lower = _value(given.get("value", given.get("min")), slot, -math.inf)
        upper = _value(given.get("value", given.get("max")), slot, math.inf)
        if lower > upper:
            raise Mistake('its "min" is above its "max"')
        low, high = _range(slot)
        is_fixed_range = slot.variable and not (slot.variable.lower.clock or slot.variable.upper.clock)
        if is_fixed_range and (lower > high + 1e-9 or upper < low - 1e-9):
            ends = f"[{show(low, slot.unit)}, {show(high, slot.unit)}]"
            message = f"{show(lower if lower > high else upper, slot.unit)} is outside its range, {ends}"
            raise Mistake(message, 'to stop the unit, give its name with "out": true' * (upper == 0))
        bounds.append(Bound(slot.name, slot.place, lower, upper))
        if lower > 0 or upper < 0:
            bounds += _without_opposed_flows(slot, plant)
    return tuple(bounds)


def _without_opposed_flows(slot: Slot, plant: Plant) -> list[Bound]:
    """An order to charge must not be undone by discharging at the same time."""
    (instance, variable), (item, member) = plant.variables[slot.name], slot.place
    flows = flows_against(instance, plant.timeline, Term(variable, item))
    return [Bound(instance.name_of(flow.variable), (flow.item, member), 0.0, 0.0) for flow in flows]


def _spellings(label: str) -> tuple[str, ...]:
    """`engine[1].power[2]` is also `engine[1].power`, `engine.power[2]` and `engine.power`."""
    whole_list = re.sub(r"\[\d+]$", "", label)
    return label, whole_list, *(re.sub(r"\[\d+]\.", ".", each) for each in (label, whole_list))


def _unknown(name: str, plant: Plant, slots: Mapping[str, Slot]) -> Mistake:
    shares = {f"{i.name}.{v.share.variable.name}" for i, v in plant.variables.values() if v.share}
    if shares.intersection(_spellings(name)):
        return Mistake("it is a share of a size that the plan chooses", "bound the flow at a port instead")
    controls = [label for label, slot in slots.items() if slot.variable and slot.variable.role == "control"]
    hint = suggest(name, slots) or f"the controls are {', '.join(controls[:12]) or 'none'}"
    return Mistake("there is no such control or port", hint)


def _value(written: object, slot: Slot, absent: float) -> float:
    if written is None:
        return absent
    value = in_base_units(written, slot.unit)
    if slot.variable and slot.variable.integer and not value.is_integer():
        raise Mistake(f"{value:g} is not a whole number")
    return value


def _range(slot: Slot) -> tuple[float, float]:
    assert slot.variable
    low, high = widest(slot.variable)
    return float(low[slot.place[0], 0]), float(high[slot.place[0], 0])
