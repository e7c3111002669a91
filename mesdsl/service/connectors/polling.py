"""The loop of a connector that polls a control system: read, write the set points, then the heartbeat."""

import socket
import struct
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, ClassVar, Protocol

from mesdsl.service.config import Duration, Keys
from mesdsl.service.connectors.interface import ConnectorError, Link, Outlook, Sample
from mesdsl.service.connectors.settings import ConnectorSettings

HIGHEST_BEAT = 32_766  # fits any register, and is even so that a single bit keeps toggling


class RefusedError(ConnectorError):
    """The other side has refused one value. The connection itself is sound."""


class PollingSettings(ConnectorSettings):
    states_units: ClassVar[bool] = False

    interval: Duration = 10
    timeout: Duration = 5
    heartbeat: Any = None

    def mistakes(self) -> Iterator[tuple[Keys, str]]:
        if self.tables:
            yield ("tables",), f"{self.kind} brings no rows; a series can be listed under `readings`"
        if self.write and not self.heartbeat:
            yield ("write",), "writing needs a `heartbeat`, by which the plant notices a dead service"
        for name, source in self.readings.items():
            if source.max_age and source.max_age <= self.interval:
                yield ("readings", name, "max_age"), "it must be longer than the connector's `interval`"


class Device(Protocol):
    """An open connection. A write raises RefusedError if the value is refused."""

    def read(self) -> Mapping[str, Sample]: ...

    def write(self, name: str, outlook: Outlook) -> None: ...

    def beat(self, count: int) -> None: ...


def poll(device: Device, settings: PollingSettings, link: Link) -> None:
    """Exchanges values at each interval, and writes at once when the set points change."""
    due, count = time.monotonic(), 0
    written: Mapping[str, float] = {}
    while not link.stop.is_set():
        if is_due := time.monotonic() >= due:
            due = time.monotonic() + settings.interval
            link.deliver(device.read())
        outlook = link.outlook()
        if is_due or outlook.setpoints != written:
            written = outlook.setpoints
            # The heartbeat vouches for all set points, so it stops if any has lapsed or was refused.
            if written and written.keys() == settings.setpoints.keys() and _write(device, outlook, link):
                count = count % HIGHEST_BEAT + 1
                _beat(device, count, link)
            link.succeeded()
        link.wait(due - time.monotonic())


def _write(device: Device, outlook: Outlook, link: Link) -> bool:
    for name in outlook.setpoints:
        if link.now() >= outlook.action.until:  # a slow device has taken us into the next step
            return False
        try:
            device.write(name, outlook)
        except RefusedError as error:
            link.failed(f"{name} was refused, so the heartbeat has stopped: {error}", "writing")
            return False
    return True


def _beat(device: Device, count: int, link: Link) -> None:
    try:
        device.beat(count)
    except RefusedError as error:
        link.failed(f"the heartbeat was refused: {error}", "writing")
    else:
        link.succeeded("writing")


def discard_unsent(connection: Any) -> None:
    """Makes closing a socket drop what it has not sent. The system would otherwise deliver that late."""
    with suppress(OSError, AttributeError):  # it is closed already
        linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
