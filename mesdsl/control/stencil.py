"""Learns where each moving value lands in the program, by running the generated module over probes.

One build serves all probes, as each is a scenario. An array needs two: one raises all its entries by 1,
which gives each output's coefficient, and one raises entry n by n + 1, which tells the entry behind it.
Random values and real ones then check the map. An array of which an output takes several entries fails
that check, and is probed again entry by entry.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mesdsl.api.model import Model
from mesdsl.arrays import Floats, Ints
from mesdsl.codegen.dataset import ModelData
from mesdsl.program.linopy_matrices import Account
from mesdsl.program.program import VECTORS, Program, Varying

Moving = Mapping[str, Floats]  # scenario x entry, by the key in the module's data
_MOST_PROBED_ENTRIES = 30_000_000
_CHECKS = 2


@dataclass(frozen=True)
class Stencil:
    """A program as an affine function of its moving values."""

    program: Program  # of the probes; it gives the pattern, and all that does not move
    accounts: dict[str, tuple[Ints, Varying]]  # columns, and their coefficients with the constant last
    intercept: Floats
    slopes: sparse.csr_array  # output x moving entry

    @classmethod
    def learn(cls, model: Model, data: ModelData) -> Self | None:
        """None if the program is not affine in the moving values."""
        moving, one_by_one = moving_values(data), set[str]()
        for _ in range(2):
            probes = _Probes(moving, one_by_one)
            program, accounts = model.sliced(_with_moving(data, probes.by_key()))
            tables = {name: _tabulated(account) for name, account in accounts.items()}
            vectors = [*(getattr(program, n) for n in VECTORS), *(table for _, table in tables.values())]
            outputs = np.column_stack([*(vector.values for vector in vectors), program.offset])
            if not np.isfinite(outputs).all():
                return None
            slopes = probes.slopes(outputs)
            intercept = outputs[0] - slopes.sum(axis=1)
            expected = (slopes @ probes.values[-_CHECKS:].T).T + intercept
            wrong = ~np.isclose(expected, outputs[-_CHECKS:], rtol=1e-9, atol=1e-9).all(axis=0)
            if not wrong.any():
                return cls(program, tables, intercept, slopes)
            one_by_one = probes.keys_behind(outputs[:, wrong])
            size = sum(moving[key].shape[1] for key in one_by_one) * len(program.entry_columns)
            if size > _MOST_PROBED_ENTRIES:
                break
        return None

    def fill(self, moving: Moving, probabilities: Floats) -> tuple[Program, dict[str, Account]]:
        """The program for these values, with no column shared yet."""
        outputs = (self.slopes @ _finite(np.hstack(list(moving.values()))).T).T + self.intercept
        outputs[np.abs(outputs) < 1e-12] = 0.0
        vectors = [*(getattr(self.program, n) for n in VECTORS), *(t for _, t in self.accounts.values())]
        *parts, offset = np.split(outputs, np.cumsum([len(vector.index) for vector in vectors]), axis=1)
        filled = list(map(_refilled, vectors, parts))
        fields = dict(zip(VECTORS, filled, strict=False))
        program = replace(self.program, probabilities=probabilities, offset=offset[:, 0], **fields)  # type: ignore[arg-type]
        accounts = {}
        for (name, (columns, _)), table in zip(self.accounts.items(), filled[len(VECTORS) :], strict=True):
            rows = table.rows()
            accounts[name] = Account(np.tile(columns, (len(rows), 1)), rows[:, :-1], rows[:, -1])
        return _without_zeros(program), accounts


def moving_values(data: ModelData) -> dict[str, Floats]:
    return {
        key: values.reshape(len(values), -1)
        for key, (dimensions, values) in data.arrays.items()
        if dimensions[:1] == ("scenario",)
    }


class _Probes:
    """Row 0 is all ones, as a coefficient of 0 would leave no trace. The last rows are the checks."""

    def __init__(self, moving: Moving, one_by_one: Collection[str]) -> None:
        real = np.concatenate([values[0] for values in moving.values()])
        ends = np.cumsum([values.shape[1] for values in moving.values()])
        self._entries = dict(zip(moving, np.split(np.arange(len(real)), ends[:-1]), strict=True))
        self._singly = {key for key, at in self._entries.items() if key in one_by_one or len(at) <= 2}
        self._rows: dict[str, slice] = {}
        raises = [np.zeros((1, len(real)))]
        for key, entries in self._entries.items():
            count = len(entries)
            pattern = np.eye(count) if key in self._singly else np.array([[1] * count, range(1, count + 1)])
            first = sum(map(len, raises))
            self._rows[key] = slice(first, first + len(pattern))
            raises.append(np.zeros((len(pattern), len(real))))
            raises[-1][:, entries] = pattern
        random = np.random.default_rng(0).uniform(2, 3, len(real))
        self.values = np.vstack([1 + np.vstack(raises), random, _finite(real)])
        self._real = real

    def by_key(self) -> dict[str, Floats]:
        values = np.where(np.isfinite(self._real), self.values, self._real)
        return {key: values[:, entries] for key, entries in self._entries.items()}

    def slopes(self, outputs: Floats) -> sparse.csr_array:
        blocks = []
        for key, entries in self._entries.items():
            rises = outputs[self._rows[key]] - outputs[0]
            if key in self._singly:
                blocks.append(sparse.csr_array(rises.T))
                continue
            rows = np.flatnonzero(rises[0])
            behind = np.clip(np.rint(rises[1, rows] / rises[0, rows]) - 1, 0, len(entries) - 1).astype(int)
            blocks.append(sparse.csr_array((rises[0, rows], (rows, behind)), (rises.shape[1], len(entries))))
        return sparse.hstack(blocks, format="csr")

    def keys_behind(self, outputs: Floats) -> set[str]:
        return {key for key, rows in self._rows.items() if (outputs[rows] != outputs[0]).any()}


def _finite(values: Floats) -> Floats:
    """An infinite bound is part of the structure, and no probe moves it."""
    return np.where(np.isfinite(values), values, 0.0)


def _with_moving(data: ModelData, moving: Moving) -> ModelData:
    count = len(next(iter(moving.values())))
    probed = ModelData(dict(data.arrays), data.coordinates | {"scenario": np.arange(count)})
    for key, values in moving.items():
        dimensions, old = data.arrays[key]
        probed.put(key, dimensions, values.reshape(count, *old.shape[1:]))
    return probed


def _tabulated(account: Account) -> tuple[Ints, Varying]:
    columns, place = np.unique(account.columns, return_inverse=True)
    table = np.zeros((len(account.constant), len(columns)))
    np.add.at(table, (np.arange(len(table))[:, None], place.reshape(len(table), -1)), account.coefficients)
    return columns.astype(np.int64), Varying.from_rows(np.column_stack([table, account.constant]))


def _refilled(vector: Varying, values: Floats) -> Varying:
    base, differing = vector.base.copy(), Varying.from_rows(values)
    base[vector.index] = differing.base
    return Varying(base, vector.index[differing.index], differing.values)


def _without_zeros(program: Program) -> Program:
    used = program.entries.base != 0
    used[program.entries.index] = True
    if used.all():
        return program
    return replace(
        program,
        row_starts=np.concatenate([[0], np.cumsum(used)])[program.row_starts],
        entry_columns=program.entry_columns[used],
        entries=program.entries.take(np.flatnonzero(used)),
    )
