import sys
from subprocess import CompletedProcess

import pytest
from support import write_plant

# The tests of --quick. They reach every package and use every dependency, in a fraction of the time.
QUICK = (
    "api/test_api.py",
    "checks/test_buses.py",
    "cli/test_commands.py",
    "codegen",
    "control/test_live.py",
    "library/test_library.py",
    "lsp/test_over_stdio.py",
    "methods/robust/test_optimum.py",
    "methods/test_pools.py",
    "methods/test_textbook.py",
    "plant/test_components.py",
    "program",
    "reports/test_pages.py",
    "results/test_dissipation.py",
    "series/formats",
    "service/connectors",
    "simulation/test_books.py",
    "syntax/test_layout_rules.py",
    "units",
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run a sample of the tests, unless paths are given")


def pytest_configure(config):
    if config.getoption("--quick") and config.args_source is not config.ArgsSource.ARGS:
        config.args = [str(config.rootpath / "tests" / path) for path in QUICK]


# In the first hour the diesel's output is shared. Each kW above 10 costs 0.1 and saves 0.75 * 0.3, so it
# makes 30 kW for 3 + 1 EUR. In the second it follows the load, for 2 or 3 EUR. The scenarios cost 6 and 7,
# and 6.75 is expected. Without the shared first hour it would be 6.25.
SHOP = """\
plant shop
horizon { length = 2 h, step = 1 h, start = "2024-06-01 00:00", zone = "+02:00" }
uncertain load = [[10, 10], [30, 20]] kW
scenarios { probabilities = [0.25, 0.75] }
bus power: Electricity
diesel: Generator { power -> power, power_max = 40 kW, price = 0.1 EUR/kWh, running_cost = 1 EUR/h }
grid: Source { output -> power, price = 0.3 EUR/kWh }
spill: Sink { input <- power }
town: Demand { input <- power, load = load }
"""


@pytest.fixture
def shop(tmp_path, monkeypatch):
    """A hand-solved plant.mes, alone in the current folder."""
    monkeypatch.chdir(tmp_path)
    return write_plant(tmp_path, SHOP)


@pytest.fixture
def mesc_here(monkeypatch, capsys):
    """Runs mesc in this process, which spares the seconds that importing linopy takes."""
    from mesdsl.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["mesc", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return CompletedProcess(arguments, ending.value.code or 0, *capsys.readouterr())

    return run
