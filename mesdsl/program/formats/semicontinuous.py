"""SC bounds, which a Program lacks, as a binary column and two rows."""

import math

import numpy as np

from mesdsl.program.formats.core_file import Core, Element, Kind
from mesdsl.program.formats.records import Names
from mesdsl.program.formats.time_file import Stages


def expand_semicontinuous(core: Core, stages: Stages) -> Stages:
    """Add `lower * on <= x <= upper * on` to the core for each such x, and return the longer stages."""
    names = list(core.columns.numbers)
    for column, record in core.semicontinuous.items():
        on = _declare(core.columns, f"{names[column]}.on")
        core.integer.add(on)
        core.values[Element(Kind.UPPER, column=on)] = 1.0
        for kind, sense, widen in ((Kind.LOWER, "G", min), (Kind.UPPER, "L", max)):
            bound = core.value(Element(kind, column=column))
            if math.isinf(bound):
                raise record.fault("a semi-continuous column needs finite bounds")
            row = _declare(core.rows, f"{names[column]}.{kind.name.lower()}")
            core.senses.append(sense)
            core.values[Element(Kind.ENTRY, row, column)] = 1.0
            core.values[Element(Kind.ENTRY, row, on)] = -bound
            core.values[Element(kind, column=column)] = widen(bound, 0.0)
    added = stages.of_column[list(core.semicontinuous)]
    return Stages(
        stages.periods, np.append(stages.of_row, added.repeat(2)), np.append(stages.of_column, added)
    )


def _declare(names: Names, name: str) -> int:
    while name in names.numbers:
        name += "_"
    return names.numbers.setdefault(name, len(names))
