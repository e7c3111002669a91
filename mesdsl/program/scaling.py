"""A unit for each column and row, in which a solver's absolute tolerances are small against the plant.

The entries say how the units of linked columns relate: 1e8 kW times a setpoint is a power. The loads
and the smallest ranges then say how large they all are. A rating that is never reached says neither.
Units are powers of 2, so scaling changes no digit.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.program import Program, Varying
from mesdsl.program.ranges import Hull

TYPICAL = 32.0  # a load, in the units of its column
PLAIN_ENTRIES, _PLAIN_LOADS = (1e-5, 2e4), (0.05, 2e4)
_PLAIN_RATIO = 2e3  # of an entry to the loads, where there are integers
_PLAIN_RANGE = 1e7
_PLAIN_COSTS, _LARGEST_COST = (1e-4, 1e4), 1e8
_NOISE = 1e-11  # a bound or a side under this is what rounding has left of 0
_ALIKE = 6  # entries within so many powers of 2, such as efficiencies, ask for no change of unit
_SMALLEST_ENTRY, _LARGEST_ENTRY = 1e-6, 1e12


@dataclass(frozen=True)
class Scaling:
    """A column's value is its unit times the solver's value; so too a row's, and the cost."""

    columns: Floats
    rows: Floats
    money: float = 1.0

    @classmethod
    def of(cls, program: Program) -> Self:
        if is_plain(program):
            costs = _significant(program.cost.sizes(), noise=0)
            plain = not len(costs) or _PLAIN_COSTS[0] <= _median(costs) <= _PLAIN_COSTS[1]
            money = 1.0 if plain else _money_unit(costs, costs)
            return cls(np.ones(len(program.columns)), np.ones(len(program.rows)), money)
        return cls.within(program, Hull.of(program).narrowed())

    @classmethod
    def within(cls, program: Program, hull: Hull) -> Self:
        """`hull` has the bounds that the rows imply."""
        columns = _column_units(program, hull)
        costs = program.cost.sizes() * columns
        of_flows = costs[(costs > 0) & ~_given(program)]
        money = _money_unit(of_flows if len(of_flows) else costs[costs > 0], costs) if costs.any() else 1.0
        return cls(columns, _row_units(program, columns), money)

    def coarser(self, program: Program, factor: float) -> Self:
        """With larger units for the flows."""
        columns = np.where(_given(program) | counters(program), self.columns, self.columns * factor)
        return replace(self, columns=columns, rows=_row_units(program, columns))

    def apply(self, program: Program) -> Program:
        columns, rows = self.columns, self.rows
        return replace(
            program,
            cost=program.cost.times(columns / self.money),
            offset=program.offset / self.money,
            fitted=True,
            lower=program.lower.times(1 / columns),
            upper=program.upper.times(1 / columns),
            entries=program.entries.times(columns[program.entry_columns] / rows[program.entry_rows]),
            row_lower=program.row_lower.times(1 / rows),
            row_upper=program.row_upper.times(1 / rows),
        )


def _money_unit(typical: Floats, costs: Floats) -> float:
    """A solver would take tiny costs for 0 and so prove a false optimum, and it fails on huge ones."""
    return 2.0 ** math.ceil(math.log2(max(np.median(typical), costs.max() / _LARGEST_COST)))


def is_plain(program: Program) -> bool:
    """Whether its numbers suit a solver as they are. Most plants' do, and this test is quick."""
    if program.fitted:
        return True
    entries = np.abs(np.concatenate([program.entries.base, program.entries.values.ravel()]))
    entries = entries[entries > 0]
    if not len(entries):
        return True
    ends = [end.sizes() for end in (program.row_lower, program.row_upper, program.lower, program.upper)]
    ranges = _significant(np.concatenate(ends))
    loads = _significant(_loads(program))
    load = _median(loads) if len(loads) else np.quantile(ranges, 0.02) if len(ranges) else 1.0
    return bool(
        PLAIN_ENTRIES[0] <= entries.min()
        and entries.max() <= PLAIN_ENTRIES[1]
        and _PLAIN_LOADS[0] <= load <= _PLAIN_LOADS[1]
        and ranges.max(initial=0) <= _PLAIN_RANGE
        and (entries.max() <= _PLAIN_RATIO * load or not program.integer.any())
    )


def largest(groups: Ints, values: Floats, count: int) -> Floats:
    """The largest value of each group, or 0."""
    result = np.zeros(count)
    np.maximum.at(result, groups, values)
    return result


