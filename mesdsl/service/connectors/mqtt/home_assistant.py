"""The discovery message by which Home Assistant shows the plant as a device.

Its entities only show the advice. None of them takes a command.
"""

import json
import re
from importlib.metadata import version
from typing import Any

from mesdsl.service.connectors.interface import Outlook
from mesdsl.service.connectors.mqtt.settings import HomeAssistant, Settings
from mesdsl.service.connectors.values import ON_OFF

_MOST_STEPS = 1000  # in an attribute; the recorder drops attributes of more than 16,384 bytes
_SPELLINGS = {"degC": "°C", "degF": "°F", "m3": "m³", "m3/h": "m³/h", "ratio": "%"}
_CLASSES = {
    **dict.fromkeys(("W", "kW", "MW"), "power"),
    **dict.fromkeys(("Wh", "kWh", "MWh"), "energy_storage"),
    **dict.fromkeys(("°C", "°F"), "temperature"),
}


def discovery_topic(device: HomeAssistant) -> str:
    return f"{device.discovery_prefix}/device/{device.id}/config"


def status_topic(device: HomeAssistant) -> str:
    """Home Assistant says `online` there when it has started."""
    return f"{device.discovery_prefix}/status"


def discovery(settings: Settings, device: HomeAssistant, outlook: Outlook) -> str:
    entities = {"source": _source(settings), "alarm": _alarm(settings)}
    for name in outlook.units:
        key = "_".join(re.findall(r"[a-z0-9]+", name.lower()))
        while key in entities:  # such as for engine[1].on and engine_1.on
            key += "_2"
        entities[key] = _variable(settings, outlook, name)
    for key, entity in entities.items():
        entity["unique_id"] = f"mesdsl_{device.id}_{key}"
        entity["default_entity_id"] = f"{entity['platform']}.{device.id}_{key}"
    software = {"name": "mesdsl", "sw_version": version("mesdsl")}
    message = {
        "device": software | {"identifiers": [f"mesdsl_{device.id}"], "name": device.name or outlook.plant},
        "origin": software,
        "availability_topic": settings.topic("status"),
        "components": entities,
    }
    return json.dumps(message)


def _from_advice(settings: Settings, name: str, template: str) -> dict[str, Any]:
    return {
        "platform": "sensor",
        "name": name,
        "state_topic": settings.topic("advice"),
        "value_template": "{{ " + template + " }}",
        "expire_after": settings.lifetime,
    }


def _source(settings: Settings) -> dict[str, Any]:
    choices = {"device_class": "enum", "options": ["plan", "previous-plan", "safe"]}
    return _from_advice(settings, "Source", "value_json.source") | choices


def _alarm(settings: Settings) -> dict[str, Any]:
    messages = "value_json[:10] | map(attribute='message') | list"
    return {
        "platform": "binary_sensor",
        "name": "Alarm",
        "device_class": "problem",
        "state_topic": settings.topic("alarms"),
        "value_template": "{{ 'ON' if value_json else 'OFF' }}",
        "json_attributes_topic": settings.topic("alarms"),
        "json_attributes_template": "{{ {'messages': " + messages + "} | tojson }}",
    }


def _variable(settings: Settings, outlook: Outlook, name: str) -> dict[str, Any]:
    """A control's set point, or a level at the end of the step. It is unknown while there is none."""
    unit, is_control = outlook.units[name], name in outlook.controls
    section, key = f"value_json.{'setpoints' if is_control else 'levels'}", json.dumps(name)
    value, factor = f"{section}[{key}]", 100 if unit == "ratio" else 1
    shown = f"('ON' if {value} > 0.5 else 'OFF')" if unit == ON_OFF else f"({value} * {factor}) | round(3)"
    label = name if is_control else f"{name} planned"
    entity = _from_advice(settings, label, f"{shown} if {key} in {section} else None")
    row = f"value_json['values'].get({key}, [])[:{_MOST_STEPS}] | map('multiply', {factor}) | map('round', 3)"
    times = "'start': value_json.time | first | default(None), 'step_seconds': value_json.step_seconds"
    entity["json_attributes_topic"] = settings.topic("plan")
    entity["json_attributes_template"] = "{{ {" + times + ", 'plan': " + row + " | list} | tojson }}"
    if unit == ON_OFF:
        return entity | {"platform": "binary_sensor"}
    unit = _SPELLINGS.get(unit, unit)
    traits = {"unit_of_measurement": unit, "device_class": _CLASSES.get(unit), "state_class": "measurement"}
    return entity | {trait: text for trait, text in traits.items() if text}
