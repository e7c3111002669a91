"""The connector for Modbus TCP."""

from mesdsl.service.connectors.interface import Link
from mesdsl.service.connectors.modbus.settings import Settings

__all__ = ["Settings", "run"]


def run(settings: Settings, link: Link) -> None:
    from mesdsl.service.connectors.modbus import device

    device.run(settings, link)
