"""Places the checks' findings in the file that the editor shows."""

from pathlib import Path

from lsprotocol import types

from mesdsl.lsp.checker import Finding
from mesdsl.lsp.positions import Positions, offset_of
from mesdsl.lsp.sources import Source, Texts, source_at, with_used
from mesdsl.syntax.source import real_path

_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "note": types.DiagnosticSeverity.Information,
}


def diagnostic(finding: Finding, source: Source, texts: Texts, positions: Positions) -> types.Diagnostic:
    """What is wrong in a used file or a data file shows where this file names it."""
    file = real_path(finding["file"] or source.path)
    message = finding["message"] + (f"\nhint: {finding['hint']}" if finding["hint"] else "")
    related = None
    if file == source.path:
        start, end = _extent(finding, source)
    else:
        start, end = _way_to(file, source, texts)
        line = finding["line"] or 1
        if other := source_at(file, texts) if file.suffix == ".mes" else None:
            there = positions.range(other, *_extent(finding, other))
        else:
            there = types.Range(types.Position(line - 1, 0), types.Position(line, 0))
        related = [
            types.DiagnosticRelatedInformation(types.Location(file.as_uri(), there), finding["message"])
        ]
        message = f"{file.name}:{line}: {message}" if finding["line"] else f"{file.name}: {message}"
    severity = _SEVERITIES[finding["severity"]]
    place = positions.range(source, start, end)
    return types.Diagnostic(
        place, message, severity, finding["code"], source="mesc", related_information=related
    )


def _extent(finding: Finding, source: Source) -> tuple[int, int]:
    if not finding["line"]:
        return 0, len(source.lines[0])
    line, column = finding["line"], finding["column"]
    return offset_of(source, line, column), offset_of(source, line, column + finding["length"])


def _way_to(file: Path, source: Source, texts: Texts) -> tuple[int, int]:
    if token := source.mention_of(file):
        return token.start, token.end
    for entry, path in source.uses().items():
        used = source_at(path, texts)
        if used and any(each.path == file or each.mention_of(file) for each in with_used(used, texts)):
            return entry.name.start, entry.name.end
    return 0, len(source.lines[0])
