"""A two-way device that burns energy is warned of, however it is written, and an honest one is not."""

import pytest
from support import load_text, solve_text

import mesdsl
from mesdsl.results.dissipation import dissipation_warnings

PAID_TO_TAKE = """
horizon { length = 2 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power, price = [1, -1] EUR/kWh }
house: Demand { input <- power, load = 1 kW }
"""
PRICED = PAID_TO_TAKE.replace("[1, -1]", "[1, 2]")
BID = """
horizon { length = 2 h, step = 15 min }
bus power: Electricity
grid: Source { output -> power, price = 0.01 EUR/kWh }
office: Demand { input <- power, load = 30 kW }
reserve { meter = grid.output, cumulative = 1 h, price = 100 EUR/(MW*h) }
"""
FLOW = "control flow: kW in [-20, 20] kW\npower.energy == -flow\n"
TWO = "control c: kW in [0, 20] kW\ncontrol d: kW in [0, 20] kW\npower.energy == d - c\n"
STORES = {
    "an expression": """control charge: kW in [0, 20] kW
        let discharge = power.energy + charge
        0 <= discharge <= 20 kW
        next(level) == level + dt * (0.9 * charge - discharge / 0.9)""",
    "two inequalities": FLOW
    + "next(level) <= level + dt * 0.9 * flow\nnext(level) <= level + dt * flow / 0.9",
    "min": FLOW + "next(level) <= level + dt * min(0.9 * flow, flow / 0.9)",
    "abs": FLOW
    + "var loss: kW in [0, infinity]\nloss >= 0.1 * abs(flow)\nnext(level) == level + dt * (flow - loss)",
    "the port alone": """-20 kW <= power.energy <= 20 kW
        next(level) <= level - dt * 0.9 * power.energy
        next(level) <= level - dt * power.energy / 0.9""",
    "two flows and an inequality": TWO + "next(level) <= level + dt * (0.9 * c - d / 0.9)",
    "a declared loss": FLOW
    + """var loss: kW in [0, infinity]
        loss >= 0.1 * abs(flow)
        next(level) == level + dt * (flow - loss)
        exchanges -loss""",
    "a throughput": FLOW
    + """var size: kW in [0, 20] kW
        -size <= flow <= size
        next(level) == level + dt * (flow - 0.1 * size)""",
}
VENTED = FLOW + "control vent: kW in [0, 20] kW\nnext(level) == level + dt * (flow - vent)"


def store(equations, name="store"):
    return f"""
        component Own {{
          port power: inout Electricity
          state level: kWh in [0, 1] kWh = 0.5 kWh
          stores level
          {equations}
        }}
        {name}: Own {{ power <-> power }}
    """


def burning(result):
    return [w for w in result.warnings if "burns energy" in w.message or "at once" in w.message]


@pytest.mark.parametrize("equations", [*STORES.values(), VENTED], ids=[*STORES, "a vent"])
def test_a_bid_that_rests_on_burning_is_caught(equations):
    result = solve_text(BID + store(equations), "robust-lp")
    assert result.reserve.capacity > 1  # an honest store of 1 kWh can hold 0.5 kW for an hour
    (warning,) = burning(result)
    assert "'store'" in warning.message and "may fail to deliver" in warning.hint


@pytest.mark.parametrize("equations", STORES.values(), ids=STORES)
def test_a_store_is_warned_of_only_when_it_burns(equations):
    (warning,) = solve_text(PAID_TO_TAKE + store(equations)).warnings
    assert "'store'" in warning.message and "01:00" in warning.message
    assert solve_text(PRICED + store(equations)).warnings == ()


def test_the_excess_is_what_an_honest_store_would_not_lose():
    # It is emptied first. Then it takes 20 kW, of which an honest store would need 1 / 0.9 to get full.
    text = PAID_TO_TAKE + store(STORES["two inequalities"] + "\nat_end(level) >= 1 kWh", "store[2]")
    (warning,) = solve_text(
        text + "uncertain other = [[1, 1], [1, 2]] kW\nshop: Demand { input <- power, load = other }"
    ).warnings
    assert "'store[1]' burns energy in 1 step" in warning.message and "18.8889 kW" in warning.message


