"""The parameters of ADAL. docs/adal.md explains each."""

from dataclasses import dataclass

from mesdsl.errors import Diagnostic, UsageError
from mesdsl.methods.parameters import parameter, text_parameter

ITERATIONS = 1800


@dataclass(frozen=True)
class Settings:
    rho: float | None = parameter(None, 1e-12)  # None: from the sizes of costs and columns
    tau: float = parameter(0.49)
    tolerance: float = parameter(1e-3, 1e-9)
    qp: str = text_parameter("auto", ("auto", "batched", "exact"))
    sweeps: float = parameter(6, 1, 1e4)

    def __post_init__(self) -> None:
        if not 0 < self.tau < 0.5:
            raise UsageError(Diagnostic(f"tau must lie above 0 and under 0.5, but it is {self.tau:g}"))
