"""The `risk` block."""

from mesdsl.errors import fault
from mesdsl.mistakes import Skipped
from mesdsl.plant.evaluation.plant_scope import PlantScope
from mesdsl.plant.evaluation.settings import constant_of, settings_of
from mesdsl.plant.risk import Risk
from mesdsl.syntax import tree

SETTINGS = ("cvar", "weight")


def read_risk(block: tree.Settings, scope: PlantScope) -> Risk:
    report, faults = scope.report, scope.report.faults
    given, shares = settings_of("risk", block.arguments, SETTINGS, report), {"weight": 1.0}
    if "cvar" not in given and report.faults == faults:
        report.error("risk needs a level", block.span, "add cvar = 80 %, to weigh the worst fifth")
    if "reserve" in scope.blocks:
        report.error(
            "a reserve bid takes no risk, as it holds in every scenario", block.span, "remove one of them"
        )
    for name, node in given.items():
        with report.catching(node.span):
            shares[name] = share = constant_of(name, node, "ratio", scope)
            if not 0 <= share <= 1:
                hint = f"for a percentage, write {share:g} %" if 1 < share <= 100 else ""
                raise fault(f"{name} lies between 0 and 100 %", node.span, hint)
    if report.faults > faults:
        raise Skipped
    if not scope.uncertain:
        report.warn("risk has no effect, as nothing is uncertain", block.span)
    return Risk(shares["cvar"], shares["weight"], block.span)