def counters(program: Program) -> Bools:
    """The real columns that only count, as in start - stop == on - prev(on). They keep their unit."""
    rows, columns, sizes = program.entry_rows, program.entry_columns, program.entries.sizes()
    height = len(program.rows)
    uneven = largest(rows, (sizes > 0) & (sizes != largest(rows, sizes, height)[rows]), height) > 0
    counting = _equations(program) & ~uneven & (largest(rows, sizes * _given(program)[columns], height) > 0)
    within_one = np.maximum(program.lower.sizes(), program.upper.sizes()) <= 1
    return (np.bincount(columns, counting[rows], len(program.columns)) > 0) & within_one & ~_given(program)


def _equations(program: Program) -> Bools:
    return program.row_lower.base == program.row_upper.base


def _demands(lower: Varying, upper: Varying) -> Floats:
    """How far from 0 these ends force a value, in the scenario where that is farthest."""
    return np.maximum(np.maximum(lower.most(), -upper.least()), 0)


def _loads(program: Program) -> Floats:
    """What each row demands of its real terms, unless integers can stand in for them."""
    with_integers = np.bincount(program.entry_rows, program.integer[program.entry_columns], len(program.rows))
    return np.where(with_integers, 0.0, _demands(program.row_lower, program.row_upper))


def _given(program: Program) -> Bools:
    """The columns whose entries are amounts, as a row's sides are: integers and constants."""
    return program.integer | (program.lower.least() == program.upper.most())


