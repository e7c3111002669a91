"""A method's own parameters: the fields of a dataclass, which `--set NAME=VALUE` overrides."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from mesdsl.errors import Diagnostic, UsageError, suggest
from mesdsl.methods.protocol import Run

P = TypeVar("P")


def parameter(default: float | None, least: float = 0.0, most: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class NoParameters:
    pass


def read_parameters(kind: type[P], run: Run) -> P:
    ranges = {entry.name: entry.metadata["range"] for entry in fields(kind)}  # type: ignore[arg-type]
    for name, value in run.options.parameters.items():
        if name not in ranges:
            hint = suggest(name, ranges) or f"it takes {', '.join(ranges) or 'none'}"
            raise UsageError(Diagnostic(f"this method has no parameter '{name}'", hint=hint))
        least, most = ranges[name]
        if isinstance(value, str):
            raise UsageError(Diagnostic(f"{name} is a number, not '{value}'"))
        if not least <= value <= most or math.isinf(value):
            raise UsageError(Diagnostic(f"{name} must lie in [{least:g}, {most:g}], but it is {value:g}"))
    return kind(**run.options.parameters)
