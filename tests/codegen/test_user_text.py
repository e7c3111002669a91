"""Text from a plant or a data file never becomes code."""

import ast
import csv
import sys

import pytest
from support import load_text, write_plant

import mesdsl

# Each tries to leave a string or a comment, and would then raise.
BREAKOUTS = [
    '"""; raise SystemExit; """',
    "'); raise SystemExit; ('",
    "x\nraise SystemExit\n#",
    "x\rraise SystemExit\r#",
    "x\x0c\u2028raise SystemExit",
    "{{ 1 + 1 }} {% raw %} {x!r}",
    "coding: utf-7 +AAo-raise SystemExit",
    "ends in \\",
]
PLANT = """
horizon { length = 1 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power, price = 2 EUR/kWh }
town: Demand { input <- power, load = LOAD }
"""
PLAIN = PLANT.replace("LOAD", "3 kW")
# Python's words, the module's own names, and pairs that Python would take for one name.
NAMES = """lambda class import None __import__ exec float len m data v xr linopy total previous constant
scenarios steps fleet balances objective build _ __ x_ x \ufb01t fit \u00b5 \u03bc größe 热""".split()  # noqa: SIM905


def code_of(plant):
    """The module without its comments."""
    return ast.dump(ast.parse(mesdsl.compile(plant).source.encode()))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids these file names")
@pytest.mark.parametrize("text", BREAKOUTS)
def test_a_file_name_or_a_comment_changes_no_code(tmp_path, text):
    commented = PLAIN.replace("}\n", f"}}  # {' '.join(text.splitlines())}\n")
    assert code_of(write_plant(tmp_path, commented, f"{text}.mes")) == code_of(load_text(PLAIN))


@pytest.mark.parametrize("text", BREAKOUTS)
def test_a_header_changes_no_code(tmp_path, text):
    plant = write_plant(tmp_path, PLANT.replace("LOAD", 'read("load.csv", column = "use", unit = "kW")'))

    def with_header(header):
        with (tmp_path / "load.csv").open("w", newline="", encoding="utf-8") as file:
            rows = [["time", header], ["2024-01-01T00:00Z", 3], ["2024-01-01T01:00Z", 4]]
            csv.writer(file).writerows(rows)
        return mesdsl.compile(plant).source

    assert with_header(f"use {text}") == with_header("use")


def test_the_strings_of_use_read_and_require_change_no_code(tmp_path):
    def with_text(text):
        (tmp_path / f"{text}.csv").write_text("time,load [kW]\n2024-01-01T00:00Z,3\n2024-01-01T01:00Z,4\n")
        part = f'component Part {{ param x: ratio = 1, var y: ratio in [0, x], require x > 0 else "{text}" }}'
        write_plant(tmp_path, part, f"{text}.mes")
        plant = PLANT.replace("LOAD", f'read("{text}.csv")') + f'use "{text}.mes"\npart: Part\n'
        return code_of(write_plant(tmp_path, plant))

    assert with_text("'''); raise SystemExit; ('''") == with_text("plain")


def test_any_name_is_a_variable_of_its_own():
    lines = [
        f"control {name}: ratio in [0, 99] = 0\n{name} >= {n} + prev({name})" for n, name in enumerate(NAMES)
    ]
    costs = [f"cost {name} * 1 EUR" for name in NAMES]
    text = "\n".join(["component Odd {", *lines, *costs, "}", "odd[2]: Odd", PLAIN])
    result = mesdsl.solve(load_text(text), "ef")
    assert result.objective == pytest.approx(6 + 2 * sum(range(len(NAMES))))


def test_any_name_is_an_instance_of_its_own(tmp_path):
    loads = [f"{name}: Demand {{ input <- power, load = 1 kW }}" for name in NAMES]
    model = mesdsl.compile(load_text("\n".join([PLAIN, *loads])))
    result = mesdsl.solve(model, "ef")
    assert result.objective == pytest.approx(6 + 2 * len(NAMES))
    model.write(tmp_path / "model.py")
    result.write(tmp_path / "results")
