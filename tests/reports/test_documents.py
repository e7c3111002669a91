"""The graph and the equations that mesc export writes."""

import re
from pathlib import Path

import pytest
from support import ROOT, write_plant

import mesdsl

SITES = Path(__file__).parent / "released" / "plant.mes"
KILN = """\
horizon { length = 4 h, step = 1 h }
uncertain need = [[1, 2, 3, 4], [2, 2, 2, 2]] kW
limit co2 <= 2 t
bus power: Electricity
component Kiln {
  port input: in Electricity
  param mix: ratio[zone, zone] = [[1, 2], [3, 4]]
  series need: kW
  control heat: kW[zone] in [0, 9 kW]
  var total_draw: kW in [need, infinity] = unknown
  var burst: kW in [0, 5 kW] = 2 kW
  state charge: kWh = 3 kWh
  design size: kW in [0, infinity]
  let spare = size - (total_draw - burst)
  draw: input.energy == -(total_draw + sum(heat))
  mixing: mix @ heat >= heat[2] / 2
  ramp: total_draw - prev(total_draw, 2) <= 2 * spare
  window: sum_last(burst, 3 h) <= 6 kW
  daily: sum_day(burst) <= 7 kW
  filling: next(charge) == charge + dt * burst
  closing: at_end(charge) >= 4 kWh
  cost 5 EUR/kW * size
  cost 0.1 EUR/kW * (total_draw - prev(total_draw))
  exchanges input.energy
}
kiln[2]: Kiln { input <- power, need = need }
grid: Source { output -> power, co2 = 0.5 kg/kWh }
decide grid.output ahead 3 h
"""


def exported(plant, path):
    return mesdsl.export(plant, path)[0].read_text("utf-8")


def readable(document):
    """Without fonts, spacing and line breaks."""
    text = re.sub(r" \\cr\n&  && \\qquad \{\}", "", document)
    text = re.sub(r"\\text(?:it)?\{([^}]*)\}", r"\1", text).replace(" _ ", "_").replace(r"\cdot", "*")
    return text.replace(r"\Big( ", "(").replace(r" \Big)", ")").replace(r" \cr", "").replace(r"\quad ", "")


@pytest.fixture(scope="module")
def kiln(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kiln")
    return readable(exported(write_plant(folder, KILN), folder / "model.md"))


@pytest.mark.parametrize(
    "line",
    [
        "spare_{s,t,u} = size_{s,u} - (total draw_{s,t,u} - burst_{s,t,u})",
        r"input_{s,t,u} = -(total draw_{s,t,u} + \sum_{i=1}^{2} heat_{s,t,u,i})",
        r"\sum_{j=1}^{2} mix_{i,j} * heat_{s,t,u,j} \ge \frac{heat_{s,t,u,2}}{2}",
        r"total draw_{s,t,u} - total draw_{s,t-2,u} \le 2 * spare_{s,t,u}, t \ge 2",
        r"\sum_{\tau=t-2}^{t} burst_{s,\tau,u} \le 6",
        r"\sum_{\tau \in T_d} burst_{s,\tau,u} \le 7",
        "charge_{s,t,u} = charge_{s,t-1,u} + dt * burst_{s,t,u}",
        r"charge_{s,3,u} \ge 4",
        r"total draw_{s,t,u} \ge need_{s,t}",
        r"C^{kiln}_{s} = \sum_{u=1}^{2} (5 * size_{s,u} + \sum_{t=1}^{3} 0.1 * "
        "(total draw_{s,t,u} - total draw_{s,t-1,u}))",
        r"E^{grid,co2}_{s} = \sum_{t=0}^{3} dt * co2 * output_{s,t}",
        r"\sum_{u=1}^{2} kiln.input_{s,t,u} + grid.output_{s,t} = 0",
        r"E^{grid,co2}_{s} \le 2000",
        r"\sum_{s} p_{s} * (C^{kiln}_{s})",
        "kiln.heat_{s,t,u,i} = kiln.heat_{1,t,u,i}, t = 0",
        "kiln.size_{s,u} = kiln.size_{1,u}",
        r"grid.output_{s,t} = grid.output_{1,t}, t \le 2",
    ],
)
def test_each_statement_has_its_equation(kiln, line):
    assert f"&& {line}\n" in kiln


def test_the_tables_give_roles_units_bounds_and_values(kiln):
    assert "| `burst` | s, t, u | var | `kW` | 0 | 5 | 2 |" in kiln
    assert "| `input` | s, t, u | port on `power` | `kW` | -∞ | 0 |  |" in kiln
    assert "| `mix` | i, j |  | 1, 2; 3, 4 |" in kiln
    assert "| `need` | s, t | `kW` | 1 to 4 |" in kiln


def test_markdown_finds_nothing_of_its_own_in_the_latex(tmp_path):
    document = exported(ROOT / "examples" / "district" / "eight.mes", tmp_path / "model.md")
    blocks = document.split("$$")[1::2]
    assert r"\underline{\enspace}\textit{past joint}" in document
    assert all(block.count("{") == block.count("}") for block in blocks)
    assert not re.search(r"\\[^A-Za-z]|\S_|_\S|[*<>|`]|^[-+#]", "".join(blocks), re.M)


def test_the_graph_in_mermaid(tmp_path):
    text = exported(SITES, tmp_path / "graph.mmd")
    assert '  subgraph site0 ["north"]\n    bus0(["power<br/>Electricity"]):::Electricity\n' in text
    names = dict(re.findall(r'(\w+)\(?\["(\w+)<br/>', text))
    edges = {(names[a], arrow, names[b]) for a, arrow, b in re.findall(r"(\w+) (<?-->)\|.*\| (\w+)", text)}
    assert edges == {("diesel", "-->", "power"), ("power", "-->", "town")} | {
        ("power", "<-->", name) for name in ("store", "link")
    }


def test_the_graph_in_dot_quotes_a_name_from_a_file(shop):
    plant = write_plant(shop.parent, shop.read_text().removeprefix("plant shop"), "a 'b' {c}.mes")
    text = exported(plant, "graph.gv")
    assert """digraph "a 'b' {c}" {""" in text
    assert 'unit0 [label="diesel\\nGenerator"]' in text
    assert re.findall(r"\w+ -> \w+", text) == [
        "unit0 -> bus0",
        "unit1 -> bus0",
        "bus0 -> unit2",
        "bus0 -> unit3",
    ]


@pytest.mark.parametrize(
    ("options", "file", "start"),
    [
        ("--format mermaid", "plant.mmd", "%% "),
        ("--format DOT", "plant.dot", "// "),
        ("--format equations", "plant.md", "<!-- "),
        ("--format mermaid -o graph.md", "graph.md", "```mermaid\n"),
    ],
)
def test_an_export_replaces_an_earlier_one(shop, mesc_here, options, file, start):
    assert [mesc_here("export", *options.split()).stdout for _ in range(2)] == [f"Wrote {file}\n"] * 2
    assert Path(file).read_text("utf-8").startswith(start)


@pytest.mark.parametrize(("options", "status"), [("", 1), ("--format dot", 1), ("--format lp", 2)])
def test_an_export_leaves_a_readme_alone(shop, mesc_here, options, status):
    Path("README.md").write_text("# Mine")
    assert mesc_here("export", "-o", "README.md", *options.split()).returncode == status
    assert Path("README.md").read_text() == "# Mine"


def test_a_bare_program_has_no_graph():
    with pytest.raises(mesdsl.UsageError, match="only a plant"):
        mesdsl.export("farmer.cor", "farmer.dot")
