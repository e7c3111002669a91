"""The fitted forecast of one series: value = profile + spread x error, within physical limits."""

from dataclasses import dataclass, replace

import numpy as np

from mesdsl.arrays import Bools, Floats
from mesdsl.series.forecast.autoregression import Autoregression, fit_autoregression
from mesdsl.series.forecast.evidence import MEAN_DAY, Evidence
from mesdsl.series.forecast.profile import fit_weights, profile, squared_error
from mesdsl.series.forecast.seasons import Seasons, clocks_of
from mesdsl.series.time.timeline import DAY

_SPREAD_BLUR = 0.5  # hours
_NIGHT_DAYS = 14  # a time of day that was dark for so long is night
_DARK = 0.01  # of the peak; meters show a little noise at night
_METER_NOISE = 0.05  # of the peak
_TWILIGHT = 0.1  # of the largest spread; errors below it tell of the meter, and not of the weather
_LEAST_NIGHT = 1 / 6  # of the day
_HEADROOM = 1.15  # over the most that a time of day has seen, for a series with a night


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays run over the window. Errors are in units of the spread."""

    profile: Floats
    spread: Floats  # 0 in steps that are known, and at night
    drift: Floats  # the errors to expect, from the latest ones
    lower: Floats
    upper: Floats
    linked: Bools  # the steps whose errors carry on to later ones
    residuals: Autoregression
    shocks: Floats  # those of the history that may be drawn again, up to the window's start

    @property
    def point(self) -> Floats:
        return self.values(self.drift)

    def values(self, errors: Floats, steps: slice = slice(None)) -> Floats:
        """The last axis of `errors` runs over `steps`."""
        return self.limited(self.profile[steps] + self.spread[steps] * errors, steps)

    def limited(self, values: Floats, steps: slice = slice(None)) -> Floats:
        return np.minimum(np.maximum(values, self.lower[steps]), self.upper[steps])

    def response(self, shocks: Floats) -> Floats:
        """What shocks (path x step) add to the errors."""
        return self.residuals.response(shocks.T, self.linked).T

    def knowing(self, measured: Floats) -> "Forecast":
        """After these first steps have been measured. The fit stays, and their errors carry on."""
        drift, steps = self.drift, np.arange(len(self.drift))
        for step in np.flatnonzero(self.linked[: len(measured)]):
            surprise = (measured[step] - self.profile[step]) / self.spread[step] - drift[step]
            drift = drift + self.response(surprise * (steps == step)[None])[0]
        lower, upper = (np.concatenate([measured, end[len(measured) :]]) for end in (self.lower, self.upper))
        later = steps >= len(measured)
        return replace(
            self,
            drift=drift,
            spread=self.spread * later,
            linked=self.linked & later,
            lower=lower,
            upper=upper,
        )


def fit(evidence: Evidence) -> Forecast:
    measured, history, count = evidence.measured, evidence.history, len(evidence.measured)
    weights = fit_weights(evidence)
    seasons, expected = _best_clock(evidence, weights)
    has_night = _has_night(evidence, seasons)
    ceiling = _ceiling(evidence, seasons, expected) if has_night else np.full(len(expected), np.inf)
    rest = measured - expected[:count]
    spread = np.sqrt(seasons.mean_by_slot(rest**2, weights, _SPREAD_BLUR))[seasons.slot]
    peak = np.abs(measured).max()
    active = (spread > 1e-9 * peak) & (ceiling > _DARK * peak)
    errors = np.divide(rest, spread[:count], out=np.zeros(count), where=active[:count] & (weights > 0))
    linked = active & (spread > _TWILIGHT * spread.max() * has_night)
    linked &= evidence.model != MEAN_DAY
    residuals = fit_autoregression(errors, weights, linked[:count], evidence.timeline.step, evidence.steps)
    active[:count] = linked[:count] = False
    lower, upper = _limits(evidence, ceiling[history:])
    return Forecast(
        profile=expected[history:],
        spread=(spread * active)[history:],
        drift=residuals.drift(linked[history:]),
        lower=lower,
        upper=upper,
        linked=linked[history:],
        residuals=residuals,
        shocks=residuals.shocks[min(np.argmax(weights > 0), history - 1) : history],
    )


def _best_clock(evidence: Evidence, weights: Floats) -> tuple[Seasons, Floats]:
    """People follow summer time and the sun does not, so across a change of clocks both are tried."""
    clocks = list(clocks_of(evidence.timeline))
    if len(clocks) > 1 and _has_night(evidence, clocks[1]):
        clocks.reverse()  # the first wins while the history cannot tell
    fits = [(seasons, profile(evidence, seasons, weights)) for seasons in clocks]
    return (
        fits[0]
        if len(fits) == 1
        else min(fits, key=lambda pair: squared_error(evidence.measured, pair[1], weights))
    )


def _recent_peaks(evidence: Evidence, seasons: Seasons) -> Floats:
    first = max(0, len(evidence.measured) - _NIGHT_DAYS * DAY // evidence.timeline.step)
    return seasons.largest_by_slot(np.abs(evidence.measured), first)


def _has_night(evidence: Evidence, seasons: Seasons) -> bool:
    dark: Bools = _recent_peaks(evidence, seasons) <= _DARK * evidence.measured.max()
    return not evidence.is_price and bool(_LEAST_NIGHT <= dark.mean() < 1)


def _ceiling(evidence: Evidence, seasons: Seasons, expected: Floats) -> Floats:
    """Over the whole timeline. The sun gives nothing at night, and by day little more than it ever did."""
    peaks = _HEADROOM * seasons.largest_by_slot(evidence.measured).clip(0)
    ceiling = np.where(_recent_peaks(evidence, seasons) > 0, peaks, 0)[seasons.slot]
    if evidence.point is not None or evidence.model == MEAN_DAY:  # what the user asked for is not cut off
        return np.maximum(ceiling, _HEADROOM * expected)
    return np.where(ceiling > 0, np.inf, 0) if evidence.drivers else ceiling


def _limits(evidence: Evidence, ceiling: Floats) -> tuple[Floats, Floats]:
    """Given limits overrule inferred ones, and a known step is as it was measured."""
    seen = np.concatenate([evidence.measured, () if evidence.point is None else evidence.point])
    # A meter that reads a little under 0 now and then does not make the series one of either sign.
    floor = min(seen.min(), 0.0) if seen.min() >= -_METER_NOISE * seen.max() else -np.inf
    lower = np.where(np.isfinite(ceiling) & np.isfinite(floor), 0.0, floor)
    upper = np.minimum(ceiling, 0 if seen.max() <= 0 else np.inf)
    if evidence.is_auctioned or (evidence.is_price and seen.min() < 0):
        lower, upper = -ceiling, ceiling.copy()  # infinite, as it has no night
    if evidence.upper is not None:
        upper = np.where(ceiling > 0, evidence.upper, np.minimum(evidence.upper, 0))
    lower = np.minimum(lower, upper) if evidence.lower is None else evidence.lower.copy()
    upper = np.maximum(lower, upper)
    lower[: evidence.known] = upper[: evidence.known] = evidence.measured[evidence.history :]
    return lower, upper
