"""A digest of what the user gave: the statements of a plant's files, and the numbers that they read."""

import hashlib
import re
from pathlib import Path

import numpy as np

from mesdsl.plant.evaluation.plant_scope import PlantScope
from mesdsl.plant.evaluation.references import calls_to
from mesdsl.syntax import tree
from mesdsl.syntax.source import read_source

_TEXT_OR_LAYOUT = re.compile(r'("[^"\n]*")|#[^\n]*|[\s,]+')


def digest(scope: PlantScope, until: int) -> bytes:
    """Comments and layout do not count, nor does data from `until` on, as a meter's file keeps growing."""
    statements, found = scope.definitions.statements, hashlib.sha256()
    for file in dict.fromkeys(statement.span.file for statement in statements):
        found.update(_TEXT_OR_LAYOUT.sub(r"\1", read_source(Path(file))).encode(errors="replace"))
    nodes = [node for each in statements if not isinstance(each, tree.Component) for node in each.walk()]
    for call in calls_to("read", nodes):
        with scope.report.catching(call.span):
            table = scope.table(call, scope.timeline.zone)
            rows = np.searchsorted(table.intervals.edges[:-1], until) if table.timed else None
            found.update(table.intervals.edges[:-1][:rows].astype("<f8").tobytes())
            found.update(np.nan_to_num(table.intervals.values[:, :rows]).astype("<f4").tobytes())
    for call in calls_to("matrix", nodes):
        with scope.report.catching(call.span):
            found.update(scope.matrix(call).value.astype("<f4").tobytes())
    return found.digest()
