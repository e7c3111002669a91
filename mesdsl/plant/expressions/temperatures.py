"""Catches arithmetic on degC and degF whose result depends on where the scale has its zero."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.mistakes import Mistake
from mesdsl.plant.expressions.expr import Expr, Op
from mesdsl.units.unit import RATIO, TEMPERATURE

HINT = "degC is a temperature, K a difference"
_NONE, _ONE = np.zeros((1, 1, 1, 1)), np.ones((1, 1, 1, 1))


def check_meaningful(what: str, value: Expr) -> None:
    """A mean of temperatures is one; their sum, or a multiple of one, is not."""
    count = _count(value, {})
    if count is not None and not (np.allclose(count, 0) or np.allclose(count, 1)):
        raise Mistake(
            f"{what} cannot be a multiple or a sum of temperatures",
            f"{HINT}: write 10 degC + x * 1 K",
        )


def check_comparable(*operands: Expr) -> None:
    scales = {operand.scale: operand for operand in operands}
    if "absolute" in scales and "difference" in scales:
        counts = [_count(scales[scale], {}) for scale in ("absolute", "difference")]
        if counts[0] is None or counts[1] is None or not np.allclose(counts[0], counts[1]):
            raise Mistake("cannot compare a temperature with a difference of temperatures", HINT)


def _count(expr: Expr, seen: dict[Expr, Floats | None]) -> Floats | None:
    """How many temperatures the expression adds up, or None if that cannot be told."""
    if expr not in seen:
        seen[expr] = _work_out(expr, seen) if expr.dimension == TEMPERATURE else None
    return seen[expr]


def _work_out(expr: Expr, seen: dict[Expr, Floats | None]) -> Floats | None:
    counts = [_count(arg, seen) for arg in expr.args]
    factors = [arg.value if arg.dimension == RATIO and arg.known is not None else None for arg in expr.args]
    match expr.op, *counts, *factors:
        case Op.NAMED, np.ndarray() as count, _:
            return _ONE if expr.scale == "absolute" and not count.any() else count
        case Op.NEGATE, np.ndarray() as count, _:
            return -count
        case Op.ADD, np.ndarray() as left, np.ndarray() as right, _, _:
            return left + right
        case Op.SUBTRACT, np.ndarray() as left, np.ndarray() as right, _, _:
            return left - right
        case Op.MULTIPLY, np.ndarray() as count, _, _, np.ndarray() as factor:
            return count * np.nan_to_num(factor)
        case Op.MULTIPLY, _, np.ndarray() as count, np.ndarray() as factor, _:
            return count * np.nan_to_num(factor)
        case Op.DIVIDE, np.ndarray() as count, _, _, np.ndarray() as factor:
            return count / factor
    if expr.scale == "absolute":
        return _ONE
    return _NONE if expr.scale == "difference" or expr.op is Op.NUMBER else None
