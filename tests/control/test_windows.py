"""A window's program against the one that linopy builds from the plant as written."""

import numpy as np
from support import write_plant

import mesdsl
from mesdsl.control.windows import Windows
from mesdsl.parametric.memory import Memory

PLANT = """
component Odd {
  port power: in Electricity
  series gain: ratio
  param mix: ratio[zone, zone] = [[0.5, 0.1], [0.2, 0.6]]
  control use: kW in [0, 4 kW * gain] = 1 kW
  state heat: kWh[zone] = [1, 2] kWh
  var on: binary = unknown
  next(heat) == gain * (mix @ heat) + dt * use / gain
  power.energy == -use
  sum_last(use, 3 h) + prev(use, 2) <= 20 kW * on + prev(on) * 1 kW
  sum_day(use) <= 9 kW
  at_end(sum(heat)) >= at_end(gain) * 1 kWh
  cost gain * (use + 1 kW) * 1 EUR/kWh
}
horizon { length = LENGTH h, step = 1 h, start = "2024-01-01 20:00" }
bus power: Electricity
grid: Source { output -> power, price = daily([1, 2, 3, 4, 5, 6, 7, 8] EUR/kWh) }
odd[2]: Odd { power <- power, gain = daily([1, 1.5, 2, 1, 0.5, 3, 1.2, 0.7, 1, 2, 0.9, 1.1]) }
"""


def in_name_order(program):
    rows = np.argsort([program.rows.name(row) for row in range(len(program.rows))])
    return program.restricted(rows, np.arange(len(program.columns)))


def assert_same(program, expected):
    program, expected = in_name_order(program), in_name_order(expected)
    assert np.array_equal(program.shared, expected.shared)
    assert np.array_equal(program.leaders, expected.leaders)
    for scenario in range(expected.scenarios):
        got, due = program.block(scenario), expected.block(scenario)
        np.testing.assert_allclose(got.matrix.toarray(), due.matrix.toarray(), atol=1e-9)
        for name in ("cost", "offset", "lower", "upper", "row_lower", "row_upper", "integer"):
            np.testing.assert_allclose(getattr(got, name), getattr(due, name), atol=1e-9, err_msg=name)


def test_a_later_and_shorter_window_is_the_plant_as_written(tmp_path):
    windows = Windows(mesdsl.PlantFile(write_plant(tmp_path, PLANT.replace("LENGTH", "7"))))
    start = windows.horizon.start
    windows.open(Memory(start, start, start), 7, "scenarios")
    later = start + 3 * 3600
    window = windows.open(Memory(later, later, later), 5, "scenarios")
    direct = mesdsl.load(
        write_plant(tmp_path, PLANT.replace("LENGTH", "5"), "short.mes"), at="2024-01-01 23:00"
    )
    assert_same(window.program, mesdsl.compile(direct).program)


def test_a_tree_is_linked_as_in_the_module(tmp_path):
    text = """
    horizon { length = 3 h, step = 1 h }
    scenarios { stages = "tree" }
    uncertain use = [[1, 2, 3], [1, 2, 4], [1, 5, 6]] kW
    bus power: Electricity
    grid: Source { output -> power, price = 1 EUR/kWh }
    store: Battery { power <-> power, capacity = 1 kWh, max_power = 1 kW }
    home: Demand { input <- power, load = use }
    """
    path = write_plant(tmp_path, text)
    windows = Windows(mesdsl.PlantFile(path))
    start = windows.horizon.start
    window = windows.open(Memory(start, start, start), 3, "scenarios")
    assert_same(window.program, mesdsl.compile(path).program)
