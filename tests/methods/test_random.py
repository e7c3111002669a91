"""Seeded programs and plants against an independent formulation."""

from functools import cache

import pytest
from methods.dense import HEDGING, INF, METHODS, check_claims, random_dense
from methods.plants import Fleet
from support import load_text

import mesdsl


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(12))
def test_random_program(seed, method):
    case = random_dense(seed)
    if (optimum := case.optimum()) == INF:
        with pytest.raises(mesdsl.InfeasibleError):
            mesdsl.solve(case.program(), method, gap=1e-4, iterations=8)
    else:
        case.check(mesdsl.solve(case.program(), method, gap=1e-4, iterations=8), optimum, 1e-4)


FLEETS = {
    "plain": Fleet.random(1, hours=5),
    "ramps": Fleet.random(2, hours=5, ramp=0.1, units=2),
    "day ahead": Fleet.random(3, hours=4, ahead=4),
    "one start": Fleet.random(4, hours=6, starts=1, min_up=1, min_down=1, units=2),
}


@cache
def compiled(name):
    return mesdsl.compile(load_text(FLEETS[name].text())), FLEETS[name].optimum()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", FLEETS)
def test_random_fleet(name, method):
    model, optimum = compiled(name)
    result = mesdsl.solve(model, method, gap=1e-3, iterations=5)
    assert FLEETS[name].checked_cost(result) == pytest.approx(result.objective)
    check_claims(result, optimum, 1e-3)
    assert result.objective <= optimum * (1.05 if method in HEDGING else 1.002)
