"""Writes a first configuration for a plant: `mesc init --service`."""

import json
from collections.abc import Iterator
from math import isfinite
from pathlib import Path

from mesdsl.errors import Code, Diagnostic, InputError, UsageError, suggest
from mesdsl.files import resource_folder
from mesdsl.service.config import Config
from mesdsl.service.connectors.configuration import Connections
from mesdsl.service.connectors.kinds import KINDS
from mesdsl.service.connectors.settings import Example
from mesdsl.service.connectors.trial import examined
from mesdsl.service.running_plant import Quantity, RunningPlant


def first_config(plant_file: Path, data: Path | None, kind: str) -> str:
    """TOML that lists every level, control and series of the plant, with made-up outside names."""
    examples = {name: example for name, each in KINDS.items() if (example := each.plugin.Settings.example)}
    if kind not in examples:
        hint = suggest(kind, examples) or f"use {', '.join(examples)}"
        raise UsageError(Diagnostic(f"there is no first configuration of the kind '{kind}'", hint=hint))
    with examined(plant_file, data, Connections.of(Config())) as plant:
        if plant.outline is None:
            message = "the plant's levels and controls are not known, since its data is missing"
            raise InputError(Diagnostic(message, hint="mesc check says which files it lacks", code=Code.DATA))
        quantities = plant.outline.quantities.values()
        controls = [each for each in quantities if each.is_control]
        example = examples[kind]
        return (
            (resource_folder("templates") / "service.toml")
            .read_text("utf-8")
            .format(
                file=plant_file.name,
                kind=kind,
                connection=example.connection,
                safe="\n".join(f"# {_key(each.name)} = {_limit(each, 0) or 0}" for each in controls),
                readings="\n".join(_readings(plant, example)),
                setpoints="\n".join(_setpoint(each, example, 2 * k) for k, each in enumerate(controls)),
            )
        )


def _key(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def _entry(name: str, place: str, number: int, *settings: str) -> str:
    outside = place.format(name=_key(name)[1:-1].replace("#", "_").replace("+", "_"), number=number)
    return f"{_key(name)} = {{ {', '.join(filter(None, (outside, *settings)))} }}"


def _unit(quantity: Quantity) -> str:
    return "%" if quantity.slot.unit.text == "ratio" else quantity.slot.unit.text


def _unit_setting(quantity: Quantity) -> str:
    return "" if quantity.variable.integer else f'unit = "{_unit(quantity)}"'


def _readings(plant: RunningPlant, example: Example) -> Iterator[str]:
    """Levels and measured series are needed. What the controls really do is only worth having."""
    quantities = plant.outline.quantities.values() if plant.outline else ()
    needed = [(each.name, _unit_setting(each)) for each in quantities if each.is_level]
    for column in (each for each in plant.tables.columns if each.read.is_learnt):
        unit = plant.tables.unit(column)
        needed.append((column.name, f'unit = "{unit.text if unit else "kW"}"'))
    optional = [(each.name, _unit_setting(each)) for each in quantities if each.is_control]
    for number, (name, unit_setting) in enumerate(dict(needed + optional).items()):
        yield ("" if name in dict(needed) else "# ") + _entry(name, example.reading, 2 * number, unit_setting)


def _limit(control: Quantity, side: int) -> str | None:
    """One end of a control's range as TOML, or None if it has none."""
    if not isfinite(end := control.range[side]):
        return None
    if control.variable.integer:
        return str(bool(end)).lower() if control.variable.is_binary else f"{end:.0f}"
    return f'"{end * (100 if _unit(control) == "%" else 1):.10g} {_unit(control)}"'


def _setpoint(control: Quantity, example: Example, number: int) -> str:
    """A control without a finite range is written as a comment, for the user to give it limits."""
    low, high = _limit(control, 0), _limit(control, 1)
    limits = () if control.variable.is_binary else (f"min = {low or '?'}", f"max = {high or '?'}")
    entry = _entry(control.name, example.setpoint, number, _unit_setting(control), *limits)
    return entry if low and high else f"# {entry}"
