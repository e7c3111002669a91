"""ENTSO-E's documents and Green Button feeds."""

import gzip
import random
import re
from contextlib import suppress

import pytest

import mesdsl
from mesdsl.errors import InputError

DAY = "2024-03-13"
MIDNIGHT = 1710288000
PRICE = "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
POWER = "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"


def period(points, start=f"{DAY}T00:00Z", end=f"{DAY}T04:00Z", resolution="PT60M", tag="price.amount"):
    text = "".join(f"\n<Point><position>{n}</position><{tag}>{x}</{tag}></Point>" for n, x in points.items())
    interval = f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
    return f"<Period>{interval}<resolution>{resolution}</resolution>{text}</Period>"


def series(*periods, curve="A03", about=PRICE):
    head = f"<mRID>{len(periods[0])}</mRID>{about}<curveType>{curve}</curveType>"
    return f"<TimeSeries>{head}{''.join(periods)}</TimeSeries>"


def document(*parts, root="Publication_MarketDocument"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns="urn:iec62325.351">{"".join(parts)}</{root}>'
    )


def sequence(number):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return f"{PRICE}<{tag}>{number}</{tag}>"


PRICES = document(series(period({1: 10.5, 3: -999})))


@pytest.mark.parametrize(
    "content",
    [
        PRICES,
        "\ufeff\n\n" + PRICES.replace("\n", "\r\n"),
        PRICES.replace("UTF-8", "UTF-16").encode("utf-16"),
        gzip.compress(PRICES.encode(), mtime=0),
        re.sub(r"<(/?)(?=\w)", r"<\1ns:", PRICES),
        "This XML file does not appear to have any style information.\n" + PRICES.partition("\n")[2],
        document(series(period({3: -999, 1: " 1.05E1 "}))),
    ],
)
def test_a_point_of_curve_a03_holds_until_the_next(data, content):
    assert data.values(content, DAY, 4) == [10.5, 10.5, -999, -999]
    assert data.read(None, column="price").unit == "EUR/MWh"


def test_an_omitted_point_of_curve_a01_is_a_gap(data):
    refusal = data.refusal(document(series(period({1: 1, 3: 3}), curve="A01")), steps=3)
    assert ("gap" in refusal.message, refusal.span.line) == (True, 4)
    assert data.values(None, DAY, 3, fill="linear") == [1, 2, 3]


def test_periods_and_series_follow_one_another_at_any_resolution(data):
    hours = period({1: 1}, end=f"{DAY}T01:00Z"), period({1: 2}, f"{DAY}T01:00Z", f"{DAY}T02:00Z", "PT1H")
    quarters = period({1: 4, 4: 8}, f"{DAY}T02:00Z", f"{DAY}T03:00Z", "PT15M")
    after_a_gap = period({1: 9}, f"{DAY}T04:00Z", f"{DAY}T05:00Z")
    text = document(series(quarters, after_a_gap), series(*hours), series(hours[0]))
    assert data.values(text, DAY, 3) == [1, 2, 5]
    assert "gap" in data.refusal(None, steps=5).message


@pytest.mark.parametrize(
    ("other", "where"),
    [
        (series(period({1: 7}), about=sequence(2)), "sequence=2"),
        (series(period({1: 7}, resolution="PT15M")), "resolution=PT15M"),
        (series(period({1: 7}), about=PRICE.replace("EUR", "PLN")), None),
    ],
)
def test_series_for_the_same_time_must_be_chosen_from(data, other, where):
    hint = data.refusal(document(series(period({1: 1})), other)).hint
    assert (f'where = "{where.partition("=")[0]}=' if where else "column =") in hint
    assert data.values(None, DAY, 1, **({"where": where} if where else {"column": "price.amount [PLN"})) == [
        7
    ]
    assert re.search("--(where|column)", mesdsl.describe_data(data.path).notes[0])


