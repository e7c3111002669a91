"""The levels of stores and other states: where they stand, and whether they reach a limit."""

from dataclasses import dataclass
from math import isfinite

from mesdsl.service.page.situation import NOISE, Plan, Situation
from mesdsl.service.page.units import Unit, value_text
from mesdsl.service.running_plant import Quantity

_NEAR = 0.002  # A level within this share of its range from a limit has reached it.


@dataclass(frozen=True)
class Level:
    name: str
    text: str
    origin: str  # Says whether the value was measured.
    share: float | None  # Of what the store holds when it is full.
    trend: str


def _holds_energy(level: Quantity) -> bool:
    return level.slot.unit.text == "kWh" and level.range[0] >= 0


def _top(level: Quantity) -> float:
    """A range that ends at a size of the plan's own choice has no known top."""
    return float("inf") if level.variable.ceiling else level.range[1]


def limit_reached(level: Quantity, plan: Plan, step: int) -> tuple[int, str] | None:
    """1 or -1 with its description, if the course has the level at its top or bottom after this step."""
    if level.name not in plan.course:
        return None
    value, low, high = plan.course[level.name][step], level.range[0], _top(level)
    near = max(NOISE, _NEAR * (high - low)) if isfinite(high - low) else NOISE
    if high - low <= near:
        return None
    if value >= high - near:
        return 1, "full" if _holds_energy(level) else f"at its upper limit of {value_text(level, high)}"
    if value > low + near:
        return None
    if not _holds_energy(level):
        return -1, f"at its lower limit of {value_text(level, low)}"
    return -1, f"at its reserve of {value_text(level, low)}" if low > NOISE else "empty"


def levels_of(unit: Unit, situation: Situation) -> list[Level]:
    found = ((each, _at_start(each, situation)) for each in unit.levels)
    return [_level(each, *start, situation) for each, start in found if start]


def _at_start(level: Quantity, situation: Situation) -> tuple[float, str] | None:
    """The level at the start of the present step, and where that value comes from."""
    latest, plan, name = situation.status.latest, situation.plan, level.name
    if latest and latest.time == situation.action.time and name in latest.measured:
        return latest.measured[name], "measured"
    if plan is None or name not in plan.course:
        return None
    if situation.step:
        return float(plan.course[name][situation.step - 1]), "expected"
    state = plan.entry.basis.state
    start = plan.entry.basis.given.get(name, state.get("values", {}).get(name) if state else level.initial)
    start = start[-1] if isinstance(start, list) and start else start
    return (float(start), "expected") if isinstance(start, int | float) else None


def _level(level: Quantity, value: float, origin: str, situation: Situation) -> Level:
    plan, top, trend = situation.plan, _top(level), ""
    if plan and level.name in plan.course:
        end = plan.course[level.name][situation.step] if situation.step else plan.expected(level.name)[0]
        verb = "rises to" if end > value else "falls to"
        if value_text(level, end) != value_text(level, value):
            trend = f"{verb} {value_text(level, end)} by {situation.times(situation.action.until)}"
    share = value / top if _holds_energy(level) and isfinite(top) and top > 0 else None
    return Level(level.name, value_text(level, value), origin, share, trend)
