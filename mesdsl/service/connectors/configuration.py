"""Reads the `[connectors]` of a configuration, and checks them against the plant and against this machine."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import BaseModel

from mesdsl.errors import Diagnostic, InputError, suggest
from mesdsl.mistakes import Mistake
from mesdsl.series.formats.options import validate
from mesdsl.service.config import Config, Keys, Reading, in_file_order
from mesdsl.service.connectors import rows, values
from mesdsl.service.connectors.kinds import KINDS
from mesdsl.service.connectors.settings import ConnectorSettings, Secret
from mesdsl.service.fallback import safe_values
from mesdsl.service.readings import Sensors
from mesdsl.service.running_plant import RunningPlant
from mesdsl.wording import listing

_Found = Iterator[tuple[Keys, str]]  # each mistake, after the keys that lead to its line


@dataclass(frozen=True)
class Connections:
    """The connectors of a configuration, each with its settings."""

    written: Config
    settings: Mapping[str, ConnectorSettings]

    @classmethod
    def of(cls, config: Config) -> "Connections":
        """Raises InputError with every mistake that can be found without the plant."""
        settings, mistakes = {}, list[Diagnostic]()
        for name, section in config.connectors.items():
            try:
                settings[name] = _settings(config, name, section)
            except InputError as error:
                mistakes += error.diagnostics
        connections = cls(config, settings)
        if mistakes := mistakes + connections._diagnostics(connections._contradictions()):
            raise InputError(*in_file_order(mistakes))
        return connections

    @cached_property
    def config(self) -> Config:
        """The configuration for the service, which expects each reading that a connector brings."""
        readings = dict(self.written.readings)
        for settings in self.settings.values():
            for name, source in settings.readings.items():
                known = readings.get(name, Reading())
                ages = [age for age in (known.max_age, source.max_age) if age]
                readings[name] = known.model_copy(update={"max_age": max(ages, default=None)})
        return self.written.model_copy(update={"readings": readings})

    def _diagnostics(self, found: _Found) -> list[Diagnostic]:
        return [self.written.mistake(("connectors", *keys), message) for keys, message in found]

    def _contradictions(self) -> _Found:
        writers: dict[str, str] = {}
        for connector, settings in self.settings.items():
            yield from (((connector, *keys), message) for keys, message in settings.mistakes())
            if settings.write and not settings.setpoints:
                yield (connector, "write"), "there is nothing to write; list controls under `setpoints`"
            for name, source in settings.readings.items():
                if source.max_age and self.written.readings.get(name, Reading()).max_age:
                    yield (connector, "readings", name, "max_age"), "[readings] gives it too; keep only one"
            for name, feed in settings.tables.items():
                try:
                    validate(rows.layout(feed))
                except InputError as error:
                    yield (connector, "tables", name), error.diagnostics[0].message
            for name in settings.setpoints if settings.write else ():
                if writers.setdefault(name, connector) != connector:
                    yield (connector, "setpoints", name), f"the connector {writers[name]} writes it already"

    def misfits(self, plant: RunningPlant) -> list[Diagnostic]:
        """The names and units that do not suit the plant. Before it has data, only tables are checked."""
        return self._diagnostics(
            ((connector, *keys), message)
            for connector, settings in self.settings.items()
            for keys, message in (*_unfit_names(settings, plant), *self._partly_safe(settings, plant))
        )

    def _partly_safe(self, settings: ConnectorSettings, plant: RunningPlant) -> _Found:
        """One heartbeat vouches for all set points of its connector, so none can lapse alone."""
        if plant.outline and settings.write and getattr(settings, "heartbeat", None):
            safe = safe_values(self.written, plant.outline)[0]
            lacking = [name for name in settings.setpoints if name not in safe]
            if 0 < len(lacking) < len(settings.setpoints):
                message = f"it covers all set points at once, so [safe] must also give {listing(lacking)}"
                yield ("heartbeat",), message

    def unready(self) -> list[Diagnostic]:
        """The libraries, secrets and files that the connectors need, and that this machine lacks."""
        return self._diagnostics(self._lacking())

    def _lacking(self) -> _Found:
        for connector, settings in self.settings.items():
            if not (kind := KINDS[settings.kind]).is_installed:
                yield (connector, "kind"), f"its library is missing; pip install 'mesdsl[{kind.extra}]'"
            for keys, value in _leaves(settings, (connector,)):
                if isinstance(value, Secret) and not value.reveal():
                    yield keys, f"the variable {value.env} of the environment is not set"
                is_file = isinstance(value, str) and str(keys[-1]).endswith("_file")
                if is_file and not os.access(path := self.written.path(value), os.R_OK):
                    yield keys, f"cannot read the file '{path}'"


def secrets_of(settings: ConnectorSettings) -> list[str]:
    """The values of all secrets that a connector uses."""
    return [each.reveal() for _, each in _leaves(settings, ()) if isinstance(each, Secret) and each.reveal()]


def _leaves(value: Any, keys: Keys) -> Iterator[tuple[Keys, Any]]:
    if isinstance(value, BaseModel | Mapping) and not isinstance(value, Secret):
        for key, inner in dict(value).items():
            yield from _leaves(inner, (*keys, key))
    elif isinstance(value, list | tuple):
        for index, inner in enumerate(value):
            yield from _leaves(inner, (*keys, index))
    else:
        yield keys, value


def _settings(config: Config, name: str, section: Mapping[str, Any]) -> ConnectorSettings:
    kind, keys = section.get("kind"), ("connectors", name)
    if not (isinstance(kind, str) and kind in KINDS):
        hint = suggest(str(kind), KINDS) or "write one of " + ", ".join(f'kind = "{each}"' for each in KINDS)
        message = "there is no such kind" if "kind" in section else "this setting is missing"
        raise InputError(config.mistake((*keys, "kind"), message, hint))
    if not name.replace("-", "_").replace("_", "a").isalnum():
        raise InputError(config.mistake(keys, "a connector's name has only letters, digits, - and _"))
    return config.section(KINDS[kind].plugin.Settings, keys, section)


def _unfit_names(settings: ConnectorSettings, plant: RunningPlant) -> _Found:
    sensors = Sensors(plant, {})
    checks: dict[str, Any] = {
        "tables": lambda name, feed: rows.check(plant, name, feed),
        "readings": lambda name, source: values.check_input(sensors, name, source, settings.states_units),
        "setpoints": lambda name, output: values.Target.of(plant, name, output),
    }
    for section, check in checks.items():
        for name, each in getattr(settings, section).items() if plant.outline or section == "tables" else ():
            try:
                check(name, each)
            except Mistake as mistake:
                yield (section, name), values.explained(mistake)
