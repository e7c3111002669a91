"""A language and compiler for operating multi-energy systems under uncertainty.

>>> result = mesdsl.solve(mesdsl.compile(mesdsl.load("plant.mes")), method="ph-l1")
>>> result.first_stage, result.values["engine.heat"]
"""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

IMPORTED_AT = time.monotonic()  # where the time limit of a command starts

if TYPE_CHECKING:
    from mesdsl.api.data_summary import DataSummary, describe_data
    from mesdsl.api.export import export
    from mesdsl.api.model import Model
    from mesdsl.api.pipeline import compile, solve
    from mesdsl.api.plant_file import PlantFile, check, load
    from mesdsl.api.starter import init
    from mesdsl.control.controller import Action, Controller
    from mesdsl.errors import (
        Diagnostic,
        InfeasibleError,
        InputError,
        MesError,
        NoScheduleError,
        UnboundedError,
        UsageError,
    )
    from mesdsl.methods.protocol import Progress
    from mesdsl.plant.graph import Plant
    from mesdsl.plant.situation import Situation
    from mesdsl.reports.report import report
    from mesdsl.results.bid import Bid
    from mesdsl.results.result import Result
    from mesdsl.simulation.bid_replay import Replay, replay
    from mesdsl.simulation.comparison import simulate
    from mesdsl.simulation.record import Simulation, Trace
    from mesdsl.syntax.file_formatter import format_file
    from mesdsl.syntax.formatter import format_text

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
    "DataSummary": "api.data_summary",
    "Model": "api.model",
    "Plant": "plant.graph",
    "PlantFile": "api.plant_file",
    "Progress": "methods.protocol",
    "Replay": "simulation.bid_replay",
    "Result": "results.result",
    "Simulation": "simulation.record",
    "Situation": "plant.situation",
    "Trace": "simulation.record",
    "check": "api.plant_file",
    "compile": "api.pipeline",
    "describe_data": "api.data_summary",
    "export": "api.export",
    "format_file": "syntax.file_formatter",
    "format_text": "syntax.formatter",
    "init": "api.starter",
    "load": "api.plant_file",
    "replay": "simulation.bid_replay",
    "report": "reports.report",
    "simulate": "simulation.comparison",
    "solve": "api.pipeline",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `mesc --help` and the workers start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'mesdsl' has no attribute '{name}'")
    return getattr(import_module(f"mesdsl.{_HOMES.get(name, 'errors')}"), name)
