"""The payloads of MQTT messages: how a reading is taken from one, and what the service publishes.

Other programs rely on the published keys, so a key that has been released stays.
"""

import json
from contextlib import suppress
from datetime import datetime
from typing import Any

from mesdsl.mistakes import Mistake
from mesdsl.series.time.timeline import stamp
from mesdsl.service.connectors.interface import Outlook, Sample
from mesdsl.service.connectors.mqtt.settings import MqttInput, MqttOutput

_LONGEST_READING = 256 * 1024  # bytes
_MILLISECONDS = 1e11  # a count of seconds this large would lie in the year 5138


def sample_in(payload: bytes, source: MqttInput) -> Sample:
    try:
        if len(payload) > _LONGEST_READING:
            raise Mistake("the message is too long for a reading")
        text = payload.decode("utf-8-sig").strip()
        if source.field is None and source.time_field is None:
            if text.startswith(("{", "[")):
                raise Mistake("the message is JSON; say with `field` where the value is")
            return Sample(text.strip('"'))
        document = json.loads(text)
        time = _instant(_at(document, source.time_field)) if source.time_field else None
        return Sample(_at(document, source.field or "value"), time=time)
    except Mistake as mistake:
        return Sample(None, fault=mistake.message)
    except UnicodeDecodeError:
        return Sample(None, fault="the message is not text")
    except (ValueError, RecursionError):
        return Sample(None, fault="the message is not JSON")


def _at(document: Any, path: str) -> Any:
    """The single value that a path such as `meters.0.power` leads to."""
    is_key = isinstance(document, dict) and path in document
    for key in [path] if is_key else path.split("."):
        try:
            document = document[int(key) if isinstance(document, list) else key]
        except (LookupError, TypeError, ValueError):
            raise Mistake(f"the message has no field {path}") from None
    if isinstance(document, dict | list):
        raise Mistake(f"the field {path} is not a single value")
    return document


def _instant(written: Any) -> float:
    with suppress(ValueError, TypeError, OverflowError):
        if 0 < (number := float(written)) < 1000 * _MILLISECONDS:
            return number / 1000 if number > _MILLISECONDS else number
    with suppress(ValueError, TypeError):
        if (time := datetime.fromisoformat(written)).tzinfo:
            return time.timestamp()
    raise Mistake("its time is neither a Unix time nor ISO 8601 with an offset from UTC")


def _plain(number: float) -> float:
    """Without a solver's rounding noise, and 1 in place of 1.0, which some devices cannot read."""
    rounded = round(number, 6)
    return int(rounded) if rounded % 1 == 0 else rounded


def advice(outlook: Outlook, expires: int) -> str:
    action = outlook.action.model_dump(mode="json")
    setpoints = {name: _plain(value) for name, value in outlook.action.setpoints.items()}
    ends = {
        name: _plain(row[0]) for name, row in outlook.plan.items() if row and name not in outlook.controls
    }
    more = {"setpoints": setpoints, "levels": ends, "units": outlook.units, "expires": stamp(expires)}
    return json.dumps(action | more)


def plan(outlook: Outlook) -> str:
    return json.dumps(
        {
            "id": outlook.action.from_plan,
            "time": [stamp(time) for time in outlook.times],
            "step_seconds": outlook.action.until - outlook.action.time,
            "values": {name: [_plain(value) for value in row] for name, row in outlook.plan.items()},
            "units": outlook.units,
        }
    )


def alarms(outlook: Outlook) -> str:
    return json.dumps([each.model_dump(mode="json") for each in outlook.alarms])


def setpoint(number: float, output: MqttOutput, expires: int) -> str:
    if output.payload == "number":
        return f"{number:.6f}".rstrip("0").rstrip(".")
    return json.dumps({"value": _plain(number), "expires": stamp(expires)})
