"""How an entrant in a race tells what it has reached."""

import json
import math
import time
from functools import cache

MARK = "progress "


@cache  # nothing is told twice
def tell(cost: float | None, bound: float | None) -> None:
    known = [float(value) if value is not None and math.isfinite(value) else None for value in (cost, bound)]
    print("\n" + MARK + json.dumps([time.time(), *known]), flush=True)
