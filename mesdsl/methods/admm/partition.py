"""Gives each column of a program to a cluster, and each row a home."""

import re
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Ints
from mesdsl.errors import Diagnostic, UsageError, suggest
from mesdsl.program.program import Family, Program

_OUTSIDE = "(outside the sites)"


@dataclass(frozen=True)
class Partition:
    names: tuple[str, ...]
    of_column: Ints
    of_row: Ints


def site_names(program: Program) -> set[str]:
    """What lies on buses outside all sites counts as one more."""
    return set(_sites_of_owners(program).values())


def partition(program: Program, split: str, clusters: str) -> Partition:
    """A row over several clusters lives at its bus's site, or else in a cluster of its own without columns.

    For a limit, that cluster is the carbon site: it holds nothing but the certificates that it hands out.
    """
    by_site = split == "site"
    families = program.columns.families
    units = _sites_of_owners(program) if by_site else {family.owner: family.owner for family in families}
    cluster_of = _grouped(clusters, list(dict.fromkeys(units.values())), split)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(cluster_of.values()))}
    of_column = np.array([numbers[cluster_of[units[f.owner]]] for f in families])[program.columns.family]

    def home(family: Family) -> int:
        site = family.site or _OUTSIDE
        settled = by_site and family.role == "balance" and site in cluster_of
        return numbers.setdefault(cluster_of[site] if settled else f"({family.name})", len(numbers))

    of_row, highest = _extreme_clusters(program, of_column)
    coupling = of_row < highest
    for family in np.unique(program.rows.family[coupling]):
        of_row[coupling & (program.rows.family == family)] = home(program.rows.families[family])
    return Partition(tuple(numbers), of_column, of_row)


def _extreme_clusters(program: Program, of_column: Ints) -> tuple[Ints, Ints]:
    """The lowest and the highest cluster in each row; 0 for an empty row."""
    rows, clusters = program.entry_rows, of_column[program.entry_columns]
    highest = np.zeros(len(program.rows), dtype=np.int64)
    np.maximum.at(highest, rows, clusters)
    lowest = highest.copy()
    np.minimum.at(lowest, rows, clusters)
    return lowest, highest


def _sites_of_owners(program: Program) -> dict[str, str]:
    """An instance outside the sites, such as a line, joins the site of its first port's bus."""
    columns, rows = program.columns, program.rows
    entry_rows = program.entry_rows
    on_bus = rows.with_role("balance")[entry_rows]
    ports, first = np.unique(columns.family[program.entry_columns[on_bus]], return_index=True)
    adopted: dict[str, str] = {}
    for port, bus in zip(ports, rows.family[entry_rows[on_bus][first]], strict=True):
        adopted.setdefault(columns.families[port].owner, rows.families[bus].site)
    return {f.owner: f.site or adopted.get(f.owner) or _OUTSIDE for f in columns.families}


def _grouped(clusters: str, units: list[str], noun: str) -> dict[str, str]:
    """The cluster of each site or prosumer. One that is not listed is its own."""
    cluster_of, listed = {unit: unit for unit in units}, set()
    for group in filter(str.strip, clusters.split(",")):
        members = re.findall(r"[^+\s]+", group)
        for member in members:
            if member not in cluster_of:
                hint = suggest(member, units) or f"write, for instance, clusters={'+'.join(units[:2])}"
                raise UsageError(Diagnostic(f"clusters: there is no {noun} '{member}'", hint=hint))
            if member in listed:
                raise UsageError(Diagnostic(f"clusters: '{member}' is listed twice"))
            listed.add(member)
            cluster_of[member] = "+".join(members)
    return cluster_of
