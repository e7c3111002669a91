"""One self-contained HTML page about a solve, a simulation or a replay."""

from pathlib import Path

from mesdsl.errors import Diagnostic, UsageError
from mesdsl.files import PathText, write_signed
from mesdsl.results.report.formats import Replayed, Simulated
from mesdsl.results.report.page import SIGNATURE, render
from mesdsl.results.report.reading import Source, read
from mesdsl.results.report.replayed import replay_page
from mesdsl.results.report.simulated import simulation_page
from mesdsl.results.report.solved import solve_page


def report(source: Source, path: PathText = "report.html") -> Path:
    """Write the page of a Result, a Simulation, a folder of results, or their JSON file."""
    target = Path(path)
    if target.suffix.lower() not in (".html", ".htm"):
        message = f"the report is a web page, so its name must end in .html, unlike '{target}'"
        raise UsageError(Diagnostic(message, hint="name another with -o"))
    stored = read(source)
    if isinstance(stored, Simulated):
        page = simulation_page(stored)
    else:
        page = replay_page(stored) if isinstance(stored, Replayed) else solve_page(stored)
    write_signed(target, render(page), SIGNATURE)
    return target
