"""Tables that hold several series one below the other, told apart by a column of labels."""

from collections import Counter
from itertools import pairwise

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.series.formats.numerals import is_number
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import bookkeeping_columns


def label_column(table: Table, times: list[int], values: list[int]) -> int | None:
    """The column that best tells rows of one time apart, if any do."""
    moments = _moments(table, times)
    taken, distinct = {*times, *values, *bookkeeping_columns(table)}, len(set(moments))
    if 1.2 * distinct > len(moments):  # a few repeats, as of the hour in autumn, are no series
        return None
    ranks = {}
    for column in set(range(len(table.names))) - taken:
        cells = table.cells(column)
        labels, told_apart = set(cells), len(set(zip(moments, cells, strict=True)))
        numeric = any(map(is_number, list(labels)[:100]))
        # Numbers are labels only where each is that of a whole series, as a meter's is.
        whole = all(label.isdecimal() for label in labels) and min(Counter(cells).values()) > distinct / 2
        if told_apart >= 1.2 * distinct and len(labels) <= max(len(cells) / 2, 2) and (whole or not numeric):
            ranks[column] = (-told_apart, numeric, len(labels), column)
    return min(ranks, key=ranks.__getitem__, default=None)


def stacked_column(table: Table, walls: Floats) -> int | None:
    """The column that names each of several series, where time starts again with each and no time repeats."""
    steps = np.diff(walls)
    forward = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    restarts = (np.flatnonzero(forward * steps < -3600) + 1).tolist()
    if not 0 < len(restarts) < min(len(walls) / 3, 1000):
        return None
    blocks = np.split(walls, restarts)
    if not any(np.nanmax(forward * two) > np.nanmin(forward * one) for one, two in pairwise(blocks)):
        return None  # whole months out of order are one series
    for column in set(range(len(table.names))) - bookkeeping_columns(table):
        if all(table.cell(row - 1, column) != table.cell(row, column) for row in restarts):
            labels = set(table.cells(column))
            if len(labels) <= 2 * len(restarts) + 1 and not any(map(is_number, labels)):
                return column
    return None


def complements(table: Table, times: list[int], column: int, chosen: set[str]) -> list[str]:
    """The labels that have rows only at times at which the chosen ones have none."""
    rows = list(zip(_moments(table, times), table.cells(column), strict=True))
    covered = {moment for moment, label in rows if label in chosen}
    alongside = {label for moment, label in rows if moment in covered}
    return [label for label in dict.fromkeys(table.cells(column)) if label not in alongside]


def _moments(table: Table, times: list[int]) -> list[tuple[str, ...]]:
    return list(zip(*map(table.cells, times), strict=True))
