"""Home Assistant's REST interface: the present state of an entity, and its recorded history."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from pydantic import AwareDatetime, BaseModel

from mesdsl.arrays import Floats
from mesdsl.series.formats.options import interval_seconds
from mesdsl.series.tables.stated_unit import known_unit
from mesdsl.series.time.timeline import DAY, stamp
from mesdsl.service.connectors.interface import Sample
from mesdsl.service.connectors.web.client import Client, SourceError
from mesdsl.service.connectors.web.series import Series, joined
from mesdsl.service.connectors.web.source import Origin, Query, Source, WebFeed
from mesdsl.units.unit import ENERGY

_USUAL_INTERVAL = 300  # seconds that a row of history lasts
_SWITCH = {"on": 1.0, "off": 0.0}


class _Attributes(BaseModel):
    unit_of_measurement: str | None = None
    state_class: str | None = None


class _State(BaseModel):
    state: str
    last_changed: AwareDatetime
    last_updated: AwareDatetime | None = None
    last_reported: AwareDatetime | None = None  # versions before 2024.4 lack it
    attributes: _Attributes = _Attributes()

    @property
    def number(self) -> float:
        """NaN for a state such as `unavailable`."""
        with suppress(ValueError):
            return number if math.isfinite(number := float(self.state)) else math.nan
        return _SWITCH.get(self.state, math.nan)

    @property
    def is_meter(self) -> bool:
        """Whether it is a running total. Without a class, an amount of energy is taken for one."""
        if self.attributes.state_class:
            return self.attributes.state_class.startswith("total")
        unit = known_unit(self.attributes.unit_of_measurement)
        return unit is not None and unit.dimension == ENERGY


def _state(client: Client, origin: Origin, entity: str) -> _State:
    answer = client.get(origin.request("", f"/api/states/{entity}", {}), accepted=[404])
    if answer.status == 404:
        raise SourceError(answer.host, f"it has no entity {entity}", status=404)
    return answer.parsed(_State)


def sample_of(client: Client, origin: Origin, entity: str) -> Sample:
    """The entity's present state, with the time at which its device last reported it."""
    state = _state(client, origin, entity)
    time = (state.last_reported or state.last_updated or state.last_changed).timestamp()
    if math.isnan(state.number):
        return Sample(None, time=time, fault=f"{entity} is {state.state[:40] or 'empty'}")
    return Sample(state.number, state.attributes.unit_of_measurement, time)


def row_length(feed: WebFeed) -> float:
    return interval_seconds(feed.interval) or _USUAL_INTERVAL


def _history(query: Query, feed: WebFeed) -> Series:
    """The whole intervals of the period. The state is asked for first, as history omits an unknown entity."""
    present, length = _state(query.client, query.origin, feed.entity or ""), row_length(feed)
    edges = np.arange(math.ceil(query.start / length), query.end // length + 1) * length
    per_request = max(int(DAY // length), 1)  # a sensor that changes every second fills an answer in a day
    runs = (edges[first : first + per_request + 1] for first in range(0, len(edges) - 1, per_request))
    return joined(_rows(query, feed, present, each) for each in runs)


def _rows(query: Query, feed: WebFeed, present: _State, edges: Floats) -> Series:
    asked = {"filter_entity_id": feed.entity, "end_time": stamp(int(edges[-1])), "minimal_response": ""}
    request = query.origin.request("", f"/api/history/period/{stamp(int(edges[0]))}", asked)
    changes = [each for entity in query.client.get(request).parsed(list[list[_State]]) for each in entity]
    if not changes:
        return Series()
    stated = changes[0].attributes.unit_of_measurement or present.attributes.unit_of_measurement
    unit = known_unit(feed.unit or stated)
    changes.sort(key=lambda each: each.last_changed)
    times = np.array([each.last_changed.timestamp() for each in changes])
    held = Series(feed.entity or "", unit.text if unit else "")
    held = held.with_rows(times, np.append(times[1:], np.inf), np.array([each.number for each in changes]))
    values = held.at(edges[1:]) if present.is_meter else _means(held, edges)
    return held.with_rows(edges[:-1], edges[1:], values)


def _means(held: Series, edges: Floats) -> Floats:
    """Weighs each state by how long it held. An interval that is unknown for most of its time has no mean."""
    cuts = np.union1d(edges, np.clip(np.append(held.starts, held.ends), edges[0], edges[-1]))
    values, firsts = held.at(cuts[:-1]), np.searchsorted(cuts, edges[:-1])
    seconds = np.where(np.isnan(values), 0, np.diff(cuts))
    known, total = (np.add.reduceat(each, firsts) for each in (seconds, np.nan_to_num(values) * seconds))
    return total / np.where(2 * known >= np.diff(edges), known, np.nan)


def _fetch(query: Query) -> dict[str, Series]:
    past = replace(query, end=min(query.end, query.client.now()))
    return {name: _history(past, feed) for name, feed in query.feeds.items()}


HOME_ASSISTANT = Source(
    _fetch,
    every=30,
    needs=("url", "token"),
    takes=(),
    feed_needs=("entity",),
    feed_takes=("interval", "unit"),
)
