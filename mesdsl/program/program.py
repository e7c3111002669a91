"""A stochastic program: one block of matrices a scenario, and the columns that scenarios share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from mesdsl.arrays import NO_INTS, Bools, Floats, Ints
from mesdsl.program.regulation import Regulation

NONE = -1  # the step, member or item of a column or row that has none
_TERMS_AT_ONCE = 1_000_000  # over all the scenarios whose rows are added up together
ADDED = "added"  # the family of the rows and columns that `Program.extended` adds
VECTORS = ("cost", "lower", "upper", "entries", "row_lower", "row_upper")  # the Varying fields of a Program


@dataclass(frozen=True)
class Varying:
    """A vector for each scenario, stored as the first one and the entries that differ."""

    base: Floats
    index: Ints
    values: Floats  # scenario x index

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        index = np.flatnonzero((rows != rows[0]).any(axis=0))
        return cls(np.array(rows[0], dtype=float), index, np.array(rows[:, index], dtype=float))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        starts = np.cumsum([0, *(len(part.base) for part in parts)])
        return cls(
            np.concatenate([part.base for part in parts]),
            np.concatenate([part.index + start for part, start in zip(parts, starts, strict=False)]),
            np.hstack([part.values for part in parts]),
        )

    def of(self, scenario: int) -> Floats:
        return self._with(self.values[scenario])

    def rows(self) -> Floats:
        """Every scenario's vector."""
        rows = self.base[None].repeat(len(self.values), axis=0)
        rows[:, self.index] = self.values
        return rows

    def least(self) -> Floats:
        return self._with(self.values.min(axis=0))

    def most(self) -> Floats:
        return self._with(self.values.max(axis=0))

    def sizes(self) -> Floats:
        """Each entry's largest magnitude."""
        return np.abs(self._with(np.abs(self.values).max(axis=0)))

    def _with(self, values: Floats) -> Floats:
        vector = self.base.copy()
        vector[self.index] = values
        return vector

    def times(self, factors: Floats) -> Self:
        return type(self)(self.base * factors, self.index, self.values * factors[self.index])

    def with_values(self, entries: Ints, values: Floats) -> Self:
        """With these entries replaced by scenario x entry."""
        base, index = self.base.copy(), np.union1d(self.index, entries)
        rows = self.take(index).rows()
        rows[:, np.searchsorted(index, entries)] = values
        base[index], varies = rows[0], (rows != rows[0]).any(axis=0)
        return type(self)(base, index[varies], rows[:, varies])

    def take(self, entries: Ints) -> Self:
        """These entries alone, in this order."""
        position = np.full(len(self.base), NONE)
        position[self.index] = np.arange(len(self.index))
        index = np.flatnonzero(position[entries] != NONE)
        return type(self)(self.base[entries], index, self.values[:, position[entries][index]])


@dataclass(frozen=True)
class Family:
    """Columns or rows that came from one declaration."""

    name: str
    role: str = ""  # columns: control, state, var, design, port, helper; rows: equation, balance, limit
    owner: str = ""  # the instance, or the bus of a balance
    site: str = ""


@dataclass(frozen=True)
class Labels:
    """What is known of each column, or of each row."""

    families: tuple[Family, ...]
    family: Ints
    step: Ints  # the time step, or the stage of an SMPS program
    member: Ints  # the place in a fleet, from 0
    item: Ints  # the place along any other axes, from 0

    @classmethod
    def join(cls, parts: Sequence["Labels"]) -> Self:
        """Each part holds one family."""
        step, member, item = (
            np.concatenate([NO_INTS, *(getattr(part, name) for part in parts)])
            for name in ("step", "member", "item")
        )
        family = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        return cls(tuple(part.families[0] for part in parts), family, step, member, item)

    def __len__(self) -> int:
        return len(self.family)

    def name(self, index: int) -> str:
        """A name that no other column (or row) has, such as `engine.on[2]@17`."""
        family = self.families[self.family[index]]
        places = "".join(f"[{n + 1}]" for n in (self.member[index], self.item[index]) if n != NONE)
        stepped = self._sizes[self.family[index]] > 1 and self.step[index] != NONE
        return family.name + places + (f"@{self.step[index]}" if stepped else "")

    def with_role(self, *roles: str) -> Bools:
        return np.array([family.role in roles for family in self.families], dtype=bool)[self.family]

    def named(self, *names: str) -> Bools:
        """Those in the families of these names."""
        wanted = set(names)
        return np.array([family.name in wanted for family in self.families], dtype=bool)[self.family]

    @cached_property
    def by_family(self) -> dict[str, Ints]:
        """Each family's places, in rising order."""
        groups = np.split(np.argsort(self.family, kind="stable"), np.cumsum(self._sizes)[:-1])
        return {family.name: group for family, group in zip(self.families, groups, strict=False)}

    @cached_property
    def kinds(self) -> Ints:
        """A number that those share which are one quantity at different steps, and so take one unit."""
        own = len(self.families) + np.arange(len(self))
        return np.unique(np.where(self.step == NONE, own, self.family), return_inverse=True)[1]

    def take(self, entries: Ints) -> Self:
        return replace(
            self,
            family=self.family[entries],
            step=self.step[entries],
            member=self.member[entries],
            item=self.item[entries],
        )

    def extended(self, count: int) -> "Labels":
        none = np.full(count, NONE)
        return Labels(
            (*self.families, Family(ADDED, "helper")),
            np.concatenate([self.family, np.full(count, len(self.families))]),
            np.concatenate([self.step, none]),
            np.concatenate([self.member, none]),
            np.concatenate([self.item, np.arange(count)]),
        )

    @cached_property
    def _sizes(self) -> Ints:
        return np.bincount(self.family, minlength=len(self.families))


