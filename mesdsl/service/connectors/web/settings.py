"""The settings of a connector of the kind `http`, and the mistakes that can be made in them."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated

from pydantic import BaseModel, Field

from mesdsl.errors import InputError
from mesdsl.series.formats.options import validate
from mesdsl.series.time.timeline import DAY
from mesdsl.service.config import Duration, Keys
from mesdsl.service.connectors.rows import layout
from mesdsl.service.connectors.settings import ByName, ConnectorSettings, Input
from mesdsl.service.connectors.web.any_url import ANY_URL
from mesdsl.service.connectors.web.home_assistant import HOME_ASSISTANT
from mesdsl.service.connectors.web.prices import ENERGI_DATA_SERVICE, ENERGY_CHARTS, ENTSOE
from mesdsl.service.connectors.web.source import LAYOUT, Entity, Origin, WebFeed
from mesdsl.service.connectors.web.weather import OPEN_METEO

SOURCES = {
    "url": ANY_URL,
    "energy-charts": ENERGY_CHARTS,
    "energi-data-service": ENERGI_DATA_SERVICE,
    "entsoe": ENTSOE,
    "open-meteo": OPEN_METEO,
    "home-assistant": HOME_ASSISTANT,
}
_PLACE = ("area", "latitude", "longitude")  # a fallback takes these from the first source
_ORIGIN_KEYS = [key for key in Origin.model_fields if key != "source"]
_Mistakes = Iterator[tuple[Keys, str]]


class EntityInput(Input):
    entity: Entity


class Fallback(Origin):
    """The second source. Its `tables` say where its answer has a series, if not as in the first's."""

    tables: ByName[WebFeed] = Field(default_factory=dict)


class Settings(ConnectorSettings, Origin):
    interval: Annotated[Duration, Field(ge=1)] | None = None
    timeout: Duration = 30
    keep_forecasts: Duration = 400 * DAY
    fallback: Fallback | None = None
    readings: ByName[EntityInput] = Field(default_factory=dict)
    tables: ByName[WebFeed] = Field(default_factory=dict)

    @property
    def period(self) -> float:
        """The seconds between two polls."""
        return self.interval or SOURCES[self.source].every

    @property
    def is_forecast(self) -> bool:
        return any(each.forecast or SOURCES[each.source].is_forecast for each, _ in self.origins)

    @property
    def origins(self) -> list[tuple[Origin, Mapping[str, WebFeed]]]:
        """The sources in the order in which they are asked, each with where it has the series of `tables`."""
        if (second := self.fallback) is None:
            return [(self, self.tables)]
        source = SOURCES[second.source]
        place = {
            key: getattr(self, key) for key in _PLACE if key in source.needs and getattr(second, key) is None
        }
        usual = self.tables if second.source == self.source else dict.fromkeys(self.tables, WebFeed())
        feeds = {name: second.tables.get(name, feed) for name, feed in usual.items()}
        return [(self, self.tables), (second.model_copy(update=place), feeds)]

    def mistakes(self) -> _Mistakes:
        for (origin, feeds), keys in zip(self.origins, ((), ("fallback",)), strict=False):
            yield from (((*keys, *own), message) for own, message in _source_mistakes(origin, feeds))
        if self.write or self.setpoints:
            yield ("setpoints" if self.setpoints else "write",), "a web source only brings data in"
        if self.readings and self.source != "home-assistant":
            yield ("readings",), "only the source home-assistant gives readings; the others fill tables"
        if not (self.readings or self.tables):
            yield (), 'it brings nothing; name a table, as in tables."spot.csv" = {}'
        if self.fallback:
            yield from self._fallback_mistakes(self.fallback)

    def _fallback_mistakes(self, second: Fallback) -> _Mistakes:
        if "home-assistant" in (self.source, second.source):
            yield ("fallback",), "home-assistant can neither have a fallback nor be one"
        for name, feed in second.tables.items():
            if name not in self.tables:
                yield ("fallback", "tables", name), "the connector's own tables have no such name"
            try:
                validate(layout(feed))
            except InputError as error:
                yield ("fallback", "tables", name), error.diagnostics[0].message
            for key in sorted(feed.model_fields_set & {"scale", "offset", "max_age"}):
                yield (
                    ("fallback", "tables", name, key),
                    "set it in the connector's own tables, for both sources",
                )


def _source_mistakes(origin: Origin, feeds: Mapping[str, WebFeed]) -> _Mistakes:
    source = SOURCES[origin.source]
    yield from _misfits(origin, _ORIGIN_KEYS, source.needs, source.takes, origin.source)
    yield from (((key,), message) for key, message in source.check(origin))
    for name, feed in feeds.items():
        misfits = _misfits(feed, (*LAYOUT, "entity"), source.feed_needs, source.feed_takes, origin.source)
        yield from ((("tables", name, *key), message) for key, message in misfits)


def _misfits(
    section: BaseModel, keys: Collection[str], needs: Collection[str], takes: Collection[str], source: str
) -> _Mistakes:
    """Finds, among these keys of a section, those that the source lacks and those that it has no use for."""
    for key in keys:
        if key in needs and getattr(section, key) is None:
            yield (key,), f"the source {source} needs this setting"
        elif key in section.model_fields_set and key not in (*needs, *takes):
            yield (key,), f"the source {source} has no use for this setting"
