"""Fills the template, which escapes all text, and inlines everything that the page needs."""

from importlib.util import find_spec
from itertools import groupby
from pathlib import Path

import jinja2

from mesdsl.errors import fault
from mesdsl.files import resource_folder
from mesdsl.reports.html.blocks import Charts, Page
from mesdsl.reports.html.chart_data import pack
from mesdsl.reports.html.number_formats import left_out, period

SIGNATURE = "<!-- Written by mesc report, which replaces this file when it runs again. -->"
_MOST_ROWS = 400  # of a table


def render(page: Page) -> str:
    templates = resource_folder("templates")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(templates),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.globals |= {"left_out": left_out, "most_rows": _MOST_ROWS, "runs": _runs}
    sections = [section for section in page.sections if section.blocks or section.notes]
    groups = [block for section in sections for block in section.blocks if isinstance(block, Charts)]
    text = environment.get_template("report.html.j2").render(
        signature=SIGNATURE,
        page=page,
        period=period(page.timeline) if page.timeline.steps else "",
        sections=sections,
        chart_data=pack(groups, page.timeline),
        style=(templates / "report.css").read_text("utf-8"),
        scripts=[_plotly(), *((templates / n).read_text("utf-8") for n in ("report-time.js", "report.js"))],
    )
    return text.lstrip()


def _runs(blocks: list[object]) -> list[tuple[str, list[object]]]:
    """Neighbouring blocks of one class, under its name."""
    return [(name, list(run)) for name, run in groupby(blocks, lambda block: type(block).__name__)]


def _plotly() -> str:
    """Found without importing plotly, of which only this script is needed."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise fault("the report needs plotly, which is not installed", hint="run pip install plotly")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