def test_generation_is_chosen_by_its_type_and_direction(data):
    def output(kind, side, value, start):
        about = f"<{side}BiddingZone_Domain.mRID>10Y</{side}BiddingZone_Domain.mRID>{POWER}"
        about += f"<MktPSRType><psrType>{kind}</psrType></MktPSRType>"
        return series(
            period({1: value}, f"{DAY}T0{start}:00Z", f"{DAY}T0{start + 1}:00Z", tag="quantity"), about=about
        )

    parts = output("B16", "in", 5, 0), output("B10", "in", 6, 0), output("B10", "out", 7, 1)
    text = document(*parts, root="GL_MarketDocument")
    assert (data.values(text, DAY, 1, where="psrType=B16"), data.read(None, where="psrType=B16").unit) == (
        [5],
        "MW",
    )
    assert "'direction' is 'generation', 'consumption'" in data.refusal(None, where="psrType=B10").message
    assert data.values(None, f"{DAY} 01:00", 1, where="psrType=B10, direction=consumption") == [7]


def test_days_and_months_follow_the_markets_clock(data):
    energy = POWER.replace("MAW", "MWH")
    days = period({1: 48, 2: 69, 3: 96}, "2024-03-29T23:00Z", "2024-04-01T22:00Z", "P1D", "quantity")
    assert data.values(document(series(days, about=energy)), "2024-03-31 21:00", 2) == [3, 4]
    months = period({1: 1, 4: 2}, "2023-12-31T23:00Z", "2024-12-31T23:00Z", "P1M")
    assert data.values(document(series(months)), "2024-03-31 21:00", 2) == [1, 2]


ACKNOWLEDGEMENT = "<Reason><code>999</code><text>No matching data found</text></Reason>"
LAUGHS = '<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]><a>&b;</a>'


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (document(ACKNOWLEDGEMENT, root="Acknowledgement_MarketDocument"), 2, "No matching data found"),
        (document(), 0, "holds no values"),
        (document(series(period({1: 1}), about="<cancelledTS>A01</cancelledTS>")), 0, "holds no values"),
        (document(series(period({1: 1, 5: 2}))), 4, "position '5'"),
        (document(series(period({1: 1, 2: "high"}))), 4, "'high', which is not a number"),
        (document(series(period({1: 1}), curve="A04")), 2, "curve type 'A04'"),
        (document(series(period({1: 1}, resolution="hourly"))), 2, "resolution 'hourly'"),
        (document(series(period({1: 1}, start="today"))), 2, "'today' as the start"),
        (document(series(period({1: 1}, end="2200-01-01T00:00Z", resolution="PT1S"))), 0, "limit"),
        (PRICES[:-40], 4, "damaged"),
        (LAUGHS, 0, "entities"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "other.txt">]><a>&b;</a>', 0, "entities"),
        ("<a>" * 5000 + "</a>" * 5000, 0, "neither"),
        ("<!DOCTYPE html><html><br></html>", 0, "HTML"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_faulty_document_is_refused_at_its_line(data, text, line, words):
    refusal = data.refusal(text)
    assert (words in refusal.message, refusal.span.line) == (True, line)


def entry(content, own="", *related):
    links = [("self", own), ("up", own.rpartition("/")[0]), *(("related", each) for each in related)]
    head = "".join(f'<link rel="{rel}" href="{to}"/>' for rel, to in links if to)
    return f"\n<entry>{head}<content>{content}</content></entry>"


def reading_type(uom=72, power=0, flow=1, accumulation=4):
    fields = {"accumulationBehaviour": accumulation, "currency": 840, "flowDirection": flow}
    fields |= {"intervalLength": 1800, "powerOfTenMultiplier": power, "uom": uom}
    text = "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in fields.items())
    return f"<espi:ReadingType>{text}</espi:ReadingType>"


def block(*values, start=MIDNIGHT, seconds=1800):
    readings = "".join(
        f"<IntervalReading><cost>25000</cost><timePeriod><duration>{seconds}</duration>"
        f"<start>{start + n * seconds}</start></timePeriod><value>{value}</value></IntervalReading>"
        for n, value in enumerate(values)
    )
    return f"<IntervalBlock><interval><start>{start}</start></interval>{readings}</IntervalBlock>"


def feed(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">{"".join(entries)}</feed>'


def usage_point(name, kind):
    return entry(
        f"<UsagePoint><ServiceCategory><kind>{kind}</kind></ServiceCategory></UsagePoint>",
        f"UsagePoint/{name}",
    )


def channel(point, number, kind, *values):
    own = f"https://utility.example/espi/1_1/resource/UsagePoint/{point}/MeterReading/{number}"
    return entry("<MeterReading/>", own, f"/ReadingType/{kind}") + entry(
        block(*values), f"{own}/IntervalBlock/1"
    )


HOME = feed(
    usage_point("home", 0),
    usage_point("boiler", 1),
    channel("home", 1, "in", 1, 2),
    channel("boiler", 1, "gas", 3000, 4000),
    channel("home", 2, "out", 50, 60),
    entry(reading_type(169, -3), "ReadingType/gas"),
    entry(reading_type(power=1, flow=19), "ReadingType/out"),
    entry(reading_type(power=3), "ReadingType/in"),
)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        (feed(entry(block(500, 250)), entry(reading_type())), "Wh", [1000, 500]),
        (
            feed(entry(reading_type(power=-3)), entry(block(500) + block(250, start=MIDNIGHT + 1800))),
            "Wh",
            [1, 0.5],
        ),
        (feed(entry(reading_type(38, 3)), entry(block(2, -999))), "W", [2000, -999000]),
        (feed(entry(reading_type(119, 2)), entry(block(1, seconds=3600))), "m3", [2.831684659] * 2),
        (
            feed(entry(reading_type(accumulation=1)), entry(block(7, 8, 10, start=MIDNIGHT - 1800))),
            "Wh",
            [2, 4],
        ),
        (
            re.sub("<timePeriod>.*?</timePeriod>", "", feed(entry(reading_type()), entry(block(1, 2)))),
            "Wh",
            [2, 4],
        ),
        (feed(entry(block(1, 2))), None, [1, 2]),
    ],
)
def test_a_reading_type_gives_the_unit_the_scale_and_the_kind_of_value(data, text, unit, expected):
    assert (data.values(text, DAY, 2, 30), data.read(None).unit) == (expected, unit)


