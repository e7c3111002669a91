"""The settings of a Modbus connector: where each value lies, and how its bits are to be understood."""

import struct
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from mesdsl.service.config import Keys, Section
from mesdsl.service.connectors.polling import PollingSettings
from mesdsl.service.connectors.settings import ByName, Example, Host, Input, Number, Output, Port

_FORMATS = {  # as `struct` names them
    **{"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"},
    **{"float32": "f", "float64": "d"},
}
_PLACES = ("holding_register", "input_register", "coil", "discrete_input")

Address = Annotated[int, Field(ge=0, le=65535)]  # as it is sent, so counted from 0
WordOrder = Literal["high-first", "low-first"]


class Point(Section):
    """One value of the device. Exactly one of the first four settings gives its address."""

    holding_register: Address | None = None
    input_register: Address | None = None
    coil: Address | None = None
    discrete_input: Address | None = None
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"] | None = None
    word_order: WordOrder | None = None  # by default the connector's

    @property
    def area(self) -> str:
        return next(name for name in _PLACES if getattr(self, name) is not None)

    @property
    def address(self) -> int:
        return int(getattr(self, self.area))

    @property
    def words(self) -> int:
        return struct.calcsize(">" + _FORMATS[self.type]) // 2 if self.type else 1

    @property
    def is_float(self) -> bool:
        return self.type in ("float32", "float64")

    def flaw(self, word_order: WordOrder | None, is_written: bool) -> str | None:
        """What is wrong with this point, if anything. `word_order` is the connector's."""
        if sum(getattr(self, name) is not None for name in _PLACES) != 1:
            return f"give exactly one of {', '.join(_PLACES)}"
        is_register = self.area in ("holding_register", "input_register")
        if is_written and self.area not in ("holding_register", "coil"):
            return "only a holding_register or a coil can be written"
        if is_register != (self.type is not None):
            return 'a register needs a `type`, such as "int16"' if is_register else "one bit has no `type`"
        if self.words > 1 and not (self.word_order or word_order):
            return f'{self.type} takes several registers, so give word_order = "high-first" or "low-first"'
        return "it ends after the last register" if self.address + self.words > 65536 else None


class ModbusInput(Input, Point):
    bit: Annotated[int, Field(ge=0, le=63)] | None = None  # of a status word; 0 is the lowest
    missing: list[Number] = Field(default=[])  # the numbers by which the device says that it has no value

    def flaw(self, word_order: WordOrder | None, is_written: bool) -> str | None:
        if self.bit is not None and (self.is_float or not self.type or self.bit >= 16 * self.words):
            return f"its `type` has no bit {self.bit}"
        return super().flaw(word_order, is_written)


class ModbusOutput(Output, Point):
    def can_hold(self, number: float) -> bool:
        if self.type is None:
            return number in (0, 1)
        try:
            struct.pack(">" + _FORMATS[self.type], number if self.is_float else round(number))
        except (struct.error, OverflowError):
            return False
        return True


class Settings(PollingSettings):
    example: ClassVar[Example] = Example(
        'host = "127.0.0.1"\nport = 502\ndevice_id = 1\nword_order = "high-first"\n'
        'heartbeat = { holding_register = 1000, type = "uint16" }',
        'input_register = {number}, type = "float32"',
        'holding_register = {number}, type = "float32"',
    )

    host: Host
    port: Port = 502
    device_id: Annotated[int, Field(ge=0, le=255)] = 1
    word_order: WordOrder | None = None
    heartbeat: Point | None = None
    readings: ByName[ModbusInput] = Field(default={})
    setpoints: ByName[ModbusOutput] = Field(default={})

    def mistakes(self) -> Iterator[tuple[Keys, str]]:
        yield from super().mistakes()
        for name, source in self.readings.items():
            if flaw := source.flaw(self.word_order, is_written=False):
                yield ("readings", name), flaw
        written: list[tuple[Keys, Point]] = [(("setpoints", k), each) for k, each in self.setpoints.items()]
        taken: dict[tuple[str, int], Keys] = {}
        for keys, point in written + ([(("heartbeat",), self.heartbeat)] if self.heartbeat else []):
            if flaw := point.flaw(self.word_order, is_written=True):
                yield keys, flaw
                continue
            owners = [taken.setdefault((point.area, point.address + k), keys) for k in range(point.words)]
            if other := next((each for each in owners if each != keys), None):
                yield keys, f"it overlaps {other[-1]}"
