"""Grows weighted scenarios from forecasts. A fan is a tree that branches once, at its first step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.series.forecast.model import Forecast
from mesdsl.series.forecast.reduction import Reduction, decorrelated, reduce_paths
from mesdsl.series.forecast.sampling import draw_independent_shocks, draw_shocks
from mesdsl.series.time.timeline import Timeline


@dataclass(frozen=True)
class Recipe:
    branching: tuple[int, ...]  # how many children each node has, level by level
    branch_steps: tuple[int, ...]  # the first step in which the children of each level differ
    samples: int
    reduce: str = "k-means"
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Generated:
    values: list[Floats]  # for each forecast, scenario x step
    probabilities: Floats


def generate(forecasts: Sequence[Forecast], timeline: Timeline, recipe: Recipe) -> Generated:
    """Branch points beyond the timeline are left out."""
    random = np.random.default_rng([recipe.seed, timeline.start % 2**63])
    shocks = draw_shocks(forecasts, timeline, recipe.samples, random)
    cuts = [step for step in recipe.branch_steps if step < timeline.steps] + [timeline.steps]
    trees = [_Tree.trunk(forecast, drawn, cuts[0]) for forecast, drawn in zip(forecasts, shocks, strict=True)]
    probabilities = np.ones(1)
    for level, (children, first, end) in enumerate(zip(recipe.branching, cuts, cuts[1:], strict=False)):
        stage, steps = slice(first, end), np.arange(timeline.steps)
        # The trunk shows nothing of its own shocks, so they belong to the first branches.
        fresh = (steps >= (first if level else 0)) & (steps < end)
        responses = [tree.forecast.response(drawn * fresh) for tree, drawn in zip(trees, shocks, strict=True)]
        paths = decorrelated([_comparable(*pair, stage) for pair in zip(forecasts, responses, strict=True)])
        reduction = reduce_paths(paths, children, recipe.reduce, random)
        trees = [tree.branched(each, reduction, stage) for tree, each in zip(trees, responses, strict=True)]
        probabilities = np.outer(probabilities, reduction.probabilities).ravel()
    return Generated([tree.values for tree in trees], probabilities)


def sample(forecasts: Sequence[Forecast], timeline: Timeline, recipe: Recipe) -> Generated:
    """The equally likely paths that `generate` reduces."""
    random = np.random.default_rng([recipe.seed, timeline.start % 2**63])
    return _paths(forecasts, draw_shocks(forecasts, timeline, recipe.samples, random))


def sample_afresh(
    forecasts: Sequence[Forecast], timeline: Timeline, samples: int, seeds: Sequence[int]
) -> Generated:
    """Paths that are independent of each other, and of those that `generate` reduces with any seed."""
    random = np.random.default_rng(np.random.SeedSequence(timeline.start % 2**63, spawn_key=seeds))
    return _paths(forecasts, draw_independent_shocks(forecasts, timeline, samples, random))


def _paths(forecasts: Sequence[Forecast], shocks: Sequence[Floats]) -> Generated:
    pairs, samples = zip(forecasts, shocks, strict=True), len(shocks[0])
    values = [forecast.values(forecast.drift + forecast.response(drawn)) for forecast, drawn in pairs]
    return Generated(values, np.full(samples, 1 / samples))


def _comparable(forecast: Forecast, responses: Floats, stage: slice) -> Floats:
    """In units of the series' usual error, so that kilowatts and prices count alike."""
    paths = forecast.values(forecast.drift[stage] + responses[:, stage], stage)
    return paths / (np.sqrt(np.mean(forecast.spread**2)) or 1)


@dataclass(frozen=True, eq=False)
class _Tree:
    """One series in a tree that has grown up to some step. Rows are its leaves."""

    forecast: Forecast
    values: Floats  # over the steps so far
    drifts: Floats  # over all steps: the errors to expect after what has happened on the way

    @classmethod
    def trunk(cls, forecast: Forecast, shocks: Floats, steps: int) -> "_Tree":
        if not steps:
            return cls(forecast, np.zeros((1, 0)), forecast.drift[None])
        stage = slice(steps)
        paths = forecast.values(forecast.drift[stage] + forecast.response(shocks)[:, stage], stage)
        return cls(forecast, forecast.limited(paths.mean(axis=0, keepdims=True), stage), forecast.drift[None])

    def branched(self, responses: Floats, reduction: Reduction, stage: slice) -> "_Tree":
        """The model is linear, so one reduced set of shocks serves every node of a level."""
        forecast, mixtures = self.forecast, reduction.mixtures
        grown = [
            mixtures @ forecast.values(drift[stage] + responses[:, stage], stage) for drift in self.drifts
        ]
        values = np.hstack(
            [self.values.repeat(len(mixtures), axis=0), forecast.limited(np.vstack(grown), stage)]
        )
        drifts = self.drifts[:, None] + mixtures @ responses
        return _Tree(forecast, values, drifts.reshape(len(values), -1))
