"""Heat does not pass to hotter water without work."""

import pytest
from support import check_text, row, solve_text

NETWORKS = """
    horizon { length = 2 h, step = 1 h }
    bus floor: Water { hot = 35 degC, cold = 28 degC }
    bus town: Water { hot = 90 degC, cold = 60 degC }
    waste: Source { output -> floor, price = [0.01, 1] EUR/kWh }
    works: Source { output -> town, price = 0.1 EUR/kWh }
    homes: Demand { input <- town, load = 10 kW }
    pool: Demand { input <- floor, load = 8 kW }
"""
EXCHANGER = """
    component Own {
      port a: inout Water
      port b: inout Water
      a.energy == -b.energy
    }
"""
MORE_BUSES = """
    bus power: Electricity
    grid: Source { output -> power }
    shop: Demand { input <- power, load = 1 kW }
    bus steam: Water { hot = 150 degC, cold = 120 degC }
    kettle: Source { output -> steam }
    mill: Demand { input <- steam, load = 1 kW }
"""


@pytest.mark.parametrize(
    ("link", "sent"),
    [
        ("link: Line { a <-> floor, b <-> town }", 8),
        ("link: Line { a <-> town, b <-> floor, capacity = 50 kW }", 8),
        ("link: Line { a <-> floor, b <-> town, efficiency = 80 % }", 10),
        (
            "link[2]: Line { a <-> town, b <-> floor, efficiency = 80 %, capacity = 9 kW, exclusive = true }",
            10,
        ),
        (EXCHANGER + "link: Own { a <-> floor, b <-> town }", 8),
        (
            EXCHANGER.replace("a.energy ==", "a.hot == -a.cold\na.energy ==")
            + "link: Own { a <-> floor, b <-> town }",
            8,
        ),
    ],
)
def test_a_two_way_link_carries_heat_downhill_alone(link, sent):
    result = solve_text(NETWORKS + link)
    assert row(result, "works.output") == [10, 10 + sent]
    assert result.objective == pytest.approx(0.08 + 2 + 0.1 * sent)


@pytest.mark.parametrize(
    ("floor", "town"),
    [
        ("hot = 90 degC, cold = 40 degC", "hot = 90 degC, cold = 60 degC"),
        ("hot = 12 degC, cold = 6 degC", "hot = 18 degC, cold = 14 degC"),
    ],
    ids=["equally hot", "cooling"],
)
def test_between_these_it_runs_both_ways(floor, town):
    plant = NETWORKS.replace("hot = 90 degC, cold = 60 degC", town).replace(
        "hot = 35 degC, cold = 28 degC", floor
    )
    assert row(solve_text(plant + "link: Line { a <-> floor, b <-> town }"), "link.flow") == [10, -8]


def findings(body, wires=""):
    own = f"component Own {{\nport cool: in Water\nport warm: out Water\n{body}\n}}\n"
    return check_text(f"unit: Own {{ cool <- floor, warm -> town{wires} }}{NETWORKS}{MORE_BUSES}{own}")


TANK = "state level: kWh in [0, 9 kWh] = 0\nstores level\n"
POWER = "port power: in Electricity\n"


@pytest.mark.parametrize(
    ("body", "wires"),
    [
        ("warm.energy == -cool.energy", ""),
        ("warm.energy == -0.5 * cool.energy\nexchanges 0.5 * cool.energy", ""),
        ("warm.energy == -cool.energy\nwarm.hot == -warm.cold", ""),
        (POWER + "warm.energy == -cool.energy - power.energy", ", power <- power"),
        (
            TANK + "next(level) == level - dt * (cool.energy + warm.energy)\nvar filling: binary\n"
            "cool.energy >= -9 kW * filling\nwarm.energy <= 9 kW * (1 - filling)",
            "",
        ),
    ],
    ids=["an exchanger", "a declared loss", "by mass", "power that it need not draw", "by way of a tank"],
)
def test_a_component_that_lifts_heat_for_nothing_is_refused(body, wires):
    (error,) = findings(body, wires)
    assert (error.severity, error.span.line) == ("error", 1)
    assert "from 'floor' at 35 degC to 'town' at 90 degC without work" in error.message


@pytest.mark.parametrize(
    ("body", "wires"),
    [
        (POWER + "warm.energy == -3 * power.energy\ncool.energy == 2 * power.energy", ", power <- power"),
        (
            "port drive: in Water\nwarm.energy == -1.5 * drive.energy\ncool.energy == 0.5 * drive.energy",
            ", drive <- steam",
        ),
        ("warm.energy == -3 * cool.energy\nexchanges -2 * cool.energy", ""),
        (
            POWER + TANK + "cool.energy == 2 * power.energy\n"
            "next(level) == level - dt * (3 * power.energy + warm.energy)",
            ", power <- power",
        ),
    ],
    ids=["a heat pump", "an absorption heat pump", "outside energy", "a heat pump with a tank"],
)
def test_work_or_hotter_water_may_lift_it(body, wires):
    assert not findings(body, wires)


def test_one_way_downhill_is_sound():
    own = EXCHANGER.replace("a: inout", "a: in").replace("b: inout", "b: out")
    assert not check_text(NETWORKS + own + "link: Own { a <- town, b -> floor }")


def test_a_two_way_component_that_could_lift_heat_gets_a_warning():
    (warning,) = check_text(f"""
    component Exchanger {{
      port a: inout Water
      port b: inout Water
      a.energy + b.energy == -0.1 kW
      exchanges -0.1 kW
    }}
    {NETWORKS}
    link: Exchanger {{ a <-> floor, b <-> town }}
    """)
    assert (warning.severity, "without work" in warning.message) == ("warning", True)
