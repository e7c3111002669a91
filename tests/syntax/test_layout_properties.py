"""Random programs and real files, with their white space mangled and comments at every legal place."""

import random
import re

import pytest
from lark import Token
from support import ROOT

from mesdsl.syntax.formatter import format_text
from mesdsl.syntax.layout import lay_out
from mesdsl.syntax.parser import grammar, parse

REAL = sorted([*ROOT.glob("library/*.mes"), *ROOT.glob("examples/**/*.mes")])
SEEDS = range(12)
NAMES = [
    "a",
    "eta",
    "Wärme",
    "price",
    "state",
    "e3",
    "kW",
    "supply_temperature",
    "a_rather_long_name_for_a_value",
]
NUMBERS = ["0", "2", "1.", ".5", "0.10", "1_000", "8.30e7", "1E-3", "123456.789"]
UNITS = ["kW", "%", "kJ/(kg*K)", "1/h", "W/m^2", "m", "°C", "€/MWh", "kW·h"]
TEXTS = ['""', '"a  # b"', '"[{( , "', '"data/measured heat of the whole town.csv"']


class Programs:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def some(self, make, most, between=", ", least=0):
        return between.join(make() for _ in range(self.random.randint(least, most)))

    def maybe(self, text):
        return self.pick(["", text])

    def atom(self, depth):
        name, unit = self.pick(NAMES), self.maybe(" " + self.pick(UNITS))

        def inner():
            return self.expression(depth - 1)

        def argument():
            return self.maybe(f"{self.pick(NAMES)} = ") + inner()

        def row():
            return f"[{self.some(lambda: self.maybe('-') + self.pick(NUMBERS), size, least=size)}]"

        size = self.pick([1, 2, 3, 20])
        simple = [name, f"{name}.energy", self.pick(NUMBERS) + unit, self.pick(TEXTS)]
        nested = [
            lambda: f"({inner()})",
            lambda: f"{name}[{inner()}].on",
            lambda: f"{name}({self.some(argument, 4)})",
            lambda: f"[{self.some(inner, 3, least=1)}{self.maybe(',')}]{unit}",
            lambda: f"daily({row()}{unit})",
            lambda: f"[{self.some(row, 3)}]{unit}",
        ]
        return self.pick(nested)() if depth > 0 and self.random.random() < 0.45 else self.pick(simple)

    def sum(self, depth):
        text = self.pick(["", "", "- ", "- - ", "+ "]) + self.atom(depth)
        for _ in range(self.pick([0, 0, 0, 1, 1, 4])):
            text += f" {self.pick('+-*/@^')} {self.atom(depth)}"
        return text

    def condition(self, depth):
        text = self.sum(depth)
        while self.random.random() < 0.2:
            text += f" {self.pick(['<', '<=', '==', '!=', 'and', 'or', 'and not'])} {self.sum(depth - 1)}"
        return text

    def expression(self, depth=2):
        if self.random.random() < 0.1:
            return (
                f"if {self.condition(depth)} then {self.expression(depth - 1)} else {self.expression(depth)}"
            )
        return self.condition(depth)

    def braces(self, entry, most):
        between = self.pick([", ", "\n", ",\n", "\n\n"])
        return "{" + self.maybe("\n") + self.some(entry, most, between) + self.maybe("\n") + "}"

    def arguments(self):
        def entry():
            wire = f"{self.pick(['<-', '->', '<->'])} {self.maybe('north.')}power"
            return f"{self.pick(NAMES)} {self.pick([wire, '= ' + self.expression(1)])}"

        return self.braces(entry, 5)

    def clause(self, depth=2):
        name = self.pick(NAMES)
        limits = self.maybe(f" in [{self.expression(1)}, {self.expression(0)}]{self.maybe(' %')}")
        kinds = [
            lambda: f"port {name}: in Any",
            lambda: f"include {name}",
            lambda: f"{self.maybe('optional ')}param {name}: kW{self.maybe('[i, j]')}{limits}",
            lambda: f"state {name}: {self.pick(UNITS)}{limits} = {self.expression()}",
            lambda: f"require a * {self.atom(1)} < {self.sum(1)}{self.maybe(' else ' + self.pick(TEXTS))}",
            lambda: f"{self.maybe('cost: ')}{self.sum(1)} <= {self.sum(2)}{self.maybe(' <= 1')}",
            lambda: f"{self.pick(['cost', 'stores', 'emits co2:'])} {self.atom(1)} - {self.sum(1)}",
            lambda: self.branch(depth - 1) if depth else f"let {name} = 1",
        ]
        return self.pick(kinds)()

    def branch(self, depth):
        def body():
            return self.braces(lambda: self.clause(depth), 2)

        ending = self.pick([lambda: "", lambda: f" else {body()}", lambda: f" else {self.branch(0)}"])
        return f"if {self.condition(1)} {body()}{ending()}"

    def member(self):
        name = self.pick(NAMES)
        kinds = [
            lambda: f"{self.pick(['let', 'uncertain'])} {name} = {self.expression()}",
            lambda: f"bus {name}: Water {self.maybe(self.arguments())}",
            lambda: f"{name}{self.maybe(f'[{self.expression(0)}]')}: CHP {self.arguments()}",
        ]
        return self.pick(kinds)()

    def statement(self):
        kinds = [
            self.member,
            lambda: self.pick(["plant p", 'use "a b.mes"', "x: Sink", "price co2 = 80 EUR/t"]),
            lambda: f"reserve {self.arguments()}",
            lambda: f"site north {self.braces(self.member, 3)}",
            lambda: f"decide a[2].on ahead {self.expression(1)}",
            lambda: f"limit co2 <= {self.expression(1)}",
            lambda: f"{self.pick(['component', 'part'])} C {self.braces(self.clause, 6)}",
        ]
        return self.pick(kinds)()

    def program(self):
        return self.some(self.statement, 5, self.pick(["\n", "\n\n\n"]), least=3)


