import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from methods.dense import INF, dense
from program.formats.smps_samples import optimum, read, read_by_highs
from scipy.optimize import Bounds, LinearConstraint, milp

from mesdsl.errors import InputError
from mesdsl.program.formats import read_smps, write_lp, write_mps, write_smps
from mesdsl.program.program import NONE, Family, Labels, Program, Varying

WRITERS = {"mps": write_mps, "lp": write_lp, "cor": write_smps}
AWKWARD = ["wärme.on[2]@1", "warme.on[2]@1", "inflow", "e1", "RHS", "COST", "free", "1 x", "SC", "热" * 300]
ALL, PAIRS, APART = [0, 0, 0, 0], [0, 1, 0, 1], [0, 1, 2, 3]
TREES = {  # the leaders of each shared column
    "two stages": {1: ALL, 4: ALL, 7: ALL},
    "tree": {0: PAIRS, 2: ALL, 3: APART, 5: [0, 1, 2, 1], 6: PAIRS, 9: ALL},
    "no first stage": {3: PAIRS},
    "nothing shared": {},
    "all shared": dict.fromkeys(range(10), ALL),
    "one scenario": {2: [0], 5: [0]},
}


def labels(names):
    none = np.full(len(names), NONE)
    return Labels(tuple(map(Family, names)), np.arange(len(names)), none, none, none)


def random_program(tree, seed):
    """Any kind of number may differ by scenario. Zero is feasible, and the columns' costs are bounded."""
    random = np.random.default_rng(seed)
    count, size = len(next(iter(tree.values()), ALL)), len(AWKWARD)

    def draw(low, high, width=size, infinite=0.0):
        values = random.uniform(low, high, (count, width))
        values[random.random(values.shape) < infinite] = np.inf
        return np.where(random.random(width) < 0.5, values, values[0])

    pattern = random.random((size, size)) < 0.25
    pattern[0] = False
    cost, lower, upper = draw(-2, 2), -draw(1, 4), draw(1, 4)
    cost[:, 1], upper[0, 1] = abs(cost[:, 1]), np.inf
    row_lower, row_upper = -draw(0, 3, infinite=0.3), draw(0, 3, infinite=0.3)
    row_lower[:, 1] = row_upper[:, 1] = 0
    entries = draw(-2, 2, pattern.sum())
    entries[0, ::4] = 0
    return Program(
        name="a plant",
        probabilities=random.dirichlet(np.ones(count)),
        columns=labels(AWKWARD),
        rows=labels(AWKWARD),
        integer=random.random(size) < 0.3,
        cost=Varying.from_rows(cost),
        offset=random.uniform(-9, 9, count),
        lower=Varying.from_rows(lower),
        upper=Varying.from_rows(upper),
        row_starts=np.append(0, pattern.sum(axis=1).cumsum()),
        entry_columns=np.nonzero(pattern)[1],
        entries=Varying.from_rows(entries),
        row_lower=Varying.from_rows(row_lower),
        row_upper=Varying.from_rows(row_upper),
        shared=np.array(list(tree), np.int64),
        leaders=np.array(list(tree.values()), np.int64).reshape(len(tree), count).T,
    )


