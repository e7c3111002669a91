"""Finds the variable or port that a plant's statement names, such as `north.engine[2].on`."""

from mesdsl.errors import fault, suggest
from mesdsl.mistakes import Skipped
from mesdsl.plant.evaluation.plant_scope import PlantScope
from mesdsl.plant.graph import Instance, Target
from mesdsl.syntax import tree


def read_target(
    node: tree.Expression,
    instances: dict[str, Instance | None],
    scope: PlantScope,
    complaint: tuple[str, str],
) -> Target:
    """`instances` holds None for one that is faulty. `complaint` is the message and hint for other nodes."""
    words, position = _path(node, complaint)
    split = 2 if ".".join(words[:2]) in instances else 1
    name, wanted = ".".join(words[:split]), ".".join(words[split:]).removesuffix(".energy")
    if name not in instances:
        scope.definitions.skip_if_lost(name)
        raise fault(f"unknown instance '{name}'", node.span, suggest(name, instances))
    instance = instances[name]
    if instance is None:
        raise Skipped
    variables = {variable.name: variable for variable in instance.variables if variable.role != "helper"}
    if wanted not in variables:
        hint = suggest(wanted, variables) or f"it has: {', '.join(variables)}"
        if not wanted:
            raise fault(complaint[0], node.span, hint)
        raise fault(f"'{name}' has no variable or port '{wanted}'", node.span, hint)
    member = scope.whole_number(position) - 1 if position else None
    if member is not None and not 0 <= member < (instance.count or 0):
        size = f"has units 1 to {instance.count}" if instance.count else "is not a fleet"
        raise fault(f"'{name}' {size}", node.span)
    return Target(instance, variables[wanted], member)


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
