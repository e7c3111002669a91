"""What makes a program a reserve bid."""

from dataclasses import dataclass

from mesdsl.arrays import Floats, Ints
from mesdsl.program.signals import Signals


@dataclass(frozen=True)
class Regulation:
    """The program itself describes the signal 0. Under any other, each request is the capacity times it."""

    signals: Signals
    lags: int  # how many earlier steps of the signal a free column may follow
    capacity: int  # a column
    requests: Ints  # a column a step
    errors: Ints  # likewise: by how much the request is missed
    ahead: Ints  # the columns that are decided before the signal is known
    tie_cost: Floats | None = None  # scenario x column: chooses among the schedules of one capacity
