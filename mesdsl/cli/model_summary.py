"""What `compile` prints for a person."""

from mesdsl.api.model import Model
from mesdsl.cli.tables import table
from mesdsl.plant.expressions.expr import Variable
from mesdsl.wording import count


def describe_model(model: Model) -> str:
    plant, program = model.plant, model.program
    binary = program.integer & (program.lower.base >= 0) & (program.upper.base <= 1)
    binaries, others = (
        sum(tag.size for tag in model.first_stage if _kind(tag.variable) == kind)
        for kind in ("binary", "integer")
    )
    rows = [
        (tag.name + (f" (x {tag.size})" if tag.size > 1 else ""), _kind(tag.variable), tag.reason)
        for tag in model.first_stage
    ]
    steps, decided = plant.timeline.steps, sum(tag.size for tag in model.first_stage)
    return "\n".join(
        [
            f"{plant.name}: {count(program.scenarios, 'scenario')} of {count(steps, 'step')}",
            f"Each scenario: {count(len(program.columns), 'variable')} "
            f"({_kinds(int(binary.sum()), int((program.integer & ~binary).sum()))}), "
            f"{count(len(program.rows), 'constraint')}, {count(len(program.entry_columns), 'non-zero')}",
            f"{count(decided, 'first-stage variable')} ({_kinds(binaries, others)})",
            *table(rows, "<<<"),
        ]
    )


def _kind(variable: Variable) -> str:
    return "binary" if variable.is_binary else "integer" if variable.integer else "real"


def _kinds(binary: int, integer: int) -> str:
    return f"{binary:,} binary" + (f", {integer:,} integer" if integer else "")
