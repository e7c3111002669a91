"""The settings that all kinds of connector share: which of the plant's names is which outside name.

Each kind extends these classes with its own way to name things, such as a topic or a register:

    [connectors.plc]
    kind = "opcua"
    url = "opc.tcp://plc.example:4840"

    [connectors.plc.readings]
    "tank.level" = { node = "ns=2;s=Tank.Level", unit = "%", scale = 0.1, max_age = "5 min" }
"""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mesdsl.mistakes import Mistake
from mesdsl.service.config import Duration, Keys, Section, Value, dotted
from mesdsl.units.unit import parse_file_unit

T = TypeVar("T")


def _known_unit(text: str) -> str:
    try:
        parse_file_unit(text)
    except Mistake as mistake:
        raise ValueError("; ".join(filter(None, (mistake.message, mistake.hint)))) from None
    return text


def _host(text: str) -> str:
    if not re.fullmatch(r"[\w.-]+|[\da-fA-F.]*:[\da-fA-F.]*:[\w:.%]*", text):
        raise ValueError('write only a name or an address, such as "192.168.1.20"; `port` is a setting too')
    return text


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("it must not be 0")
    return scale


UnitName = Annotated[str, AfterValidator(_known_unit)]
Number = Annotated[float, Field(allow_inf_nan=False)]
Host = Annotated[str, AfterValidator(_host)]
Port = Annotated[int, Field(ge=1, le=65535)]
Text = Annotated[str, Field(min_length=1)]
# A section whose keys are names of the plant, as in `ByName[Input]`. A name with a dot needs no quotes.
ByName = Annotated[Mapping[str, T], BeforeValidator(lambda table: dotted(table, ["unit"]))]


class Secret(Section):
    """A password or a token, written as `{ env = "NAME" }`. The configuration never holds its value."""

    env: Text

    @model_validator(mode="before")
    @classmethod
    def _refuse_plain_text(cls, written: Any) -> Any:
        if not isinstance(written, dict | Secret):
            raise ValueError('keep it out of this file; name a variable of the environment: { env = "NAME" }')
        return written

    def reveal(self) -> str:
        """Its value. The service does not start unless the variable is set."""
        return os.environ.get(self.env, "")


class Scaled(Section):
    """How to understand an outside number: times `scale`, plus `offset`, it is a quantity in `unit`."""

    unit: UnitName | None = None
    scale: Annotated[Number, AfterValidator(_not_zero)] = 1.0
    offset: Number = 0.0


class Input(Scaled):
    """Where a reading comes from. Its name is a variable's, or a series' such as `meter.csv:load`."""

    max_age: Duration | None = None  # by default one step


class Feed(Scaled):
    """Where rows come from. Its name is a table's, such as `spot.csv`, or a column's: `spot.csv:price`.

    The settings from `column` to `interval` describe the outside document, and mean what they do in `read`.
    With none of them and no unit or scaling, a document is read just as the plant reads its own file.
    """

    column: Text | None = None
    time: Text | None = None
    zone: Text | None = None
    where: Text | None = None
    sheet: Text | None = None
    stamps: Literal["start", "end"] | None = None
    interval: Text | None = None
    max_age: Duration | None = None  # the connector is in trouble if no rows have come for this long


class Output(Scaled):
    """Where a control's set point is written, and the limits that it is held within."""

    min: Value | None = None
    max: Value | None = None

    def can_hold(self, number: float) -> bool:
        """Whether the outside name has room for this number, as far as the configuration tells."""
        return True


@dataclass(frozen=True)
class Example:
    """The TOML that `mesc init --service` writes for a kind.

    In the last two, `{name}` stands for the plant's name of a value and `{number}` for an even number.
    """

    connection: str
    reading: str
    setpoint: str


class ConnectorSettings(Section):
    """One `[connectors.NAME]` section. A kind narrows `readings`, `tables` and `setpoints` to its own."""

    states_units: ClassVar[bool] = True  # whether a source of this kind can say which unit a value has
    example: ClassVar[Example | None] = None

    kind: str
    write: bool = False  # unless this is true, the service only advises, and no set point is written
    readings: ByName[Input] = Field(default={})
    tables: ByName[Feed] = Field(default={})
    setpoints: ByName[Output] = Field(default={})

    def mistakes(self) -> Iterator[tuple[Keys, str]]:
        """What is wrong between settings, each with the keys within this section that lead to its line."""
        return iter(())


def lone_partner(section: Section, one: str, other: str) -> Iterator[tuple[Keys, str]]:
    """The mistake of giving the setting `one` without the setting `other`."""
    if getattr(section, one) and not getattr(section, other):
        yield (one,), f"it needs `{other}` too"
