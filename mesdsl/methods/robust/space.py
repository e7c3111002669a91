"""The bundle method's coordinates, in which every equation is eliminated and every limit scaled."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from mesdsl.arrays import Floats, Ints
from mesdsl.program.program import NONE
from mesdsl.program.robust.derivation import RobustProgram, columns_of
from mesdsl.program.robust.elimination import eliminate, product, solutions
from mesdsl.program.robust.limits import open_ended
from mesdsl.program.robust.policy import Policy
from mesdsl.program.robust.response import ranks_of

_COST_WEIGHT = 0.1  # against the limits; the less, the more of the way to the optimum one serious step goes


@dataclass(frozen=True)
class Schedules:
    """All solutions of the equations at signal 0: centre + effect @ z."""

    centre: Floats  # far inside every limit
    effect: Floats
    free: Ints  # with `basis`, these columns less the centre's give z
    basis: Floats
    limits: Floats  # limit x z
    slack: Floats  # at the centre

    @classmethod
    def of(cls, robust: RobustProgram, inside: Floats, worth: float) -> "Schedules":
        """`worth` is about what the reserve earns. The centre shuns schedules that waste much more."""
        labels = robust.program.columns.take(columns_of(robust.form))
        steps = np.where(labels.step == NONE, robust.regulation.signals.steps - 1, labels.step)
        found = eliminate(robust.equations.matrix, steps, ranks_of(labels))
        basis = solutions(found.conditions, np.zeros(len(found.conditions)))[0]
        effect = found.effect @ basis if len(found.conditions) else found.effect
        limits = product(robust.limits.matrix, effect)
        slack = robust.limits.right - robust.limits.matrix @ inside
        cost = np.where(np.arange(len(inside)) == robust.capacity, 0, robust.form.block.cost) @ effect
        pull = cost * (robust.regulation.signals.steps / worth if worth > 0 else 0)
        move = _analytic_centre(limits, slack, pull, max(np.abs(robust.limits.right).max(initial=0), 1.0))
        return cls(inside + effect @ move, effect, found.free, basis, limits, slack - limits @ move)


@dataclass(frozen=True)
class Space:
    """A point is z, then the gains. A limit is scaled so that its slack at the centre is about 1."""

    robust: RobustProgram
    schedules: Schedules
    scales: Floats  # by limit
    to_policy: sparse.csr_array
    readings: sparse.csr_array  # a point to the swings' gains, and below them the limits at signal 0
    at_origin: Floats  # the readings of the point 0
    metric: sparse.csr_array  # a step's size is how far it moves the limits
    cost: Floats
    cost_unit: float  # what 1 of `cost` is in the program

    @classmethod
    def of(cls, robust: RobustProgram, schedules: Schedules, capacity: float) -> "Space":
        """`capacity` is a guess of its size."""
        scales, gains = _scales(robust, schedules.slack, capacity), robust.swings.shape[1] - 1
        by_z = schedules.effect[[robust.capacity]]
        to_policy = sparse.csr_array(sparse.block_array([[None, sparse.eye_array(gains)], [by_z, None]]))
        limits = schedules.limits / scales[:, None]
        nominal = sparse.hstack([sparse.csr_array(limits), sparse.csr_array((len(limits), gains))])
        readings = sparse.csr_array(sparse.vstack([robust.swings @ to_policy, nominal], format="csr"))
        swinging = robust.swings[:, [gains]].toarray()[:, 0] * schedules.centre[robust.capacity]
        curvature = limits.T @ limits
        metric = to_policy.T @ _swing_metric(robust, scales) @ to_policy
        metric += sparse.block_diag([sparse.csr_array(curvature), sparse.csr_array((gains, gains))])
        diagonal = metric.diagonal()
        metric += sparse.diags_array(np.where(diagonal > 0, 1e-5 * diagonal, 1e-9 * diagonal.mean()))
        price = robust.form.block.cost[robust.capacity]
        cost = robust.form.block.cost @ schedules.effect
        limited = curvature.diagonal() > 0
        spread = (np.abs(cost - price * by_z[0])[limited] / np.sqrt(curvature.diagonal()[limited])).sum()
        unit = (abs(price) * capacity + spread or 1.0) / _COST_WEIGHT
        at_origin = np.append(swinging, -schedules.slack / scales)
        cost = np.append(cost / unit, np.zeros(gains))
        return cls(
            robust, schedules, scales, to_policy, readings, at_origin, sparse.csr_array(metric), cost, unit
        )

    @property
    def reach(self) -> Floats:
        return self.robust.reach / self.scales

    def point(self, policy: Policy) -> Floats:
        schedules = self.schedules
        return np.append(
            (policy.solution - schedules.centre)[schedules.free] @ schedules.basis, policy.vector[:-1]
        )

    def vector(self, point: Floats) -> Floats:
        vector = self.to_policy @ point
        vector[-1] += self.schedules.centre[self.robust.capacity]
        return vector


def plain_gains(robust: RobustProgram, slack: Floats | None = None) -> Floats:
    """The policy for a capacity of 1 that moves the limits least, and tracks all but exactly."""
    slack = np.ones(len(robust.reach)) if slack is None else slack
    return _least_squares(robust, _scales(robust, slack, 1e-4 * np.median(slack)))


def open_gains(robust: RobustProgram, seconds: float) -> Floats:
    """The policy that leans most on open-ended limits. If it needs no others, the capacity is unbounded."""
    slack = np.where(open_ended(robust.equations, robust.limits, seconds), 1e6, 1.0)
    return _least_squares(robust, _scales(robust, slack, 1.0))


def _least_squares(robust: RobustProgram, scales: Floats) -> Floats:
    metric = _swing_metric(robust, scales).tocsc()
    own = metric[:-1, :-1] + sparse.diags_array(1e-13 * metric.diagonal()[:-1] + 1e-30)
    gains = -spsolve(own.tocsc(), metric[:-1, [-1]].toarray()[:, 0]) if own.shape[0] else []
    return np.append(gains, 1.0)


def _scales(robust: RobustProgram, slack: Floats, capacity: float) -> Floats:
    """The room in a limit that holds the capacity, such as the tolerance, grows with it."""
    factor = np.abs(robust.limits.matrix[:, [robust.capacity]].toarray()[:, 0])
    return np.where(factor > 0, factor * capacity, slack)


def _swing_metric(robust: RobustProgram, scales: Floats) -> sparse.csr_array:
    weights, moving = np.zeros(robust.count), robust.reach > 0
    np.maximum.at(weights, robust.swing[moving], (robust.reach / scales)[moving])
    weighted = sparse.diags_array(np.tile(weights, robust.regulation.signals.steps)) @ robust.swings
    return sparse.csr_array(weighted.T @ weighted)


def _analytic_centre(limits: Floats, slack: Floats, cost: Floats, far: float) -> Floats:
    """Damped Newton steps on the cost plus a logarithmic barrier. Open directions stay within about `far`."""
    move = np.zeros(limits.shape[1])
    for _ in range(200):
        weighted = limits / (slack - limits @ move)[:, None]
        gradient, curvature = cost + weighted.sum(axis=0) + move / far**2, weighted.T @ weighted
        curvature[np.diag_indices_from(curvature)] += 1e-12 * curvature.diagonal() + 1 / far**2
        step = -linalg.cho_solve(linalg.cho_factor(curvature), gradient)
        move += step * min(1, 0.8 / (weighted @ step).max(initial=1e-12))
        if -gradient @ step < 1:
            break
    return move
