"""The settings of an OPC UA connector: the server, the certificates, and the node of each value."""

import re
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from mesdsl.service.config import Keys, Section
from mesdsl.service.connectors.polling import PollingSettings
from mesdsl.service.connectors.settings import ByName, Example, Input, Output, Secret, Text, lone_partner

_FILES = ("certificate_file", "key_file", "server_certificate_file")


def _node(text: str) -> str:
    if not re.fullmatch(r"(ns=\d{1,5};|nsu=[^;]+;)?(i=\d{1,10}|s=.+|g=[\da-fA-F-]{36}|b=.+)", text):
        raise ValueError('write a node id such as "ns=2;s=Tank.Level", "ns=3;i=1001" or "nsu=urn:plant;i=7"')
    return text


def _url(text: str) -> str:
    found = re.fullmatch(r"opc\.tcp://([\w.-]+|\[[\w:.%]+]):(\d{1,5})(/\S*)?", text)
    if not (found and 0 < int(found[2]) < 65536):
        raise ValueError('write it like "opc.tcp://192.168.1.20:4840", with a port and without a user')
    return text


class Point(Section):
    node: Annotated[str, AfterValidator(_node)]


class OpcInput(Input, Point):
    # Many servers move a value's source time only when the value changes. "poll" is for those.
    age_from: Literal["source", "poll"] = "source"


class OpcOutput(Output, Point):
    pass


class Settings(PollingSettings):
    example: ClassVar[Example] = Example(
        'url = "opc.tcp://127.0.0.1:4840"\ncertificate_file = "client.pem"\nkey_file = "client.key"\n'
        'server_certificate_file = "server.der"\nheartbeat = { node = "ns=2;s=heartbeat" }',
        'node = "ns=2;s={name}"',
        'node = "ns=2;s={name}.order"',
    )

    url: Annotated[str, AfterValidator(_url)]
    security: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss", "none"] = (
        "Basic256Sha256"
    )
    certificate_file: Text | None = None
    key_file: Text | None = None
    key_password: Secret | None = None
    server_certificate_file: Text | None = None
    username: Text | None = None
    password: Secret | None = None
    heartbeat: Point | None = None
    readings: ByName[OpcInput] = Field(default={})
    setpoints: ByName[OpcOutput] = Field(default={})

    def mistakes(self) -> Iterator[tuple[Keys, str]]:
        yield from super().mistakes()
        yield from lone_partner(self, "password", "username")
        if self.security == "none":
            for name in (name for name in (*_FILES, "password") if getattr(self, name)):
                yield (name,), 'this needs encryption, which security = "none" turns off'
        elif lacking := [name for name in _FILES if not getattr(self, name)]:
            yield ("url",), f'encryption needs {", ".join(lacking)}; or write security = "none"'
        nodes = {self.heartbeat.node: "the heartbeat"} if self.heartbeat else {}
        for name, output in self.setpoints.items():
            if nodes.setdefault(output.node, name) != name:
                yield ("setpoints", name), f"{nodes[output.node]} is written to that node already"
