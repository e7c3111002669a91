"""Weather forecasts from Open-Meteo, turned into the mean of each interval."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from pydantic import BaseModel

from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.tables.stated_unit import known_unit
from mesdsl.series.time.timeline import DAY
from mesdsl.service.connectors.web.client import Answer, SourceError
from mesdsl.service.connectors.web.series import Series, joined, read_series
from mesdsl.service.connectors.web.source import Origin, Query, Source

# Most variables hold at the instant of their stamp. These are about the interval before it.
_AMOUNT_BEFORE = re.compile(r"precipitation|rain|showers|snowfall|.*evapotranspiration|sunshine_duration")
_VALUE_BEFORE = re.compile(r".*_(radiation|irradiance)|wind_?gusts_10m|precipitation_probability")
_NOT_AVERAGED = re.compile(r"wind_?direction_.*|weather_?code|is_day")
# The unit in which each kind of variable is given, and the range in which it can lie.
_KINDS = {
    r"(.*_)?temperature(_.*)?|dew_?point_2m": ("degC", -120, 90),
    r".*_(radiation|irradiance)(_instant)?": ("W/m2", -50, 2000),
    r"wind_?(speed|gusts)_.*": ("m/s", 0, 200),
}
_OWN_PARAMETERS = re.compile(
    r"latitude|longitude|hourly|minutely_15|time(zone|format)|format|apikey|(start|end)_.*"
)


class _Forecast(BaseModel):
    hourly: dict[str, list[float | None]] = {}
    hourly_units: dict[str, str] = {}
    minutely_15: dict[str, list[float | None]] = {}
    minutely_15_units: dict[str, str] = {}


def _fetch(query: Query) -> dict[str, Series]:
    variables = list(dict.fromkeys(feed.column or "" for feed in query.feeds.values()))
    answers = [_ask(query, variables, start, end) for start, end in query.days(most=120)]
    found = {name: joined(_variable(each, name, query.origin) for each in answers) for name in variables}
    period = query.start - DAY, query.end + 2 * DAY  # nothing beyond this was asked for
    return {name: found[feed.column or ""].between(*period) for name, feed in query.feeds.items()}


def _block(origin: Origin) -> str:
    return "hourly" if origin.resolution == "1 h" else "minutely_15"


def _ask(query: Query, variables: Sequence[str], start: datetime, end: datetime) -> Answer:
    """The day that begins at `end` is asked for too, since its first stamp closes the last interval."""
    origin = query.origin
    asked = {"wind_speed_unit": "ms", **origin.parameters, _block(origin): ",".join(variables)}
    asked |= {"latitude": f"{origin.latitude:.6f}", "longitude": f"{origin.longitude:.6f}"}
    asked |= {"start_date": f"{start:%Y-%m-%d}", "end_date": f"{end:%Y-%m-%d}", "timeformat": "unixtime"}
    usual_url = "https://customer-api.open-meteo.com" if origin.token else "https://api.open-meteo.com"
    return query.client.get(origin.request(usual_url, "/v1/forecast", asked, "apikey"))


def _variable(answer: Answer, name: str, origin: Origin) -> Series:
    forecast, block = answer.parsed(_Forecast), _block(origin)
    columns, units = getattr(forecast, block), getattr(forecast, f"{block}_units")
    if name not in columns or len(columns[name]) != len(columns.get("time", ())):
        raise SourceError(answer.host, f"the answer does not have one value of {name} for each time")
    if all(value is None for value in columns[name]):
        return Series()
    unit = known_unit(units.get(name))
    layout = ReadOptions(column=name, time="time", sheet=block, interval=origin.resolution, missing="none")
    stamped = replace(read_series(answer, replace(layout, unit=unit.text if unit else "ratio")), name=name)
    for pattern, (usual, lowest, highest) in _KINDS.items():
        if re.fullmatch(pattern, name):
            stamped = stamped.in_unit(usual).checked(lowest, highest, answer.host)
    return _over_intervals(stamped)


def _over_intervals(stamped: Series) -> Series:
    """Turns values that start at their stamps into the mean, or the hourly rate, of each interval."""
    starts, ends, values = stamped.starts, stamped.ends, stamped.values
    before = 2 * starts - ends
    if _AMOUNT_BEFORE.fullmatch(stamped.name):
        rates = replace(stamped, unit=f"{stamped.unit}/h")
        return rates.with_rows(before, starts, values * 3600 / (ends - starts))
    if _VALUE_BEFORE.fullmatch(stamped.name):
        return stamped.with_rows(before, starts, values)
    if _NOT_AVERAGED.fullmatch(stamped.name):
        return stamped
    return stamped.with_rows(starts, ends, (values + stamped.at(ends)) / 2)


def _check(origin: Origin) -> Iterator[tuple[str, str]]:
    for name in filter(_OWN_PARAMETERS.fullmatch, origin.parameters):
        yield "parameters", f"{name} is set by the source itself"


OPEN_METEO = Source(
    _fetch,
    every=3600,
    needs=("latitude", "longitude"),
    takes=("url", "token", "resolution", "parameters"),
    feed_needs=("column",),
    is_forecast=True,
    reach=(91 * DAY, 14 * DAY),  # with the rest of the first and last day, it is within 92 and 16 days
    check=_check,
)