def _median(values: Floats) -> float:
    """As `np.median`, whose checks cost more than sorting a small program's numbers."""
    rising = np.sort(values)
    return float(rising[(len(rising) - 1) // 2] + rising[len(rising) // 2]) / 2


def _significant(sizes: Floats, noise: float = _NOISE) -> Floats:
    return sizes[(sizes > noise) & (sizes < np.inf)]


def _column_units(program: Program, hull: Hull) -> Floats:
    real, kinds = ~_given(program) & ~counters(program), program.columns.kinds
    links = _without_bridges(program, _links(program, real, kinds))
    shape = _relative_units(links)
    part = _parts(links)
    row_shape = largest(links.tocoo().row, links.data * shape[links.indices], links.shape[0])
    linked = row_shape > 0
    reach = np.maximum(-hull.lower, hull.upper)

    def amounts(of_columns: Floats, *of_rows: Floats) -> tuple[Ints, Floats]:
        """The part that each belongs to, and its size in that part's own terms."""
        sizes = np.concatenate([of_columns[real], *(each[linked] for each in of_rows)])
        units = np.concatenate([shape[kinds[real]], *[row_shape[linked]] * len(of_rows)])
        parts = np.concatenate([part[kinds[real]], *[part[len(shape) :][linked]] * len(of_rows)])
        kept = (sizes > 0) & (sizes < np.inf) & (sizes > _NOISE * np.minimum(units / shape.max(), 1))
        return parts[kept], (sizes / units)[kept]

    whole = program.entries.sizes() * (_given(program) * np.minimum(reach, 1e20))[program.entry_columns]
    sides = (program.row_lower.sizes(), program.row_upper.sizes())
    # An implied range of 0 comes out as a trace of its row's other terms.
    ranges = amounts(
        reach * (reach > _NOISE * shape[kinds] / shape.max()), *sides, largest(hull.rows, whole, len(linked))
    )
    demands = amounts(_demands(program.lower, program.upper), _loads(program))
    small, load = _quantiles(*ranges, 0.02, part.max() + 1), _quantiles(*demands, 0.5, part.max() + 1)
    level = np.nan_to_num(np.fmin(np.fmax(small, 1e-3 * load), load), nan=TYPICAL)
    units = shape[kinds] * level[part[kinds]] / TYPICAL
    # A column with little room, such as a dirty source under a tight cap, needs a finer unit than its kind.
    units = np.where(reach > 1e-9 * units, np.clip(reach, 1e-6 * units, units), units)
    return np.where(real, _power_of_two(units), 1.0)


def _links(program: Program, real: Bools, kinds: Ints) -> sparse.csr_array:
    """Row x kind: the largest entry, where that says something about units."""
    rows, columns, sizes = program.entry_rows, program.entry_columns, program.entries.sizes()
    height, width = len(program.rows), len(program.columns)

    def columns_in(chosen: Bools) -> Bools:
        return np.bincount(columns, chosen[rows] & (sizes > 0), width) > 0

    def rows_with(chosen: Bools) -> Bools:
        return np.bincount(rows, chosen[columns] & (sizes > 0), height) > 0

    # A column such as `dispatch` is free over its whole range while its unit is off, whatever the flows.
    defined = columns_in(_equations(program)) & real
    bounded = np.maximum(program.lower.sizes(), program.upper.sizes()) < np.inf
    adrift = real & ~defined & bounded & (program.cost.sizes() == 0) & columns_in(rows_with(_given(program)))
    kept = real[columns] & (sizes > 0) & ~(rows_with(adrift) & rows_with(defined))[rows]
    count = kinds.max() + 1
    keys, place = np.unique(rows[kept] * count + kinds[columns[kept]], return_inverse=True)
    return sparse.csr_array((largest(place, sizes[kept], len(keys)), np.divmod(keys, count)), (height, count))


def _parts(links: sparse.csr_array) -> Ints:
    """The connected part of each kind, and then of each row."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(sparse.block_array([[None, links.T], [links, None]]), directed=False)[1]


def _without_bridges(program: Program, links: sparse.csr_array) -> sparse.csr_array:
    """Parts with loads of their own take their units from those, and not from a cap that spans them."""
    equations = _equations(program)
    of_kind, of_row = np.split(_parts(_rows_of(links, equations)), [links.shape[1]])
    entries = links.tocoo()
    loaded = np.isin(of_kind, of_row[equations & (_loads(program) > _NOISE)])[entries.col]
    rows, parts = entries.row[loaded], of_kind[entries.col[loaded]].astype(float)
    others = parts != largest(rows, parts, len(equations))[rows]
    return _rows_of(links, np.bincount(rows, others, len(equations)) == 0)


def _rows_of(links: sparse.csr_array, kept: Bools) -> sparse.csr_array:
    """With the others empty."""
    entries = links.tocoo()
    at = kept[entries.row]
    return sparse.csr_array((entries.data[at], (entries.row[at], entries.col[at])), links.shape)


def _relative_units(links: sparse.csr_array) -> Floats:
    """Units that make each row's entries alike: least squares on their logarithms, heedless of outliers."""
    from scipy.sparse.linalg import LinearOperator, cg

    height, count = links.shape
    rows, kinds = links.tocoo().row, links.indices
    logs = np.log2(links.data / largest(rows, links.data, height)[rows])
    logs[logs > -_ALIKE] = 0
    units, weights = np.zeros(count), np.ones(len(logs))

    def off_mean(values: Floats) -> Floats:
        return values - np.bincount(rows, weights * values)[rows] / np.bincount(rows, weights)[rows]

    def pull(values: Floats) -> Floats:
        return np.bincount(kinds, weights * off_mean(values), count).astype(float)

    for _ in range(4 if logs.any() else 0):
        diagonal = np.bincount(kinds, weights, count) + 1e-9
        normal = LinearOperator((count, count), lambda x: pull(x[kinds]) + 1e-9 * x, dtype=float)
        units = cg(normal, -pull(logs), units, rtol=1e-4, maxiter=200, M=sparse.diags_array(1 / diagonal))[0]
        weights = 1 / (1 + np.abs(off_mean(logs + units[kinds]))) ** 2
    return np.exp2(units.clip(-100, 100))


def _quantiles(groups: Ints, values: Floats, share: float, count: int) -> Floats:
    """Of each group; NaN for an empty one."""
    sizes = np.bincount(groups, minlength=count)
    place = np.cumsum(sizes) - sizes + (share * (sizes - 1)).astype(int)
    return np.where(sizes > 0, np.append(values[np.lexsort((values, groups))], np.nan)[place], np.nan)


def _row_units(program: Program, columns: Floats) -> Floats:
    """Its largest real term. An integer's entry may be a rating, against which a real flow would vanish."""
    rows, height = program.entry_rows, len(program.rows)
    sizes = program.entries.sizes() * columns[program.entry_columns]
    real, every = (
        largest(rows, sizes * ~_given(program)[program.entry_columns], height),
        largest(rows, sizes, height),
    )
    least = np.full(height, np.inf)
    np.minimum.at(least, rows[sizes > 0], sizes[sizes > 0])
    units = np.where(real > 0, np.clip(least / _SMALLEST_ENTRY, 1e-3 * real, real), least)
    return _power_of_two(np.where(every > 0, np.maximum(units, every / _LARGEST_ENTRY), 1.0))


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.log2(values).round())
