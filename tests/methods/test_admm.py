"""Both ADMM methods, on plants that are worked by hand or solved by a formulation of the test's own."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog
from support import ROOT, load_text, row

import mesdsl
from mesdsl.methods.admm import tasks
from mesdsl.methods.admm.partition import partition
from mesdsl.methods.pools.pool import InProcess
from mesdsl.program.highs_solver import Solver

both = pytest.mark.parametrize("method", ["admm", "admm-async"])

# The cap allows 100 kWh of coal power; the other 60 kWh are clean: 17 EUR. Without the cap: 11 EUR.
TWO = """
horizon { length = 2 h, step = 1 h }
site north {
  bus power: Electricity
  coal: Source { output -> power, price = 0.05 EUR/kWh, co2 = 1 kg/kWh }
  town: Demand { input <- power, load = 20 kW }
}
site south {
  bus power: Electricity
  hydro: Source { output -> power, price = 0.20 EUR/kWh }
  town: Demand { input <- power, load = 60 kW }
}
link: Line { a <-> north.power, b <-> south.power, capacity = 50 kW }
limit co2 <= 100 kg
"""

# East has no supply and the middle only passes power on: 40 kW arrive of 40 / 0.8 / 0.5 = 100 sent.
CHAIN = """
horizon { length = 1 h, step = 1 h }
site east {
  bus power: Electricity
  town: Demand { input <- power, load = 40 kW }
}
site middle { bus power: Electricity }
site west {
  bus power: Electricity
  grid: Source { output -> power, price = 1 EUR/kWh, co2 = 1 kg/kWh }
}
first: Line { a <-> middle.power, b <-> west.power, efficiency = 50 % }
second: Line { a <-> east.power, b <-> middle.power, efficiency = 80 % }
"""


@cache
def compiled(text):
    """Building a model takes longer than most of these solves."""
    return mesdsl.compile(load_text(text))


def solve(text, method, **options):
    return mesdsl.solve(compiled(text), method, **{"gap": 1e-3, "workers": 1} | options)


def assert_optimal(result, optimum):
    assert result.audit.passed
    assert result.status == "optimal"
    assert optimum - 1e-5 * abs(optimum) <= result.objective <= optimum + 1e-3 * abs(optimum)
    assert result.bound <= optimum + 1e-6 * abs(optimum)


def random_network(seed, sites=5, steps=4):
    """A plant, with its optimum and carbon price in EUR/t from a linear program written out here."""
    random = np.random.default_rng(seed)
    load = random.uniform(20, 100, (sites, steps)).round()
    prices = np.array([random.uniform(0.03, 0.08, sites), random.uniform(0.1, 0.3, sites)]).round(4)
    factors = random.uniform(0.5, 1, sites).round(2)
    lines = [(int(random.integers(k)), k) for k in range(1, sites)] + [(0, sites - 1)]
    capacities = random.uniform(10, 60, len(lines)).round()
    efficiencies = random.uniform(0.85, 0.99, len(lines)).round(2)
    cap = round(0.3 * load.sum())
    text = f"horizon {{ length = {steps} h, step = 1 h }}\nlimit co2 <= {cap} kg\n"
    for k in range(sites):
        text += f"""site s{k} {{
          bus power: Electricity
          coal: Source {{ output -> power, price = {prices[0, k]} EUR/kWh, co2 = {factors[k]} kg/kWh }}
          clean: Source {{ output -> power, price = {prices[1, k]} EUR/kWh }}
          town: Demand {{ input <- power, load = {load[k].tolist()} kW }}
        }}\n"""
    sending = np.zeros((sites, 2, len(lines)))
    for n, ((a, b), capacity, efficiency) in enumerate(zip(lines, capacities, efficiencies, strict=True)):
        text += f"l{n}: Line {{ a <-> s{a}.power, b <-> s{b}.power, capacity = {capacity} kW, "
        text += f"efficiency = {efficiency} }}\n"
        sending[[a, b], 0, n] = sending[[b, a], 1, n] = -1, efficiency
    balance = np.hstack([np.eye(sites), np.eye(sites), sending.reshape(sites, -1)])
    idle = np.zeros(2 * len(lines))
    optimum = linprog(
        np.tile([*prices.ravel(), *idle], steps),
        [np.tile([*factors, *np.zeros(sites), *idle], steps)],
        [cap],
        np.kron(np.eye(steps), balance),
        load.T.ravel(),
        ([(0, None)] * 2 * sites + [(0, capacity) for capacity in capacities] * 2) * steps,
    )
    return text, cap, optimum.fun, -1000 * optimum.ineqlin.marginals[0]


SMALL = random_network(7, sites=3, steps=2)


@both
@pytest.mark.parametrize("seed", range(3))
def test_random_networks_reach_the_optimum_and_its_carbon_price(method, seed):
    text, cap, optimum, price = random_network(seed)
    result = solve(text, method)
    assert_optimal(result, optimum)
    assert sum(result.emissions["co2"].values()) <= cap * (1 + 1e-6)
    assert result.prices.limits["co2"].expected_price == pytest.approx(price, rel=0.01)


def test_a_line_joins_buses_of_one_carrier():
    with pytest.raises(mesdsl.InputError, match="wrong carrier"):
        load_text(CHAIN.replace("site middle { bus power: Electricity }", "site middle { bus power: Fuel }"))


def test_the_example_agrees_with_the_extensive_form(tmp_path):
    folder = ROOT / "examples" / "sites"
    text = (folder / "plant.mes").read_text("utf-8").replace("length = 7 d", "length = 1 d")
    (tmp_path / "day.mes").write_text(text.replace("140 t", "24 t"))
    model = mesdsl.compile(mesdsl.load(tmp_path / "day.mes", folder))
    whole = mesdsl.solve(model, "ef")
    assert whole.prices.limits["co2"].expected_price > 0
    for method in ("admm", "admm-async"):
        result = mesdsl.solve(model, method, gap=1e-3, workers=1)
        assert_optimal(result, whole.objective)
        assert result.prices.limits["co2"].price == pytest.approx(whole.prices.limits["co2"].price, rel=0.01)


@both
def test_a_mismatch_is_passed_on_to_a_site_that_can_take_it(method):
    assert_optimal(solve(CHAIN, method), 100)
    assert solve(CHAIN, method, iterations=1).objective == pytest.approx(100)


@pytest.mark.parametrize(("power", "price"), [("W", "EUR/Wh"), ("GW", "EUR/MWh")])
def test_the_size_of_the_numbers_does_not_matter(power, price):
    mass, factor = {"W": ("g", 1), "GW": ("* 1000 t", 1000)}[power]
    text = TWO.replace(" kW ", f" {power} ").replace("EUR/kWh", price).replace("100 kg", f"100 {mass}")
    assert_optimal(solve(text, "admm"), 17 * factor)


@both
def test_scenarios_share_their_first_stage_and_each_keeps_the_cap(method):
    # South buys x ahead at 0.1. A shortfall is met by up to 15 kWh of coal at 0.2, then at 1. One more kWh
    # ahead saves 0.25 x 1 below x = 25 and 0.25 x 0.2 above it: 2.5 + 0.25 x 3 = 3.25. With foresight: 1.75.
    text = """
        horizon { length = 1 h, step = 1 h }
        uncertain load = [[10], [40]] kW
        scenarios { probabilities = [0.75, 0.25] }
        decide south.auction.output ahead 1 h
        limit co2 <= 15 kg
        site north {
          bus power: Electricity
          coal: Source { output -> power, price = 0.2 EUR/kWh, co2 = 1 kg/kWh }
        }
        site south {
          bus power: Electricity
          auction: Source { output -> power, price = 0.1 EUR/kWh }
          oil: Source { output -> power, price = 1 EUR/kWh, co2 = 0.001 kg/kWh }
          spill: Sink { input <- power }
          town: Demand { input <- power, load = load }
        }
        link: Line { a <-> north.power, b <-> south.power, capacity = 50 kW }
    """
    result = solve(text, method)
    assert_optimal(result, 3.25)
    assert result.first_stage["south.auction.output"] == pytest.approx([25], abs=0.1)
    # In the dear scenario a kWh is worth 0.1 / 0.25 = 0.4, of which coal costs 0.2.
    assert result.prices.limits["co2"].price == pytest.approx([0, 200], abs=2)


def test_coupling_is_found_from_the_program():
    program = compiled(SMALL[0]).program
    assert partition(program, "site", "").names == ("s0", "s1", "s2", "(co2:limit)")
    assert partition(program, "site", "s0 + s2").names == ("s0+s2", "s1", "(co2:limit)")
    assert partition(program, "site", "s0+s1+s2").names == ("s0+s1+s2",)
    assert {"s0.coal", "l0", "(s0.power:balance)"} < set(partition(program, "prosumer", "").names)


@both
@pytest.mark.parametrize(
    "parameters", [{"clusters": "s0+s2,s1"}, {"clusters": "s0+s1+s2"}, {"split": "prosumer"}, {"eta": 0}]
)
def test_any_split_gives_the_same_optimum(method, parameters):
    text, _, optimum, _ = SMALL
    assert_optimal(solve(text, method, parameters=parameters), optimum)


@both
def test_a_plant_without_sites_is_split_by_prosumer(method):
    # 10 kWh are stored at 0.1 and the other 20 bought at 0.3; nothing limits the grid or the market.
    text = """
        horizon { length = 2 h, step = 1 h }
        bus power: Electricity
        grid: Source { output -> power, price = [0.1, 0.3] EUR/kWh }
        market: Sink { input <- power, price = 0.05 EUR/kWh }
        store: Battery { power <-> power, capacity = 10 kWh, max_power = 20 kW }
        town: Demand { input <- power, load = [0, 30] kW }
    """
    result = solve(text, method)
    assert_optimal(result, 7)
    assert "each prosumer" in result.warnings[0].message


def test_no_solver_is_given_the_whole_plant(monkeypatch):
    model, widths, load = compiled(random_network(1)[0]), [], Solver.__init__
    monkeypatch.setattr(Solver, "__init__", lambda s, b, **k: widths.append(len(b.cost)) or load(s, b, **k))
    assert mesdsl.solve(model, "admm", workers=1).prices
    assert max(widths) < len(model.program.columns) / 2


def test_the_synchronous_answer_is_the_same_on_any_number_of_workers():
    one, two = (solve(random_network(2)[0], "admm", iterations=12, workers=n) for n in (1, 2))
    assert np.array_equal(one.schedule, two.schedule)


def test_other_sites_go_on_while_one_is_held_up(monkeypatch):
    """The first proposal of site 0 is kept back until the others have made 40: a barrier would never pass."""
    submit, collect, held, others = InProcess.submit, InProcess.collect, [], []

    def watching(pool, task, key, arguments):
        ticket = submit(pool, task, key, arguments)
        if arguments[1] is tasks.propose:
            (others if arguments[0] or held else held).append(ticket)
        return ticket

    def delaying(pool):
        if len(held) == 2 and len(others) >= 40:
            held.append("released")
            return held[1]
        answer = collect(pool)
        if [answer[0]] == held:
            held.append(answer)
            return delaying(pool)
        return answer

    monkeypatch.setattr(InProcess, "submit", watching)
    monkeypatch.setattr(InProcess, "collect", delaying)
    text, _, optimum, _ = random_network(0)
    assert_optimal(solve(text, "admm-async", parameters={"eta": 0.3}), optimum)
    assert held[-1] == "released"


COMMITTED = TWO.replace("limit co2 <= 100 kg", "").replace(
    "hydro: Source { output -> power, price = 0.20 EUR/kWh }",
    "engine: Generator { power -> power, power_max = 40 kW, min_load = 50 %, price = 0.20 EUR/kWh }",
)


@both
def test_integer_units_make_it_a_heuristic_with_a_feasible_schedule(method):
    # The line leaves 10 kW to the engine, which cannot run under 20: 2 x (4 + 60 x 0.05). Relaxed: 11.
    result = solve(COMMITTED, method)
    assert result.audit.passed
    assert result.objective == pytest.approx(14, rel=1e-3)
    assert 11 - 1e-2 <= result.bound <= 14 + 1e-6
    assert row(result, "south.engine.on") == [1, 1]
    assert "heuristic" in result.warnings[0].message


@both
def test_whole_numbers_that_fit_no_schedule_give_none(method):
    # South needs 10 kW of an engine that gives 0 or over 90, and north can take only 20 of them.
    text = COMMITTED.replace("power_max = 40 kW, min_load = 50 %", "power_max = 100 kW, min_load = 90 %")
    with pytest.raises((mesdsl.NoScheduleError, mesdsl.InfeasibleError)):
        solve(text, method)


@both
@pytest.mark.parametrize(
    ("text", "says"),
    [
        (CHAIN + "limit co2 <= 99 kg", "limit of 99 kg"),
        (CHAIN.replace("price = 1 EUR/kWh", "price = 1 EUR/kWh, max = 99 kW"), "infeasible"),
        (TWO.replace("0.20 EUR/kWh", "0.20 EUR/kWh, max = 5 kW"), "south.power"),
        (TWO.replace("0.20 EUR/kWh", "0.20 EUR/kWh, co2 = 0.5 kg/kWh").replace("100 kg", "79 kg"), "79 kg"),
    ],
    ids=["cap", "supply", "line", "shared cap"],
)
def test_an_infeasible_plant_is_proven_so(method, text, says):
    with pytest.raises(mesdsl.InfeasibleError, match=says):
        solve(text, method)


@both
@pytest.mark.parametrize("bus", ["east.power", "west.power"])
def test_an_unbounded_plant_is_proven_so(method, bus):
    with pytest.raises(mesdsl.UnboundedError):
        solve(CHAIN + f"market: Sink {{ input <- {bus}, price = 5 EUR/kWh }}", method)


@pytest.mark.parametrize(
    ("parameters", "says"),
    [
        ({"clusters": "north+suoth"}, "did you mean 'south'"),
        ({"clusters": "north,north+south"}, "listed twice"),
        ({"clusters": 2}, "clusters is text"),
        ({"split": "bus"}, "site or prosumer"),
        ({"eta": 2}, r"eta must lie in \[0, 1\]"),
    ],
)
def test_a_faulty_parameter_is_a_usage_error(parameters, says):
    with pytest.raises(mesdsl.UsageError, match=says):
        solve(TWO, "admm", parameters=parameters)
