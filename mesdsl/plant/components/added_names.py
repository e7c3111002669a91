"""Keeps the names that the library has gained from capturing those of a component that includes it."""

import tomllib
from collections.abc import Collection
from dataclasses import fields, replace
from functools import cache
from typing import Any

from mesdsl.files import resource_folder
from mesdsl.plant.clauses import Clause, Declaring
from mesdsl.plant.definitions import in_library
from mesdsl.syntax import tree


@cache
def _changes() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads((resource_folder("library") / "added.toml").read_text("utf-8"))


def added_names() -> dict[str, list[str]]:
    """By library component or part."""
    return _changes()["names"]


def is_widened(node: tree.Declaration, clauses: list[Clause]) -> bool:
    """Whether the library has made a series of what an including component may still take for a constant."""
    owners = (clause.origin[-1].name.text for clause in clauses if clause.node is node)
    return in_library(node.span) and node.name.text in _changes()["series"].get(next(owners, ""), ())


def with_own_names_first(clauses: list[Clause], plant_lets: Collection[str]) -> list[Clause]:
    """An added name is renamed in the library if the user declares it too, or takes it from the plant."""
    own = [clause for clause in clauses if not in_library(clause.node.span)]
    roots = [root for clause in own for root in (clause.node, *(guard for guard, _ in clause.guards))]
    taken = {clause.node.name.text for clause in own if isinstance(clause.node, Declaring)}
    taken |= {
        n.text for root in roots for n in root.walk() if isinstance(n, tree.Name) and n.text in plant_lets
    }
    parts = {clause.origin[-1].name.text for clause in clauses if in_library(clause.node.span)}
    clashes = taken.intersection(name for part in parts for name in added_names().get(part, ()))
    if not clashes:
        return clauses
    return [replace(c, node=_renamed(c.node, clashes), guards=_renamed(c.guards, clashes)) for c in clauses]


def _renamed(node: Any, names: set[str]) -> Any:
    if isinstance(node, tuple):
        return tuple(_renamed(each, names) for each in node)
    if not (isinstance(node, tree.Node) and in_library(node.span)):
        return node
    if isinstance(node, tree.Name) and node.text in names:
        return replace(node, text=f"_{node.text}")
    if isinstance(node, Declaring) and node.name.text in names:
        node = replace(node, name=replace(node.name, text=f"_{node.name.text}"))
    return replace(node, **{field.name: _renamed(getattr(node, field.name), names) for field in fields(node)})
