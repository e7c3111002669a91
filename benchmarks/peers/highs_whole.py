"""`highs_whole.py FILE.mps GAP SECONDS`: HiGHS with its default settings on an extensive form."""

import json
import math
import sys

import highspy
from progress import tell


def main(path: str, gap: float, seconds: float) -> None:
    solver = highspy.Highs()
    for option, value in (("output_flag", False), ("mip_rel_gap", gap), ("time_limit", seconds)):
        solver.setOptionValue(option, value)
    solver.readModel(path)
    solver.cbMipImprovingSolution.subscribe(lambda event: tell(event.data_out.objective_function_value, None))
    solver.cbMipInterrupt.subscribe(lambda event: tell(None, event.data_out.mip_dual_bound))
    solver.run()
    info, solved = solver.getInfo(), solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        tell(None, info.mip_dual_bound if info.mip_node_count >= 0 else None)
        print(json.dumps({"status": "no schedule"}))
        return
    cost = info.objective_function_value
    linear = info.mip_node_count < 0
    bound = (cost if solved else -math.inf) if linear else info.mip_dual_bound
    tell(cost, bound)
    status = "optimal" if solved else "feasible"
    print(json.dumps({"status": status, "objective": cost, "bound": bound if math.isfinite(bound) else None}))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]))
