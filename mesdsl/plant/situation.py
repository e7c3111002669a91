"""For which steps, and with what knowledge of the future, a plant file is read."""

from dataclasses import dataclass
from typing import Literal, get_args

View = Literal["scenarios", "mean", "actual"]
VIEWS = get_args(View)


@dataclass(frozen=True)
class Situation:
    """Instants are seconds since 1970-01-01T00:00Z. What is left out is as the horizon says.

    The views "mean" and "actual" have one scenario: the expected values, or those that were measured.
    """

    start: int | None = None
    origin: int | None = None  # where `elapsed` is 0; by default the start
    steps: int | None = None
    view: View = "scenarios"
