"""Finds the reads to which a plant gives a unit itself, as in `read("load.csv") * 1 kW`."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from mesdsl.errors import Span
from mesdsl.mistakes import Mistake
from mesdsl.plant.evaluation.references import calls_to, rests_on
from mesdsl.syntax import tree
from mesdsl.units.unit import TIME, Dimension, parse_unit


def gives_own_unit(
    read: Span, dimension: Dimension, statements: Iterable[tree.Node], lets: Mapping[str, tree.Let]
) -> bool:
    """Whether the plant multiplies a read by a quantity of this dimension, or divides it by another read.

    It then expects plain numbers, whatever unit the column's name suggests.
    """
    alike = (dimension, dimension * TIME, dimension / TIME)
    for product in _products(statements):
        left, right = (list(rests_on([side], lets)) for side in (product.left, product.right))
        for ours, theirs in ((left, right), (right, left)):
            if not any(call.span == read for call in calls_to("read", ours)):
                continue
            if product.operator == "/" and calls_to("read", theirs):
                return True
            if product.operator == "*" and any(each in alike for each in _dimensions(theirs)):
                return True
    return False


def _products(statements: Iterable[tree.Node]) -> Iterator[tree.Binary]:
    for statement in statements:
        for node in () if isinstance(statement, tree.Component) else statement.walk():
            if isinstance(node, tree.Binary) and node.operator in ("*", "/"):
                yield node


def _dimensions(nodes: Iterable[tree.Node]) -> Iterator[Dimension]:
    for node in nodes:
        if isinstance(node, tree.Quantity | tree.List | tree.Declaration) and node.unit:
            with suppress(Mistake):
                yield parse_unit(node.unit.text).dimension
