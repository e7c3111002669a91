"""The XML documents of ENTSO-E's transparency platform: prices, load, generation, flows and balancing.

A document holds time series, each of these holds periods, and each period holds points. A point gives its
position in the period, which has a start, an end and a resolution.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from mesdsl.series.formats.grid import Grid, check_line_count, quoted
from mesdsl.series.formats.records import EARLIEST, LATEST, Quantity, Record, as_number, grid_of
from mesdsl.series.formats.xml_tree import Element

_UNITS = {"MAW": "MW", "KWT": "kW", "MWH": "MWh", "KWH": "kWh", "GWH": "GWh", "P1": "%", "CEL": "degC"}
_RESOLUTION = re.compile(r"PT([1-9]\d{0,5})([HMS])|P([1-9]\d{0,2})([YMWD])", re.ASCII)
_SECONDS, _DAYS, _MONTHS = {"H": 3600, "M": 60, "S": 1}, {"D": 1, "W": 7}, {"M": 1, "Y": 12}
_MARKET_CLOCKS = ("UTC", "Europe/Brussels", "Europe/Athens", "Europe/London")
_AMOUNT = re.compile(r"(?i).*(quantity|amount)")
# These differ between the parts of one series, or are read as its unit or its curve.
_NO_LABEL = re.compile(
    r"(?i)(auction\.)?mRID|version|position|curveType|cancelledTS|.*Unit\.name|.*(date|time)"
)
_NO_LABELS_WITHIN = ("Period", "Reason", "timeInterval", "Financial_Price")
_SHORT_NAMES = {"classificationSequence_AttributeInstanceComponent.position": "sequence"}
_DIRECTIONS = {"inBiddingZone_Domain.mRID": "generation", "outBiddingZone_Domain.mRID": "consumption"}
_FIXED_BLOCKS, _VARIABLE_BLOCKS = ("", "A01", "A02"), "A03"


def is_entsoe(root: Element) -> bool:
    return root.name.endswith("MarketDocument") or any(_periods(each) for each in root.all("TimeSeries"))


def read_entsoe(root: Element) -> Grid:
    if root.name.startswith("Acknowledgement"):
        reasons = [reason.text_at("text") or reason.text_at("code") for reason in root.all("Reason")]
        reason = " ".join("; ".join(reasons).split())[:400] or "it gives no reason"
        hint = "ask again when the data is published, or correct the request"
        raise root.fault(f"ENTSO-E sent an acknowledgement in place of data: {reason}", hint)
    valid = [series for series in root.all("TimeSeries") if series.text_at("cancelledTS") != "A01"]
    periods = [(series, period) for series in valid for period in _periods(series)]
    # A few points can stand for very many rows, so these are counted before they are made.
    check_line_count(sum(_Positions(period).count for _, period in periods), root.file)
    return grid_of(root.file, "ENTSO-E", (record for each in periods for record in _records(*each)))


def _periods(series: Element) -> list[Element]:
    return [child for child in series.children if child.name.endswith("Period") and child.all("Point")]


def _records(series: Element, period: Element) -> Iterator[Record]:
    """Under curve type A03 a point holds until the next one, or until the period ends."""
    curve = series.text_at("curveType")
    if curve not in (*_FIXED_BLOCKS, _VARIABLE_BLOCKS):
        raise series.fault(f"curve type {quoted(curve)} cannot be read", "ask for curve type A01 or A03")
    positions, points = _Positions(period), defaultdict(list)
    for point in period.all("Point"):
        points[positions.of(point)].append(point)
    shared = _series_labels(series) | {"resolution": positions.resolution}
    units = {each.name.casefold().replace("measurement", "measure"): each.text for each in series.children}
    for position, following in pairwise([*sorted(points), positions.count]):
        for point in points[position]:
            labels, values = shared | _labels(point), _values(point, units)
            for each in range(position, following if curve == _VARIABLE_BLOCKS else position + 1):
                yield Record(point.line, positions.start(each), positions.start(each + 1), labels, values)


def _series_labels(series: Element) -> dict[str, str]:
    """A series without a number in its sequence is the first."""
    labels = _labels(series)
    if series.text_at("currency_Unit.name"):
        labels.setdefault("sequence", "1")
    directions = [word for name, word in _DIRECTIONS.items() if series.text_at(name)]
    return labels | ({"direction": directions[0]} if len(directions) == 1 else {})


def _labels(owner: Element) -> dict[str, str]:
    """The codes within a series or a point that say what it is about, by the names of their elements."""
    leaves = {child.name: child.text for child in owner.children}
    for group in owner.children:
        for parent in () if group.name.endswith(_NO_LABELS_WITHIN) else group.walk():
            for leaf in parent.children:
                leaves[f"{parent.name}.{leaf.name}" if leaf.name in ("mRID", "name") else leaf.name] = (
                    leaf.text
                )
    return {
        _SHORT_NAMES.get(name, name): text
        for name, text in leaves.items()
        if text and not _NO_LABEL.fullmatch(name) and not _AMOUNT.fullmatch(name)
    }


def _values(point: Element, units: dict[str, str]) -> dict[Quantity, str]:
    amounts = [child for child in point.children if _AMOUNT.fullmatch(child.name) and not child.children]
    return {_quantity(each.name, units): as_number(each.text) or each.text for each in amounts}


def _quantity(name: str, units: dict[str, str]) -> Quantity:
    code = units.get("quantity_measure_unit.name") or units.get("measure_unit.name", "")
    if not name.endswith("amount"):
        unit = _UNITS.get(code, code)
        return Quantity(name, unit, "per-interval" if unit.endswith("Wh") else "mean")
    currency, per = units.get("currency_unit.name"), units.get("price_measure_unit.name", "")
    return Quantity(name, f"{currency}/{_UNITS.get(per, per)}" if currency and per else "", "mean")


class _Positions:
    """The intervals of a period, counted from 0."""

    def __init__(self, period: Element) -> None:
        self._first, self._end = (_instant(period, edge) for edge in ("start", "end"))
        if self._end <= self._first:
            raise period.fault("this period does not end after it starts")
        text = period.text_at("resolution")
        if not (found := _RESOLUTION.fullmatch(text)):
            raise period.fault(
                f"cannot read the resolution {quoted(text)}, which should be like PT15M or P1D"
            )
        self._edges: Sequence[int]
        if found[1]:
            step = int(found[1]) * _SECONDS[found[2]]
            self._edges = range(self._first, self._end + step, step)
            self.resolution = text if step % 60 else f"PT{step // 60}M"
        else:
            self._edges, self.resolution = (
                _calendar_edges(self._first, self._end, int(found[3]), found[4]),
                text,
            )
        self.count = len(self._edges) - 1

    def start(self, position: int) -> int:
        return min(self._edges[position], LATEST)

    def of(self, point: Element) -> int:
        text = point.text_at("position")
        if not (re.fullmatch(r"\d{1,9}", text) and 1 <= int(text) <= self.count):
            raise point.fault(f"the position {quoted(text)} is not within the period, which has {self.count}")
        return int(text) - 1


def _calendar_edges(first: int, end: int, count: int, unit: str) -> list[int]:
    """Days and months run from midnight to midnight on the market's clock, which the period's ends show."""

    def midnights(zone: ZoneInfo) -> list[bool]:
        return [datetime.fromtimestamp(edge, zone).time() == time() for edge in (first, end)]

    opening, edges = datetime.fromtimestamp(first, max(map(ZoneInfo, _MARKET_CLOCKS), key=midnights)), [first]
    while edges[-1] < end:
        edges.append(int(_later(opening, count * len(edges), unit).timestamp()))
    return edges


def _later(opening: datetime, count: int, unit: str) -> datetime:
    if unit in _DAYS:
        return opening + timedelta(days=count * _DAYS[unit])
    years, month = divmod(opening.month - 1 + count * _MONTHS[unit], 12)
    return opening.replace(opening.year + years, month + 1, 1) + timedelta(days=opening.day - 1)


def _instant(period: Element, edge: str) -> int:
    text = period.text_at("timeInterval", edge)
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        if EARLIEST <= (seconds := int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())) <= LATEST:
            return seconds
    raise period.fault(f"cannot read {quoted(text)} as the {edge} of this period")
