"""The kinds of connector. To add one, write its module as `interface.Plugin` describes and list it here."""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import cast

from mesdsl.service.connectors.interface import Plugin


@dataclass(frozen=True)
class Kind:
    """Where the code of one kind of connector is, and what must be installed to run it."""

    module: str
    extra: str | None = None  # the extra of this distribution that installs its library
    library: str | None = None  # the name by which that library is imported

    @property
    def plugin(self) -> Plugin:
        return cast(Plugin, import_module(self.module))

    @property
    def is_installed(self) -> bool:
        return self.library is None or find_spec(self.library) is not None


KINDS = {
    "http": Kind("mesdsl.service.connectors.web"),
    "modbus": Kind("mesdsl.service.connectors.modbus", "modbus", "pymodbus"),
    "mqtt": Kind("mesdsl.service.connectors.mqtt", "mqtt", "paho"),
    "opcua": Kind("mesdsl.service.connectors.opcua", "opcua", "asyncua"),
    "webhook": Kind("mesdsl.service.connectors.webhook"),
}
