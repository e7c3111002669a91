"""Small programs as dense arrays, with a formulation and a check that use none of the product's code."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import optimize, sparse

from mesdsl.program.program import Family, Labels, Program, Varying

INF = np.inf
HEDGING = ("ph-l1", "ph-linf", "ph-pwa", "ph-l2")
METHODS = ("auto", "ef", "benders", "windows", *HEDGING)


@dataclass(frozen=True)
class Dense:
    """Arrays start with the scenario. `nodes` gives each shared column's leader in each scenario."""

    probabilities: np.ndarray
    cost: np.ndarray
    offset: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    integer: np.ndarray
    nodes: dict
    steps: np.ndarray

    def program(self):
        count, height, _ = self.matrix.shape
        rows, columns = np.nonzero(self.matrix.any(axis=0))
        shared = sorted(self.nodes)
        return Program(
            name="dense",
            probabilities=self.probabilities,
            columns=_labels("x", "var", self.steps),
            rows=_labels("r", "equation", np.zeros(height, dtype=int)),
            integer=self.integer,
            offset=self.offset,
            row_starts=np.searchsorted(rows, np.arange(height + 1)),
            entry_columns=columns,
            entries=Varying.from_rows(self.matrix[:, rows, columns]),
            shared=np.array(shared, dtype=int),
            leaders=np.array([self.nodes[c] for c in shared], dtype=int).reshape(len(shared), count).T,
            **{
                name: Varying.from_rows(getattr(self, name))
                for name in ("cost", "lower", "upper", "row_lower", "row_upper")
            },
        )

    def relaxed(self):
        return replace(self, integer=np.zeros_like(self.integer))

    def optimum(self):
        """With a copy of each column in each scenario, tied by equations. Infinity if infeasible."""
        count, _, width = self.matrix.shape
        unit = np.eye(count * width)
        ties = [
            unit[s * width + column] - unit[leader * width + column]
            for column, leaders in self.nodes.items()
            for s, leader in enumerate(leaders)
        ]
        blocks = sparse.block_diag([sparse.csr_array(block) for block in self.matrix])
        found = optimize.milp(
            (self.probabilities[:, None] * self.cost).ravel(),
            constraints=[
                optimize.LinearConstraint(blocks, self.row_lower.ravel(), self.row_upper.ravel()),
                optimize.LinearConstraint(np.array(ties).reshape(-1, count * width), 0, 0),
            ],
            integrality=np.tile(self.integer, count),
            bounds=optimize.Bounds(self.lower.ravel(), self.upper.ravel()),
            options={"mip_rel_gap": 1e-9},
        )
        assert found.status in (0, 2), found.message
        return found.fun + self.probabilities @ self.offset if found.status == 0 else INF

    def checked_cost(self, schedule, slack=1e-5):
        """The expected cost of a schedule, which must be feasible."""
        activity = np.einsum("src,sc->sr", self.matrix, schedule)
        assert (self.lower - slack <= schedule).all() and (schedule <= self.upper + slack).all()
        assert (self.row_lower - slack <= activity).all() and (activity <= self.row_upper + slack).all()
        assert np.allclose(schedule[:, self.integer], schedule[:, self.integer].round(), rtol=0, atol=slack)
        for column, leaders in self.nodes.items():
            assert np.allclose(schedule[:, column], schedule[list(leaders), column], rtol=0, atol=slack)
        return self.probabilities @ ((self.cost * schedule).sum(axis=1) + self.offset)

    def check(self, result, optimum, gap):
        """What every method promises, however close it comes."""
        assert self.checked_cost(result.schedule) == pytest.approx(result.objective, rel=1e-6, abs=1e-6)
        check_claims(result, optimum, gap)


def check_claims(result, optimum, gap):
    noise = 2e-5 * max(abs(optimum), 1)
    assert result.objective >= optimum - noise
    assert result.bound is None or result.bound <= optimum + noise
    assert all(step.bound is None or step.bound <= optimum + noise for step in result.history)
    if result.status == "optimal":
        assert result.objective - optimum <= gap * abs(result.objective) + noise


