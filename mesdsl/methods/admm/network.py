"""Cuts a program into one part for each cluster, tied by links.

Where a row holds columns of a cluster other than its home, their sum is a link: a flow over a line's
end, or a site's emissions. That guest and the home each get a column for it, and the two must agree.
Each part holds all scenarios, so it keeps non-anticipativity by itself.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats, Ints
from mesdsl.methods.admm.partition import Partition
from mesdsl.program.extensive import ExtensiveForm
from mesdsl.program.program import Block
from mesdsl.program.ranges import Hull

GUEST, HOME = 0, 1


@dataclass(frozen=True)
class Units:
    """A typical right-hand side and cost of the extensive form, which make the method free of scale."""

    flow: float
    price: float


@dataclass(frozen=True)
class Part:
    """What a worker needs of a cluster."""

    block: Block  # its own columns, then one for each link; its own rows, then one for each link as guest
    least: Floats  # what each link's flow keeps to in any schedule of the whole
    most: Floats
    units: Units


@dataclass(frozen=True)
class Member:
    """Where a cluster lies in the whole."""

    name: str
    columns: Ints
    rows: Ints
    links: Ints
    sides: Ints  # GUEST or HOME, for each link

    @property
    def ends(self) -> tuple[Ints, Ints]:
        """Its entries in an array of side x link."""
        return self.sides, self.links

    @property
    def signs(self) -> Floats:
        """A home pays the price of a link, and its guest receives it."""
        return np.where(self.sides == HOME, 1.0, -1.0)


@dataclass(frozen=True)
class Network:
    form: ExtensiveForm
    members: tuple[Member, ...]
    parts: tuple[Part, ...]
    row: Ints  # of each link
    cluster: Ints  # side x link
    probability: Floats  # of each link's scenario
    flow_scale: Floats  # a typical flow on each link
    price_scale: Floats  # and a typical price, which is weighted by the probability

    @cached_property
    def borders(self) -> tuple[dict[int, Ints], ...]:
        """For each cluster, the links that it has with each neighbour."""
        borders = []
        for member in self.members:
            others = self.cluster[1 - member.sides, member.links]
            borders.append({int(other): member.links[others == other] for other in np.unique(others)})
        return tuple(borders)

    def by_row(self, values: Floats) -> Floats:
        """Each link's value replaced by the mean over the links of its row."""
        return np.bincount(self.row, values)[self.row] / np.bincount(self.row)[self.row]

    def assemble(self, solutions: dict[int, Floats]) -> Floats:
        """A solution of the extensive form, from each cluster's own columns."""
        whole = np.empty(len(self.form.block.cost))
        for cluster, member in enumerate(self.members):
            whole[member.columns] = solutions[cluster][: len(member.columns)]
        return whole


def divide(form: ExtensiveForm, partition: Partition, probabilities: Floats) -> Network:
    block, count = form.block, len(partition.names)
    of_column = np.empty(len(block.cost), dtype=np.int64)
    of_column[form.place] = partition.of_column
    of_row = np.tile(partition.of_row, len(probabilities))
    entries = block.matrix.tocoo()
    foreign = (of_column[entries.col] != of_row[entries.row]) & (entries.data != 0)
    rows, columns = entries.row[foreign].astype(np.int64), entries.col[foreign]
    keys, link = np.unique(rows * count + of_column[columns], return_inverse=True)
    row, guest = np.divmod(keys, count)
    sums = sparse.csr_array((entries.data[foreign], (link, columns)), shape=(len(keys), len(of_column)))
    cluster = np.array([guest, of_row[row]])
    members = tuple(
        Member(
            name, np.flatnonzero(of_column == k), np.flatnonzero(of_row == k), *np.nonzero((cluster == k).T)
        )
        for k, name in enumerate(partition.names)
    )
    # Ranges keep a cluster from trading without limit at a slightly wrong price.
    least, most = (
        Hull.of(replace(block, integer=np.zeros_like(block.integer)).as_program()).narrowed().of_sums(sums)
    )
    units = Units(_typical(block.row_upper[block.row_lower == block.row_upper]), _typical(block.cost))
    parts = tuple(Part(_block(block, m, sums, row), least[m.links], most[m.links], units) for m in members)
    # An impossible scenario must still come to agree.
    chances = np.maximum(probabilities, 1e-3 / len(probabilities))
    probability = chances[row // max(len(partition.of_row), 1)]
    size = np.sqrt(sums.power(2).sum(axis=1))
    price_scale = units.price * len(chances) * probability / size
    return Network(form, members, parts, row, cluster, probability, units.flow * size, price_scale)


def _typical(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 1.0


def _block(whole: Block, member: Member, sums: sparse.csr_array, link_rows: Ints) -> Block:
    columns, rows, width = member.columns, member.rows, len(member.links)
    as_home, as_guest = np.flatnonzero(member.sides == HOME), np.flatnonzero(member.sides == GUEST)
    places = np.searchsorted(rows, link_rows[member.links[as_home]])
    copies = sparse.csr_array((np.ones(len(as_home)), (places, as_home)), shape=(len(rows), width))
    definitions = -sparse.eye_array(width, format="csr")[as_guest]
    matrix = sparse.block_array(
        [[whole.matrix[rows][:, columns], copies], [sums[member.links[as_guest]][:, columns], definitions]],
        format="csr",
    )
    matrix.eliminate_zeros()
    free, zeros = np.full(width, np.inf), np.zeros(len(as_guest))
    return Block(
        cost=np.concatenate([whole.cost[columns], np.zeros(width)]),
        offset=0.0,
        lower=np.concatenate([whole.lower[columns], -free]),
        upper=np.concatenate([whole.upper[columns], free]),
        matrix=matrix,
        row_lower=np.concatenate([whole.row_lower[rows], zeros]),
        row_upper=np.concatenate([whole.row_upper[rows], zeros]),
        integer=np.concatenate([whole.integer[columns], np.zeros(width, dtype=bool)]),
        fitted=whole.fitted,
    )
