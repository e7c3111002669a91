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
    from mesdsl.control.controller import Action, Controller
    from mesdsl.data_summary import DataSummary, describe_data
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
    from mesdsl.results.bid import Bid
    from mesdsl.results.report import report
    from mesdsl.results.result import Result
    from mesdsl.simulation.bid_replay import Replay, replay
    from mesdsl.simulation.comparison import simulate
    from mesdsl.simulation.record import Simulation, Trace
    from mesdsl.solving import compile, solve
    from mesdsl.starter import init
    from mesdsl.syntax.formatter import format_text
    from mesdsl.syntax.rewriting import format_file

__all__ = [
    "Action",
    "Bid",
    "Controller",
    "DataSummary",
    "Diagnostic",
    "InfeasibleError",
    "InputError",
    "MesError",
    "Model",
    "NoScheduleError",
    "Plant",
    "PlantFile",
    "Progress",
    "Replay",
    "Result",
    "Simulation",
    "Situation",
    "Trace",
    "UnboundedError",
    "UsageError",
    "check",
    "compile",
    "describe_data",
    "export",
    "format_file",
    "format_text",
    "init",
    "load",
    "replay",
    "report",
    "simulate",
    "solve",
]

_HOMES = {
    "Action": "control.controller",
    "Bid": "results.bid",
    "Controller": "control.controller",
    "DataSummary": "data_summary",
    "Model": "compiled",
    "Plant": "plant.graph",
    "PlantFile": "loading",
    "Progress": "methods.protocol",
    "Replay": "simulation.bid_replay",
    "Result": "results.result",
    "Simulation": "simulation.record",
    "Situation": "plant.situation",
    "Trace": "simulation.record",
    "check": "loading",
    "compile": "solving",
    "describe_data": "data_summary",
    "export": "exporting",
    "format_file": "syntax.rewriting",
    "format_text": "syntax.formatter",
    "init": "starter",
    "load": "loading",
    "replay": "simulation.bid_replay",
    "report": "results.report",
    "simulate": "simulation.comparison",
    "solve": "solving",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `mesc --help` and the workers start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'mesdsl' has no attribute '{name}'")
    return getattr(import_module(f"mesdsl.{_HOMES.get(name, 'errors')}"), name)