@pytest.mark.parametrize(
    ("where", "unit", "expected"),
    [
        ("meter=home, flow=forward", "Wh", [2000, 4000]),
        ("flow=reverse", "Wh", [1000, 1200]),
        ("service=gas", "MMBtu", [0.6, 0.8]),
    ],
)
def test_links_tie_each_block_to_its_meter_and_its_type(data, where, unit, expected):
    assert data.values(HOME, DAY, 2, 30, where=where) == expected
    assert data.read(None, where=where, column="value").unit == unit
    assert data.values(None, DAY, 2, 30, where=where, column="cost") == [0.25, 0.25]


def test_several_meters_or_directions_are_not_mixed(data):
    assert "'meter' is 'home', 'boiler'" in data.refusal(HOME).message
    assert 'where = "flow=forward"' in data.refusal(None, where="meter=home").hint
    assert 'where = "meter=boiler"' in mesdsl.describe_data(data.path).read


def test_without_links_each_type_must_precede_its_blocks(data):
    types = entry(reading_type()), entry(reading_type(power=3, flow=19))
    blocks = entry(block(1, 2)), entry(block(3, 4))
    assert data.values(feed(types[0], blocks[0], types[1], blocks[1]), DAY, 1, where="flow=reverse") == [7000]
    assert "which of its reading types" in data.refusal(feed(*types, *blocks)).message


def test_mangled_documents_give_a_series_or_a_message(data):
    chance, outcomes = random.Random(1), set()
    words = ["", "0", "-1", "1e999", "9" * 30, "P1Y", "PT0M", "٣", "0001-01-01", "&", "<a/>", "A03", "nan"]
    for number in range(300):
        data.path = data.path.with_stem(str(number))
        pieces = re.split(r"(<[^>]*>)", chance.choice([PRICES, HOME]))
        for _ in range(chance.randint(1, 3)):
            pieces[chance.choice([n for n, piece in enumerate(pieces) if piece[:1].isalnum()])] = (
                chance.choice(words)
            )
        outcome = "refused"
        with suppress(InputError):
            outcome = len(
                data.values("".join(pieces), DAY, 1, **chance.choice([{}, {"where": "flow=reverse"}]))
            )
        outcomes.add(outcome)
    assert outcomes == {"refused", 1}
