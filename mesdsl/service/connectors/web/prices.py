"""Day-ahead prices from Energy-Charts, Energi Data Service and ENTSO-E."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from mesdsl.errors import suggest
from mesdsl.series.formats.grid import quoted, smaller_limits
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.formats.xml_tree import Element, is_xml, parse_xml
from mesdsl.series.tables.stated_unit import known_unit
from mesdsl.service.connectors.web.client import Answer, SourceError, refusal
from mesdsl.service.connectors.web.series import Series, joined, read_series
from mesdsl.service.connectors.web.source import Origin, Query, Source
from mesdsl.service.tables import UPLOAD_SHARE
from mesdsl.units.unit import ENERGY, MONEY

MARKET_ZONE = ZoneInfo("Europe/Brussels")  # the market's days are on this clock, which is Denmark's too
_PUBLISHED = time(13)  # about when tomorrow's prices appear
_ABSURD = 100_000  # for a MWh, in any of the currencies; it is far beyond the market's limits

# ENTSO-E names each bidding zone by its Energy Identification Code.
AREA_CODES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "IT-North": "10Y1001A1001A73I",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}


def published_until(now: float) -> float:
    """The end of the last day whose prices should be known by now."""
    local = datetime.fromtimestamp(now, MARKET_ZONE)
    days = 2 if local.time() >= _PUBLISHED else 1
    return datetime.combine(local.date() + timedelta(days), time(), MARKET_ZONE).timestamp()


def _price_source(ask: Callable[[Query, datetime, datetime], Series], **settings: Any) -> Source:
    """Makes a source from a function that gives the prices from one midnight to another."""

    def fetch(query: Query) -> dict[str, Series]:
        prices = joined(
            ask(query, start, end).between(start.timestamp(), end.timestamp())
            for start, end in query.days(MARKET_ZONE)
        )
        return dict.fromkeys(query.feeds, replace(prices, name="price"))

    return Source(fetch, every=900, is_day_ahead=True, **settings)


def _read_prices(answer: Answer, options: ReadOptions) -> Series:
    return read_series(answer, options).checked(-_ABSURD, _ABSURD, answer.host)


class _Chart(BaseModel):
    unix_seconds: list[int] | None
    price: list[float | None] | None
    unit: str | None = None


def _energy_charts(query: Query, start: datetime, end: datetime) -> Series:
    """It always gives EUR/MWh, but has misspelt that unit. So only another real price unit is refused."""
    last = end.astimezone(UTC) - timedelta(minutes=1)  # its end is included
    period = {"start": f"{start.astimezone(UTC):%Y-%m-%dT%H:%MZ}", "end": f"{last:%Y-%m-%dT%H:%MZ}"}
    request = query.origin.request(
        "https://api.energy-charts.info", "/price", {"bzn": query.origin.area, **period}
    )
    if (answer := query.client.get(request, accepted=[404])).status == 404:
        return Series()
    chart = answer.parsed(_Chart)
    if all(price is None for price in chart.price or ()):
        return Series()
    if len(chart.price or ()) != len(chart.unix_seconds or ()):
        raise SourceError(answer.host, "the answer does not have one price for each time")
    stated = known_unit(chart.unit)
    if stated and stated.dimension.in_money() == MONEY / ENERGY and stated.text != "EUR/MWh":
        raise SourceError(answer.host, f"its prices are said to be in {stated.text}, where EUR/MWh is due")
    unlabelled = replace(answer, content=chart.model_dump_json(exclude={"unit"}).encode())
    return _read_prices(
        unlabelled, ReadOptions(column="price", time="unix_seconds", unit="EUR/MWh", missing="none")
    )


class _Dataset(BaseModel):
    records: list[dict[str, Any]]


def _energi_data_service(query: Query, start: datetime, end: datetime) -> Series:
    """The period is asked for in Danish time. `TimeUTC` has no offset, and `limit=0` asks for all rows."""
    area, currency = query.origin.area, query.origin.currency
    column = f"DayAheadPrice{currency}"
    asked = {"start": f"{start:%Y-%m-%dT%H:%M}", "end": f"{end:%Y-%m-%dT%H:%M}", "limit": 0}
    asked["filter"] = json.dumps({"PriceArea": [area]}, separators=(",", ":"))
    answer = query.client.get(
        query.origin.request("https://api.energidataservice.dk", "/dataset/DayAheadPrices", asked)
    )
    if all(record.get(column, 0) is None for record in answer.parsed(_Dataset).records):
        return Series()
    layout = ReadOptions(column=column, time="TimeUTC", zone="UTC", interval="15 min", missing="none")
    return _read_prices(answer, replace(layout, where=f"PriceArea={area}", unit=f"{currency}/MWh"))


def _entsoe(query: Query, start: datetime, end: datetime) -> Series:
    """Asks for document A44. Without the type of contract, some zones mix in their intraday auctions."""
    origin = query.origin
    code = AREA_CODES.get(origin.area or "", origin.area)
    asked = {
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        "in_Domain": code,
        "out_Domain": code,
    }
    asked |= {
        "periodStart": f"{start.astimezone(UTC):%Y%m%d%H%M}",
        "periodEnd": f"{end.astimezone(UTC):%Y%m%d%H%M}",
    }
    request = origin.request("https://web-api.tp.entsoe.eu", "/api", asked, "securityToken")
    answer = query.client.get(request, accepted=[400])
    if not _has_sequence(_entsoe_document(answer), origin.sequence):
        return Series()
    prices = _read_prices(answer, ReadOptions(column="price.amount", where=f"sequence={origin.sequence}"))
    if not ((unit := known_unit(prices.unit)) and unit.dimension.in_money() == MONEY / ENERGY):
        raise SourceError(
            answer.host, f"its prices are in {quoted(prices.unit)}, which is no price of energy"
        )
    return prices


def _entsoe_document(answer: Answer) -> Element:
    """ENTSO-E acknowledges both a faulty request and a lack of data. Only its text tells them apart."""
    if not is_xml(text := answer.content.decode("utf-8-sig", errors="replace")):
        raise refusal(answer) if answer.status != 200 else SourceError(answer.host, "the answer is not XML")
    with smaller_limits(UPLOAD_SHARE):
        root = parse_xml(answer.host, text)
    if root.name.startswith("Acknowledgement"):
        reason = " ".join(root.text_at("Reason", "text").split())[:300]
        if "no matching data" not in reason.lower():
            raise SourceError(answer.host, f"it refused the request: {reason or 'it gives no reason'}")
    elif answer.status != 200 or not root.name.endswith("MarketDocument"):
        raise SourceError(answer.host, f"it answered {answer.status} with a document that holds no prices")
    return root


def _has_sequence(document: Element, sequence: int) -> bool:
    """One auction's prices may be there hours before another's. A series without a number is the first."""
    name = "classificationSequence_AttributeInstanceComponent.position"
    return any((each.text_at(name) or "1") == str(sequence) for each in document.all("TimeSeries"))


def _check_entsoe_area(origin: Origin) -> Iterator[tuple[str, str]]:
    if origin.area and origin.area not in AREA_CODES and not re.fullmatch(r"\d\dY[A-Z0-9-]{13}", origin.area):
        advice = suggest(origin.area, AREA_CODES) or f"give its code, such as {AREA_CODES['DK1']}"
        yield "area", f"there is no bidding zone of this name; {advice}"


ENERGY_CHARTS = _price_source(_energy_charts, needs=("area",), takes=("url",))
ENERGI_DATA_SERVICE = _price_source(_energi_data_service, needs=("area",), takes=("url", "currency"))
ENTSOE = _price_source(_entsoe, needs=("area", "token"), takes=("url", "sequence"), check=_check_entsoe_area)
