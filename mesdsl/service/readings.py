"""Judges the readings of a plant's sensors, and turns those of its series into rows of their tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import inf

import numpy as np

from mesdsl.control.state.reader import checked_value
from mesdsl.errors import Diagnostic, suggest
from mesdsl.mistakes import Mistake
from mesdsl.series.measurements.stored import Rows
from mesdsl.series.time.timeline import DAY
from mesdsl.service import config
from mesdsl.service.records import Basis, Written
from mesdsl.service.running_plant import Quantity, RunningPlant
from mesdsl.service.store import Reading
from mesdsl.service.tables import Column
from mesdsl.units.quantity import in_base_units, unit_in
from mesdsl.units.unit import Unit, show
from mesdsl.wording import interval_text

_NO_VALUE = ("", "unavailable", "unknown", "none", "null", "nan")
_ABSURD = 50  # times the largest value of a series' recent history
_RECENT, _LEAST_HISTORY = 14 * DAY, 2 * DAY
_USUAL = config.Reading()


@dataclass(frozen=True)
class Judged:
    """The readings at the start of a step."""

    readings: dict[str, Written]  # as they came
    measured: dict[str, float]  # the usable ones, in the unit of results or of their table
    given: dict[str, Written]  # those that replace values of the state
    unusable: dict[str, str]  # why, also for those that are missed
    watched: list[str]


def is_unavailable(written: Written) -> bool:
    """Whether this is one of the ways in which a sensor says that it has no value."""
    return written is None or (isinstance(written, str) and written.strip().lower() in _NO_VALUE)


class Sensors:
    """The names that can be read in one version of the plant. Make a new one when its tables have changed."""

    def __init__(self, plant: RunningPlant, settings: Mapping[str, config.Reading]) -> None:
        self._plant, self._settings = plant, settings
        self._quantities = plant.outline.quantities if plant.outline else {}
        self._series: dict[str, list[Column]] = defaultdict(list)
        for column in plant.tables.columns:
            if not column.read.scenarios or column.read.options.column:
                self._series[column.name].append(column)
        self._peaks: dict[Column, float] = {}

    def knows(self, name: str) -> bool:
        return name in self._quantities or name in self._series

    @property
    def has_variables(self) -> bool:
        """False until the plant has had data, as only its series are known before that."""
        return bool(self._quantities)

    def quantity(self, name: str) -> Quantity | None:
        return self._quantities.get(name)

    def unit(self, name: str) -> Unit | None:
        """The unit in which a known name is stored. A series without rows has none yet."""
        quantity = self._quantities.get(name)
        return quantity.slot.unit if quantity else self._plant.tables.unit(self._series[name][0])

    def is_series(self, name: str) -> bool:
        return name in self._series

    def unknown(self, name: str) -> Mistake:
        hint = suggest(name, [*self._quantities, *self._series])
        return Mistake("the plant has no such name" + f"; {hint}" * bool(hint))

    def max_age(self, name: str) -> float:
        return self._settings.get(name, _USUAL).max_age or self._plant.horizon.step

    @property
    def greatest_age(self) -> float:
        return max([self._plant.horizon.step, *map(self.max_age, self._settings)])

    def value(self, name: str, written: Written) -> float | None:
        """The number that a reading gives. Raises Mistake if it is unusable.

        It is None for a share of a size that plans choose, which only the planner can work out.
        """
        if not self.knows(name):
            raise self.unknown(name)
        if is_unavailable(written):
            raise Mistake("it is unavailable")
        if name in self._series:
            return self._of_series(self._series[name][0], written)
        quantity = self._quantities[name]
        if quantity.variable.ceiling and isinstance(written, str) and "%" in written:
            return None
        slot = quantity.slot
        is_checked = quantity.variable.has_history or quantity.is_control
        value = checked_value(written, slot) if is_checked else in_base_units(written, slot.unit)
        self._check_limits(name, value, slot.unit)
        return quantity.reported(value)

    def _limits(self, name: str, unit: Unit) -> tuple[float, float]:
        """The configured ones in base units. A level's may be shares of its capacity."""
        settings, quantity = self._settings.get(name, _USUAL), self._quantities.get(name)

        def limit(written: Written, absent: float) -> float:
            if written is None:
                return absent
            is_level = quantity is not None and quantity.is_level
            return (
                checked_value(written, quantity.slot)
                if quantity and is_level
                else in_base_units(written, unit)
            )

        return limit(settings.min, -inf), limit(settings.max, inf)

    def _check_limits(self, name: str, value: float, unit: Unit) -> None:
        low, high = self._limits(name, unit)
        if not low <= value <= high:
            side, end = ("under its min", low) if value < low else ("over its max", high)
            raise Mistake(f"{show(value, unit)} is {side} of {show(end, unit)}")

    def _unit(self, column: Column, written: Written) -> Unit:
        """A series without rows takes the unit that the plant gives it, or else that of its first reading."""
        if unit := self._plant.tables.unit(column):
            return unit
        if column.read.options.values == "per-interval":
            raise Mistake("its table has no rows yet, which must show the unit of its amounts")
        if unit := unit_in(f"1 {column.read.options.unit}" if column.read.options.unit else written):
            return unit
        raise Mistake('its table has no rows yet, so it needs a unit, as in "2.5 kW"')

    def _of_series(self, column: Column, written: Written) -> float:
        unit = self._unit(column, written)
        in_base = in_base_units(written, unit)
        self._check_limits(column.name, in_base, unit)
        value, has_max = (
            (in_base - unit.offset) / unit.scale,
            self._settings.get(column.name, _USUAL).max is not None,
        )
        if not has_max and abs(value) > _ABSURD * self._peak(column):
            raise Mistake(
                f"{show(in_base, unit)} is over {_ABSURD} times any recent value; if it is right, set a max"
            )
        return value

    def _peak(self, column: Column) -> float:
        """Infinite while the history is too short or too flat to judge by."""
        if column not in self._peaks:
            tables = self._plant.tables
            rows = tables.rows(column, (tables.end(column) or 0) - _RECENT)
            is_long = len(rows) and rows.ends[-1] - rows.starts[0] >= _LEAST_HISTORY
            self._peaks[column] = (float(np.abs(rows.values).max()) if is_long else 0) or inf
        return self._peaks[column]

    def fresh(self, readings: Iterable[Reading], time: int) -> dict[str, Reading]:
        """The last reading of each name, unless it is too old for the step that begins at this time."""
        last = {each.name: each for each in sorted(readings, key=lambda each: each.time)}
        return {name: each for name, each in last.items() if each.time > time - self.max_age(name)}

    def judge(self, readings: Mapping[str, Written], before: Basis | None) -> Judged:
        """`before` is of the step before. A name that two steps running have read is missed from then on."""
        measured, given, unusable = {}, {}, {}
        for name, written in readings.items():
            try:
                if (value := self.value(name, written)) is not None:
                    measured[name] = value
                if name in self._quantities and self._quantities[name].variable.has_history:
                    given[name] = written
            except Mistake as mistake:
                unusable[name] = mistake.message
        regular = {*before.watched, *(before.readings.keys() & readings.keys())} if before else set()
        watched = sorted(filter(self.knows, regular))
        levels = (name for name, each in self._quantities.items() if each.is_level)
        for name in dict.fromkeys([*levels, *self._settings, *watched]):
            if name not in readings and self.knows(name) and self._settings.get(name, _USUAL).measured:
                unusable[name] = f"there has been none for {interval_text(self.max_age(name))} or more"
        return Judged(dict(readings), measured, given, unusable, watched)

    def learn(self, readings: Iterable[Reading]) -> None:
        """Gives each series a row for each step that these readings, in order of time, fall in.

        A row holds the mean of the step's usable readings, or a meter's last count. A reading at the very
        end of a step belongs to that step.
        """
        steps: dict[Column, dict[int, list[tuple[int, float]]]] = defaultdict(lambda: defaultdict(list))
        units: dict[Column, Unit] = {}
        for each in readings:
            for column in self._series.get(each.name, ()):
                with suppress(Mistake):
                    value, unit = self._of_series(column, each.value), self._unit(column, each.value)
                    if units.setdefault(column, unit).text == unit.text:
                        steps[column][self._plant.step_at(each.time - 1)].append((each.time, value))
        for column, samples in steps.items():
            self._plant.tables.learn(column, self._rows(column, samples), units[column].text)

    def _rows(self, column: Column, steps: Mapping[int, Sequence[tuple[int, float]]]) -> Rows:
        if column.is_meter:
            times, counts = np.array([samples[-1] for samples in steps.values()], float).T
            return Rows(times, times + 1, counts[None])
        starts = np.array(list(steps), float)
        means = [np.mean([value for _, value in samples]) for samples in steps.values()]
        return Rows(starts, starts + self._plant.horizon.step, np.array([means]))

    def mistakes(self, settings: config.Config) -> list[Diagnostic]:
        """What is wrong with the configuration's `readings`, for a plant that has an outline."""
        found = []
        for name in self._settings:
            try:
                if not self.knows(name):
                    raise self.unknown(name)
                unit = self.unit(name)
                if unit and (limits := self._limits(name, unit))[0] > limits[1]:
                    raise Mistake("its min is above its max")
            except Mistake as mistake:
                found.append(settings.mistake(("readings", name), mistake.message, mistake.hint))
        return found