def split_optimum(program):
    """An independent formulation: a copy of each column for each scenario, tied by equations."""
    count, width = program.scenarios, len(program.columns)
    copy = np.eye(count * width).reshape(count, width, -1)
    constraints = [
        LinearConstraint(program.matrix(s) @ copy[s], program.row_lower.of(s), program.row_upper.of(s))
        for s in range(count)
    ]
    for (s, slot), leader in np.ndenumerate(program.leaders):
        column = program.shared[slot]
        constraints.append(LinearConstraint(copy[s, column] - copy[leader, column], 0, 0))
    # The solver in scipy can miss the optimum if an integer's bound is fractional.
    lower, upper = program.lower.rows(), program.upper.rows()
    lower, upper = np.where(program.integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
    result = milp(
        (program.probabilities[:, None] * program.cost.rows()).ravel(),
        integrality=np.tile(program.integer, count),
        bounds=Bounds(lower.ravel(), upper.ravel()),
        constraints=constraints,
        options={"mip_rel_gap": 0},
    )
    return result.fun + program.probabilities @ program.offset


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tree", TREES)
def test_every_format_keeps_the_optimum(tmp_path, tree, seed):
    program = random_program(TREES[tree], seed)
    expected = pytest.approx(split_optimum(program), abs=1e-5)
    for suffix, write in WRITERS.items():
        write(program, tmp_path / f"a.{suffix}")
    for suffix in ("mps", "lp"):
        highs = read_by_highs(tmp_path / f"a.{suffix}")
        highs.run()
        assert highs.getObjectiveValue() == expected
    warnings = []
    again = read_smps(tmp_path / "a.cor", warnings.append)
    assert optimum(again) == expected
    assert not warnings  # such as of a number that differs within a node
    assert again.lower.index.size == again.upper.index.size == 0
    rows = np.repeat(np.arange(len(again.rows)), np.diff(again.row_starts))
    assert (again.rows.step[rows] >= again.columns.step[again.entry_columns]).all()
    assert set(again.rows.step) == set(again.columns.step)


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(
    "bounds", [(0, np.inf), (-np.inf, np.inf), (-np.inf, -2), (-3, -2), (2, np.inf), (0, 7), (5, 5)]
)
def test_bounds_and_digits_survive(tmp_path, suffix, integer, bounds):
    def steady(*values):
        return Varying.from_rows(np.array([values] * 2, float))

    program = replace(
        read(tmp_path)[0],
        cost=steady(0.1 + 0.2, 3),
        lower=steady(bounds[0], 0),
        upper=steady(bounds[1], np.inf),
        integer=np.array([integer, False]),
    )
    WRITERS[suffix](program, tmp_path / f"a.{suffix}")
    path = (tmp_path / f"a.{suffix}").rename(tmp_path / f"b.{suffix.replace('cor', 'mps')}")
    lp = read_by_highs(path).getLp()
    assert (lp.col_cost_[0], lp.col_lower_[0], lp.col_upper_[0]) == (0.1 + 0.2, *bounds)
    assert any(map(int, lp.integrality_)) == integer


def test_names_are_readable(tmp_path):
    program = replace(read(tmp_path)[0], columns=labels(["kühler.on[2]@0", "inflow"]))
    write_lp(program, tmp_path / "a.lp")
    assert " demand_s2: + 1 kuhler.on(2)@0 + 1 _inflow_s2 >= 6\n" in (tmp_path / "a.lp").read_text()


def test_smps_returns_its_files(tmp_path):
    paths = write_smps(read(tmp_path)[0], tmp_path / "out" / "a.cor")
    assert [path.name for path in paths] == ["a.cor", "a.tim", "a.sto"]
    assert set(paths) == set((tmp_path / "out").iterdir())


def test_sharing_that_is_no_tree_is_refused(tmp_path):
    with pytest.raises(InputError, match="one tree"):
        write_smps(random_program({0: PAIRS, 1: [0, 0, 2, 2]}, 0), tmp_path / "a.cor")
    assert not list(tmp_path.iterdir())


def test_the_core_cannot_take_the_name_of_another_file(tmp_path):
    with pytest.raises(InputError, match=r"NAME\.cor"):
        write_smps(read(tmp_path)[0], tmp_path / "a.sto")


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("command", ["glpsol", "cbc"])
def test_other_solvers_read_the_constant(tmp_path, command, suffix):
    if not shutil.which(command):
        pytest.skip(f"{command} is not installed")
    path, report = tmp_path / f"program.{suffix}", tmp_path / "report.txt"
    {"mps": write_mps, "lp": write_lp}[suffix](dense([1], [2], [(3, [1], INF)], offset=100).program(), path)
    layout = {"mps": "--freemps", "lp": "--lp"}[suffix]
    words = [layout, path, "--output"] if command == "glpsol" else [path, "-solve", "-solution"]
    subprocess.run([command, *words, report], check=True, capture_output=True, timeout=60)
    assert float(re.search(r"(?:COST =|objective value) (\S+)", report.read_text())[1]) == 106
