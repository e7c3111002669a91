"""The `scenarios` block and `decide` statements."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import fault
from mesdsl.mistakes import Skipped
from mesdsl.plant.assembly.targets import read_target
from mesdsl.plant.components.decisions import read_terms
from mesdsl.plant.definitions import in_library
from mesdsl.plant.evaluation.plant_scope import PlantScope
from mesdsl.plant.evaluation.scenario_block import FORECAST_SETTINGS, given_probabilities, is_tree
from mesdsl.plant.graph import Decision, Instance
from mesdsl.series.scenarios.scenario_set import ScenarioSet, infer_tree
from mesdsl.syntax import tree

_DECIDE = ("decide takes a variable or a port", "write decide grid.output ahead 24 h")


def read_scenarios(scope: PlantScope) -> ScenarioSet:
    """Every uncertain series has been evaluated."""
    branches = is_tree(scope.scenario_settings)
    if any(let.uncertain and name not in scope.uncertain for name, let in scope.lets.items()):
        raise Skipped
    if not scope.uncertain:
        scope.definitions.skip_if_lost("uncertain")
    if scope.situation.has_one_scenario:
        return ScenarioSet(np.ones(1))
    series = [value.value[:, :, 0, 0] for value in scope.uncertain.values()]
    count = len(series[0]) if series else 1
    if not scope.forecasts.calls:
        probabilities = _of_given_series(count, scope)
    else:  # a constant condition may have passed over every forecast
        probabilities = scope.forecasts.probabilities if count > 1 else np.ones(1)
    return ScenarioSet(probabilities, infer_tree(series, count, scope.timeline.steps) if branches else None)


def _of_given_series(count: int, scope: PlantScope) -> Floats:
    given, report = scope.scenario_settings, scope.report
    for name, node in given.items():
        if name in FORECAST_SETTINGS or (name == "stages" and isinstance(node, tree.Quantity)):
            hint = 'leave it out; stages = "tree" finds the tree in given scenarios'
            report.error(f"this setting of {name} needs a forecast, and the plant has none", node.span, hint)
    if "count" in given and scope.whole_number(given["count"]) != count:
        report.error(f"the uncertain series have {count} scenarios", given["count"].span, "leave count out")
    return given_probabilities(given, count, scope)


def read_decision(node: tree.Decide, instances: dict[str, Instance | None], scope: PlantScope) -> Decision:
    """`instances` holds None for one that is faulty."""
    target = read_target(node.target, instances, scope, _DECIDE)
    terms = read_terms(node, target.variable, scope)
    if terms.blocks is not None:
        hint = "write this statement in the component, which may include the library's"
        raise fault("blocks add an equation, so only a component can decide in them", node.span, hint)
    return Decision(target.instance, target.variable, target.member, terms, node.span)


def own_decisions(instance: Instance) -> list[Decision]:
    """Those of its component, which are placed at the instance where users cannot see the library's line."""
    return [
        Decision(instance, variable, None, terms, instance.span if in_library(span) else span)
        for variable, terms, span in instance.decided
    ]
