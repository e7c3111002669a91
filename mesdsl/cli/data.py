"""`mesc data`: shows how a data file is understood."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mesdsl
from mesdsl.cli.common import AsJson, tell
from mesdsl.cli.tables import table
from mesdsl.wording import count

if TYPE_CHECKING:
    from mesdsl.api.data_summary import ColumnSummary, DataSummary


def _option(name: str, text: str) -> Any:
    return typer.Option(None, f"--{name}", help=text, show_default=False)


def data(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="The data file, or a quoted pattern.", show_default=False)],
    column: str | None = _option("column", "A header, or a unique start of one."),
    unit: str | None = _option("unit", "The unit of the values."),
    zone: str | None = _option("zone", "The clock of times without an offset."),
    time: str | None = _option("time", "The time column, several joined by +, or none."),
    where: str | None = _option("where", "Keep the rows that match, as in Area=DK1."),
    sheet: str | None = _option("sheet", "A workbook's sheet, a zip archive's file, or a table in JSON."),
    header: str | None = _option("header", "The header's line number, or none."),
    encoding: str | None = _option("encoding", "Such as cp1250."),
    delimiter: str | None = _option("delimiter", "One character, tab or space."),
    decimal: str | None = _option("decimal", "The decimal mark."),
    dates: str | None = _option("dates", "day-first or month-first."),
    stamps: str | None = _option("stamps", "Whether a time marks the start or the end of its interval."),
    interval: str | None = _option("interval", "How long a row lasts, such as 15min."),
    values: str | None = _option("values", "mean, per-interval or cumulative."),
    falls: str | None = _option("falls", "Where a meter falls: reset or ignore."),
    missing: str | None = _option("missing", "More markers of a missing value."),
    fill: str | None = _option("fill", "Fill gaps: linear, previous or zero."),
    year: str | None = _option("year", "typical, for a file that stands for any year."),
    epoch: str | None = _option("epoch", "The clock that Unix times count: utc or local."),
    issued: str | None = _option("issued", "The column that tells when a forecast was issued, or none."),
    as_json: AsJson = False,
) -> None:
    """Show how a data file is understood, and a read(...) for it. Takes the options of read."""
    options = {name: text for name, text in context.params.items() if name not in ("file", "as_json")}
    summary = mesdsl.describe_data(file, **options)
    tell(summary.warnings)
    print(json.dumps(summary.to_json()) if as_json else _describe(summary))


def _describe(summary: DataSummary) -> str:
    from mesdsl.wording import interval_text

    facts = [("Span", f"{summary.start} to {summary.end}")]
    if summary.step:
        facts[:0] = [
            ("Time", f"{' + '.join(summary.time_columns)}, at the {summary.stamps} of each interval"),
            ("Zone", summary.zone or "not stated"),
            ("Step", interval_text(summary.step)),
        ]
    columns = [("Column", "Unit", "First values", "Gaps"), *map(_row, summary.columns)]
    parts = [
        [f"{summary.file}: {summary.kind}, {count(summary.rows, 'row')}", *table(facts, "<<")],
        table(columns, "<<<<", most=None),
        summary.notes,
        [f"let series = {summary.read}"],
    ]
    text = "\n\n".join("\n".join(lines) for lines in parts if lines)
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def _row(column: ColumnSummary) -> tuple[str, ...]:
    values = ", ".join("-" if value is None else f"{value:.7g}" for value in column.first_values)
    gaps = f"{column.gap_count:,}, first {' to '.join(column.gaps[0])}" if column.gaps else "none"
    unit = (column.unit or "-") + " per h" * column.per_hour
    return column.name[:60], unit, values, gaps
