"""The connector for OPC UA."""

from mesdsl.service.connectors.interface import Link
from mesdsl.service.connectors.opcua.settings import Settings

__all__ = ["Settings", "run"]


def run(settings: Settings, link: Link) -> None:
    from mesdsl.service.connectors.opcua import session

    session.run(settings, link)
