"""Each stated limit refuses before the work that it guards against."""

import tracemalloc

import pytest
from support import check_text, write_plant

import mesdsl
from mesdsl import limits

HOUR = "horizon { length = 1 h, step = 1 h }\n"
LONG = "horizon { length = 100000 h, step = 1 h }\n"
GRID = "bus power: Electricity\ngrid: Source { output -> power }\ndump: Sink { input <- power }\n"
PARTS = "".join(f"part P{n} {{ include P{n + 1} }}\n" for n in range(limits.NESTING + 1))
DOUBLING = "".join(f"let x{n + 1} = x{n} + x{n}\n" for n in range(60))
CHAIN = "".join(f"let x{n} = x{n + 1}\n" for n in range(1000))
REFUSED = {
    "2,000,000 bytes": HOUR + "#" * limits.FILE_BYTES,
    "100 levels": HOUR + "let x = " + "[" * 5000 + "1" + "]" * 5000,
    "100 includes": f"{HOUR}{PARTS}part P101 {{}}\ncomponent Own {{ include P0 }}\nit: Own",
    "1,000 units": HOUR + "many[1001]: Source { output -> power }",
    "limit of 200,000": "horizon { length = 200001 s, step = 1 s }",
    "50 years": "horizon { length = 20000 d, step = 100 d }",
    "steps times scenarios": LONG + "uncertain x = [" + "elapsed, " * 21 + "]",
    "20,000,000 values": LONG + "let x = [" + "elapsed, " * 201 + "]",
    "200,000,000 terms": f"{HOUR}component Own {{ var x0: ratio\n{DOUBLING}x60 == 1 }}\nit: Own",
    "too large to stand": HOUR + "more: Source { output -> power, max = 1e15 kW }",
    "200,000 steps": HOUR + "component Own { var x: ratio = 0, x == prev(x, 1e30) }\nit: Own",
    "too long a chain": HOUR + CHAIN + "let x1000 = 1",
}


@pytest.mark.parametrize("says", REFUSED)
def test_a_plant_past_a_limit_is_refused(says):
    [error] = check_text(GRID + REFUSED[says])
    assert says in error.message


def test_the_number_of_files_is_limited(tmp_path):
    for number in range(limits.FILES):
        write_plant(tmp_path, f'use "{number + 1}.mes"', f"{number}.mes")
    [error] = mesdsl.check(write_plant(tmp_path, f'{HOUR}{GRID}use "0.mes"'))
    assert "200 files" in error.message


def test_a_file_that_is_no_plant_gets_few_errors():
    assert len(check_text("2024-01-01,5\n" * 10_000)) <= 21


def numbers(count):
    return f"[{', '.join(map(str, range(1, count + 1)))}]"


def auction(prices):
    return f"""Auction {{
        power <-> power, price = elapsed * 1 EUR/(MWh*h), max_sale = 1 kW, max_purchase = 1 kW
        surplus_price = 0, deficit_price = 900 EUR/kWh, bid_prices = {numbers(prices)} EUR/kWh
    }}"""


def own(items, *statements):
    return f"Own\ncomponent Own {{\nparam p: ratio[k] = {numbers(items)}\n" + "\n".join(statements) + "\n}"


TOO_LARGE = {
    "a curve": "it: " + auction(3000),
    "a curve in a fleet": "it[1000]: " + auction(10),
    "a curve in scenarios": f"uncertain x = [{'elapsed, ' * 20}]\nit: {auction(30)}",
    "a list held over the steps": "it: " + own(3000, "series s: ratio[k] = p"),
    "a list of series": f"uncertain x = [{'elapsed, ' * 3000}]",
    "a list of variables": "it: " + own(3000, "var x: ratio[k] in [0, 1]"),
    "a matrix of one number": "it: " + own(6000, "param m: ratio[k, k] = 1"),
    "a matrix times a series": "it: "
    + own(3000, "param q: ratio[j] = [1, 2]", "param m: ratio[k, j] = 1", "let y = m @ (q * hour)"),
    "a matrix times variables": "it: "
    + own(300, "param m: ratio[k, k] = 1", "var x: ratio[k]", "hour * (m @ x) <= 1"),
    "a sum in each item's row": "it: " + own(100, "var x: ratio[k]", "sum(x) <= p"),
    "a total in each step": "it: " + own(1, "var x: ratio", "x <= total(x)"),
    "a long window": "it: " + own(1, "var x: ratio = 0", "sum_last(x, 5000 h) <= 1"),
    "a sized unit": """design size: kW in [0, 9] kW
        it[9]: Generator { power -> power, power_max = size, min_up = 1900 h, available = hour / 24 }""",
    "instances together": "".join(
        f"it{n}[100]: Source {{ output -> power, max = 1 kW }}\n" for n in range(30)
    ),
}


@pytest.mark.parametrize("text", TOO_LARGE.values(), ids=TOO_LARGE)
def test_a_model_too_large_is_refused_in_little_memory(text):
    """Each would take gigabytes. A series over this horizon takes 0.8 MB."""
    tracemalloc.start()
    try:
        [error] = check_text(LONG + GRID + text)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "more than the limit of" in error.message
    assert peak < 200e6


def test_terms_are_counted_as_by_hand(monkeypatch):
    """Each step has 3 values and 3 rows of 4 terms, and a last row has 12. Units and scenarios double it."""
    text = "horizon { length = 4 h, step = 1 h }\nuncertain u = [[1, 1, 1, 1], [2, 2, 2, 2]]\nit[2]: "
    text += own(3, "var x: ratio[k]", "x <= u * sum(x)", "total(sum(p * x)) <= 1")
    terms = (4 * (3 + 3 * 4) + 4 * 3) * 2 * 2
    monkeypatch.setattr(limits, "MODEL_TERMS", terms)
    assert check_text(text) == ()
    monkeypatch.setattr(limits, "MODEL_TERMS", terms - 1)
    [error] = check_text(text)
    assert "with 'it' the model has more" in error.message
