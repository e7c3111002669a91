"""Design variables as ratings. The oracle is the same plant with each size written out as a number."""

import pytest
from support import ROOT, check_text, load_text, row, solve_text

import mesdsl
from mesdsl.cli.summary import describe_result
from mesdsl.codegen.stages import first_stage
from mesdsl.reports.documents.maths.document import markdown

HEAT = """
    horizon { length = 6 h, step = 1 h }
    bus gas: Fuel
    bus power: Electricity
    bus heating: Water
    supply: Source { output -> gas, price = [0.05, 0.09, 0.04, 0.1, 0.05, 0.07] EUR/kWh }
    grid: Grid { power <-> power, import_price = [0.1, 0.5, 0.2, 0.6, 0.1, 0.4] EUR/kWh }
    neighbour: Source { output -> heating, price = 0.3 EUR/kWh }
    cooler: Sink { input <- heating, price = -0.02 EUR/kWh }
    works: Demand { input <- heating, load = [90, 15, 60, 5, 100, 35] kW }
    motors: Demand { input <- power, load = 20 kW }
    flare: Sink { input <- gas }
    component Stove {
      port fuel: in Fuel
      port heat: out Water
      param rating: kW in [0, infinity]
      control on: binary
      let fuels = [0.5 * rating, 0.65 * rating, 1.3 * rating]
      fuel.energy == -curve(heat.energy, rating * [0.3, 0.6, 1], fuels, on)
    }
    component Heater {
      port power: in Electricity
      port heat: out Water
      param rating: kW
      control on: binary
      control share: ratio in [0.4, 1]
      heat.energy == rating * on * share
      power.energy == -heat.energy
    }
    component Tank {
      port heat: inout Water
      param capacity: kWh
      state charge: ratio in [0.1, 1] = 0.5
      capacity * next(charge) == 0.9 * capacity * charge - heat.energy * dt
      stores capacity * charge
    }
"""
BOILER = "Boiler { fuel <- gas, heat -> heating, heat_max = size, efficiency = 90 %, "
CURVE = "load_points = [30, 60, 100] %, heat_efficiency = [40, 58, 50] %, power_efficiency = [20, 35, 33] %"
UNITS = {
    "curve": f"CHP {{ fuel <- gas, heat -> heating, power -> power, heat_max = size, {CURVE} }}",
    "ramps": BOILER + "min_load = 20 %, ramp_up = 20 %/h, ramp_down = 30 %/h, start_limit = 50 %, "
    "stop_limit = 60 %, initially_on = true, initial_load = 70 % }",
    "outage": BOILER + "min_load = 30 %, min_up = 3 h, ramp_up = 30 %/h, available = [1, 1, 0, 1, 0.5, 1] }",
    "sized costs": BOILER + "start_cost = 0.02 EUR/kW * size, running_cost = 0.01 EUR/kWh * size, "
    "ramp_cost = 0.05 EUR/kW * size }",
    "extended": "HeatPump { power <- power, heat -> heating, heat_max = 10 kW + size, "
    "cop = [2, 3, 4, 3, 2, 3], ramp_up = 25 %/h }",
    "battery": "Battery { power <-> power, capacity = size * 1 h, max_power = size / 4, initial = 50 %, "
    "final = 40 %, min_level = 10 %, charge_efficiency = 90 %, exclusive = true }",
    "own curve": "Stove { fuel <- gas, heat -> heating, rating = size }",
    "own product": "Heater { power <- power, heat -> heating, rating = 0.9 * size }",
    "own state": "Tank { heat <-> heating, capacity = size * 1 h }",
}


def sized(unit, size, name="unit"):
    return f"{HEAT}\n{size}\ncost 0.15 EUR/kW * size\n{name}: {unit}"


@pytest.mark.parametrize("unit", UNITS.values(), ids=UNITS)
def test_a_size_costs_what_it_does_as_a_number(unit):
    """The size is forced by a rule, so that the reformulation has its whole range to go wrong in."""
    forced = solve_text(sized(unit, "design size: kW in [0, 150] kW\nsize == 70 kW"))
    assert forced.objective == pytest.approx(solve_text(sized(unit, "let size = 70 kW")).objective, rel=1e-6)
    assert forced.investment == pytest.approx(10.5)


def test_the_best_size_of_a_fleet_is_as_good_as_a_number():
    free = solve_text(sized(UNITS["curve"], "design size: kW in [0, 150] kW", "unit[2]"))
    size = free.sizes["size"]
    fixed = solve_text(sized(UNITS["curve"], f"let size = {size!r} kW", "unit[2]"))
    assert free.objective == pytest.approx(fixed.objective, rel=1e-6)
    shares = free.values["unit[2].setpoint"].to_numpy()[0]
    assert (size * shares).tolist() == row(free, "unit[2].heat")


POWER = """
    horizon { length = 2 h, step = 1 h }
    bus power: Electricity
    grid: Source { output -> power, price = 1 EUR/kWh }
    town: Demand { input <- power, load = [10, 25] kW }
"""


def test_whole_modules_make_any_product_linear():
    """Three cost 6 EUR, 3.5 for energy and 2 for the ramp. Two: 4 + 8 + 2. Four: 8 + 3.5 + 1.5."""
    result = solve_text(f"""{POWER}
        design modules: integer in [0, 6]
        cost 2 EUR * modules
        engine: Generator {{
          power -> power, power_max = modules * 10 kW, price = 0.1 EUR/kWh, ramp_cost = 4 EUR
        }}
    """)
    assert (result.objective, result.sizes) == (pytest.approx(11.5), {"modules": pytest.approx(3)})


