"""An autoregressive model of forecast errors, with a memory from one step to one day."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Bools, Floats
from mesdsl.series.timeline import DAY

_MEMORIES = (2 * 3600, DAY)  # seconds over which past errors are averaged
_RIDGE = 5.0  # in observations: a short history earns little memory
_LARGEST_ECHO = 3.0  # of a unit shock; a model that answers with more is unstable


@dataclass(frozen=True, eq=False)
class Autoregression:
    factors: Floats  # of the errors 1, 2, ... steps back
    shocks: Floats  # what the factors leave unexplained of each past error

    def run(self, shocks: Floats, active: Bools, before: Floats | None = None) -> Floats:
        """The errors that follow from `shocks` (step x path) and the errors `before`; 0 where not active."""
        return _run(self.factors, shocks, active, before)


def fit_autoregression(errors: Floats, weights: Floats, step: int, steps: int) -> Autoregression:
    """Stable for `steps` steps of `step` seconds. Lags share factors, so that there are few to estimate."""
    spans = sorted({1, 2, 3, *(max(1, seconds // step) for seconds in _MEMORIES)})
    longest = spans[-1]
    sums = np.cumsum(np.concatenate([np.zeros(longest + 1), errors[:-1]]))
    means = np.array([(sums[longest:] - sums[longest - span : -span]) / span for span in spans])
    gram = (means * weights) @ means.T
    ridge = _RIDGE * np.diag(gram) / max(weights.sum(), 1e-9) + 1e-12
    shares = np.linalg.solve(gram + np.diag(ridge), (means * weights) @ errors)
    lags = np.array([(np.arange(longest) < span) / span for span in spans])
    while not _is_stable(shares @ lags, steps):
        shares *= 0.98
    return Autoregression(shares @ lags, errors - shares @ means)


def _is_stable(factors: Floats, steps: int) -> bool:
    if np.abs(factors).sum() < 1:
        return True
    if factors.sum() >= 1:
        return False
    impulse = np.eye(steps, 1)
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.abs(_run(factors, impulse, np.ones(steps, dtype=bool))).max() <= _LARGEST_ECHO)


def _run(factors: Floats, shocks: Floats, active: Bools, before: Floats | None = None) -> Floats:
    lead = np.zeros(0) if before is None else before[-len(factors) :]
    errors = np.concatenate([np.repeat(lead[:, None], shocks.shape[1], axis=1), shocks * active[:, None]])
    oldest_first = factors[::-1].copy()
    for now in (len(lead) + np.flatnonzero(active)).tolist():
        reach = min(now, len(factors))
        errors[now] += oldest_first[len(factors) - reach :] @ errors[now - reach : now]
    return errors[len(lead) :]
