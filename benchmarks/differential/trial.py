"""One plant's solves, held against the replay and against one another."""

import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import mesdsl
from benchmarks.differential.plants import random_plant
from benchmarks.differential.replay import TOLERANCE, Replay

TIGHT, USUAL = 1e-6, 0.005
CLOSED = 1e-6  # EUR: the product counts a smaller difference between cost and bound as none
SECONDS = 5
MODEST_EVERY = 5  # building a model takes longer than solving it
HEDGING = ("ph-l1", "ph-linf", "ph-pwa", "ph-l2")


@dataclass
class Answer:
    method: str
    gap: float
    status: str  # also "infeasible", "unbounded" or "no schedule"
    cost: float = math.inf  # by the replay
    bound: float = -math.inf
    noise: float = 0.0
    faults: list = field(default_factory=list)


def compiled(text):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plant.mes"
        path.write_text(text, "utf-8")
        return mesdsl.compile(path)


def answer(plant, model, method, gap):
    iterations = None if method in ("ef", "auto") else 20 if method in ("admm", "adal") else 4
    # With a limit, the decompositions start worker processes, which takes longer than a short plant's solve.
    seconds = SECONDS if plant.steps > 8 else 4 * SECONDS if iterations is None else None
    try:
        result = mesdsl.solve(model, method, gap=gap, workers=1, iterations=iterations, time_limit=seconds)
    except mesdsl.InfeasibleError:
        return Answer(method, gap, "infeasible", bound=math.inf)
    except mesdsl.UnboundedError:
        return Answer(method, gap, "unbounded", faults=["no plant here is unbounded"])
    except mesdsl.NoScheduleError as error:
        return Answer(method, gap, "no schedule", faults=[str(error)] * (iterations is None))
    told = result.to_json()
    replay = Replay(plant, told["values"])
    noise, faults = TOLERANCE * max(replay.turnover, plant.size), replay.faults
    if abs(told["objective"] - replay.cost) > noise:
        faults.append(f"it reports a cost of {told['objective']:.9g} for one of {replay.cost:.9g}")
    if not result.audit.passed:
        faults.append("its own audit fails")
    bound = -math.inf if told["bound"] is None else told["bound"]
    return Answer(method, gap, told["status"], replay.cost, bound, noise, faults)


def trial(seed):
    """Three answers, each with its faults."""
    plant = random_plant(seed)
    model = compiled(plant.text())
    others = (*HEDGING * 5, "admm") if model.program.integer.any() else ("ph-l2", "admm", "adal")
    ways = (("ef", TIGHT), ("auto", USUAL), (others[seed % len(others)], USUAL))
    answers = [answer(plant, model, method, gap) for method, gap in ways]
    best = min((each.cost for each in answers if not each.faults), default=math.inf)
    if seed % MODEST_EVERY == 0:
        best = min(best, _modest_cost(seed, plant))
    for each in answers:
        if each.status == "infeasible" and (best < math.inf or plant.surely_feasible):
            each.faults.append("it calls a feasible plant infeasible")
        elif each.bound > best + each.noise:
            each.faults.append(f"its bound of {each.bound:.9g} is above a true cost of {best:.9g}")
        if each.status == "optimal" and each.cost - best > each.gap * abs(each.cost) + each.noise + CLOSED:
            each.faults.append(f"it calls {each.cost:.9g} optimal, though {best:.9g} can be had")
    return answers


def _modest_cost(seed, plant):
    """A fault of scaling could mislead all methods alike. So the plant is also solved at size 1 with
    ratings that any solver takes, which leaves it fewer schedules.
    """
    modest = random_plant(seed, size=1, slack=2e3)
    found = answer(modest, compiled(modest.text()), "ef", TIGHT)
    return math.inf if found.faults else found.cost * plant.size
