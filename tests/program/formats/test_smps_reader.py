from math import inf

import pytest
from program.formats.smps_samples import CORE, STOCH, TIME, extended, optimum, read, stoch

from mesdsl.program.formats import read_smps

THREE_CORE = """\
NAME three
ROWS
 N cost
 G r1
 G r2
 G r3
COLUMNS
 a cost 1 r1 1
 b cost 1 r2 1
 c cost 1 r3 1
RHS
 RHS r1 1 r2 2
 RHS r3 3
ENDATA
"""
THREE_TIME = "TIME\nPERIODS\n a r1 t1\n b r2 t2\n c r3 t3\nENDATA"


def test_two_stages(tmp_path):
    program, warnings = read(tmp_path)
    assert optimum(program) == pytest.approx(6)
    assert [program.columns.name(n) for n in range(2)] == ["x", "y"]
    assert program.columns.step.tolist() == program.rows.step.tolist() == [0, 1]
    assert program.first_stage.tolist() == [0]
    assert not warnings


def test_one_scenario_still_has_a_first_stage(tmp_path):
    program, _ = read(tmp_path, sto=stoch())
    assert (program.scenarios, program.shared.tolist()) == (1, [0])
    assert optimum(program) == pytest.approx(4)


@pytest.mark.parametrize(("mode", "low", "high"), [("REPLACE", 2, 6), ("ADD", -2, 2), ("MULTIPLY", 0.5, 1.5)])
@pytest.mark.parametrize(
    "layout",
    [
        "INDEP DISCRETE {}\n B demand {} 0.5\n B demand {} 0.5",
        "BLOCKS DISCRETE {}\n BL d later 0.5\n B demand {}\n BL d later 0.5\n B demand {}",
        "SCENARIOS DISCRETE {}\n SC s 'ROOT' 0.5 now\n B demand {}\n SC t s 0.5 later\n rhs demand {}",
    ],
)
def test_modes_act_on_the_core(tmp_path, layout, mode, low, high):
    program, _ = read(tmp_path, sto=stoch(layout.format(mode, low, high)))
    assert program.row_lower.rows()[:, 1].tolist() == [2, 6]
    assert optimum(program) == pytest.approx(6)


def test_a_scenario_inherits_from_its_parent(tmp_path):
    lines = [
        "SCENARIOS",
        " SC A ROOT 0.1 t2\n RHS r2 20 r3 30",
        " SC B ROOT 0.2 t2\n RHS r3 31",
        " SC C A 0.3 t3\n RHS r3 32",
        " SC D ROOT 0.15 t3",
        " SC E ROOT 0.25 t3\n RHS r3 33",
    ]
    program, warnings = read(tmp_path, THREE_CORE, THREE_TIME, stoch(*lines))
    assert program.row_lower.rows()[:, 1:].tolist() == [[20, 30], [2, 31], [20, 32], [2, 3], [2, 33]]
    assert program.leaders.T.tolist() == [[0, 0, 0, 0, 0], [0, 1, 0, 3, 3]]
    assert not warnings


def test_independent_elements_multiply_into_a_tree(tmp_path):
    lines = ["INDEP DISCRETE", " RHS r3 5 0.25", " RHS r3 6 0.75", " RHS r2 7 t2 0.5", " RHS r2 8 t2 0.5"]
    program, _ = read(tmp_path, THREE_CORE, THREE_TIME, stoch(*lines))
    assert program.probabilities.tolist() == [0.125, 0.125, 0.375, 0.375]
    assert program.row_lower.rows()[:, 1:].tolist() == [[7, 5], [8, 5], [7, 6], [8, 6]]
    assert program.leaders.T.tolist() == [[0, 0, 0, 0], [0, 1, 0, 1]]


def test_a_block_inherits_from_its_first_outcome(tmp_path):
    outcomes = [" BL k later .5\n B demand 2\n y cost 7", " BL k later .25\n y cost 8", " BL k later .25"]
    program, _ = read(tmp_path, sto=stoch("BLOCKS DISCRETE", *outcomes))
    assert program.cost.rows()[:, 1].tolist() == [7, 8, 7]
    assert program.row_lower.rows()[:, 1].tolist() == [2, 2, 2]


def test_every_kind_of_number_can_be_random(tmp_path):
    core = extended("RANGES", "    R         demand    1").replace("    x         demand    1\n", "")
    changes = [" x demand 2", " y cost 5", " R demand 3", " UP BND y 9", " LO BND y 1", " B cost -7"]
    program, _ = read(
        tmp_path, core, sto=stoch("SCENARIOS", " SC s ROOT .5 later", " SC t ROOT .5 later", *changes)
    )
    first, second = program.block(0), program.block(1)
    assert first.matrix.toarray().tolist() == [[1, 0], [0, 1]]
    assert second.matrix.toarray().tolist() == [[1, 0], [2, 1]]
    assert (first.cost[1], first.row_upper[1], first.lower[1], first.upper[1]) == (3, 5, 0, inf)
    assert (second.cost[1], second.row_upper[1], second.lower[1], second.upper[1]) == (5, 7, 1, 9)
    assert program.offset.tolist() == [0, 7]