@dataclass(frozen=True)
class Account:
    """A linear function of each scenario's columns, such as one component's cost."""

    columns: Ints  # scenario x term
    coefficients: Floats
    constant: Floats

    def of(self, schedule: Floats) -> Floats:
        terms = self.coefficients * np.take_along_axis(schedule, self.columns, axis=1)
        return terms.sum(axis=1) + self.constant


@dataclass(frozen=True)
class Block:
    """Minimise cost @ x + offset, with lower <= x <= upper and row_lower <= matrix @ x <= row_upper."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    integer: Bools
    kinds: Ints | None = None  # of the first columns, as in Labels; any others are each of their own
    fitted: bool = False  # whether it comes from a conditioned program

    def as_program(self) -> "Program":
        """With one scenario and no names."""
        height, width = self.matrix.shape
        known = np.zeros(0, dtype=np.int64) if self.kinds is None else self.kinds[:width]
        kinds = np.concatenate([known, known.max(initial=NONE) + 1 + np.arange(width - len(known))])

        def labels(family: Ints) -> Labels:
            zeros = np.zeros_like(family)
            return Labels((), family, zeros, zeros, zeros)

        def fixed(vector: Floats) -> Varying:
            return Varying(np.asarray(vector, dtype=float), known[:0], np.zeros((1, 0)))

        return Program(
            name="",
            probabilities=np.ones(1),
            columns=labels(kinds),
            rows=labels(np.arange(height)),
            integer=self.integer,
            cost=fixed(self.cost),
            offset=np.array([self.offset]),
            lower=fixed(self.lower),
            upper=fixed(self.upper),
            row_starts=self.matrix.indptr.astype(np.int64),
            entry_columns=self.matrix.indices.astype(np.int64),
            entries=fixed(self.matrix.data),
            row_lower=fixed(self.row_lower),
            row_upper=fixed(self.row_upper),
            shared=known[:0],
            leaders=known[None, :0],
            fitted=self.fitted,
        )


@dataclass(frozen=True)
class Program:
    """Minimise the expected cost of the blocks, with each shared column equal within each node."""

    name: str
    probabilities: Floats
    columns: Labels
    rows: Labels
    integer: Bools
    cost: Varying
    offset: Floats  # by scenario
    lower: Varying
    upper: Varying
    row_starts: Ints  # with entry_columns, the CSR pattern that all scenarios share
    entry_columns: Ints
    entries: Varying
    row_lower: Varying
    row_upper: Varying
    shared: Ints  # the columns that some scenarios must agree on, ascending
    leaders: Ints  # scenario x shared: the first scenario of the node; all 0 in the first stage
    regulation: Regulation | None = None  # for a reserve bid
    fitted: bool = False  # whether it has been conditioned

    @property
    def scenarios(self) -> int:
        return len(self.probabilities)

    @property
    def first_stage(self) -> Ints:
        """The columns on which all scenarios agree."""
        return self.shared[(self.leaders == 0).all(axis=0)]

    @property
    def entry_rows(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.rows)), np.diff(self.row_starts))

    def matrix(self, scenario: int) -> sparse.csr_array:
        return sparse.csr_array(
            (self.entries.of(scenario), self.entry_columns.copy(), self.row_starts.copy()),
            shape=(len(self.rows), len(self.columns)),
        )

    def activities(self, schedule: Floats, absolute: bool = False) -> Floats:
        """Scenario x row: the sum of each row's terms. With `absolute`, each entry counts by its size."""
        sums, filled = np.zeros((len(schedule), len(self.rows))), np.flatnonzero(np.diff(self.row_starts))
        at_once = max(_TERMS_AT_ONCE // max(len(self.entry_columns), 1), 1)
        for first in range(0, len(schedule) if len(filled) else 0, at_once):
            part = slice(first, first + at_once)
            factors = replace(self.entries, values=self.entries.values[part]).rows()
            terms = (np.abs(factors) if absolute else factors) * schedule[part].take(
                self.entry_columns, axis=1
            )
            sums[part, filled] = np.add.reduceat(terms, self.row_starts[filled], axis=1)
        return sums

    def block(self, scenario: int) -> Block:
        return Block(
            cost=self.cost.of(scenario),
            offset=float(self.offset[scenario]),
            lower=self.lower.of(scenario),
            upper=self.upper.of(scenario),
            matrix=self.matrix(scenario),
            row_lower=self.row_lower.of(scenario),
            row_upper=self.row_upper.of(scenario),
            integer=self.integer,
            kinds=self.columns.kinds,
            fitted=self.fitted,
        )

    def numbered_entries(self) -> sparse.csr_array:
        """The pattern, holding each entry's position in `entries` plus one."""
        numbers = np.arange(1, len(self.entry_columns) + 1)
        return sparse.csr_array(
            (numbers, self.entry_columns, self.row_starts), shape=(len(self.rows), len(self.columns))
        )

    def within(self, lower: Floats, upper: Floats) -> Self:
        """With these bounds, each scenario x column."""
        return replace(self, lower=Varying.from_rows(lower), upper=Varying.from_rows(upper))

    def restricted(self, rows: Ints, columns: Ints) -> Self:
        """These rows and columns alone. The columns ascend."""
        numbered = self.numbered_entries()[rows][:, columns]
        still_shared = np.isin(self.shared, columns)
        return replace(
            self,
            columns=self.columns.take(columns),
            rows=self.rows.take(rows),
            integer=self.integer[columns],
            cost=self.cost.take(columns),
            lower=self.lower.take(columns),
            upper=self.upper.take(columns),
            row_starts=numbered.indptr.astype(np.int64),
            entry_columns=numbered.indices.astype(np.int64),
            entries=self.entries.take(numbered.data - 1),
            row_lower=self.row_lower.take(rows),
            row_upper=self.row_upper.take(rows),
            shared=np.searchsorted(columns, self.shared[still_shared]),
            leaders=self.leaders[:, still_shared],
        )

    def extended(self, upper: Floats, rows: sparse.csr_array, row_lower: Floats, row_upper: Floats) -> Self:
        """With more helper columns, from 0 to `upper` and free of cost, and more rows over all columns."""

        def joined(vector: Varying, more: Floats) -> Varying:
            return replace(vector, base=np.concatenate([vector.base, more]))

        zeros = np.zeros(len(upper))
        return replace(
            self,
            columns=self.columns.extended(len(upper)),
            rows=self.rows.extended(len(row_lower)),
            integer=np.concatenate([self.integer, zeros.astype(bool)]),
            cost=joined(self.cost, zeros),
            lower=joined(self.lower, zeros),
            upper=joined(self.upper, upper),
            row_starts=np.concatenate([self.row_starts, self.row_starts[-1] + rows.indptr[1:]]),
            entry_columns=np.concatenate([self.entry_columns, rows.indices]),
            entries=joined(self.entries, rows.data),
            row_lower=joined(self.row_lower, row_lower),
            row_upper=joined(self.row_upper, row_upper),
        )

    def sample(self, scenarios: Ints, probabilities: Floats) -> Self:
        """These scenarios alone, in this order, with new probabilities."""

        def taken(vector: Varying) -> Varying:
            return Varying(vector.of(scenarios[0]), vector.index, vector.values[scenarios])

        nodes = self.leaders[scenarios]
        return replace(
            self,
            probabilities=probabilities,
            offset=self.offset[scenarios],
            leaders=np.array([(nodes == node).argmax(axis=0) for node in nodes]),
            cost=taken(self.cost),
            lower=taken(self.lower),
            upper=taken(self.upper),
            entries=taken(self.entries),
            row_lower=taken(self.row_lower),
            row_upper=taken(self.row_upper),
        )

    def costs(self, schedule: Floats) -> Floats:
        """Each scenario's cost, for a schedule of scenario x column."""
        return np.array([self.cost.of(s) @ x for s, x in enumerate(schedule)]) + self.offset

    def expected_cost(self, schedule: Floats) -> float:
        return float(self.probabilities @ self.costs(schedule))
