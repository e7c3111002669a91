"""Plants that use words which the library and the language gained later keep their meaning."""

import pytest
from support import check_text, solve_text

BASE = """
horizon { length = 2 h, step = 1 h }
bus power: Electricity
bus heat: Water
supply: Source { output -> power, price = [1, 5] EUR/kWh }
boiler: Source { output -> heat, price = [1, 5] EUR/kWh }
house: Demand { input <- power, load = [0, 4] kW }
rooms: Demand { input <- heat, load = [0, 4] kW }
"""  # costs 40, and 16 less with each store that can shift its load
PLANTS = {
    "lets": (
        41 + 2 * 3,
        """
        let hour = 1 h
        let month = 1 EUR
        let weekday = 3 EUR/h
        component Fee { var x: ratio in [1, 1], cost month * total(x) / 2, cost weekday * hour * x }
        fee: Fee {}
        """,
    ),
    "types and buses": (
        46,
        """
        component Wind { port Cooling: in Electricity, Cooling.energy == -1 kW, exchanges Cooling.energy }
        component Storage { include Wind }
        Converter: Storage { Cooling <- power }
        """,
    ),
    "a battery's own parameters": (
        24 + 2,
        """
        let consumption = 1 EUR
        component Car {
          include Battery
          param cyclic: h
          param max_level: kW = 0 kW
          param max_charge: integer
          cost consumption * max_charge * cyclic / 1 h
        }
        car: Car { power <-> power, capacity = 4 kWh, max_power = 4 kW, cyclic = 1 h, max_charge = 2 }
        """,
    ),
    "limits that were constants": (
        24 + 4 + 4,
        """
        component Pack {
          include Battery
          param half: kW = max_power / 2
          if min_level > 0 { cost max_power * 1 EUR/kW + half * 2 EUR/kW }
        }
        pack: Pack { power <-> power, capacity = 8 kWh, max_power = 4 kW, min_level = 50 %, initial = 50 % }
        """,
    ),
    "a tank's own flows": (
        40 - 4 * 3,
        """
        component Tank {
          include ThermalStorage
          param max_power: kW
          var charge: kW in [0, max_power]
          var discharge: kW in [0, infinity]
          let capacity = volume * 10 kWh/m3
          heat.energy == discharge - charge
        }
        tank: Tank { heat <-> heat, volume = 1 m3, max_power = 3 kW }
        """,
    ),
    "a grid's own peak": (
        4 * 2 + 20,
        """
        component Metered {
          include Grid
          param peak_price: money/kW
          design peak_imports: kW in [0, infinity]
          imports <= peak_imports
          cost peak_price * peak_imports
        }
        grid: Metered { power <-> power, import_price = 0 EUR/kWh, peak_price = 2 EUR/kW }
        """,
    ),
}


@pytest.mark.parametrize(("cost", "text"), PLANTS.values(), ids=PLANTS)
def test_own_names_come_first(cost, text):
    assert not check_text(BASE + text)
    assert solve_text(BASE + text).objective == pytest.approx(cost)


def test_a_tank_with_two_sizes_is_warned_of():
    (warning,) = check_text(BASE + "tank: ThermalStorage { heat <-> heat, volume = 1 m3, capacity = 3 kWh }")
    assert "'capacity' has no effect" in warning.message
