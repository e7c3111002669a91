"""The design variables, costs and rules of the plant itself, and of each site."""

import re
from functools import partial

from mesdsl.mistakes import Mistake, Skipped
from mesdsl.plant.assembly.rule_scope import RuleScope
from mesdsl.plant.components.declarations import Absent
from mesdsl.plant.components.instances import assembled
from mesdsl.plant.components.statements import Statements
from mesdsl.plant.components.templates import Recording, Templates
from mesdsl.plant.definitions import by_name, qualified
from mesdsl.plant.evaluation.plant_scope import PlantScope
from mesdsl.plant.expressions.expr import Expr
from mesdsl.plant.graph import Instance
from mesdsl.syntax import tree

_COORDINATES = ("scenario", "time", "probability")  # of results


class Rules:
    """Design variables are read before the instances, which may use them, and the other statements after."""

    def __init__(self, plant: PlantScope) -> None:
        self._plant, members = plant, plant.definitions.members(tree.Node)
        taken = {
            node.name.text
            for site, node in members
            if not site and isinstance(node, tree.Instance | tree.Site)
        }
        own_name = next(name for n in range(len(taken) + 1) if (name := "plant" + "_" * n) not in taken)
        statements: dict[str, list[tree.Node]] = {}
        for site, node in members:
            if isinstance(node, tree.Cost | tree.Constraint) or self._is_design(node, site):
                statements.setdefault(site, []).append(node)
        self._scopes = {
            site: RuleScope(site or own_name, site, nodes, plant) for site, nodes in statements.items()
        }
        plant.size_of, plant.rule_scopes = self._size, self._scopes
        for name, node in plant.designs.items():
            with plant.report.catching(node.span):
                self._size(name)

    def _is_design(self, node: tree.Node, site: str) -> bool:
        if not isinstance(node, tree.Declaration):
            return False
        report, name = self._plant.report, node.name.text
        if node.role != "design":
            hint = (
                "a definition starts with let" if node.is_parameter else "the plant can have design variables"
            )
            report.error(f"a {node.role} belongs in a component", node.span, hint)
            self._plant.definitions.lost_words.add(name)
        elif not site and name in _COORDINATES:
            report.error(
                f"'{name}' is the name of a column in results", node.name.span, "choose another name"
            )
        return self._plant.designs.get(qualified(site, name)) is node

    def _size(self, name: str) -> Expr:
        site, _, own = name.rpartition(".")
        value = self._scopes[site].value_of(own)
        assert not isinstance(value, Absent)
        return value

    def instances(
        self, components: dict[str, Instance | None], templates: Templates | None
    ) -> list[Instance]:
        """One for the plant and for each site that has such statements. `components` has None if faulty."""
        found = []
        for scope in self._scopes.values():
            scope.instances, name, compile = components, scope.node.name.text, partial(_instance, scope)
            with scope.report.catching(scope.node.span):
                found.append(templates.instance(name, self._plant, compile) if templates else compile())
        return found


def _instance(scope: RuleScope, recording: Recording | None = None) -> Instance:
    report = scope.report
    if recording:
        scope.record(recording)
    faults, statements = report.faults, Statements(scope, scope.node)
    nodes = [clause.node for clause in scope.clauses]
    by_name("rule", ((n.label.text, n) for n in nodes if isinstance(n, tree.Constraint) and n.label), report)
    for node in nodes:
        with report.catching(node.span):
            if isinstance(node, tree.Constraint) and re.fullmatch(r"[\w.]+ *<- *[\w.]+", node.source):
                raise Mistake(
                    "a wire stands inside its instance's braces", "write name: Type { port <- bus }"
                )
            statements.apply(node)
    if report.faults > faults:
        raise Skipped
    return assembled(statements, scope.node.name.text, scope.site, None, is_plant=True)
