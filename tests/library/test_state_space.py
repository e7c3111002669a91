import runpy
import shutil

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import ROOT, check_text, solve_text, write_plant

import mesdsl

IDLE = """
    horizon {{ length = 3 h, step = {step} }}
    bus power: Electricity
    grid: Source {{ output -> power }}
    rooms: {type} {{
      input <- power, A = {A}, C = [[1, 0]], max_power = 0 kW, initial = [25, 15] degC, ambient = 5 degC
      {more}
    }}
"""


def idle(matrix, step="1 h", more="B = 0 K/kWh, E = [[0.5], [0.1]] K/kWh, gains = 2 kW", type="StateSpace"):
    return IDLE.format(A=matrix, step=step, more=more, type=type)


@pytest.mark.parametrize("step", ["3 h", "20 min"])
@pytest.mark.parametrize("matrix", [[[-2, 1.5], [0.2, -0.3]], [[-1, 1], [1, -1]]], ids=["leaky", "singular"])
def test_the_temperatures_are_those_of_an_integrator(matrix, step):
    values = solve_text(idle(f"{matrix} 1/h", step)).values
    path = solve_ivp(
        lambda _, x: np.array(matrix) @ (x - 5) + [1, 0.2], (0, 3), [25, 15], rtol=1e-10, atol=1e-10
    )
    assert [values[f"rooms.temperature[{n}]"][0, -1] for n in (1, 2)] == pytest.approx(path.y[:, -1])


def test_a_sampled_model_refuses_another_step():
    plant = idle("[[1, 0], [0, 1]]", more="B = 0 K/kW, sample_time = 15 min", type="SampledStateSpace")
    assert "the step must equal sample_time" in check_text(plant)[0].hint


@pytest.mark.parametrize(
    "text",
    [
        "-2,1.5\n0.2,-0.3\n",
        "-2.0e+00 1.5e+00\n2.0e-01 -3.0e-01\n",
        ";air;wall\r\nair;-2;1,5\r\nwall;0,2;-0,3\r\n",
        "# air and wall\n-2 1.5\n0.2 -0.3\n",
        ",0,1\n0,-2,1.5\n1,0.2,-0.3\n",
        ",air,wall\n0,-2,1.5\n1,0.2,-0.3\n",
        "# from the identification\nair\twall\n-2\t1.5\n0.2\t-0.3\n",
    ],
)
def test_a_matrix_file_gives_what_the_same_numbers_give_inline(tmp_path, text):
    (tmp_path / "A.csv").write_text(text)
    from_file = mesdsl.solve(write_plant(tmp_path, idle('matrix("A.csv", unit = "1/h")')))
    assert from_file.schedule == pytest.approx(solve_text(idle("[[-2, 1.5], [0.2, -0.3]] 1/h")).schedule)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("1;2\n3;\n5;6\n", 2, "a number is missing"),
        ("1;2\n3;x\n5;6\n", 2, "'x' is not a number"),
        ("1,2\n3,4,5\n5,6\n", 2, "longer than the others"),
        (";2.5\n3;4\n5;6\n", 1, "a number is missing"),
        ("x1;2\n3;4\n5;6\n", 1, "'x1' is not a number"),
        ("a;1;2\nb;3;4\nTotal;4;6\n", 3, "a row of totals"),
        ("a;b;c\n1;2;\n3;4;\n", 2, "a number is missing"),
        ("10%;20%\n30%;40%\n", 1, "carry the unit '%'"),
    ],
)
def test_a_faulty_matrix_file_is_refused_at_its_cell(tmp_path, text, line, words):
    (tmp_path / "A.csv").write_text(text)
    (fault,) = mesdsl.check(write_plant(tmp_path, idle('matrix("A.csv", unit = "1/h")')))
    assert (fault.span.file, fault.span.line) == (str(tmp_path / "A.csv"), line)
    assert words in fault.message


def test_a_matrix_of_the_wrong_shape_is_refused():
    assert "needs 2 (one for each node) x 2" in check_text(idle("[[1, 2, 3], [4, 5, 6]] 1/h"))[0].message


def test_slips_that_would_pass_for_a_model_are_refused():
    assert "write its rows" in check_text(idle("-0.5 1/h"))[0].hint
    assert "matrix E" in check_text(idle("[[-1, 0], [0, -1]] 1/h", more="B = 0 K/kWh, gains = 2 kW"))[0].hint


def test_the_offices_script_reproduces_its_matrices(tmp_path):
    office = ROOT / "examples" / "office"
    runpy.run_path(shutil.copy(office / "make_matrices.py", tmp_path))
    assert all(
        (tmp_path / name).read_text() == (office / name).read_text() for name in ("A.csv", "B.csv", "E.csv")
    )
    assert not mesdsl.check(office / "plant.mes")
