"""Reduces many equally likely paths to a few weighted ones, by k-means or k-medoids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats, Ints

METHODS = ("k-means", "k-medoids")
_MOST_ROUNDS = 20
_CERTAIN = 1e-6  # in usual errors: a series that varies less has no correlation
_LEAST_SHARE = 0.02  # of a series' variance; what tells two series apart by less is not magnified further


@dataclass(frozen=True, eq=False)
class Reduction:
    mixtures: Floats  # cluster x path: the shares of the paths that make up each representative
    probabilities: Floats


def reduce_paths(paths: Floats, count: int, method: str, random: np.random.Generator) -> Reduction:
    """Exactly `count` clusters of the rows, the likeliest first. Distances are squared Euclidean."""
    paths = paths - paths.mean(axis=0)
    if count == len(paths):
        return Reduction(np.eye(count), np.full(count, 1 / count))
    centres, labels = _spread_out(paths, count, random), np.full(len(paths), -1)
    clusters, sums = np.arange(count)[:, None], np.zeros_like(centres)
    for _ in range(_MOST_ROUNDS):
        previous, labels = labels, _nearest(paths, centres)
        if not len(moved := np.flatnonzero(labels != previous)):
            break
        # After the first rounds few paths move, so the sums are updated and not worked out anew.
        sums += (1.0 * (labels[moved] == clusters) - (previous[moved] == clusters)) @ paths[moved]
        centres = sums / np.bincount(labels)[:, None]
        if method != "k-means":
            centres = paths[_medoids(paths, labels, centres)]
    sizes = np.bincount(labels)
    mixtures = (labels == clusters) / sizes[:, None]
    if method != "k-means":
        mixtures = 1.0 * (_medoids(paths, labels, sums / sizes[:, None])[:, None] == np.arange(len(paths)))
    order = np.argsort(-sizes, kind="stable")
    return Reduction(mixtures[order], sizes[order] / len(paths))


def decorrelated(series: Sequence[Floats]) -> Floats:
    """The paths of several series (each path x step) side by side, as `reduce_paths` should see them.

    Clusters line up along the direction in which the paths vary most, so a few of them would make related
    series move in lockstep. With the correlation taken out first, the clusters of the true paths keep it.
    """
    stacked = np.array(series)
    stacked -= stacked.mean(axis=1, keepdims=True)
    totals = stacked.sum(axis=2)  # clusters tell slow swings apart, and average the quick ones out
    varies = totals.std(axis=1) > _CERTAIN
    if varies.sum() < 2:
        return np.hstack(series)
    shares, directions = np.linalg.eigh(np.corrcoef(totals[varies]))
    mixing = directions / np.sqrt(shares.clip(_LEAST_SHARE)) @ directions.T
    scale = np.linalg.norm(stacked[varies], axis=(1, 2))[:, None, None]
    stacked[varies] = scale * np.tensordot(mixing, stacked[varies] / scale, 1)
    return np.hstack(list(stacked))


def _spread_out(paths: Floats, count: int, random: np.random.Generator) -> Floats:
    """The k-means++ start."""
    squares = np.einsum("ij,ij->i", paths, paths)
    chosen, distances = [int(random.integers(len(paths)))], np.full(len(paths), np.inf)
    for draw in random.random(count - 1):
        latest = squares - paths @ (2 * paths[chosen[-1]]) + squares[chosen[-1]]
        distances = np.minimum(distances, latest.clip(0))
        shares = np.cumsum(distances)
        chosen.append(int(np.searchsorted(shares, draw * shares[-1])))
    return paths[chosen]


def _nearest(paths: Floats, centres: Floats) -> Ints:
    """An empty cluster takes the path that fits worst among those that can be spared."""
    labels = ((centres**2).sum(axis=1) - paths @ (2 * centres.T)).argmin(axis=1)
    sizes = np.bincount(labels, minlength=len(centres))
    if sizes.all():
        return labels
    misfit = ((paths - centres[labels]) ** 2).sum(axis=1)
    for empty in np.flatnonzero(sizes == 0):
        moved = np.where(sizes[labels] > 1, misfit, -1).argmax()
        sizes[labels[moved]] -= 1
        labels[moved], sizes[empty] = empty, 1
    return labels


def _medoids(paths: Floats, labels: Ints, means: Floats) -> Ints:
    """The member nearest to a cluster's mean has the least sum of squared distances to the others."""
    distances = ((paths - means[labels]) ** 2).sum(axis=1)
    return np.where(labels == np.arange(len(means))[:, None], distances, np.inf).argmin(axis=1)
