"""The one place that watches the clusters, seeks schedules and bounds, and decides that a run is over."""

import math
from collections.abc import Callable

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InfeasibleError
from mesdsl.methods.admm.bounds import lagrangian_bound, proves_infeasible
from mesdsl.methods.admm.consensus import Consensus
from mesdsl.methods.admm.exchange import Exchange
from mesdsl.methods.admm.network import Network
from mesdsl.methods.admm.repair import repair
from mesdsl.methods.admm.rounds import Rounds
from mesdsl.methods.admm.settings import Settings
from mesdsl.methods.admm.tasks import price_rows
from mesdsl.methods.protocol import Run, relative_gap

MakeRounds = Callable[[Network, Consensus, Exchange], Rounds]
_FIRST_REVIEW = 10  # iterations
_SWEEPS = 20  # of an early repair, which is given up quickly
_MOST_SWEEPS = 400
_PATIENCE = 50  # iterations
_TIGHTENING = 3.0
_FINEST = 1e-9  # residuals below this are the solvers' noise


class Coordinator:
    """Solves the linear relaxation of a network. `cost` and `bound` are that relaxation's."""

    def __init__(self, network: Network, run: Run, settings: Settings, make_rounds: MakeRounds) -> None:
        self.network, self._run, self._settings = network, run, settings
        self.consensus = Consensus(network, settings)
        self.exchange = Exchange(network, run)
        self._rounds = make_rounds(network, self.consensus, self.exchange)
        self.cost, self.bound = math.inf, -math.inf
        self.prices = np.zeros(len(network.row))  # those of the last review
        self._proven_at = math.inf  # the iteration in which the gap was first proven

    def close(self) -> None:
        self.exchange.close()

    def iterate(self, iterations: int, phase: str, reviewed: Callable[[], bool]) -> None:
        """`reviewed` is called after each review, and may end the run. Raises InfeasibleError on a proof."""
        run, settings = self._run, self._settings
        self._take_bound(lagrangian_bound(self.network, self.exchange, self.prices))
        tightness, due = 1.0, _FIRST_REVIEW
        for iteration in range(1, iterations + 1):
            self._rounds.advance()
            run.iterations += 1
            residuals = [self.consensus.residuals(k) for k in range(len(self.network.members))]
            primal, dual = np.max(residuals, axis=0).tolist()
            converged = primal <= tightness * settings.eps_primal and dual <= tightness * settings.eps_dual
            over = False
            if converged or iteration in (due, iterations):
                self._review(
                    _MOST_SWEEPS if converged or iteration == iterations else _SWEEPS + iteration // 4
                )
                over = reviewed() or self._is_over(iteration, primal, dual)
                due = iteration + max(_FIRST_REVIEW, iteration // 3)
                tightness /= _TIGHTENING if converged else 1
            run.report(phase, *(size if math.isfinite(size) else None for size in (primal, dual)))
            if over:
                break
        self._rounds.pause()

    def duals(self, inner: bool) -> Floats:
        """Scenario x row. Those of the `inner` rows take one more subproblem each, and are otherwise NaN."""
        network, probabilities = self.network, self._run.program.probabilities
        duals = np.full(len(network.form.block.row_lower), np.nan)
        jobs = {k: self.consensus.terms(k).arguments for k in range(len(network.members)) if inner}
        for cluster, own in self.exchange.ask(price_rows, jobs).items():
            if own is not None:
                rows = network.members[cluster].rows
                duals[rows] = own[: len(rows)]
        duals[network.row] = self.prices
        return duals.reshape(len(probabilities), -1) / np.where(probabilities, probabilities, np.nan)[:, None]

    def _is_over(self, iteration: int, primal: float, dual: float) -> bool:
        """A cost can be right while the prices are still off, so the residuals count too.

        But flows can creep for long between equally cheap schedules, so they are not awaited for ever.
        """
        gap = relative_gap(self.cost, self.bound) if self.cost < math.inf else math.inf
        converged = primal <= self._settings.eps_primal and dual <= self._settings.eps_dual
        if gap > self._run.options.gap:
            return max(primal, dual) < _FINEST
        self._proven_at = min(self._proven_at, iteration)
        return converged or iteration >= 2 * self._proven_at + _PATIENCE

    def _review(self, sweeps: int) -> None:
        network, exchange = self.network, self.exchange
        agreed, prices = self.consensus.agreed.copy(), self.consensus.prices()
        drift, self.prices = prices - self.prices, prices
        self._take_bound(lagrangian_bound(network, exchange, prices))
        repaired = repair(network, exchange, agreed, prices, sweeps)
        if repaired.solution is not None and repaired.matched:
            block = network.form.block
            self.cost = min(self.cost, float(block.cost @ repaired.solution) + block.offset)
            self._run.offer(network.form.schedule(repaired.solution))
        elif self.cost == math.inf and proves_infeasible(network, exchange, drift):
            raise InfeasibleError

    def _take_bound(self, bound: float) -> None:
        if bound < math.inf:
            self.bound = max(self.bound, bound)
        elif self.cost == math.inf:
            raise InfeasibleError
