"""Green Button (ESPI) XML, in which North American utilities hand out meter data.

The entries of an Atom feed point to one another by links. A usage point has meter readings, and each of those
has a reading type, which gives the unit, and interval blocks, which hold the values.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from mesdsl.series.formats.grid import Grid, StoredNumber, quoted
from mesdsl.series.formats.records import EARLIEST, LATEST, Quantity, Record, as_number, grid_of
from mesdsl.series.formats.xml_tree import Element

_FOOT3, _GALLON = "0.028316846592", "3.785411784"
_AMOUNTS = {  # by the code in `uom`: a unit, and how many of that it is
    "72": ("Wh", "1"), "31": ("J", "1"), "132": ("Btu", "1"), "169": ("MMBtu", "0.1"), "3": ("g", "1"),
    "42": ("m3", "1"), "166": ("m3", "1"), "167": ("m3", "1"), "119": ("m3", _FOOT3), "120": ("m3", _FOOT3),
    "134": ("L", "1"), "128": ("L", _GALLON), "130": ("L", "4.54609"),
    "71": ("VAh", "1"), "73": ("varh", "1"),
}  # fmt: skip
_RATES = {
    "38": ("W", "1"), "133": ("Btu/h", "1"), "125": ("m3/h", "1"), "137": ("L/h", "1"),
    "129": ("L/h", _GALLON), "23": ("degC", "1"), "6": ("K", "1"),
    "61": ("VA", "1"), "63": ("var", "1"), "29": ("V", "1"), "5": ("A", "1"),
}  # fmt: skip
_REGISTERS = ("1", "2", "3", "9")  # the codes in `accumulationBehaviour` for a count that keeps rising
_FLOWS = {"1": "forward", "4": "net", "19": "reverse", "20": "total"}
_SERVICES = {"0": "electricity", "1": "gas", "2": "water", "4": "heat"}
_CURRENCIES = {"840": "USD", "124": "CAD", "978": "EUR", "36": "AUD", "826": "GBP"}
_COST_SCALE = Decimal("1e-5")  # costs are in hundred-thousandths
_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")


@dataclass(frozen=True, eq=False)
class _Resource:
    """An element of one of the four kinds, with the links of its entry."""

    element: Element
    order: int  # in the document
    own: str  # its address
    up: str  # the address of its collection
    related: frozenset[str]

    def links_to(self, other: "_Resource") -> bool:
        return other.own in self.related or other.up in self.related

    def contains(self, other: "_Resource") -> bool:
        return bool(self.own) and (other.own or other.up).startswith(f"{self.own}/")


@dataclass(frozen=True)
class _Channel:
    """What the values of a block mean."""

    labels: dict[str, str]
    quantity: Quantity
    scale: Decimal
    cost: Quantity
    seconds: str  # the usual length of an interval


def is_green_button(root: Element) -> bool:
    return any(element.name in _KINDS for element in root.walk())


def read_green_button(root: Element) -> Grid:
    feed = _Feed(root)
    records = (record for block in feed.blocks for record in _records(block.element, feed.channel(block)))
    return grid_of(root.file, "Green Button", records)


class _Feed:
    def __init__(self, root: Element) -> None:
        found = defaultdict(list)
        for resource in _resources(root):
            found[resource.element.name].append(resource)
        self._points, self._readings, self._types, self.blocks = (found[kind] for kind in _KINDS)

    def channel(self, block: _Resource) -> _Channel:
        reading = _owner(block, self._readings)
        point, kind = _owner(reading or block, self._points), self._type_of(reading or block, block)
        service = point.element.text_at("ServiceCategory", "kind") if point else ""
        flow = kind.text_at("flowDirection")
        labels = {
            "meter": _named("UsagePoint", block, point, self._points),
            "service": _SERVICES.get(service, service),
            "flow": _FLOWS.get(flow, flow),
            "reading": _named("MeterReading", block, reading, self._readings),
        }
        cost = Quantity("cost", _CURRENCIES.get(kind.text_at("currency"), ""), "mean", is_main=False)
        known = {name: label for name, label in labels.items() if label}
        return _Channel(known, *_measure(kind), cost, kind.text_at("intervalLength"))

    def _type_of(self, reading: _Resource, block: _Resource) -> Element:
        """The reading type that a link names. Without links, each type must come before its own blocks."""
        types = self._types
        for fits in (
            lambda kind: kind.own in reading.related,
            lambda kind: reading.contains(kind) or reading.own in kind.related,
            reading.links_to,
        ):
            if len(linked := list(filter(fits, types))) == 1:
                return linked[0].element
        if len({_content(kind.element) for kind in types}) <= 1:
            return types[0].element if types else Element("ReadingType", block.element.file, 0, {})
        if not reading.related and self._types_precede_blocks:
            return _before(block, types).element
        raise block.element.fault("the file does not say which of its reading types this block has")

    @cached_property
    def _types_precede_blocks(self) -> bool:
        """Whether the document opens with a reading type, and each type is followed by some blocks."""
        resources = sorted([*self._types, *self.blocks], key=lambda resource: resource.order)
        initials = "".join(resource.element.name[0] for resource in resources)
        return re.fullmatch("(RI+)+", initials) is not None


def _resources(root: Element) -> Iterator[_Resource]:
    links: dict[str, list[str]] = defaultdict(list)
    for order, element in enumerate(root.walk()):
        if element.name == "entry":
            links = defaultdict(list)
            for link in element.all("link"):
                links[link.attributes.get("rel", "")].append(_address(link.attributes.get("href", "")))
        elif element.name in _KINDS:
            own, up = ([*links[relation], ""][0] for relation in ("self", "up"))
            yield _Resource(element, order, own, up, frozenset(filter(None, links["related"])))


def _address(link: str) -> str:
    """A link without its server and its base, which a file may give in one link and leave out of the next."""
    return re.sub(r"^(.*/resource/|\w+://[^/]*)", "", link.strip()).strip("/")


def _owner(part: _Resource, candidates: list[_Resource]) -> _Resource | None:
    """The candidate that the links name, or else the last one before it in the document."""
    for fits in (_Resource.contains, _Resource.links_to):
        if found := [each for each in candidates if fits(each, part)]:
            return _before(part, found)
    return _before(part, candidates) if candidates else None


def _before(part: _Resource, candidates: list[_Resource]) -> _Resource:
    return next((each for each in reversed(candidates) if each.order < part.order), candidates[0])


def _named(kind: str, block: _Resource, owner: _Resource | None, all_of_kind: list[_Resource]) -> str:
    """The identifier of a block's usage point or meter reading in their addresses, or else its position."""
    for address in (block.own, block.up, owner.own if owner else ""):
        if found := re.search(rf"\b{kind}/([^/]+)", address):
            return found[1]
    return str(all_of_kind.index(owner) + 1) if owner else ""


