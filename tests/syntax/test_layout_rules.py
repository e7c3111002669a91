"""Each rule of the layout, on a text written by hand."""

import pytest
from support import ROOT, fenced, manual

from mesdsl.errors import InputError
from mesdsl.syntax import formatter
from mesdsl.syntax.comments import comment_above, comment_beside, on_one_line
from mesdsl.syntax.formatter import format_text

A, B, C = "a" * 40, "b" * 40, "c" * 40
RULES = {
    "nothing": ("\n \n", ""),
    "only a comment": ("\n  #?x  \n\n", "#?x\n"),
    "spaces": ("e[ 8 ] :CHP{a<-n . b,x=f (1 ,y=- 2),}", "e[8]: CHP { a <- n.b, x = f(1, y = -2) }\n"),
    "units": ("let a=2kW/ eta+[1,2,]kJ/(kg*K)", "let a = 2 kW / eta + [1, 2] kJ/(kg*K)\n"),
    "powers": ("let a = x ^ 2 + 3 m ^2 + 3 m^2", "let a = x^2 + 3 m ^ 2 + 3 m^2\n"),
    "spellings": ('let a = [1_000,.50,1E3,2.,"a  ,#"]', 'let a = [1_000, .50, 1E3, 2., "a  ,#"]\n'),
    "decomposed accents": ('use  "e\u0301" # e\u0301', 'use "e\u0301"  # e\u0301\n'),
    "parentheses stay": ("let a = (\n(1)\n+ 2)", "let a = ((1) + 2)\n"),
    "blank lines": (
        "\n\nplant p\n\n\n\nx: X {\n\na = 1\n\n\nb = 2\n\n}\n\n",
        "plant p\n\nx: X {\n  a = 1\n\n  b = 2\n}\n",
    ),
    "rows of settings": ("x: X { a = 1, b = 2,\n c = 3 }", "x: X {\n  a = 1, b = 2\n  c = 3\n}\n"),
    "empty braces": ("bus b: Fuel {\n}", "bus b: Fuel {}\n"),
    "sites": ("site s { a: A, b: B }", "site s {\n  a: A\n  b: B\n}\n"),
    "components": (
        "part P { param a:kW [i,i] in[0,1]%=3, if a>1{cost(a)}else if b{}else{l:a==1} }",
        "part P {\n  param a: kW[i, i] in [0, 1] % = 3\n  if a > 1 {\n    cost (a)\n"
        "  } else if b {} else {\n    l: a == 1\n  }\n}\n",
    ),
    "110 columns fit": (f"x: X {{ {'a' * 97} = 1 }}", f"x: X {{ {'a' * 97} = 1 }}\n"),
    "111 do not": (f"x: X {{ {'a' * 98} = 1 }}", f"x: X {{\n  {'a' * 98} = 1\n}}\n"),
    "comments take no room": (f"x: X {{ a = 1 }} # {A} {B} {C}", f"x: X {{ a = 1 }}  # {A} {B} {C}\n"),
    "wires get a line": (
        f"x: X {{ p -> q, {A} = 1, {B} = 2, {C} = 3 }}",
        f"x: X {{\n  p -> q\n  {A} = 1, {B} = 2\n  {C} = 3\n}}\n",
    ),
    "a long call": (f"let x = 2 * f({A}, {B}, {C})", f"let x = 2 * f(\n  {A}, {B},\n  {C}\n)\n"),
    "a long list": (f"let x = daily([{A}, {B}, {C}] kW)", f"let x = daily([\n  {A}, {B},\n  {C}\n] kW)\n"),
    "a long sum": (f"let x = {A} + {B} - 2 * {C}", f"let x = (\n  {A} + {B}\n  - 2 * {C}\n)\n"),
    "a long choice": (
        f"let x = if p then {A} else if q then {B} else {C}",
        f"let x = (\n  if p then {A}\n  else if q then {B}\n  else {C}\n)\n",
    ),
    "a matrix on one line": ("let m = [[1,2],[30,4]]kW/K", "let m = [[1, 2], [30, 4]] kW/K\n"),
    "a matrix in rows": (
        "x: X { m = [[1,-2.5],\n[30,4]] kW/K, n = 1 }",
        "x: X {\n  m = [\n    [ 1, -2.5],\n    [30,    4],\n  ] kW/K\n  n = 1\n}\n",
    ),
    "a wide matrix": (f"let m = [[{A}, {B}], [{C}, 1]]", f"let m = [\n  [{A}, {B}],\n  [{C}, {1:40}],\n]\n"),
    "uneven rows": ("let m = [[10],\n[1, 2]]", "let m = [\n  [10],\n  [1, 2],\n]\n"),
    "comments in a list": (
        "let t = [ # hours\n1,1 # night\n,2,\n# peak\n3\n# end\n] kW # all",
        "let t = [  # hours\n  1, 1,  # night\n  2,\n  # peak\n  3\n  # end\n] kW  # all\n",
    ),
    "comments in a sum": ("let s = (a + # one\nb)", "let s = (\n  a  # one\n  + b\n)\n"),
    "comments in braces": (
        "x: X { # a\np = 1, # b\n\n# c\n} # d",
        "x: X {  # a\n  p = 1  # b\n\n  # c\n}  # d\n",
    ),
}


@pytest.mark.parametrize(("written", "canonical"), RULES.values(), ids=RULES)
def test_a_rule(written, canonical):
    assert format_text(written) == canonical
    assert format_text(canonical) == canonical


@pytest.mark.parametrize(
    "spoilt",
    ["let a = 2 kW/eta  # c\n", "let a = 3 kW / eta  # c\n", "let a = 2 kW / eta\n", "let a =  # c\n"],
)
def test_a_layout_that_says_something_else_is_refused(spoilt, monkeypatch):
    monkeypatch.setattr(formatter, "lay_out", lambda text: spoilt)
    with pytest.raises(InputError, match="would change a statement or comment"):
        format_text("let a = 2 kW / eta # c")


def test_endless_parentheses_are_an_error():
    with pytest.raises(InputError, match="nested too deeply"):
        format_text("let a = " + "(" * 2000 + "1" + ")" * 2000)


def test_a_wrapped_declaration_keeps_its_description():
    text = f'part P {{\n# Above.\n#? tool\nparam p: kW[i] = [{A}, {B}, {C}, "#"] # Beside.\n}}'
    lines = format_text(text).split("\n")
    assert lines[3] == "  param p: kW[i] = ["
    assert (comment_above(lines, 4), comment_beside(lines, 4)) == ("Above.", "Beside.")
    assert on_one_line(lines, 4) == f'param p: kW[i] = [{A}, {B}, {C}, "#"]'


@pytest.mark.parametrize("folder", ["library", "examples"])
def test_the_project_is_formatted(folder, mesc_here):
    done = mesc_here("fmt", "--check", ROOT / folder)
    assert done.returncode == 0, f"run: mesc fmt {folder}\n{done.stdout}{done.stderr}"


def test_the_manual_shows_what_happens():
    written, canonical = fenced(manual("editors.md"), "text")
    assert format_text(written) == canonical
