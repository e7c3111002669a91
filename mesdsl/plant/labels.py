"""Values, names and places as a user knows them."""

from mesdsl.plant.expressions.expr import Variable
from mesdsl.series.time.timeline import Timeline
from mesdsl.units.unit import Unit, parse_unit, show


def quantity(value: float, unit: Unit | str) -> str:
    """A value in base units, without solver noise."""
    return show(round(value, 9) + 0.0, parse_unit(unit) if isinstance(unit, str) else unit)


def item_name(variable: Variable, item: int) -> str:
    return variable.name + (f"[{item + 1}]" if variable.axes else "")


def when(timeline: Timeline, step: int | None, scenario: int | None) -> str:
    """The end of a sentence."""
    return (f" at {timeline.clock(step)}" if step is not None else "") + (
        f" in scenario {scenario + 1}" if scenario is not None else ""
    )
