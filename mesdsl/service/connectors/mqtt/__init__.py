"""The connector for MQTT, with Home Assistant's discovery."""

from mesdsl.service.connectors.interface import Link
from mesdsl.service.connectors.mqtt.settings import Settings

__all__ = ["Settings", "run"]


def run(settings: Settings, link: Link) -> None:
    from mesdsl.service.connectors.mqtt import session

    session.run(settings, link)
