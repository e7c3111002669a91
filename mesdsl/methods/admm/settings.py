"""The parameters of consensus ADMM. docs/sites.md explains each."""

from dataclasses import dataclass

from mesdsl.methods.parameters import parameter, text_parameter

ITERATIONS = 1000


@dataclass(frozen=True)
class Settings:
    split: str = text_parameter("site", ("site", "prosumer"))
    clusters: str = text_parameter("")  # such as north+south,east+west
    rho: float = parameter(1.0, 1e-6, 1e6)  # in typical prices over typical flows
    tau: float = parameter(2.0, 1.0, 100.0)
    eps_primal: float = parameter(3e-3, 1e-9, 1.0)
    eps_dual: float = parameter(1e-4, 1e-9, 1.0)
    eta: float = parameter(0.5, 0.0, 1.0)
    subproblem_seconds: float = parameter(10.0, 1e-3)
