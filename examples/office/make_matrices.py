"""Writes A.csv, B.csv and E.csv for an invented office: the air and the concrete of three zones."""

from pathlib import Path

import numpy as np

NODES = ["south air", "core air", "north air", "south mass", "core mass", "north mass"]
CAPACITIES = np.array([7.0, 8.0, 6.0, 60.0, 80.0, 55.0])  # kWh/K
TO_OUTSIDE = np.array([1.1, 0.5, 1.0, 0.3, 0.15, 0.3])  # kW/K
BETWEEN = {(0, 1): 0.8, (1, 2): 0.8, (0, 3): 5.0, (1, 4): 6.0, (2, 5): 4.5}  # kW/K
SHARES = {"sun": [0.3, 0.0, 0.1, 0.45, 0.05, 0.1], "people and machines": [0.25, 0.4, 0.2, 0.05, 0.05, 0.05]}


def write(name: str, heading: list[str], flows: np.ndarray) -> None:
    rows = zip(NODES, flows / CAPACITIES[:, None], strict=True)
    lines = [
        ",".join(["node", *heading]),
        *(",".join([node, *(f"{x + 0:.6g}" for x in row)]) for node, row in rows),
    ]
    Path(__file__).with_name(name).write_text("\n".join(lines) + "\n")


conductances = -np.diag(TO_OUTSIDE)
for (one, other), conductance in BETWEEN.items():
    conductances[[one, other], [other, one]] += conductance
    conductances[[one, other], [one, other]] -= conductance
write("A.csv", NODES, conductances)
write("B.csv", ["south chiller", "core chiller", "north chiller"], -np.eye(6, 3))
write("E.csv", list(SHARES), np.array(list(SHARES.values())).T)
