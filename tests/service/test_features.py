"""The service with sizing, fleets, scenarios, gates, reserves and a change of clocks."""

import json

import pytest
from reserve_plants import battery
from served import HOUSE, SetClock, at, iso, rows

from mesdsl.service.tables import Upload

HORIZON = 'horizon { length = 3 h, step = 1 h, start = "2025-06-10 00:00" }\nbus power: Electricity\n'


def test_the_first_plan_chooses_a_size_and_later_ones_keep_it(serve):
    plant = HOUSE.replace("10 kWh", "size") + "design size: kWh in [0, 100] kWh\ncost 0.01 EUR/kWh * size\n"
    service = serve(plant, files={"spot.csv": rows(0, 0.1, *[0.3] * 4)})
    assert json.loads(service.plan(at(0), {"store.level": 0}).result)["sizes"] == {"size": pytest.approx(5)}
    entry = service.plan(at(1), {"store.level": "50 %"})
    assert json.loads(entry.result)["sizes"] == {"size": pytest.approx(5)}
    assert entry.step.objective == pytest.approx(4 * 0.3 + 0.05)  # 2.5 kWh give 2 of the 6 kWh


def test_a_state_file_gives_the_size_as_built(serve):
    plant = HOUSE.replace("10 kWh", "size") + "design size: kWh in [0, 100] kWh\ncost 0.01 EUR/kWh * size\n"
    service = serve(plant, state={"format": 1, "values": {"store.level": 0}, "committed": {"size": 2.5}})
    assert service.plan(at(0)).step.objective == pytest.approx(4.5 * 0.1 + 2 * 0.3 + 0.025)


def test_another_unit_of_a_fleet_takes_over_from_one_that_failed(serve):
    plant = f"""{HORIZON}
        engine[2]: Generator {{ power -> power, power_max = 40 kW, min_load = 50 %, price = 0.1 EUR/kWh }}
        town: Demand {{ input <- power, load = 30 kW }}
    """
    service = serve(plant, '[safe]\nengine.on = false\n"engine[2].on" = true', files={})
    assert service.setup.safe == {"engine[1].on": 0, "engine[2].on": 1}
    setpoints = service.plan(at(0)).step.setpoints
    failed, other = sorted(("engine[1].on", "engine[2].on"), key=setpoints.get, reverse=True)
    step = service.plan(at(1), {failed: False, other: False}).step
    assert (step.setpoints[failed], step.setpoints[other], step.objective) == (0, 1, pytest.approx(9))


def test_the_previous_plan_of_several_scenarios_gives_one_that_can_be_followed(serve):
    plant = f"""{HORIZON}
        uncertain load = read("load.csv", unit = "kW")
        engine: Generator {{ power -> power, power_max = 40 kW, min_load = 50 %, price = 0.1 EUR/kWh }}
        grid: Source {{ output -> power, price = 0.3 EUR/kWh }}
        town: Demand {{ input <- power, load = load }}
    """
    files = {"load.csv": rows(0, "30,30,30", "5,30,30", "5,30,30", header="a,b,c")}
    service = serve(plant, files=files, clock=SetClock(at(1)))
    assert service.plan(at(0)).step.objective == pytest.approx((6 + 9 + 9) / 3)
    action = service.action()
    assert action.source == "previous-plan"
    assert (action.setpoints["engine.on"], action.setpoints["engine.setpoint"]) == (1, pytest.approx(0.75))


def test_what_a_gate_has_fixed_outlives_a_restart_on_a_day_of_25_hours(serve):
    plant = """
        horizon { length = 4 h, step = 1 h, zone = "Europe/Berlin", start = "2025-10-25 00:00" }
        bus power: Electricity
        market: Source { output -> power, price = read("spot.csv") }
        backup: Source { output -> power, price = 0.3 EUR/kWh }
        town: Demand { input <- power, load = 2 kW }
        decide market.output { gate = 12 h }
    """
    noon = 137 * 24 + 10  # 2025-10-25 12:00 in Berlin
    service = serve(plant, files={"spot.csv": rows(noon, *[0.1] * 48)})
    fixed = service.plan(at(noon)).basis.next_state["committed"]["market.output"]
    assert fixed == pytest.approx([2] * (11 + 25))
    service = serve(plant, files={})
    entry = service.plan(at(noon + 13), {}, [Upload("spot.csv", rows(noon, *[1] * 48).encode())])
    assert json.loads(entry.result)["time"] == [iso(noon + 13 + k) for k in range(4)]  # with 02:00 twice
    assert entry.step.objective == pytest.approx(8)  # it must buy what it has bid for, though that is dear


def test_a_reserve_is_bid_and_its_signal_is_no_disobedience(serve):
    service = serve(battery(length="1 h"), files={})
    result = json.loads(service.plan(at(0), {"store.level": 5}).result)
    assert result["first_stage"]["reserve.capacity"] == [pytest.approx(5 / 0.75, rel=1e-3)]
    step = service.plan(at(0, 15), {"store.level": 5, "store.charge": "6 kW"}).step
    assert step.source == "plan" and not service.alarms
    action, values = service.setup.stand_in(at(0, 30))
    assert action.source == "previous-plan" and "reserve.capacity" not in values
