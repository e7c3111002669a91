"""The causal affine policies that keep a program's equations, as a vector of free gains."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.program import NONE, Labels
from mesdsl.program.regulation import Regulation
from mesdsl.program.robust.elimination import eliminate, solutions

_FOLLOWS_FIRST = ("state", "port", "helper", "var", "control")


def ranks_of(columns: Labels) -> Ints:
    """The equations are solved for states and ports first, so that controls stay free."""
    order = [_FOLLOWS_FIRST.index(f.role) + 1 if f.role in _FOLLOWS_FIRST else 3 for f in columns.families]
    return np.array(order)[columns.family]


@dataclass(frozen=True)
class Response:
    """How all columns move with the signal. A policy is the gains for each step of it, then the capacity."""

    free: Ints  # the drivers: the free columns and the requests
    effect: Floats  # column x driver
    drivers: tuple[Ints, ...]  # for each step of the signal, those that may follow it
    bases: tuple[Floats, ...]  # likewise: driver x that step's gains and the capacity
    stuck: tuple[int, ...]  # the steps whose signal no policy can follow

    @cached_property
    def starts(self) -> Ints:
        """Where each step's gains begin in a policy. The last is the place of the capacity."""
        return np.cumsum([0, *(basis.shape[1] - 1 for basis in self.bases)])

    def gains(self, policy: Floats) -> Floats:
        """Column x step of the signal."""
        parts = zip(self.drivers, self.bases, np.split(policy, self.starts[1:]), strict=False)
        return np.column_stack(
            [self.effect[:, d] @ (basis @ np.append(w, policy[-1])) for d, basis, w in parts]
        )

    def spread(self, effect: Floats) -> sparse.csr_array:
        """For rows that move with the drivers like this: a policy to their gains, as step x row."""
        blocks = []
        for drivers, basis in zip(self.drivers, self.bases, strict=True):
            block = effect[:, drivers] @ basis
            block[np.abs(block) <= 1e-11 * (np.abs(effect[:, drivers]) @ np.abs(basis))] = 0
            blocks.append(block)
        own = sparse.block_diag([sparse.csr_array(block[:, :-1]) for block in blocks])
        by_capacity = sparse.csr_array(np.concatenate([block[:, -1:] for block in blocks]))
        return sparse.csr_array(sparse.hstack([own, by_capacity], format="csr"))


def find_response(
    equations: sparse.csr_array, columns: Labels, still: Bools, regulation: Regulation
) -> Response:
    """`still` are the columns that cannot follow the signal."""
    count, requests = regulation.signals.steps, regulation.requests
    steps, ranks = np.where(columns.step == NONE, count - 1, columns.step), ranks_of(columns)
    ranks[regulation.errors], ranks[requests] = 0, -1
    moving = np.union1d(np.flatnonzero(~still), requests)
    found = eliminate(equations[:, moving], steps[moving], ranks[moving])
    effect, free = np.zeros((len(columns), len(found.free))), moving[found.free]
    effect[moving] = found.effect
    chosen, timeless = ~np.isin(free, requests), columns.step[free] == NONE
    drivers, bases, stuck = [], [], []
    for step, request in enumerate(np.searchsorted(free, requests)):
        lag = steps[free] - step
        followers = np.flatnonzero(chosen & (lag >= 0) & ((lag <= regulation.lags) | timeless))
        basis, particular = solutions(found.conditions[:, followers], -found.conditions[:, request])
        if particular is None:
            stuck.append(step)
            particular = np.zeros(len(followers))
        drivers.append(np.append(followers, request))
        bases.append(np.block([[basis, particular[:, None]], [np.zeros(basis.shape[1]), 1.0]]))
    return Response(free, effect, tuple(drivers), tuple(bases), tuple(stuck))
