"""Finds the reads to which a plant gives a unit itself, as in `read("load.csv") * 1 kW`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from mesdsl.errors import Span
from mesdsl.mistakes import Mistake
from mesdsl.plant.evaluation.references import calls_to, rests_on
from mesdsl.syntax import tree
from mesdsl.units.unit import TIME, Dimension, parse_unit


class OwnUnits:
    """Tells which reads a plant expects as plain numbers, whatever unit their columns' names suggest.

    Those are the ones that it multiplies by a quantity of their own kind, or divides by another read.
    """

    def __init__(self, statements: Iterable[tree.Node], lets: Mapping[str, tree.Let]) -> None:
        self._factors: dict[Span, set[Dimension]] = defaultdict(set)  # by read
        self._in_quotients: set[Span] = set()
        for product in _products(statements):
            left, right = (list(rests_on([side], lets)) for side in (product.left, product.right))
            for ours, theirs in ((left, right), (right, left)):
                for read in calls_to("read", ours):
                    if product.operator == "*":
                        self._factors[read.span].update(_dimensions(theirs))
                    elif calls_to("read", theirs):
                        self._in_quotients.add(read.span)

    def gives_unit(self, read: Span, dimension: Dimension) -> bool:
        """A power and an energy are of one kind here, since a plant may divide by the step."""
        alike = {dimension, dimension * TIME, dimension / TIME}
        return read in self._in_quotients or not alike.isdisjoint(self._factors[read])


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