def test_a_curve_of_costs_and_a_decision_to_build():
    """10 kW save 20 EUR and cost 3 + 1 + 12. The next 15 kW save 15 and cost 3; any more save nothing."""
    result = solve_text(f"""{POWER}
        design build: binary
        design size: kW in [0, build * 40 kW]
        let price = curve(size, [0, 10, 40] kW, [1, 13, 19] EUR)
        cost price + 3 EUR * build
        roof: PV {{ output -> power, available = size * [1, 1] }}
    """)
    stored = result.to_json()
    assert stored["sizes"] == pytest.approx({"build": 1, "size": 25})
    assert [stored["investment"], stored["operation"]] == pytest.approx([19, 0], abs=1e-6)


def test_a_size_may_be_an_amount_of_money():
    """Each of the 5 EUR buys 4 kW, so only 5 kWh are left to buy."""
    result = solve_text(f"""{POWER}
        design spent: EUR in [0, 5] EUR
        cost spent
        roof: PV {{ output -> power, available = spent * 4 kW/EUR }}
    """)
    assert (result.objective, result.units["spent"]) == (pytest.approx(10), "EUR")


def test_one_number_a_scenario_is_a_constant_in_each():
    """A kW costs 0.6 EUR on average. Up to 25 kW it saves 0.75 or more, and beyond that 0.25."""
    result = solve_text(f"""{POWER}
        uncertain capex = [[0.4], [0.8]] EUR/kW
        uncertain yield = [[100], [50]] %
        scenarios {{ stages = "design" }}
        design size: kW in [0, infinity]
        cost capex * size
        engine: Generator {{ power -> power, power_max = size, available = yield }}
    """)
    assert result.first_stage == {"size": pytest.approx([25])}
    assert (result.investment, result.operation) == pytest.approx((15, 6.25))
    assert "Sizes size 25 kW Cost over the horizon investment 15.00 EUR operation 6.25 EUR" in " ".join(
        describe_result(result).split()
    )


def test_the_equations_say_what_a_product_stands_for():
    document = markdown(load_text(sized(UNITS["ramps"], "design size: kW in [0, 150] kW")))
    assert (
        r"\textit{sized setpoint} _ {s,t} = (\textit{size} _ {s}) \cdot \textit{setpoint} _ {s,t}" in document
    )


def test_the_example_shares_its_three_sizes_alone():
    plant = mesdsl.load(ROOT / "examples" / "sizing" / "plant.mes")
    assert not plant.warnings
    assert [tag.variable.name for tag in first_stage(plant)] == ["pv", "battery", "heat_pump"]


def test_annuities():
    """Without interest; 1000 * 1.21 / 2.1 for two years; and the interest alone for ever."""
    terms = {"a": "10 year, 0", "b": "2 year, 10 %", "c": "infinity, 4 %"}
    sites = "".join(f"site {name} {{ cost annuity(1000 EUR, {each}) }}\n" for name, each in terms.items())
    costs = solve_text(POWER + sites).costs
    assert [costs[name] * 8760 / 2 for name in terms] == pytest.approx([100, 576.190476, 40])


ENGINE = "engine: Generator {\n  power -> power\n"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (ENGINE + "power_max = size\n‸ramp_cost = 1 EUR }", "a share of it on its own"),
        (ENGINE + "‸power_max = free, min_load = 50 % }", "'free' needs a finite range"),
        (ENGINE + "power_max = 5 kW\n‸min_load = share }", "for some values of the design variable 'share'"),
        (ENGINE + "‸power_max = size - 5 kW }", "at least 0 kW, but it can be -5 kW"),
        (ENGINE + "‸power_max = size * share }", "product of two design variables"),
        (ENGINE + "‸power_max = min(size, 5 kW) }", "a known value is due here"),
        (ENGINE + "power_max = 5 kW\n‸max_starts_per_day = share }", "whole number"),
        (ENGINE + "power_max = size }\n‸engine.setpoint <= 0.5", "the flow at one of its ports"),
        (
            "b: Battery {\npower <-> power, capacity = 1 kWh, max_power = 1 kW\n"
            "‸charge_efficiency = (1 + share) / 2 }",
            "not linear",
        ),
        ("‸cost if size > 0 then 5 EUR else 0", "binary design variable"),
        ("‸cost 1 EUR/kW^2 * size * free", "not linear"),
        ("‸uncertain x = [[1], [2]] * size", "a known value is due here"),
        ("‸design time: h", "column in results"),
        ("‸var x: kW", "belongs in a component"),
        ("‸cost annuity(1 EUR, 20 year, 5)", "like 5 %"),
        ("‸cost annuity(1 EUR, 20, 5 %)", "like 20 year"),
        (
            "component Cheat { port a: in Electricity, port b: out Electricity, param rating: kW\n"
            "b.energy <= -a.energy + 0.1 * (rating - 45 kW) }\n"
            "‸c: Cheat { a <- power, b -> power, rating = size }",
            "can create 0.5 kW",
        ),
    ],
)
def test_a_mistake_is_refused_at_its_place(text, says):
    text = f"{POWER}design size: kW in [0, 50] kW\ndesign free: kW in [0, infinity]\n{text}"
    text += "\ndesign share: ratio in [0, 1]"
    (error,) = (each for each in check_text(text.replace("‸", "")) if each.severity == "error")
    assert says in f"{error.message} {error.hint}"
    assert error.span.line == text[: text.index("‸")].count("\n") + 1