@pytest.mark.parametrize(
    ("sense", "width", "sides"),
    [("L", -3, (7, 10)), ("G", -3, (10, 13)), ("E", 3, (10, 13)), ("E", -3, (7, 10))],
)
def test_ranges(tmp_path, sense, width, sides):
    program, _ = read(tmp_path, extended("RANGES", f" R room {width}").replace(" L  room", f" {sense}  room"))
    assert (program.row_lower.base[0], program.row_upper.base[0]) == sides


@pytest.mark.parametrize(
    ("line", "lower", "upper", "integer"),
    [
        ("UP BND x 5", 0, 5, False),
        ("UP x 0.5D+1", 0, 5, False),
        ("UP BND x -5", -inf, -5, False),
        ("UP BND x -5\n LO BND x -6", -6, -5, False),
        ("FX BND x 2", 2, 2, False),
        ("FR BND x", -inf, inf, False),
        ("MI x", -inf, inf, False),
        ("PL BND x", 0, inf, False),
        ("BV BND x 1", 0, 1, True),
        ("LI BND x 2", 2, inf, True),
        ("UI BND x 1e30", 0, inf, True),
    ],
)
def test_bounds(tmp_path, line, lower, upper, integer):
    program, _ = read(tmp_path, extended("BOUNDS", f" {line}"))
    assert (program.lower.base[0], program.upper.base[0], program.integer[0]) == (lower, upper, integer)


@pytest.mark.parametrize(("least", "cost"), [(8, 8), (13, 12)])  # ordering nothing costs 3 * 4
def test_semicontinuous(tmp_path, least, cost):
    program, _ = read(tmp_path, extended("BOUNDS", f" LO BND x {least}", " SC BND x 20"))
    assert optimum(program) == pytest.approx(cost)


def test_a_marked_column_with_no_bound_is_binary(tmp_path):
    core = CORE.replace("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'")
    program, [warning] = read(tmp_path, core.replace("    y ", " M 'MARKER' 'INTEND'\n    y "))
    assert program.integer.tolist() == [True, False]
    assert optimum(program) == pytest.approx(1 + 3 * (1 + 5) / 2)
    assert "binary" in warning.message


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "OBJSENSE\nMAX"])
def test_maximising_is_negated_aloud(tmp_path, sense):
    core = extended(" B cost -100").replace("ROWS", f"{sense}\nROWS").replace("cost      ", "cost     -")
    program, [warning] = read(tmp_path, core)
    assert optimum(program) == pytest.approx(-(100 - 6))
    assert "negated" in warning.message


def test_other_objectives_and_vectors_are_left_out(tmp_path):
    core = extended(" C room 1").replace(" N  cost", " N  spare\n N  cost").replace("RHS", " y spare 9\nRHS")
    program, [warning] = read(tmp_path, core.replace("ROWS", "OBJNAME\n cost\nROWS"))
    assert optimum(program) == pytest.approx(6)
    assert "'C' is ignored" in warning.message


def test_explicit_time_file(tmp_path):
    time = "TIME\nPERIODS EXPLICIT\n now\n later\nROWS\n demand later\n room now\n"
    core = CORE.replace(" L  room\n G  demand", " G  demand\n L  room")
    program, _ = read(tmp_path, core, time + "COLUMNS\n y later\n x now\nENDATA")
    assert program.rows.step.tolist() == [1, 0]
    assert optimum(program) == pytest.approx(6)


def test_fixed_layout_with_blanks_in_names(tmp_path):
    texts = [text.replace("demand", "dem 1 ").replace("later", "per 2") for text in (CORE, TIME, STOCH)]
    texts[0] = texts[0].replace("dem 1     1\n", "dem 1     1              $a comment\n", 1)
    program, _ = read(tmp_path, *texts)
    assert program.rows.name(1) == "dem 1"
    assert optimum(program) == pytest.approx(6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_free_layout_in_any_encoding(tmp_path, encoding, newline):
    def untidy(text):
        lines = ["\t".join(line.split()) for line in text.replace(" B ", " RHS ").splitlines()]
        return newline.join(["* “remark”", "", *lines]).replace("room", "rööm")

    program, _ = read(tmp_path, untidy(CORE), untidy(TIME), untidy(STOCH), encoding)
    assert program.rows.name(0) == "rööm"
    assert optimum(program) == pytest.approx(6)


def test_long_suffixes(tmp_path):
    for name, text in (("a.b.core", CORE), ("a.b.time", TIME), ("a.b.stoch", STOCH)):
        (tmp_path / name).write_text(text)
    assert optimum(read_smps(tmp_path / "a.b.core", print)) == pytest.approx(6)


def test_rounded_probabilities_are_scaled(tmp_path):
    program, [warning] = read(tmp_path, sto=STOCH.replace("0.5", "0.499"))
    assert program.probabilities.tolist() == [0.5, 0.5]
    assert "0.998" in warning.message


def test_a_random_number_of_the_first_stage_is_pointed_out(tmp_path):
    program, [warning] = read(tmp_path, sto=stoch("INDEP DISCRETE", " B room 1 now .5", " B room 9 now .5"))
    assert optimum(program) == pytest.approx(1 + 3 * 3)
    assert warning.span.line == 4
