"""The settings of the `scenarios` block."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import fault
from mesdsl.plant.evaluate import Evaluator
from mesdsl.plant.units import RATIO
from mesdsl.syntax import tree

SETTINGS = ("probabilities", "stages", "count")


def given_probabilities(given: dict[str, tree.Expression], count: int, scope: Evaluator) -> Floats:
    if "probabilities" not in given:
        return np.full(count, 1 / count)
    node = given["probabilities"]
    value = scope.evaluate(node)
    if len(value.axes) != 1 or value.clock or (value.dimension or RATIO) != RATIO:
        raise fault(
            "the probabilities are a list of plain numbers", node.span, "write [0.3, 0.7] or [30, 70] %"
        )
    weights = value.value.ravel()
    if len(weights) != count:
        hint = "" if count > 1 else "nothing is declared uncertain"
        raise fault(f"there are {len(weights)} probabilities for {count} scenarios", node.span, hint)
    if (weights < 0).any():
        raise fault("a probability cannot be negative", node.span)
    if abs(weights.sum() - 1) > 1e-6:
        hint = f"to scale weights, divide the list: [...] / {weights.sum():.10g}"
        raise fault(f"the probabilities sum to {weights.sum():.10g}, not to 1", node.span, hint)
    return weights / weights.sum()
