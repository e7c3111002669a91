"""Solves the hand-worked plants in the .toml files beside this one.

A case has a `plant` and its `cost`, and may give the first scenario's `values`, a variable's `last`
value, and `steps` to put in place of STEP. Its comment says what a broken feature would give.
"""

import tomllib
from pathlib import Path

import pytest
from support import load_text, row, solve_text

from mesdsl.plant.definitions import library
from mesdsl.syntax import tree
from mesdsl.syntax.parser import parse

CASES = {
    f"{name} {step}".strip(): case | {"plant": case["plant"].replace("STEP", step)}
    for path in sorted(Path(__file__).parent.glob("*.toml"))
    for name, case in tomllib.loads(path.read_text("utf-8")).items()
    for step in case.get("steps", [""])
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_optimum_is_the_one_worked_by_hand(case):
    result = solve_text(case["plant"])
    assert result.objective == pytest.approx(case["cost"], abs=1e-6)
    for name, values in case.get("values", {}).items():
        assert values == row(result, name), name
    for name, value in case.get("last", {}).items():
        assert result.values[name].to_numpy()[0, -1] == pytest.approx(value), name


def parameters_of(component):
    """Each parameter's name, with the component or part that declares it."""
    owners = {}
    for node in component.walk():
        if isinstance(node, tree.Include):
            owners = parameters_of(library()[node.name.text]) | owners
        elif isinstance(node, tree.Declaration) and node.is_parameter:
            owners[node.name.text] = component.name.text
    return owners


def test_every_component_and_parameter_has_a_case():
    untested = {name for name, component in library().items() if not component.is_part}
    untested |= {f"{owner}.{name}" for c in library().values() for name, owner in parameters_of(c).items()}
    for case in CASES.values():
        for node in parse(case["plant"], "case")[0].walk():
            if isinstance(node, tree.Instance) and node.type.text in library():
                owners = parameters_of(library()[node.type.text])
                given = [each.name.text for each in node.arguments if isinstance(each, tree.Setting)]
                untested -= {node.type.text, *(f"{owners[name]}.{name}" for name in given)}
    assert not untested


@pytest.mark.parametrize(
    ("settings", "integers"),
    [
        ("efficiency = 90 %, ramp_up = 50 %/h, running_cost = 0 EUR/h", 0),
        ("efficiency = 90 %, load_points = [20, 50, 100] %", 1),
        ("efficiency = [80, 85, 90] %, load_points = [20, 50, 100] %", 2),
    ],
)
def test_only_commitment_and_bends_need_integers(settings, integers):
    plant = load_text(f"""
        horizon {{ length = 1 h, step = 1 h }}
        bus gas: Fuel
        bus network: Water
        supply: Source {{ output -> gas }}
        town: Demand {{ input <- network, load = 5 kW }}
        unit: Boiler {{ fuel <- gas, heat -> network, heat_max = 10 kW, {settings} }}
    """)
    assert sum(variable.integer for variable in plant.instances[-1].variables) == integers
