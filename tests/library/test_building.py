"""The building against the matrix exponential of its differential equations."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import check_text, solve_text

RI, RS, RM, RE, RV, RF = 0.481, 0.295, 4.51, 0.148, 20.0, 31.8  # K/kW
CI, CM, GAMMA = 1.625, 23.0, 0.35  # kWh/K
HEATING, INSIDE, OUTSIDE, AMBIENT = 3.0, 0.8, 5.0, 2.0


def plant(step):
    """A negative price keeps the heater at its rating."""
    return f"""
        horizon {{ length = 24 h, step = {step} }}
        bus power: Electricity
        grid: Source {{ output -> power, price = -1 EUR/kWh }}
        house: Building {{
          input <- power, heat_max = {HEATING} kW, radiant_share = {GAMMA}
          indoor_capacity = {CI} kWh/K, wall_capacity = {CM} kWh/K
          surface_resistance = {RI} K/kW, inner_wall_resistance = {RS} K/kW
          outer_wall_resistance = {RM} K/kW, exterior_resistance = {RE} K/kW
          ventilation_resistance = {RV} K/kW, window_resistance = {RF} K/kW
          ambient = {AMBIENT} degC, internal_gains = {INSIDE} kW, external_gains = {OUTSIDE} kW
          min_temperature = 5 degC, initial_indoor = 12 degC, initial_wall = 18 degC
        }}
    """


def temperatures(hours):
    indoor, wall, one = np.eye(3)
    air = (wall - indoor) / (RI + RS) + (AMBIENT * one - indoor) * (1 / RV + 1 / RF)
    air += ((1 - GAMMA) * HEATING + RS / (RI + RS) * INSIDE) * one
    walls = (indoor - wall) / (RI + RS) + (AMBIENT * one - wall) / (RM + RE)
    walls += (GAMMA * HEATING + RI / (RI + RS) * INSIDE + RE / (RE + RM) * OUTSIDE) * one
    return (expm(np.array([air / CI, walls / CM, 0 * one]) * hours) @ [12, 18, 1])[:2]


@pytest.mark.parametrize(("step", "hours"), [("15 min", 0.25), ("3 h", 3), ("24 h", 24)])
def test_the_temperatures_are_exact_at_any_step(step, hours):
    result = solve_text(plant(step))
    found = np.column_stack([result.values[f"house.{name}"].to_numpy()[0] for name in ("indoor", "wall")])
    assert found == pytest.approx(np.array([temperatures(hours * (n + 1)) for n in range(len(found))]))


@pytest.mark.parametrize("step", ["1 min", "15 min", "24 h"])
def test_its_balance_is_proven(step):
    assert not check_text(plant(step))
