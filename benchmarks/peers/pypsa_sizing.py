"""`pypsa_sizing.py FOLDER`: the plant of benchmarks/sizing.py in PyPSA, on HiGHS."""

import json
import sys
import time
from pathlib import Path

import pandas as pd
import pypsa


def network(folder: Path) -> pypsa.Network:
    profiles = pd.read_csv(folder / "pypsa_model_energy_profiles.csv", index_col=0)
    load = pd.read_csv(folder / "pypsa_model_energy_load.csv", index_col=0)["demand"]
    n = pypsa.Network(snapshots=profiles.index)
    n.snapshot_weightings.loc[:, :] = 3
    n.add("Bus", ["power", "hydrogen"])
    n.add("Load", "demand", bus="power", p_set=load)
    n.add("Generator", "shedding", bus="power", marginal_cost=2000, p_nom=10901.16)
    sized = {"p_nom_extendable": True}
    n.add("Generator", "wind", bus="power", p_max_pu=profiles["wind"], capital_cost=101644.1233, **sized)
    n.add("Generator", "solar", bus="power", p_max_pu=profiles["solar"], capital_cost=51346.8298, **sized)
    battery = {"efficiency_store": 0.96, "efficiency_dispatch": 0.96, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "battery", bus="power", max_hours=3, capital_cost=63361.7536, **battery, **sized)
    n.add(
        "Link", "stack", bus0="power", bus1="hydrogen", efficiency=0.6217, capital_cost=188715.7758, **sized
    )
    n.add(
        "Link", "turbine", bus0="hydrogen", bus1="power", efficiency=0.41, capital_cost=116387.0014, **sized
    )
    n.add("Store", "cavern", bus="hydrogen", capital_cost=148.31893, e_nom_extendable=True, e_cyclic=True)
    return n


def main(folder: Path) -> None:
    started = time.perf_counter()
    n = network(folder)
    n.optimize.create_model(include_objective_constant=False)
    built = time.perf_counter()
    n.optimize.solve_model(solver_name="highs", io_api="direct", log_to_console=False)
    times = {"build": built - started, "solve": time.perf_counter() - built}
    print(json.dumps({"objective": n.objective, **times}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
