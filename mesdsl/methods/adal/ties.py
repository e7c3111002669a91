"""The non-anticipativity constraints. Arrays are scenario x shared column.

Every two scenarios k and l of a node are tied by sqrt(p_k p_l / P) (x_k - x_l) = 0, where P is the
node's probability. So each constraint ties just two scenarios, as the step range (0, 1/2) requires,
and yet no pair is ever listed: row k of G'G x is p_k (x_k - the node's mean).
"""

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats
from mesdsl.program.nodes import weights
from mesdsl.program.program import Program


class Ties:
    def __init__(self, program: Program) -> None:
        shape = program.leaders.shape
        nodes, node = np.unique(program.leaders * shape[1] + np.arange(shape[1]), return_inverse=True)
        self.node, self.count = node.reshape(shape), len(nodes)
        weight = np.broadcast_to(weights(program)[:, None], shape)
        share = weight / np.bincount(self.node.ravel(), weight.ravel())[self.node]
        self.others = 1 - share  # the share of the node's probability that the other scenarios hold
        self.tied = np.bincount(self.node.ravel())[self.node] > 1
        self._averaging = sparse.csr_array(
            (share.ravel(), (self.node.ravel(), np.arange(share.size))), shape=(self.count, share.size)
        )

    def means(self, values: Floats) -> Floats:
        return (self._averaging @ values.ravel())[self.node]

    def violation(self, values: Floats) -> float:
        """The largest difference between two scenarios of a node."""
        least, most = np.full(self.count, np.inf), np.full(self.count, -np.inf)
        np.minimum.at(least, self.node.ravel(), values.ravel())
        np.maximum.at(most, self.node.ravel(), values.ravel())
        return float((most - least).max(initial=0))
