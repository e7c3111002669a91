"""The parameters of Benders decomposition. docs/methods.md explains each."""

from dataclasses import dataclass

from mesdsl.methods.parameters import parameter


@dataclass(frozen=True)
class Settings:
    step: float = parameter(0.4, 0.01, 1.0)  # the share of the way from the best point to the master's
    merge_twins: float = parameter(1, 0, 1)
    polish: float = parameter(1, 0, 1)
