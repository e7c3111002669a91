"""The names that make sense within an expression."""

import re
from dataclasses import replace

from mesdsl.lsp.outline import COMPONENTS, PARAMETERS, VARIABLES, Cursor
from mesdsl.lsp.project import Project, Table
from mesdsl.lsp.symbols import Definition, Symbol, glossary, settings, symbol_of, units
from mesdsl.lsp.tokens import Token
from mesdsl.plant.components.buses import CARRIERS

_OPERATOR_WORDS = (
    *("if", "then", "else", "and", "or", "not", "in", "ahead"),
    *("cost", "require", "stores", "exchanges"),
)
# Over an entry's shape, in which a stands for any name and 9 for any number but 1.
_UNIT_SO_FAR = r" ?(1/)?(\(?a(\^-?[19])?\)?[*/·])*\(?$"
_AFTER_A_NUMBER = re.compile(r"(?<!\^)[19\]]" + _UNIT_SO_FAR)
_AFTER_A_COLON = re.compile(":" + _UNIT_SO_FAR)
_LONGEST_UNIT = 30  # tokens


def symbols_of(table: Table) -> list[Symbol]:
    return [symbol_of(definition) for definition in table.values()]


def in_expression(project: Project, cursor: Cursor) -> list[Symbol]:
    component = cursor.container.within(*COMPONENTS)
    within = Definition(project.source, component) if component else None
    if owner := dotted_owner(cursor.before):
        if within is None:
            return _of_plant(project, cursor, owner)
        return _of_port(_members(project, within).get(owner[0]), owner[1:])
    shape = _shape(cursor)
    is_declaration = cursor.entry is not None and cursor.entry.kind in (*PARAMETERS, *VARIABLES)
    if is_declaration and _AFTER_A_COLON.search(shape):
        return glossary("kinds_of_number", "unit") + units()
    if _AFTER_A_NUMBER.search(shape):
        return units() + glossary("operators", "keyword")
    if shape.rstrip().endswith(tuple('a19)"')):
        return glossary("operators", "keyword")
    values = _values(project, within, _site(cursor))
    if within is None:  # a let may serve a rule, so these can be looked up anywhere
        instances = project.named("instance") | project.sites | project.named("instance", site=_site(cursor))
        of_rules = symbols_of(instances) + glossary("component_functions", "function")
        values += [replace(each, fits=is_rule(cursor)) for each in of_rules]
    return _options(cursor.before) + values + glossary("prefixes", "keyword")


def is_rule(cursor: Cursor) -> bool:
    """Whether it is in a rule or a cost of the plant."""
    return cursor.entry is not None and cursor.entry.kind == "rule"


def _site(cursor: Cursor) -> str:
    site = cursor.container.within("site")
    return site.name.text if site else ""


def _of_plant(project: Project, cursor: Cursor, path: list[str]) -> list[Symbol]:
    """`north.engine[2].power.energy`, a part at a time."""
    site = _site(cursor)
    if path[0] in project.sites:
        site, *path = path
        if not path:
            return symbols_of(project.named("design", "instance", site=site))
    instance = (project.named("instance") | project.named("instance", site=site)).get(path[0])
    members = project.members_of(instance.entry) if instance else {}
    if len(path) > 1:
        return [each for each in _of_port(members.get(path[1]), path[2:]) if each.name != "bus"]
    return [replace(each, is_likely=each.kind in ("port", *VARIABLES)) for each in symbols_of(members)]


def targets(project: Project, cursor: Cursor) -> list[Symbol]:
    """`north.engine[2].on`, a part at a time."""
    path = dotted_owner(cursor.before)
    if not path:
        return symbols_of(project.named("instance") | project.sites)
    if len(path) == 1 and path[0] in project.sites:
        return symbols_of(project.named("instance", site=path[0]))
    instance = project.qualified("instance").get(".".join(path))
    members = symbols_of(project.members_of(instance.entry)) if instance else []
    return [each for each in members if each.kind in ("port", *VARIABLES)]


def dotted_owner(before: list[Token]) -> list[str]:
    """The names of the path that ends in a dot at the cursor, without their indices."""
    tokens, path = list(before), list[str]()
    while len(tokens) > 1 and tokens.pop().text == ".":
        if tokens[-1].text == "]":
            while len(tokens) > 1 and tokens.pop().text != "[":
                pass
        path.insert(0, tokens.pop().text)
    return path


def _shape(cursor: Cursor) -> str:
    """The last tokens, with a space for each gap, since a unit holds none."""
    tokens = cursor.before[-_LONGEST_UNIT:]
    starts = [*(token.start for token in tokens[1:]), cursor.start]
    return "".join(_letter(t) + " " * (t.end < start) for t, start in zip(tokens, starts, strict=False))


def _letter(token: Token) -> str:
    if token.kind == "name":
        return "~" if token.text in _OPERATOR_WORDS else "a"
    return {"number": "1" if token.text == "1" else "9", "text": '"'}.get(token.kind, token.text)


def _options(before: list[Token]) -> list[Symbol]:
    """Those of the call that the cursor starts an argument of."""
    opened: list[str] = []
    for number, token in enumerate(before):
        if token.text in ("(", "["):
            opened.append(before[number - 1].text + token.text)
        elif token.text in (")", "]"):
            del opened[-1:]
    if not opened or before[-1].text not in ("(", ","):
        return []
    return [replace(each, is_likely=before[-1].text == ",") for each in settings(opened[-1] + ")")]


def _members(project: Project, within: Definition | None) -> Table:
    """A part may use what its includers define."""
    members = project.members(within)
    for includer in project.includers(within) if within else ():
        members = project.members(includer) | members
    return members


def _values(project: Project, within: Definition | None, site: str) -> list[Symbol]:
    visible = (
        project.values()
        | project.named("design")
        | project.named("design", site=site)
        | _members(project, within)
    )
    defined = [replace(each, is_likely=True) for each in symbols_of(visible)]
    constants = glossary("constants", "constant")
    if within:
        constants += glossary("component_constants", "constant")
    functions = glossary("component_functions" if within else "plant_functions", "function")
    return defined + constants + glossary("functions", "function") + functions


def _of_port(port: Definition | None, path: list[str]) -> list[Symbol]:
    if port is None or port.entry.kind != "port":
        return []
    carrier = port.entry.after(":", skip=1)
    carriers = [carrier] if carrier in CARRIERS else list(CARRIERS)
    if path == ["bus"]:
        return [replace(each, suffix="") for name in carriers for each in settings(name)]
    tables = [] if path else ["Any", *carriers]
    return [each for name in tables for each in glossary(f"flows of {name}", "var")]
