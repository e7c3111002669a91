"""`windows`: decomposition in time, from the step of each column alone."""

from mesdsl.methods.windows.driver import solve
from mesdsl.methods.windows.settings import suits

__all__ = ["solve", "suits"]
