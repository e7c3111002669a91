"""The checks of `mesc check`, on unsaved text. Run as a module, it answers the server a line at a time."""

import json
import os
import sys
import traceback
from functools import lru_cache
from pathlib import Path

from mesdsl.api.plant_file import PlantFile
from mesdsl.errors import Diagnostic, InputError, Span
from mesdsl.lsp.sources import Source, Texts, plant_of, source_of, with_used
from mesdsl.mistakes import Report
from mesdsl.plant.clauses import flatten
from mesdsl.plant.components.buses import check_port
from mesdsl.plant.definitions import Definitions
from mesdsl.plant.evaluation.data_files import TableCache
from mesdsl.plant.evaluation.declared_values import WHOLE_KINDS
from mesdsl.syntax import tree
from mesdsl.syntax.source import real_path, unsaved
from mesdsl.units.unit import parse_unit


def diagnose(path: Path, texts: Texts, data: Path | None = None) -> list[Diagnostic]:
    """For an open file. One that a plant uses is checked as part of that plant."""
    source = source_of(path, texts[path])
    plant = plant_of(source, texts)
    is_plant = any(each.statements("plant", "block", "instance", "site") for each in with_used(plant, texts))
    with unsaved(texts):
        try:
            found = _of_plant(plant.path, data) if is_plant else _without_instances(path)
        except InputError as error:
            found = error.diagnostics
    if plant.path == path or not is_plant:
        return list(found)
    return [each for each in found if each.span and _is_about(source, Path(each.span.file))]


def _is_about(source: Source, file: Path) -> bool:
    return real_path(file) == source.path or source.mention_of(file) is not None


@lru_cache(maxsize=4)
def _cache(plant: Path, data: Path | None) -> TableCache:
    """So that a plant's data is not read again at every key."""
    return TableCache(data)


def _of_plant(path: Path, data: Path | None) -> tuple[Diagnostic, ...]:
    return PlantFile(path, data, cache=_cache(path, data)).plant().warnings


def _without_instances(path: Path) -> tuple[Diagnostic, ...]:
    """What needs no parameter values: syntax, uses, includes, ports and the names of units."""
    definitions = Definitions(path, Report())
    for node in (node for statement in definitions.statements for node in statement.walk()):
        unit = getattr(node, "unit", None)
        with definitions.report.catching(unit.span if unit else node.span):
            if isinstance(node, tree.Component):
                flatten(node, definitions)
            elif isinstance(node, tree.Port):
                check_port(node)
            elif unit and unit.text not in (*WHOLE_KINDS, "real"):
                parse_unit(unit.text)
    return definitions.report.diagnostics


def _answer_requests() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a solver's own printing must not pass for an answer
    print("ready", file=answers, flush=True)
    for line in sys.stdin:
        request = json.loads(line)
        path, texts = Path(request["path"]), {Path(name): text for name, text in request["texts"].items()}
        try:
            found = diagnose(path, texts, Path(request["data"]) if request["data"] else None)
        except Exception as error:  # the next text may well be fine
            traceback.print_exc()
            found = [
                Diagnostic(f"the checks failed on this text: {error!r}", Span(str(path)), severity="note")
            ]
        print(json.dumps([each.to_json() for each in found]), file=answers, flush=True)


if __name__ == "__main__":
    _answer_requests()
