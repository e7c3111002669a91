"""What `--set` may change in the bundle method."""

from dataclasses import dataclass

from mesdsl.methods.parameters import parameter


@dataclass(frozen=True)
class Settings:
    proximity: float = parameter(3000.0, 1e-3, 1e9)  # c at the start: the larger, the longer the steps
    rho: float = parameter(2.0, 1e-6, 1e6)  # ADMM's penalty, times c
    inner: float = parameter(40, 1, 100_000)  # ADMM iterations for one step
    cuts: float = parameter(5000, 1, 1e9)  # the most that one point adds
    age: float = parameter(5, 1, 1e9)  # iterations after which an idle cut is dropped
    descent: float = parameter(
        0.1, 1e-6, 0.999
    )  # m: the share of the promised gain that a serious step keeps
