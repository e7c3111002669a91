"""Fits a value to its declaration: dimension, currency, kind of number and range."""

import numpy as np

from mesdsl.errors import Span, fault
from mesdsl.mistakes import Mistake
from mesdsl.plant.expressions import algebra, sizes, temperatures
from mesdsl.plant.expressions.expr import Expr, Op, altered, data
from mesdsl.plant.expressions.placeholders import decided
from mesdsl.series.time.timeline import Timeline
from mesdsl.units.unit import POWER, RATIO, TEMPERATURE, TIME, Dimension, Unit, show

WHOLE_KINDS = ("binary", "bool", "integer")
_NOISE = 0.05
_STANDBY = 0.05  # kW, for a file that holds nothing but night


class Currency:
    """The one currency in which a plant's costs are counted: the first that reaches a component."""

    def __init__(self) -> None:
        self.code = ""
        self._first_seen: Span | None = None

    def absorb(self, dimension: Dimension, span: Span) -> Dimension:
        for code in dimension.currencies:
            if self.code and code != self.code:
                raise fault(
                    f"this is in {code}, but the plant counts in {self.code} ({self._first_seen})",
                    span,
                    f"currencies do not mix; multiply by a rate in {self.code}/{code}",
                )
            self.code, self._first_seen = code, self._first_seen or span
        return dimension.in_money()

    def copy(self) -> "Currency":
        other = Currency()
        other.adopt(self)
        return other

    def adopt(self, other: "Currency") -> None:
        """Takes the currency that another reading of the same plant has found, if there is none yet."""
        if not self.code:
            self.code, self._first_seen = other.code, other._first_seen

    def spell(self, text: str) -> str:
        return text.replace("money", self.code or "EUR")


def fit_dimension(what: str, value: Expr, unit: Unit, currency: Currency, span: Span) -> Expr:
    due = unit.dimension.in_money()
    if value.known is not None and 0 in value.shape:
        raise Mistake(f"{what} is an empty list")
    if value.dimension is None:
        if unit.offset and value.known is not None and not value.value.all():
            raise Mistake(f"{what} is a temperature, so a bare 0 is ambiguous", f"write 0 {unit.text}")
    elif currency.absorb(value.dimension, span) != due:
        example = currency.spell(unit.text)
        expected = currency.spell(due.describe()) if due != RATIO else "a plain number or a percentage"
        hint = f"write it with a unit, such as {example}" if due != RATIO else "write a share, such as 50 %"
        if value.dimension == RATIO and value.op is not Op.NUMBER:
            hint += f'; read() takes unit = "{example}"'
        if value.dimension.in_money() == due * TIME and value.clock:
            hint = 'if a file holds amounts for each row, read it with values = "per-interval"'
            hint += ', or "cumulative" for a meter; divide other amounts for each step by dt'
        raise Mistake(f"{what} must be {expected}, but this is {algebra.describe(value)}", hint)
    if due == TEMPERATURE and value.scale == ("difference" if unit.offset else "absolute"):
        kinds = ("a temperature", "a difference of temperatures")[:: 1 if unit.offset else -1]
        raise Mistake(f"{what} is {kinds[0]}, but this is {kinds[1]}", temperatures.HINT)
    temperatures.check_meaningful(what, value)
    return altered(value, dimension=due, scale="absolute" if unit.offset else value.scale)


def check_kind(what: str, value: Expr, kind: str) -> None:
    if value.known is None:
        if kind in WHOLE_KINDS and not sizes.is_whole(value):
            raise Mistake(f"{what} must be a whole number", f"declare {sizes.names_in(value)} as integer")
        return
    if kind in ("binary", "bool") and not np.isin(value.value, (0, 1)).all():
        raise Mistake(f"{what} must be true or false")
    if kind == "integer" and (value.value != np.round(value.value)).any():
        raise Mistake(f"{what} must be a whole number")


def without_noise(value: Expr, low: Expr, high: Expr) -> Expr:
    """Readings that lie outside the range by a small share of their file's peak are put on its end."""
    if not decided(
        lambda values, *ends: (np.clip(values, *ends) != values).any(), value.known, low.known, high.known
    ):
        return value
    nearest = np.clip(value.value, low.value, high.value)
    with np.errstate(invalid="ignore"):
        miss = np.abs(value.value - nearest)
    is_noise = (miss > 0) & (miss <= max(_NOISE * value.peak, _STANDBY * (value.dimension == POWER)))
    if is_noise.shape != value.value.shape or not is_noise.any():
        return value
    return data(value, np.where(is_noise, nearest, value.value))


def check_range(what: str, value: Expr, low: Expr, high: Expr, unit: Unit, timeline: Timeline) -> None:
    if any(each.known is None for each in (value, low, high)):
        _check_sized_range(what, value, low, high, unit)
        return
    for end, relation, word in ((low, "<", "at least"), (high, ">", "at most")):
        outside = algebra.compare(relation, value, end)
        if outside.value.any():
            place = tuple(np.argwhere(outside.value)[0])
            got, limit = (np.broadcast_to(side.value, outside.value.shape)[place] for side in (value, end))
            percent = unit.dimension == RATIO and limit == 1 and 1 < got <= 100
            varies = value.value.min() < value.value.max()
            raise Mistake(
                f"{what} must be {word} {show(limit, unit)}, but it is {show(got, unit)}"
                + (describe_place(outside, place, timeline) if varies else ""),
                f"for a percentage, write {got:g} %" if percent else "",
            )


def _check_sized_range(what: str, value: Expr, low: Expr, high: Expr, unit: Unit) -> None:
    for side, (end, relation, word) in enumerate(((low, "<", "at least"), (high, ">", "at most"))):
        outside = sizes.compare(relation, value, end, if_open=True).value
        if outside.any():
            place = tuple(np.argwhere(outside)[0])
            extremes = (sizes.extent(value)[side].value, sizes.extent(end)[1 - side].value)
            got, limit = (np.broadcast_arrays(each, outside)[0][place] for each in extremes)
            reach = f"be {show(got, unit)}" if np.isfinite(got) else ("be less", "be more")[side]
            raise Mistake(
                f"{what} must be {word} {show(limit, unit)}, but it can {reach}",
                f"narrow the range of the design variable {sizes.names_in(value, end)}: in [low, high]",
            )


def describe_place(expr: Expr, place: tuple[int, ...], timeline: Timeline) -> str:
    """Where an entry of a known value lies, as the end of a sentence."""
    scenario, step, item, _ = place
    return (
        (f" in item {item + 1}" if expr.axes else "")
        + (f" at {timeline.clock(step)}" if expr.clock == "step" else "")
        + (f" in scenario {scenario + 1}" if expr.uncertain else "")
    )
