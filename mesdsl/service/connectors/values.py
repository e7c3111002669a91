"""Converts single values between the outside and the plant: readings coming in, and set points going out."""

from dataclasses import dataclass
from math import isclose, isfinite

from mesdsl.errors import suggest
from mesdsl.mistakes import Mistake
from mesdsl.service.connectors.interface import Sample
from mesdsl.service.connectors.settings import Input, Output
from mesdsl.service.readings import Sensors, is_unavailable
from mesdsl.service.running_plant import Quantity, RunningPlant
from mesdsl.units.quantity import in_base_units, number_and_unit
from mesdsl.units.unit import RATIO, Unit, parse_file_unit, show
from mesdsl.wording import listing

ON_OFF = "on/off"  # stands for the unit of a binary variable


def explained(mistake: Mistake) -> str:
    return "; ".join(filter(None, (mistake.message, mistake.hint)))


def unit_name(quantity: Quantity) -> str:
    """The unit of a variable as the outside is told it. It is empty for a count."""
    if quantity.variable.is_binary:
        return ON_OFF
    return "" if quantity.variable.integer else quantity.slot.unit.text


def as_reading(sample: Sample, source: Input, needs_unit: bool) -> str:
    """A sample as the service takes it, such as "2.5 kW". Raises Mistake if it cannot be understood."""
    if sample.fault:
        raise Mistake(sample.fault)
    if is_unavailable(sample.value):
        raise Mistake("it is unavailable")
    number, own = number_and_unit(sample.value)
    unit = parse_file_unit(text) if (text := source.unit or sample.unit) else own
    is_scaled = (source.scale, source.offset) != (1, 0)
    if own and unit and not is_scaled and not _is_same(own, unit):
        raise Mistake(f"it comes in {own.text}, but its `unit` is {unit.text}")
    if unit is None and needs_unit:
        raise Mistake("it comes without a unit; give it a `unit`")
    return f"{number * source.scale + source.offset:.12g} {unit.text if unit else ''}".strip()


def _is_same(one: Unit, other: Unit) -> bool:
    return (one.dimension, one.offset) == (other.dimension, other.offset) and isclose(one.scale, other.scale)


def needs_unit(sensors: Sensors, name: str) -> bool:
    """Only a switch, a count and a series of plain numbers can be read without a unit."""
    if quantity := sensors.quantity(name):
        return not quantity.variable.integer
    unit = sensors.unit(name)
    return unit is None or unit.text != "ratio"


def check_input(sensors: Sensors, name: str, source: Input, states_units: bool) -> None:
    """Raises Mistake if the plant has no such reading, or if the unit cannot be right."""
    if not sensors.knows(name):
        raise sensors.unknown(name)
    quantity, due = sensors.quantity(name), sensors.unit(name)
    if source.unit is None:
        if needs_unit(sensors, name) and not states_units:
            raise _lacks_unit(due)
    elif due and not (source.unit == "%" and quantity and quantity.is_level and _has_shares(due)):
        _check_dimension(parse_file_unit(source.unit), due)


def _has_shares(unit: Unit) -> bool:
    return unit.dimension != parse_file_unit("K").dimension


def _lacks_unit(due: Unit | None) -> Mistake:
    example = "kW" if due is None else "%" if due.dimension == RATIO else due.text
    return Mistake(f'say which unit the outside number has, as in unit = "{example}"')


def _check_dimension(unit: Unit, due: Unit) -> None:
    if unit.dimension != due.dimension:
        raise Mistake(f"{due.dimension.describe()} is due, but {unit.text} is {unit.dimension.describe()}")


@dataclass(frozen=True)
class Target:
    """A control and the way in which its set point is written. The limits are in base units."""

    control: Quantity
    output: Output
    unit: Unit
    low: float
    high: float

    @classmethod
    def of(cls, plant: RunningPlant, name: str, output: Output) -> "Target":
        """Raises Mistake if the plant has no such control, or if the unit or the limits do not suit it."""
        control = _control(plant, name)
        if output.unit is None and not control.variable.integer:
            raise _lacks_unit(control.slot.unit)
        unit = parse_file_unit(output.unit) if output.unit else control.slot.unit
        _check_dimension(unit, control.slot.unit)
        target = cls(control, output, unit, *_limits(control, output, unit))
        for number in target.limits:
            if not output.can_hold(number):
                raise Mistake(f"a limit would be written as {number:g}, for which its `type` has no room")
        return target

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest number that may be written."""
        low, high = sorted(map(self._outside, (self.low, self.high)))
        return low, high

    def number(self, setpoint: float) -> tuple[float, str | None]:
        """The number to write for a set point of an action, and a complaint if a limit had to hold it."""
        if not isfinite(setpoint):
            raise Mistake("its value is not a number")
        own = self.control.slot.unit
        wanted = (round(setpoint) if self.control.variable.integer else setpoint) * own.scale + own.offset
        held = min(max(wanted, self.low), self.high)
        if isclose(held, wanted, rel_tol=1e-5, abs_tol=1e-5):
            return self._outside(held), None
        side = "min" if held > wanted else "max"
        return self._outside(held), f"the plan passes its {side}, so it is held at {show(held, self.unit)}"

    def _outside(self, in_base: float) -> float:
        number = ((in_base - self.unit.offset) / self.unit.scale - self.output.offset) / self.output.scale
        return round(number, 9) + 0.0  # without rounding noise, and never -0


def _control(plant: RunningPlant, name: str) -> Quantity:
    quantities = plant.outline.quantities if plant.outline else {}
    controls = [each.name for each in quantities.values() if each.is_control]
    if name not in controls:
        hint = suggest(name, controls) or f"its controls are {listing(controls) or 'none'}"
        raise Mistake("the plant has no such control", hint)
    return quantities[name]


def _limits(control: Quantity, output: Output, unit: Unit) -> tuple[float, float]:
    """A bare number is refused, as it could be meant in the outside unit or in the plant's."""
    is_binary, is_whole = control.variable.is_binary, control.variable.integer
    if not is_binary and (output.min is None or output.max is None):
        raise Mistake("a set point needs limits; give it a `min` and a `max`")
    low, high = (
        usual if written is None else in_base_units(written, unit, needs_unit=not is_whole)
        for written, usual in ((output.min, 0.0), (output.max, 1.0))
    )
    if low > high:
        raise Mistake("its min is above its max")
    if is_whole and (low % 1 or high % 1):
        raise Mistake("its limits must be whole numbers")
    return low, high
