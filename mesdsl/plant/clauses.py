"""A component's statements, with its includes opened and each under the conditions of its ifs."""

from collections.abc import Iterator
from dataclasses import dataclass

from mesdsl import limits
from mesdsl.errors import fault
from mesdsl.plant.definitions import Definitions
from mesdsl.syntax import tree

Guards = tuple[tuple[tree.Expression, bool], ...]
Declaring = tree.Port | tree.Declaration | tree.Let


@dataclass(frozen=True)
class Clause:
    node: tree.Node
    guards: Guards  # each condition, and the outcome under which the statement counts
    origin: tuple[tree.Component, ...]  # the chain of includes that brought it

    def replaces(self, other: "Clause") -> bool:
        """A component's own let or parameter takes the place of one that it includes."""
        outer = len(self.origin) < len(other.origin) and other.origin[len(self.origin) - 1] is self.origin[-1]
        return outer and _is_value(self.node) and _is_value(other.node)


def _is_value(node: tree.Node) -> bool:
    return isinstance(node, tree.Let) or (isinstance(node, tree.Declaration) and node.is_parameter)


def flatten(component: tree.Component, definitions: Definitions) -> list[Clause]:
    included: set[tuple[int, Guards]] = set()

    def clauses(
        nodes: tuple[tree.Node, ...], guards: Guards, origin: tuple[tree.Component, ...]
    ) -> Iterator[Clause]:
        for node in nodes:
            if isinstance(node, tree.Branch):
                yield from clauses(node.then, (*guards, (node.condition, True)), origin)
                yield from clauses(node.otherwise, (*guards, (node.condition, False)), origin)
            elif isinstance(node, tree.Include):
                part = definitions.component(node.name, within=origin[-1])
                if any(part is link for link in origin):
                    cycle = " -> ".join(link.name.text for link in (*origin, part))
                    raise fault(f"cyclic include: {cycle}", node.span)
                if len(included) >= limits.NESTING:
                    raise fault(f"this is past the limit of {limits.NESTING} includes", node.span)
                if not any((id(part), guards[:n]) in included for n in range(len(guards) + 1)):
                    included.add((id(part), guards))
                    yield from clauses(part.body, guards, (*origin, part))
            else:
                yield Clause(node, guards, origin)

    return list(clauses(component.body, (), (component,)))
