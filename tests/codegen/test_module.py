"""The generated module, as a modeller who has only linopy would use it."""

import ast
import runpy
import subprocess
import sys

import pytest
import xarray as xr
from ruff.__main__ import find_ruff_bin
from support import ROOT, load_text

import mesdsl

# Running early costs 0.1 a kWh, and buying late 0.3.
MARKET = """
bus power: Electricity
grid: Source { output -> power, price = 0.3 EUR/kWh }
spill: Sink { input <- power }
town: Demand { input <- power, load = load }
"""
THREE_PATHS = f"""{MARKET}
horizon {{ length = 3 h, step = 1 h }}
uncertain load = [[10, 10, 10], [10, 30, 30], [10, 30, 10]] kW
diesel: Generator {{ power -> power, power_max = 40 kW, price = 0.1 EUR/kWh }}
"""
PAIR = f"""{MARKET}
horizon {{ length = 2 h, step = 1 h }}
uncertain load = [[0, 0], [40, 40]] kW
diesel[2]: Generator {{ power -> power, power_max = 20 kW, price = 0.1 EUR/kWh }}
"""
CONTRACT = f"""{MARKET}
horizon {{ length = 2 h, step = 1 h }}
uncertain load = [[0, 0], [40, 40]] kW
component Contract {{
  port output: out Electricity
  design size: kW in [0, 100 kW]
  output.energy <= size
  exchanges output.energy
  cost size * 0.1 EUR/kW
  cost 1 EUR/h
}}
contract: Contract {{ output -> power }}
"""
OPTIMA = {
    "recourse follows the load": (THREE_PATHS, 1 + 7 / 3 + 5 / 3),
    "decide covers the peak": (THREE_PATHS + "decide diesel.power ahead 2 h", 1 + 3 + 5 / 3),
    "a tree parts a step late": (THREE_PATHS + 'scenarios { stages = "tree" }', 1 + 3 + 7 / 3),
    "the first step is shared": (PAIR, 4 + 2),
    "one unit is decided": (PAIR + "decide diesel[2].power ahead 2 h", 4 + 2 + 1),
    "the fleet is decided": (PAIR + "decide diesel.power ahead 2 h", 4 + 4),
    "a design and a fixed cost": (CONTRACT, 4 + 2),
}
WITHOUT_MESDSL = (
    "import runpy, sys; sys.modules['mesdsl'] = None; runpy.run_path(sys.argv[1], run_name='__main__')"
)


def sized(scenarios, steps, units, stages="two"):
    loads = [[100 + scenario + step for step in range(steps)] for scenario in range(scenarios)]
    return f"""
        horizon {{ length = {steps} h, step = 1 h }}
        uncertain load = {loads} kW
        scenarios {{ stages = "{stages}" }}
        bus gas: Fuel
        bus heat: Water
        supply: Source {{ output -> gas, price = 40 EUR/MWh, co2 = 0.2 kg/kWh }}
        boiler[{units}]: Boiler {{
          fuel <- gas, heat -> heat, heat_max = 200 kW
          load_points = [20, 50, 100] %, efficiency = [70, 90, 92] %
          min_up = 2 h, max_starts_per_day = 2, ramp_up = 50 %/h, start_cost = 1 EUR
        }}
        tank: ThermalStorage {{ heat <-> heat, volume = 5 m3, final = 10 % }}
        town: Demand {{ input <- heat, load = load }}
        limit co2 <= 100 t
    """


def source_of(text):
    return mesdsl.compile(load_text(text)).source


@pytest.mark.parametrize(("text", "optimum"), OPTIMA.values(), ids=OPTIMA)
def test_linopy_solves_the_written_module_to_the_optimum(tmp_path, text, optimum):
    module, data = mesdsl.compile(load_text(text)).write(tmp_path / "model.py")
    model = runpy.run_path(str(module))["build"](xr.load_dataset(data))
    assert model.solve("highs", output_flag=False) == ("ok", "optimal")
    assert model.objective.value == pytest.approx(optimum)


def test_it_runs_by_itself_from_anywhere(shop, tmp_path):
    module, _ = mesdsl.compile(shop).write(tmp_path / "elsewhere" / "shop.py")
    shop.unlink()
    done = subprocess.run([sys.executable, "-c", WITHOUT_MESDSL, module], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "over 2 scenarios" in done.stdout


def test_it_refuses_data_of_another_format(shop):
    module, data = mesdsl.compile(shop).write()
    xr.load_dataset(data).assign_attrs(format=0).to_netcdf(data)
    with pytest.raises(SystemExit, match="another version"):
        runpy.run_path(str(module), run_name="__main__")


@pytest.mark.parametrize("stages", ["two", "tree"])
def test_it_is_the_same_for_any_number_of_scenarios_steps_and_units(stages):
    assert source_of(sized(2, 4, 2, stages)) == source_of(sized(30, 48, 9, stages))


@pytest.mark.parametrize("stages", ["two", "tree"])
def test_it_loops_only_over_names_and_terms(stages):
    functions = [
        n for n in ast.parse(source_of(sized(3, 4, 2, stages))).body if isinstance(n, ast.FunctionDef)
    ]
    nodes = [
        node for f in functions if f.name != "arrays_of" for node in ast.walk(f)
    ]  # that loops over terms
    loops = {ast.unparse(node.iter) for node in nodes if isinstance(node, ast.For | ast.comprehension)}
    assert loops <= {"FIRST_STAGE", "list(m.variables)"}
    assert not any(isinstance(node, ast.While) for node in nodes)


def test_it_carries_the_names_lines_and_stages_of_the_source(shop):
    module, _ = mesdsl.compile(shop).write()
    assert "# diesel: Generator, plant.mes:6\ndef add_diesel(" in module.read_text()
    assert str(shop.parent) not in module.read_text()
    tags = runpy.run_path(str(module))["FIRST_STAGE"]
    assert tags == {"diesel.on": 1, "diesel.dispatch": 1, "diesel.setpoint": 1}


@pytest.mark.parametrize("command", ["check --select B,E4,E7,E9,F,I,UP", "format --check"])
def test_it_passes_ruff(tmp_path, command):
    plants = [load_text(text) for text in (sized(2, 4, 2, "tree"), CONTRACT)]
    for number, plant in enumerate([*plants, ROOT / "examples/district/small.mes"]):
        (tmp_path / f"model{number}.py").write_text(mesdsl.compile(plant).source, "utf-8")
    ruff = [find_ruff_bin(), *command.split(), "--isolated", "--no-cache", "--line-length=110", tmp_path]
    done = subprocess.run(ruff, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
