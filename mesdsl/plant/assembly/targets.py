"""Finds the variable or port that a plant's statement names, such as `north.engine[2].on`."""

from mesdsl.errors import fault, suggest
from mesdsl.mistakes import Skipped
from mesdsl.plant.evaluation.plant_scope import PlantScope
from mesdsl.plant.expressions.expr import Variable
from mesdsl.plant.graph import Instance, Target
from mesdsl.syntax import tree


def read_target(
    node: tree.Expression,
    instances: dict[str, Instance | None],
    scope: PlantScope,
    complaint: tuple[str, str],
) -> Target:
    """`instances` holds None for one that is faulty. `complaint` is the message and hint for other nodes."""
    instance, wanted, member = find_instance(node, instances, scope, complaint)
    return Target(instance, find_variable(instance, wanted, node, complaint), member)


def find_instance(
    node: tree.Expression,
    instances: dict[str, Instance | None],
    scope: PlantScope,
    complaint: tuple[str, str],
    site: str = "",
) -> tuple[Instance, str, int | None]:
    """With the name that is wanted of it, and the unit of its fleet. A site's own instances go first."""
    words, position = _path(node, complaint)
    if site and f"{site}.{words[0]}" in instances:
        words = [site, *words]
    split = 2 if ".".join(words[:2]) in instances else 1
    name, wanted = ".".join(words[:split]), ".".join(words[split:]).removesuffix(".energy")
    if name not in instances:
        scope.definitions.skip_if_lost(name)
        raise fault(f"unknown instance '{name}'", node.span, suggest(name, instances))
    instance = instances[name]
    if instance is None:
        raise Skipped
    member = scope.whole_number(position) - 1 if position else None
    if member is not None and not 0 <= member < (instance.count or 0):
        size = f"has units 1 to {instance.count}" if instance.count else "is not a fleet"
        raise fault(f"'{name}' {size}", node.span)
    return instance, wanted, member


def find_variable(
    instance: Instance, wanted: str, node: tree.Expression, complaint: tuple[str, str]
) -> Variable:
    """A share of a size is found as the product that stands for it."""
    declared = [variable for variable in instance.variables if variable.role != "helper"]
    variables = {v.share.variable.name if v.share else v.name: v for v in declared}
    if found := variables.get(wanted) or next((v for v in declared if v.name == wanted), None):
        return found
    hint = suggest(wanted, variables) or f"it has: {', '.join(variables)}"
    if not wanted:
        raise fault(complaint[0], node.span, hint)
    raise fault(f"'{instance.name}' has no variable or port '{wanted}'", node.span, hint)


def _path(node: tree.Expression, complaint: tuple[str, str]) -> tuple[list[str], tree.Expression | None]:
    """The words of `site.fleet[2].on`, and its place in the fleet."""
    match node:
        case tree.Name():
            return [node.text], None
        case tree.Attribute(owner=tree.Index() as member):
            return [*_path(member.owner, complaint)[0], node.name.text], member.position
        case tree.Attribute():
            words, position = _path(node.owner, complaint)
            return [*words, node.name.text], position
    raise fault(complaint[0], node.span, complaint[1])