def _content(element: Element) -> tuple[tuple[str, str], ...]:
    return tuple((child.name, child.text) for child in element.children)


def _measure(kind: Element) -> tuple[Quantity, Decimal]:
    """The quantity that a reading type describes, and the factor from a written value to its unit."""
    code, power = kind.text_at("uom"), kind.text_at("powerOfTenMultiplier") or "0"
    if not re.fullmatch(r"[-+]?\d\d?", power):
        raise kind.fault(f"cannot read {quoted(power)} as a power of ten")
    unit, factor = (_AMOUNTS | _RATES).get(code, (f"uom {code}" if code else "", "1"))
    scale = Decimal(factor).scaleb(int(power))
    if code not in _AMOUNTS:
        return Quantity("value", unit, "mean"), scale
    if kind.text_at("accumulationBehaviour") in _REGISTERS:
        return Quantity("register", unit, "cumulative"), scale
    return Quantity("value", unit, "per-interval"), scale


def _records(block: Element, channel: _Channel) -> Iterator[Record]:
    """A reading without a period of its own follows the one before it."""
    following = block.text_at("interval", "start")
    for reading in block.all("IntervalReading"):
        start = _instant(reading, reading.text_at("timePeriod", "start") or following)
        duration = reading.text_at("timePeriod", "duration") or channel.seconds
        if not re.fullmatch(r"\d{1,9}", duration):
            raise reading.fault(f"cannot read {quoted(duration)} as the seconds that this reading lasts")
        following = str(end := start + int(duration))
        values = {channel.quantity: _scaled(reading.text_at("value"), channel.scale)}
        if cost := reading.text_at("cost"):
            values[channel.cost] = _scaled(cost, _COST_SCALE)
        yield Record(reading.line, start, end, channel.labels, values)


def _instant(reading: Element, text: str) -> int:
    """The format asks for Unix time in seconds, but some utilities write milliseconds or a date."""
    with suppress(ValueError, OverflowError):
        if as_number(text):
            seconds = int(float(text) / (1000 if float(text) > 1e11 else 1))
        else:
            moment = datetime.fromisoformat(text)
            seconds = int(moment.timestamp()) if moment.tzinfo else LATEST
        if EARLIEST <= seconds < LATEST:
            return seconds
    raise reading.fault(f"cannot read {quoted(text)} as the start of this reading, in Unix time")


def _scaled(text: str, scale: Decimal) -> str:
    return StoredNumber(float(Decimal(text) * scale)) if as_number(text) else text
