"""A set of weighted scenarios, and which of them cannot yet be told apart at each step."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats, Ints


@dataclass(frozen=True)
class ScenarioSet:
    probabilities: Floats
    # For a tree, scenario x (steps + 1): the first scenario that agrees with this one on every
    # step before t. None for two stages.
    leaders: Ints | None = None

    def __len__(self) -> int:
        return len(self.probabilities)


def infer_tree(uncertain: list[Floats], scenarios: int, steps: int) -> Ints:
    """The leaders of the tree that given values imply. Each array is scenario x step."""
    leaders = np.zeros((scenarios, steps + 1), dtype=np.int64)
    for step in range(steps):
        if all((values[:, step] == values[leaders[:, step], step]).all() for values in uncertain):
            leaders[:, step + 1] = leaders[:, step]
            continue
        history = np.column_stack([leaders[:, step], *(values[:, step] for values in uncertain)]) + 0.0
        _, first, group = np.unique(history, axis=0, return_index=True, return_inverse=True)
        leaders[:, step + 1] = first[group.ravel()]
    return leaders
