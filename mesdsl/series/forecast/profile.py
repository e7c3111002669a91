"""The expected course of a series: its daily and weekly profile, and what its drivers add."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.series.forecast.evidence import MEAN_DAY, Evidence
from mesdsl.series.forecast.seasons import Seasons
from mesdsl.series.time.timeline import DAY

_HALF_LIVES = (3.0, 14.0)  # days
_BLURS = (0.0, 0.6)  # hours
_WEEKLY_HALF_LIFE = 40.0
_WEEKLY_BLUR = 0.4
_FIT_HALF_LIFE = 30.0
_WARM_UP = 7  # days whose profile rests on too few earlier ones to judge it by


def fit_weights(evidence: Evidence) -> Floats:
    """How much each measured step counts: recent ones most, the first days not at all."""
    count, per_day = len(evidence.measured), DAY / evidence.timeline.step
    if evidence.model == MEAN_DAY:  # the history alone, and all of it alike
        return (np.arange(count) < evidence.history).astype(float)
    weights = 0.5 ** (np.arange(count)[::-1] / (max(per_day, 1) * _FIT_HALF_LIFE))
    weights[: int(max(min(_WARM_UP * per_day, count / 4), min(per_day, count / 2), 1))] = 0
    return weights


def profile(evidence: Evidence, seasons: Seasons, weights: Floats) -> Floats:
    """Over the whole timeline. The adaptive model predicts each day of the history from earlier ones."""
    if evidence.point is not None:
        return evidence.point
    measured = evidence.measured
    if evidence.model == MEAN_DAY:
        return seasons.mean_by_slot(measured, weights, blur=0)[seasons.slot]
    # The history picks the blur. Memories are averaged, which back-tests better than picking one.
    choices = [_daily(evidence, seasons, weights, blur) for blur in _BLURS]
    daily, blur = min(zip(choices, _BLURS, strict=True), key=lambda c: squared_error(measured, c[0], weights))
    rest = measured - daily[: len(measured)]
    weekdays, first = seasons.weekdays, int(np.argmax(weights > 0))
    weekly = [
        seasons.earlier_days(rest, (_WEEKLY_HALF_LIFE,), _WEEKLY_BLUR, kinds, first)
        for kinds in (weekdays // 5, weekdays)
    ]
    features = _or_else(np.concatenate(weekly), 0.0) + _days_between(measured, seasons, weights, blur)
    return daily + _explained(rest, features, weights, signed=False)


def _days_between(measured: Floats, seasons: Seasons, weights: Floats, blur: float) -> Floats:
    """How the daily profile will have moved by each step, if the days until then follow the usual week.

    The weekly profile is learnt against the daily one of the evening before. Seen from a Monday, that of
    Friday evening still lacks five working days, and the Saturday would come out too low.
    """
    count, cells = len(measured), seasons.weekdays[seasons.day] * seasons.slots + seasons.slot
    sums, totals = (np.bincount(cells[:count], w, 7 * seasons.slots) for w in (measured * weights, weights))
    if not totals[cells].all():
        return np.zeros(len(cells))
    week = sums[cells] / totals[cells]
    moves = seasons.earlier_days(week, _HALF_LIVES, blur) - seasons.earlier_days(
        week[:count], _HALF_LIVES, blur
    )
    moves[:, :count] = 0.0
    return _or_else(moves.sum(axis=0) / len(moves), 0.0)


def _or_else(values: Floats, fallback: float) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def squared_error(measured: Floats, expected: Floats, weights: Floats) -> float:
    return float(weights @ (measured - expected[: len(measured)]) ** 2)


def _daily(evidence: Evidence, seasons: Seasons, weights: Floats, blur: float) -> Floats:
    """The usual value at each time of day, moved by how unusual the drivers are. Half-lives are averaged."""
    count, day = len(evidence.measured), max(1, DAY // evidence.timeline.step)

    def usual(values: Floats) -> Floats:
        return _or_else(seasons.earlier_days(values[:count], _HALF_LIVES, blur), values[:count].sum() / count)

    expected = usual(evidence.measured)
    # Buildings answer slowly, so a driver's mean over the past day counts too.
    inputs = [each for driver in evidence.drivers for each in (driver, _trailing_mean(driver, day))]
    unusual = np.array([_beyond_rounding(each - usual(each), each) for each in inputs])
    for life, course in enumerate(expected if inputs else ()):
        course += _explained(evidence.measured - course[:count], unusual[:, life], weights, signed=True)
    return expected.sum(axis=0) / len(expected)


def _beyond_rounding(differences: Floats, values: Floats) -> Floats:
    return np.where(np.abs(differences) > 1e-9 * np.abs(values).max(), differences, 0)


def _trailing_mean(values: Floats, steps: int) -> Floats:
    sums = np.cumsum(np.concatenate([np.full(steps, values[0]), values]))
    return (sums[steps:] - sums[:-steps]) / steps


def _explained(rest: Floats, features: Floats, weights: Floats, signed: bool) -> Floats:
    """The least-squares fit of `rest`, carried on over the whole length of the features."""
    past = features[:, : len(rest)]
    gram = (past * weights) @ past.T
    size = np.sqrt(np.diag(gram))
    size[size == 0] = np.inf
    system = gram / np.outer(size, size) + 1e-6 * np.eye(len(size))
    factors = np.linalg.solve(system, (past * weights) @ rest / size) / size
    if not signed and (factors < 0).any():
        useful = features[factors > 0]
        return _explained(rest, useful, weights, signed) if len(useful) else np.zeros(features.shape[1])
    return factors @ features
