"""Reads and writes the registers of one Modbus TCP device, through pymodbus."""

import logging
from math import isclose
from typing import Any, Literal

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from mesdsl.service.connectors.interface import ConnectorError, Link, Outlook, Sample
from mesdsl.service.connectors.modbus.settings import ModbusInput, Point, Settings
from mesdsl.service.connectors.polling import RefusedError, discard_unsent, poll

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address; addresses count from 0, so register 40001 of a manual is holding_register = 0",
    3: "illegal data value",
    4: "device failure",
    6: "the device is busy",
    10: "the gateway has no path to the device",
    11: "the device behind the gateway does not answer",
}


def run(settings: Settings, link: Link) -> None:
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # the alarm says it once, not at each try
    place = f"{settings.host}:{settings.port}"
    # Without retries, a request that has timed out is never sent again with an old value.
    client = ModbusTcpClient(settings.host, port=settings.port, timeout=settings.timeout, retries=0)
    if not client.connect():
        raise ConnectorError(f"cannot connect to {place}")
    try:
        discard_unsent(client.socket)
        poll(_Device(client, settings), settings, link)
    except (ModbusException, OSError) as error:
        raise ConnectorError(f"{place} gives no valid answer: {error}") from None
    finally:
        client.close()


class _Device:
    def __init__(self, client: ModbusTcpClient, settings: Settings) -> None:
        self._client, self._settings = client, settings

    def read(self) -> dict[str, Sample]:
        if not self._settings.readings and (point := self._settings.heartbeat):
            self._ask(self._reader(point), point, count=point.words)  # shows that the device is still there
        return {name: self._sample(source) for name, source in self._settings.readings.items()}

    def _sample(self, source: ModbusInput) -> Sample:
        try:
            answer = self._ask(self._reader(source), source, count=source.words)
        except RefusedError as error:
            return Sample(None, fault=str(error))
        if not (answer.bits if source.type is None else len(answer.registers) == source.words):
            return Sample(None, fault="the answer has the wrong length")
        if source.type is None:
            return Sample(bool(answer.bits[0]))
        number: Any = self._client.convert_from_registers(answer.registers, *self._coding(source))
        if any(isclose(number, each, rel_tol=1e-7 * source.is_float) for each in source.missing):
            return Sample(number, fault="the device has no value for it")
        return Sample(number if source.bit is None else bool(number >> source.bit & 1))

    def write(self, name: str, outlook: Outlook) -> None:
        point = self._settings.setpoints[name]
        try:
            number = outlook.setpoints[name] if point.is_float else outlook.whole_setpoint(name)
        except ConnectorError as error:
            raise RefusedError(str(error)) from None
        self._write(point, number)

    def beat(self, count: int) -> None:
        if point := self._settings.heartbeat:
            self._write(point, count if point.type else count % 2)

    def _write(self, point: Point, number: float) -> None:
        if point.type is None:
            self._ask(self._client.write_coil, point, value=bool(number))
        else:
            registers = self._client.convert_to_registers(number, *self._coding(point))
            self._ask(self._client.write_registers, point, values=registers)

    def _reader(self, point: Point) -> Any:
        return getattr(self._client, f"read_{point.area}s")

    def _coding(self, point: Point) -> tuple[Any, Literal["big", "little"]]:
        is_low_first = (point.word_order or self._settings.word_order) == "low-first"
        return self._client.DATATYPE[str(point.type).upper()], "little" if is_low_first else "big"

    def _ask(self, request: Any, point: Point, **arguments: Any) -> Any:
        answer = request(point.address, device_id=self._settings.device_id, **arguments)
        if answer.isError():
            code = answer.exception_code
            raise RefusedError(
                f"the device answers with exception {code} ({_EXCEPTIONS.get(code, 'unknown')})"
            )
        return answer