def tokens(text):
    found = grammar(concrete=True).parse(text).scan_values(lambda value: isinstance(value, Token))
    return [token for token in found if token.type != "_NL"]


def mangle(text, seed, comments=0.0):
    """Other spaces, and other line breaks where they say nothing. `comments` is the chance of one a place."""
    chance = random.Random(seed)

    def space(least=0):
        return "".join(chance.choices(" \t\xa0", [8, 1, 1], k=least + chance.choice([0, 0, 1, 5])))

    def line_end():
        remark = chance.choice(["# c", "#", '#? {"a": [', "# ) else"]) + str(chance.random())
        if chance.random() >= comments:
            return space() + "\n"
        return space() + remark + "\n" + (line_end() if chance.random() < 0.3 else "")

    pieces, position, depth, before = [line_end()], 0, 0, Token("COMMA", ",")
    found = tokens(text)
    commented = "#" in text
    for number, token in enumerate(found):
        gap = text[position : token.start_pos]
        by_row = token == "[" or (token == "," and found[number + 1] == "[")
        if "\n" in gap and (not depth or by_row or commented):
            gap = re.sub(r"\n\n", lambda _: "\n" * chance.randint(2, 4), gap)
            gap = re.sub(r"(#.*)?\n", lambda end: end[0] if end[1] else line_end(), gap) + space()
        elif depth and (comments or not (by_row or commented)) and chance.random() < max(comments, 0.2):
            gap = line_end() + space()
        else:
            punctuation = {before.type, token.type} & {"COMMA", "EQUAL", "COLON", "LBRACE", "RBRACE", "ARROW"}
            gap = space(least=0 if punctuation or not gap else 1)
        pieces += [gap, token]
        depth += (token.type in ("LPAR", "LSQB")) - (token.type in ("RPAR", "RSQB"))
        position, before = token.end_pos, token
    return "".join(pieces) + text[position:] + "\n" + line_end()


def meaning(text):
    parsed, errors = parse(text, "f")
    assert not errors, f"{errors[0]}\n{text}"
    return re.sub(r"span=Span\([^)]*\)", "", repr(parsed))


def remarks(text):
    return [
        line[line.index("#") :].rstrip() for line in re.sub(r'"a  # b"', "", text).split("\n") if "#" in line
    ]


def spellings(text):
    return [str(token) for token in tokens(text) if token not in ("(", ")", ",")]


def assert_sound(text):
    formatted = lay_out(text)
    assert meaning(formatted) == meaning(text)
    assert spellings(formatted) == spellings(text)
    assert remarks(formatted) == remarks(text)
    assert lay_out(formatted) == formatted
    assert not re.search(r"\A\n|\n\n\n|\s\n\Z|[^\S\n]\n", formatted)
    return formatted


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_program_has_one_layout(seed):
    text = Programs(seed).program()
    formatted = assert_sound(text)
    assert format_text(mangle(text, seed)) == formatted


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_program_keeps_comments_anywhere(seed):
    assert_sound(mangle(Programs(seed).program(), seed, comments=[0.03, 0.2, 1][seed % 3]))


@pytest.mark.parametrize("path", REAL, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_real_file_comes_back_from_mangling(path):
    text = path.read_text("utf-8")
    assert lay_out(mangle(text, 1)) == lay_out(text)
    assert_sound(mangle(text, 2, comments=0.5))
