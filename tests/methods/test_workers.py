from functools import cache

import psutil
import pytest
from methods.dense import newsvendor
from methods.plants import Fleet
from support import load_text

import mesdsl

FLEET = Fleet.random(5, hours=64, scenarios=4, ahead=3, units=2, starts=24)  # long enough to be rounded


@cache
def model():
    return mesdsl.compile(load_text(FLEET.text()))


def solve(workers, **options):
    parameters = {"polish": 0}
    return mesdsl.solve(
        model(), "ph-l1", gap=0, iterations=3, workers=workers, parameters=parameters, **options
    )


def own_workers():
    return [child for child in psutil.Process().children() if "pools.worker" in " ".join(child.cmdline())]


def outcome(result):
    return result.objective, result.bound, result.iterations, result.schedule.tolist()


@pytest.fixture(scope="module")
def alone():
    return solve(1)


@pytest.mark.parametrize("workers", [2, 3])
def test_the_answer_does_not_depend_on_the_number_of_workers(alone, workers):
    assert alone.iterations > 1
    assert outcome(solve(workers)) == outcome(alone)
    assert not own_workers()


def test_a_killed_worker_does_not_cost_the_result():
    killed = []

    def kill_one(_progress):
        if not killed:
            killed.append(own_workers()[0])
            killed[0].kill()

    result = mesdsl.solve(newsvendor().program(), "ph-l1", gap=1e-4, workers=2, progress=kill_one)
    newsvendor().check(result, 5, 1e-4)
    assert killed and result.objective == pytest.approx(5, rel=1e-3)
    assert not own_workers()
