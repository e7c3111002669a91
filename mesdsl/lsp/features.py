"""Completion, hover, definitions and the outline, in the protocol's terms."""

from pathlib import Path

from lsprotocol import types
from lsprotocol.types import CompletionItemKind as Item
from lsprotocol.types import SymbolKind

from mesdsl.lsp.outline import COMPONENTS, PARAMETERS, VALUES, VARIABLES, Cursor, Entry
from mesdsl.lsp.positions import Positions
from mesdsl.lsp.project import Project
from mesdsl.lsp.sources import Source
from mesdsl.lsp.suggestions import suggestions, symbol_at
from mesdsl.lsp.symbols import Definition, Symbol

_ICONS = {
    **dict.fromkeys(COMPONENTS, (Item.Class, SymbolKind.Class)),
    **dict.fromkeys(PARAMETERS, (Item.Property, SymbolKind.Property)),
    **dict.fromkeys(VARIABLES, (Item.Variable, SymbolKind.Variable)),
    **dict.fromkeys(VALUES, (Item.Constant, SymbolKind.Constant)),
    "plant": (Item.Module, SymbolKind.Module),
    "site": (Item.Module, SymbolKind.Namespace),
    "block": (Item.Struct, SymbolKind.Struct),
    "bus": (Item.Interface, SymbolKind.Interface),
    "port": (Item.Field, SymbolKind.Field),
    "instance": (Item.Value, SymbolKind.Object),
}
_ITEM_ICONS = {kind: icons[0] for kind, icons in _ICONS.items()} | {
    "keyword": Item.Keyword,
    "function": Item.Function,
    "unit": Item.Unit,
    "carrier": Item.EnumMember,
    "setting": Item.Property,
}


def completions(project: Project, cursor: Cursor) -> list[types.CompletionItem]:
    offered = {(each.name, each.kind): each for each in suggestions(project, cursor)[::-1] if each.fits}
    return [
        types.CompletionItem(
            symbol.name,
            kind=_ITEM_ICONS.get(symbol.kind, Item.Constant),
            detail=symbol.code,
            documentation=_markdown(symbol.meaning) if symbol.meaning else None,
            sort_text=f"{not symbol.is_likely:d}{number:04}",
            insert_text=symbol.name + ("" if cursor.following in ("=", "<-", "->", "<->") else symbol.suffix),
        )
        for number, symbol in enumerate(reversed(offered.values()))
    ]


def hover(project: Project, cursor: Cursor, positions: Positions) -> types.Hover | None:
    symbol, word = symbol_at(project, cursor), cursor.word
    if symbol is None or word is None:
        return None
    paragraphs = (f"```mes\n{symbol.code}\n```", symbol.meaning, _facts(project, symbol))
    text = "\n\n".join(filter(None, paragraphs))
    return types.Hover(_markdown(text), positions.range(project.source, word.start, word.end))


def definition(project: Project, cursor: Cursor, positions: Positions) -> tuple[Path, types.Range] | None:
    if cursor.word and cursor.entry and cursor.entry.kind == "use":
        path = project.source.uses()[cursor.entry]
        is_there = any(source.path == path for source in project.sources)
        return (path, positions.range(project.source, 0, 0)) if is_there else None
    symbol = symbol_at(project, cursor)
    if symbol is None or symbol.definition is None:
        return None
    source, name = symbol.definition.source, symbol.definition.entry.name
    return source.path, positions.range(source, name.start, name.end)


def document_symbols(source: Source, container: Entry, positions: Positions) -> list[types.DocumentSymbol]:
    """What a component declares under an if is listed with the rest."""
    entries = container.walk() if container.kind in COMPONENTS else container.children
    return [
        types.DocumentSymbol(
            entry.name.text,
            _ICONS[entry.kind][1],
            positions.range(source, entry.tokens[0].start, _end(entry)),
            positions.range(source, entry.name.start, entry.name.end),
            detail=Definition(source, entry).code.partition(":")[2].strip()
            if entry.after(":")
            else entry.kind,
            children=document_symbols(source, entry, positions) or None,
        )
        for entry in entries
        if entry.kind in _ICONS
    ]


def _end(entry: Entry) -> int:
    """Braces that are left open end with what they hold."""
    return max(each.end for each in (entry, *entry.walk()))


def _facts(project: Project, symbol: Symbol) -> str:
    if symbol.definition and symbol.kind in PARAMETERS:
        declared, _, default = symbol.code.partition(":")[2].partition("=")
        absent = "Required." if symbol.definition.is_required else "Optional."
        unit = "".join(declared.split()[:1])
        return f"Unit: `{unit}`. " + (f"Default: `{default.strip()}`." if default else absent)
    if symbol.kind not in COMPONENTS:
        return ""
    members = project.members(symbol.definition).items()
    ports = [
        f"`{name}` ({m.code.partition(':')[2].strip()})" for name, m in members if m.entry.kind == "port"
    ]
    required = [f"`{name}`" for name, m in members if m.entry.kind in PARAMETERS and m.is_required]
    lists = (("Ports", ports), ("Required", required))
    return "\n\n".join(f"{label}: {', '.join(names)}." for label, names in lists if names)


def _markdown(text: str) -> types.MarkupContent:
    return types.MarkupContent(types.MarkupKind.Markdown, text)
