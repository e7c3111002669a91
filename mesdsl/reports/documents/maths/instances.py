"""The part of the document on one instance, or one fleet."""

from collections.abc import Sequence
from dataclasses import replace

from mesdsl.codegen.text import place
from mesdsl.plant.expressions.expr import Expr, Variable, use
from mesdsl.plant.graph import Amount, Instance, Plant
from mesdsl.reports.documents.maths.expressions import (
    Index,
    Place,
    Writer,
    from_step,
    known_indices,
    place_of,
    variable_indices,
)
from mesdsl.reports.documents.maths.notation import (
    BREAK,
    RELATIONS,
    Row,
    bracketed,
    equations,
    joined,
    plain,
    summed,
    table,
    values,
    word,
)
from mesdsl.units.unit import RATIO, Dimension


def account(instance: Instance, emission: str = "") -> str:
    """The symbol of an instance's cost in a scenario, or of what it emits."""
    if emission:
        return f"E^{{{word(instance.name)},{word(emission)}}} _ {{s}}"
    return f"C^{{{word(instance.name)}}} _ {{s}}"


def over_fleet(instance: Instance, term: str) -> str:
    return term if instance.count is None else f"{summed('u', 1, instance.count)} {term}"


def describe_instance(instance: Instance, plant: Plant) -> list[str]:
    writer = Writer(instance, plant.timeline.steps)
    rows = [*_constraints(instance, writer), *_moving_bounds(instance, writer), *_starts(instance, writer)]
    if instance.costs:
        rows.append(_total(instance, instance.costs, "", writer))
    for emission in dict.fromkeys(amount.name for amount in instance.emissions):
        rows.append(_total(instance, [a for a in instance.emissions if a.name == emission], emission, writer))
    variables = [_variable(instance, variable, plant) for variable in instance.variables]
    parameters = [
        (
            f"`{name}`",
            _letters(known_indices(expr, Place())),
            _unit(expr.dimension, plant),
            values(expr.value),
        )
        for name, expr in writer.parameters.items()
    ]
    fleet = "" if instance.count is None else f", a fleet with units u = 1 to {instance.count}"
    kind = f"The statements of {plain(instance.title)} itself" if instance.is_plant else f"`{instance.type}`"
    return [
        f"### `{instance.name}`",
        f"{kind}{fleet}, from {plain(place(instance.span))}.",
        *table(("Variable", "Indices", "Role", "Unit", "Lower", "Upper", "Before step 0"), variables),
        *table(("Parameter", "Indices", "Unit", "Value"), parameters),
        *equations([*writer.definitions, *rows]),
    ]


def _constraints(instance: Instance, writer: Writer) -> list[Row]:
    rows = []
    for constraint in instance.constraints:
        writer.context, sides = constraint.name, (constraint.left, constraint.right)
        left, right = (writer.latex(side, place_of(*sides)) for side in sides)
        relation = RELATIONS[constraint.relation]
        rows.append(Row(constraint.name, f"{left} {BREAK}{relation} {right}{from_step(*sides)}"))
    return rows


def _moving_bounds(instance: Instance, writer: Writer) -> list[Row]:
    """A table can only give the range of a bound that varies."""
    rows = []
    for variable in instance.variables:
        writer.context, at = f"{variable.name}_bound", place_of(variable)
        for relation, end in ((">=", variable.lower), ("<=", variable.upper)):
            if (end.value != end.value.flat[0]).any():
                latex = f"{writer.latex(use(variable), at)} {RELATIONS[relation]} {writer.latex(end, at)}"
                rows.append(Row("bound", latex))
    return rows


def _starts(instance: Instance, writer: Writer) -> list[Row]:
    """The values before step 0 that are not known, and what a product with a size stands for."""
    rows = []
    for variable in instance.variables:
        writer.context, at = variable.name, place_of(variable)
        if variable.opening:
            before = writer.latex(use(variable), replace(at, step=Index("", -1)))
            rows.append(Row("before step 0", f"{before} = {writer.latex(variable.opening, at)}"))
        if variable.share and variable.role != "helper":
            size, share = bracketed(writer.latex(variable.share.size, at)), use(variable.share.variable)
            product = rf"{writer.latex(use(variable), at)} = {size} \cdot {writer.latex(share, at)}"
            rows.append(Row("stands for", product))
    return rows


def _total(instance: Instance, amounts: Sequence[Amount], emission: str, writer: Writer) -> Row:
    writer.context = emission or "cost"
    total = joined(writer.term(amount.expr, Place()) for amount in amounts)
    if instance.count is not None:
        total = over_fleet(instance, bracketed(total))
    return Row(writer.context, f"{account(instance, emission)} = {total}")


def _variable(instance: Instance, variable: Variable, plant: Plant) -> tuple[str, ...]:
    indices = _letters(variable_indices(instance, variable, Place()))
    indices += f" = 1 to {variable.axes[0].size}" if variable.axes else ""
    buses = [port.bus.name for port in instance.ports if variable in (port.energy, port.cold)]
    role = variable.role + (f" on `{buses[0]}`" if buses else ", integer" if variable.integer else "")
    ends = (values(variable.lower.value), values(variable.upper.value), _past(variable.initial))
    return (f"`{variable.name}`", indices, role, _unit(variable.unit.dimension, plant), *ends)


def _past(initial: Expr | None) -> str:
    return "" if initial is None else values(initial.value)


def _letters(indices: list[str]) -> str:
    return ", ".join(filter(None, indices))


def _unit(dimension: Dimension | None, plant: Plant) -> str:
    text = str(dimension or RATIO).replace("money", plant.currency or "money")
    return "" if text == "ratio" else f"`{text}`"
