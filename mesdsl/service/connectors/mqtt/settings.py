"""The settings of an MQTT connector: the broker, and the topic of each value."""

import re
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from mesdsl.service.config import Duration, Keys, Section
from mesdsl.service.connectors import settings as shared
from mesdsl.service.connectors.settings import ByName, Example, Host, Port, Secret, Text, lone_partner

OWN_TOPICS = ("status", "advice", "plan", "alarms")  # under the prefix


def _topic(text: str) -> str:
    if not re.fullmatch(r"[^+#\x00-\x1f]{1,1000}", text) or text != text.strip():
        raise ValueError('write one whole topic without + or #, such as "home/battery/soc"')
    return text


def _id(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", text):
        raise ValueError('write it with small letters, digits and single _, such as "solar_home"')
    return text


Topic = Annotated[str, AfterValidator(_topic)]


class MqttInput(shared.Input):
    topic: Topic
    field: Text | None = None  # where the value is in a JSON message, such as `battery.soc`
    time_field: Text | None = None  # where its source time is
    retained: bool = False  # whether a retained message counts as new although its age is unknown


class MqttFeed(shared.Feed):
    topic: Topic


class MqttOutput(shared.Output):
    topic: Topic
    payload: Literal["json", "number"] = "json"  # only JSON carries an expiry


class Heartbeat(Section):
    topic: Topic


class HomeAssistant(Section):
    id: Annotated[str, AfterValidator(_id)]
    name: Text | None = None
    discovery_prefix: Topic = "homeassistant"


class Settings(shared.ConnectorSettings):
    example: ClassVar[Example] = Example(
        'host = "127.0.0.1"\ntls = true\n# username = "mesdsl"\n# password = { env = "MQTT_PASSWORD" }\n'
        'prefix = "mesdsl/plant"\n# home_assistant = { id = "plant" }',
        'topic = "plant/{name}"',
        'topic = "plant/{name}/set"',
    )

    host: Host
    port: Port | None = None  # by default 8883, or 1883 without TLS
    version: Literal["5", "3.1.1"] = "5"
    client_id: Text | None = None
    tls: bool = True
    ca_file: Text | None = None
    certificate_file: Text | None = None
    key_file: Text | None = None
    key_password: Secret | None = None
    username: Text | None = None
    password: Secret | None = None
    interval: Duration = 10  # between repeats of the advice and the set points
    timeout: Duration = 10
    prefix: Topic | None = None
    home_assistant: HomeAssistant | None = None
    heartbeat: Heartbeat | None = None
    readings: ByName[MqttInput] = Field(default={})
    tables: ByName[MqttFeed] = Field(default={})
    setpoints: ByName[MqttOutput] = Field(default={})

    @property
    def lifetime(self) -> int:
        """The seconds for which advice and set points hold unless they are repeated."""
        return max(1, round(3 * self.interval))

    def topic(self, name: str) -> str:
        """One of `OWN_TOPICS` in full."""
        return f"{str(self.prefix).rstrip('/')}/{name}"

    def mistakes(self) -> Iterator[tuple[Keys, str]]:
        yield from lone_partner(self, "password", "username")
        yield from lone_partner(self, "certificate_file", "key_file")
        yield from lone_partner(self, "key_file", "certificate_file")
        yield from lone_partner(self, "home_assistant", "prefix")
        for name in ("ca_file", "certificate_file"):
            if getattr(self, name) and not self.tls:
                yield (name,), "it has no use with tls = false"
        yield from self._unsafe_setpoints()

    def _unsafe_setpoints(self) -> Iterator[tuple[Keys, str]]:
        users = {self.topic(name): "the prefix" for name in OWN_TOPICS if self.prefix}
        users |= {each.topic: f"the reading {name}" for name, each in self.readings.items()}
        users |= {each.topic: f"the table {name}" for name, each in self.tables.items()}
        if self.heartbeat and users.setdefault(self.heartbeat.topic, "the heartbeat") != "the heartbeat":
            yield ("heartbeat",), f"{users[self.heartbeat.topic]} uses that topic already"
        for name, output in self.setpoints.items():
            if users.setdefault(output.topic, name) != name:
                yield ("setpoints", name), f"{users[output.topic]} uses that topic already"
            if self.write and output.payload == "number" and not self.heartbeat:
                yield ("setpoints", name), "a bare number has no expiry, so the connector needs a `heartbeat`"
