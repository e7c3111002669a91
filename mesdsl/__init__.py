"""A language and compiler for operating multi-energy systems under uncertainty.

>>> result = mesdsl.solve(mesdsl.compile(mesdsl.load("plant.mes")), method="ph-l1")
>>> result.first_stage, result.values["engine.heat"]
"""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

IMPORTED_AT = time.monotonic()  # where the time limit of a command starts

if TYPE_CHECKING:
    from mesdsl.compiled import Model
    from mesdsl.errors import (
        Diagnostic,
        InfeasibleError,
        InputError,
        MesError,
        NoScheduleError,
        UnboundedError,
        UsageError,
    )
    from mesdsl.exporting import export
    from mesdsl.loading import PlantFile, check, load
    from mesdsl.methods.protocol import Progress
    from mesdsl.plant.graph import Plant
    from mesdsl.plant.situation import Situation
    from mesdsl.results.result import Result
    from mesdsl.simulation.live import Action, Controller
    from mesdsl.simulation.record import Simulation, Trace
    from mesdsl.simulation.simulating import simulate
    from mesdsl.solving import compile, solve

__all__ = [
    "Action",
    "Controller",
    "Diagnostic",
    "InfeasibleError",
    "InputError",
    "MesError",
    "Model",
    "NoScheduleError",
    "Plant",
    "PlantFile",
    "Progress",
    "Result",
    "Simulation",
    "Situation",
    "Trace",
    "UnboundedError",
    "UsageError",
    "check",
    "compile",
    "export",
    "load",
    "simulate",
    "solve",
]

_HOMES = {
    "Action": "simulation.live",
    "Controller": "simulation.live",
    "Model": "compiled",
    "Plant": "plant.graph",
    "PlantFile": "loading",
    "Progress": "methods.protocol",
    "Result": "results.result",
    "Simulation": "simulation.record",
    "Situation": "plant.situation",
    "Trace": "simulation.record",
    "check": "loading",
    "compile": "solving",
    "export": "exporting",
    "load": "loading",
    "simulate": "simulation.simulating",
    "solve": "solving",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `mesc --help` and the workers start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'mesdsl' has no attribute '{name}'")
    return getattr(import_module(f"mesdsl.{_HOMES.get(name, 'errors')}"), name)
