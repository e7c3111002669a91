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


def template_environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(resource_folder("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.globals |= {"left_out": left_out, "most_rows": _MOST_ROWS, "runs": _runs}
    return environment


def render(page: Page) -> str:
    templates, environment = resource_folder("templates"), template_environment()
    sections = [section for section in page.sections if section.blocks or section.notes]
    groups = [block for section in sections for block in section.blocks if isinstance(block, Charts)]
    text = environment.get_template("report.html.j2").render(
        signature=SIGNATURE,
        page=page,
        period=period(page.timeline) if page.timeline.steps else "",
        sections=sections,
        chart_data=pack(groups, page.timeline),
        style=(templates / "report.css").read_text("utf-8"),
        scripts=[path.read_text("utf-8") for path in chart_scripts()],
    )
    return text.lstrip()


def _runs(blocks: list[object]) -> list[tuple[str, list[object]]]:
    """Neighbouring blocks of one class, under its name."""
    return [(name, list(run)) for name, run in groupby(blocks, lambda block: type(block).__name__)]


def chart_scripts() -> list[Path]:
    """The scripts that draw charts, plotly.js first. It is found without importing plotly, which is slow."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise fault("the report needs plotly, which is not installed", hint="run pip install plotly")
    own = (resource_folder("templates") / name for name in ("report-time.js", "report.js"))
    return [Path(package.origin).parent / "package_data" / "plotly.min.js", *own]
