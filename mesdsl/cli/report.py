"""The command `mesc report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    results: Annotated[
        Path, typer.Argument(help="The folder of solve --out or simulate --out, or a result's JSON file.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The page.")] = Path(
        "report.html"
    ),
) -> None:
    """Show results as one web page, which works offline."""
    from mesdsl.results.report import report as write_report

    print(f"Wrote {write_report(results, output)}")
