"""A grid for formats that state the interval, the unit and the series of each value."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from mesdsl.errors import Span, fault
from mesdsl.series.formats.grid import Grid, StoredNumber, check_cell_count, check_line_count
from mesdsl.series.time.timeline import stamp

EARLIEST, LATEST = (int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) for year in (1900, 2299))
_NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,3})?", re.ASCII)


@dataclass(frozen=True)
class Quantity:
    """What a column of values holds."""

    name: str
    unit: str  # empty if the file does not say
    values: str  # as the option of `read` would say it
    is_main: bool = True  # or else it is read only where `column` names it

    @property
    def header(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name


@dataclass(frozen=True)
class Record:
    line: int
    start: int  # seconds since 1970-01-01T00:00Z
    end: int
    labels: Mapping[str, str]
    values: Mapping[Quantity, str]


def as_number(text: str) -> StoredNumber | None:
    return StoredNumber(text) if _NUMBER.fullmatch(text) else None


def grid_of(file: str, kind: str, found: Iterable[Record]) -> Grid:
    """The columns are start and end, then the labels, then the quantities."""
    records = []
    for record in found:
        records.append(record)
        check_line_count(len(records), file)
    if not records:
        raise fault(f"the {kind} file holds no values", Span(file), "download it for a period that has data")
    labels = list(dict.fromkeys(name for record in records for name in record.labels))
    quantities = list(dict.fromkeys(quantity for record in records for quantity in record.values))
    header = ["start", "end", *labels, *(quantity.header for quantity in quantities)]
    check_cell_count(len(records) * len(header), file)
    first = 2 + len(labels)
    return Grid(
        file,
        [header, *(_row(record, labels, quantities) for record in records)],
        [0, *(record.line for record in records)],
        kind=kind,
        header=0,
        quantities={column: each.values for column, each in enumerate(quantities, first) if each.is_main},
        labels=tuple(range(2, first)),
    )


def _row(record: Record, labels: list[str], quantities: list[Quantity]) -> list[str]:
    return [
        stamp(record.start),
        stamp(record.end),
        *(record.labels.get(name, "") for name in labels),
        *(record.values.get(quantity, "") for quantity in quantities),
    ]