def _labels(name, role, steps):
    """Columns at the same place within their steps form one series."""
    count = len(steps)
    item = np.array([(steps[:n] == steps[n]).sum() for n in range(count)], dtype=int)
    return Labels((Family(name, role),), np.zeros(count, dtype=int), steps, np.full(count, -1), item)


def dense(probabilities, cost, rows=(), lower=0, upper=INF, integer=(), nodes=None, offset=0, steps=None):
    """A row is (lower, coefficients, upper). Anything may be given once, or once for each scenario.

    Column 0 is the first stage, unless `nodes` says otherwise.
    """
    count, width = len(probabilities), np.shape(cost)[-1]

    def spread(values, *shape):
        return np.broadcast_to(np.array(values, dtype=float), (count, *shape)).copy()

    def stacked(part, *shape):
        parts = np.array([spread(row[part], *shape) for row in rows])
        return parts.reshape(len(rows), count, *shape).swapaxes(0, 1)

    return Dense(
        np.array(probabilities, dtype=float),
        spread(cost, width),
        spread(offset),
        spread(lower, width),
        spread(upper, width),
        stacked(1, width),
        stacked(0),
        stacked(2),
        np.isin(np.arange(width), integer),
        {0: [0] * count} if nodes is None else nodes,
        np.zeros(width, dtype=int) if steps is None else np.array(steps),
    )


def random_dense(seed):
    """Each scenario is feasible alone, round a point of its own; together they may not be."""
    random = np.random.default_rng(seed)
    count, width, height = 4, random.integers(4, 10), random.integers(2, 8)
    nodes = {column: [0] * count for column in range(random.integers(1, 3))}
    if seed % 3 == 0:
        nodes[2] = [0, 0, 2, 2]
    integer = np.flatnonzero(random.random(width) < (0.4 if seed % 2 else 0))
    point = random.integers(0, 4, (count, width)).astype(float)
    if seed % 5:
        for column, leaders in nodes.items():
            point[:, column] = point[leaders, column]
    rows = []
    for _ in range(height):
        coefficients = np.tile(random.integers(-3, 4, width) * (random.random(width) < 0.4), (count, 1))
        if random.random() < 0.2:
            coefficients[:, random.integers(width)] = random.integers(-2, 3, count)
        at, room = (coefficients * point).sum(axis=1), random.uniform(0, 2, count)
        low, high = [(at, at), (at - room, INF), (-INF, at + room), (at - room, at + 1)][random.integers(4)]
        rows.append((low, coefficients, high))
    cost = random.integers(-5, 6, width) + random.integers(-4, 5, (count, width)) * (
        random.random(width) < 0.5
    )
    weights = random.integers(0 if seed % 4 == 0 else 1, 5, count) + np.eye(count)[1]
    lower, upper = -random.choice([0, 0, 2, 40], width), random.choice([3, 5, 40], width)
    cost = cost * (random.random(width) < 0.75)
    return dense(
        weights / weights.sum(), cost, rows, lower, upper, integer, nodes, random.integers(-9, 9, count)
    )


def newsvendor(**changes):
    """Buy x at 1 now, or y at 3 once the demand is known to be 1, 2 or 6.

    A unit pays while the chance that it is needed is above 1/3, so x = 2 and the cost is
    2 + 0.25 * 3 * 4 = 5. With foresight it is the mean demand, 2.75.
    """
    settings = {"probabilities": [0.25, 0.5, 0.25], "cost": [1, 3], "rows": [([1, 2, 6], [1, 1], INF)]}
    return dense(**settings | changes)


def three_stages():
    """Buy at 1 now, at 1.5 once the demand is known to be low (0 or 2) or high (4 or 8), or at 4 at last.

    In a node, a unit needed half of the time is worth 2 > 1.5, so each node tops up to its larger demand.
    A first-stage unit saves 1.5 up to 2, and 0.75 beyond. So the cost is 2 + 0.5 * 1.5 * 6 = 6.5.
    """
    nodes = {0: [0, 0, 0, 0], 1: [0, 0, 2, 2]}
    return dense([0.25] * 4, [1, 1.5, 4], [([0, 2, 4, 8], [1, 1, 1], INF)], nodes=nodes, steps=[0, 1, 2])