@pytest.mark.parametrize(
    "equations",
    [
        VENTED,
        TWO.replace("d - c", "d - c - use")
        + "control use: kW in [0, 5] kW = 0\nuse - prev(use) <= 4 kW\nnext(level) == level + dt * (c - d)",
        TWO.replace("d - c", "d - c + sun")
        + "control sun: kW in [0, 5] kW\nc <= sun\nexchanges sun\nnext(level) == level + dt * (c - d)",
        FLOW + "var spare: kW in [0, 9] kW\nflow + spare <= 20 kW\nnext(level) == 0.9 * level + dt * flow",
    ],
    ids=["a vent", "a load of its own", "sun that it sheds", "a leak and a margin"],
)
def test_what_a_component_means_to_use_up_is_no_burning(equations):
    assert solve_text(PAID_TO_TAKE + store(equations)).warnings == ()


DC = (
    "bus dc: Electricity\nfull: Battery { power <-> dc, capacity = 1 kWh, max_power = 5 kW, initial = 100 %, "
)
DC += "min_level = 100 % }\n"
LINKS = {
    "two flows": """port a: inout Electricity
        port b: inout Electricity
        control up: kW in [0, 5] kW
        control down: kW in [0, 5] kW
        a.energy == 0.9 * down - up
        b.energy == 0.9 * up - down""",
    "inequalities": """port a: inout Electricity
        port b: inout Electricity
        -5 kW <= a.energy <= 5 kW
        -5 kW <= b.energy <= 5 kW
        b.energy <= -0.9 * a.energy
        a.energy <= -0.9 * b.energy""",
}


def test_a_lossy_line_is_warned_of_with_its_remedy():
    line = PAID_TO_TAKE + DC + "inverter: Line { a <-> dc, b <-> power, capacity = 5 kW, efficiency = 90 %"
    (warning,) = solve_text(line + " }").warnings
    assert "'inverter' runs both ways" in warning.message and "exclusive = true" in warning.hint
    exclusive = solve_text(line + ", exclusive = true }")
    assert (exclusive.objective, exclusive.warnings) == (pytest.approx(0), ())


@pytest.mark.parametrize("body", LINKS.values(), ids=LINKS)
def test_a_users_link_is_warned_of_only_when_it_burns(body):
    link = f"{DC}component Own {{\n{body}\n}}\ninverter: Own {{ a <-> dc, b <-> power }}"
    (warning,) = solve_text(PAID_TO_TAKE + link).warnings
    assert "'inverter'" in warning.message
    assert solve_text(PRICED + link.replace("min_level = 100 %", "min_level = 0 %")).warnings == ()


def test_a_converter_between_carriers_with_a_port_for_each_way():
    text = """
        component Cell {
          port intake: in Electricity
          port outlet: out Electricity
          port gas: inout Fuel
          intake.energy >= -10 kW
          gas.energy == -0.7 * intake.energy - outlet.energy / 0.5
        }
        bus hydrogen: Fuel
        cell: Cell { intake <- power, outlet -> power, gas <-> hydrogen }
        buses: Demand { input <- hydrogen, load = 1 kW }
    """
    (warning,) = solve_text(PAID_TO_TAKE + text).warnings
    assert "intake takes 10 kW while outlet gives 3 kW" in warning.message


@pytest.mark.parametrize("equations", [TWO + "next(level) == level + dt * (0.9 * c - d)", STORES["min"]])
@pytest.mark.parametrize(("prices", "count"), [("[1, -1]", 0), ("[-1, 1]", 1)])
def test_the_first_step_alone(equations, prices, count):
    model = mesdsl.compile(load_text(PAID_TO_TAKE.replace("[1, -1]", prices) + store(equations)))
    result = mesdsl.solve(model, "ef")
    found = list(dissipation_warnings(model.plant, model.program, result.schedule, first_step=True))
    assert (len(result.warnings), len(found)) == (1, count)
    assert all("00:00" in warning.message and "step" not in warning.message for warning in found)
