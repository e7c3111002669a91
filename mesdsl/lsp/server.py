"""Joins the features to the protocol, and checks open files once typing pauses."""

import asyncio
from importlib.metadata import version
from pathlib import Path
from typing import Any

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.workspace import TextDocument

from mesdsl.errors import Code, InputError
from mesdsl.lsp import features
from mesdsl.lsp.checker import Checker
from mesdsl.lsp.diagnostics import diagnostic
from mesdsl.lsp.outline import Cursor
from mesdsl.lsp.positions import Positions
from mesdsl.lsp.project import Project
from mesdsl.lsp.sources import Source, Texts, source_of
from mesdsl.syntax.formatter import format_text
from mesdsl.syntax.source import real_path

_PAUSE = 0.3  # seconds


class Server(LanguageServer):
    def __init__(self, data: Path | None) -> None:
        super().__init__("mesc", version("mesdsl"), types.TextDocumentSyncKind.Full)
        self.checker = Checker(data)
        self.was_shut_down = False
        self._edited: set[Path] = set()
        self._due: dict[str, None] = {}  # the documents to check, in order
        self._checks: asyncio.Task[None] | None = None

    @property
    def positions(self) -> Positions:
        return Positions(self.workspace.position_codec)

    @property
    def texts(self) -> Texts:
        return {_path(document): document.source for document in self.documents}

    @property
    def documents(self) -> list[TextDocument]:
        """Views of a file's history share its path, so the file itself comes last and counts."""
        return sorted(self.workspace.text_documents.values(), key=lambda each: each.uri.startswith("file:"))

    def source(self, uri: str) -> Source:
        document = self.workspace.get_text_document(uri)
        return source_of(_path(document), document.source)

    def look(self, uri: str, position: types.Position) -> tuple[Project, Cursor]:
        source = self.source(uri)
        return Project(source, self.texts), source.outline.cursor(self.positions.offset(source, position))

    def check_soon(self, uri: str | None = None) -> None:
        """This document and those that share a plant with it; by default, all."""
        if uri:
            self._edited.add(_path(self.workspace.get_text_document(uri)))
        self._due = dict.fromkeys([uri] if uri else [each.uri for each in self.documents]) | self._due
        if self._checks:
            self._checks.cancel()
        self._checks = asyncio.create_task(self._check_due())

    async def _check_due(self) -> None:
        await asyncio.sleep(_PAUSE)
        texts, documents = self.texts, {document.uri: document for document in self.documents}
        for uri in documents:
            if any(each.path in self._edited for each in Project(self.source(uri), texts).sources):
                self._due[uri] = None
        self._edited.clear()
        for uri in list(self._due):
            if uri in documents:
                source = self.source(uri)
                findings = await self.checker.check(source.path, {**texts, source.path: source.text})
                found = [diagnostic(finding, source, texts, self.positions) for finding in findings]
                self.publish(uri, found, documents[uri].version)
            del self._due[uri]

    def publish(self, uri: str, found: list[types.Diagnostic], version: int | None = None) -> None:
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found, version))


def _path(document: TextDocument) -> Path:
    return real_path(document.path)


def _edited(ls: Server, params: Any) -> None:
    ls.check_soon(params.text_document.uri)


def _closed(ls: Server, params: types.DidCloseTextDocumentParams) -> None:
    ls.publish(params.text_document.uri, [])
    ls.check_soon(params.text_document.uri)


def _files_changed(ls: Server, params: Any) -> None:
    ls.check_soon()


def _shut_down(ls: Server, params: None) -> None:
    ls.was_shut_down = True


def _complete(ls: Server, params: types.CompletionParams) -> list[types.CompletionItem]:
    project, cursor = ls.look(params.text_document.uri, params.position)
    # A list that opens by itself at every space, or within a number, would be in the way.
    if params.context and params.context.trigger_kind == types.CompletionTriggerKind.TriggerCharacter:
        last = cursor.before[-1].text if cursor.before else ""
        if last not in (".", ":", "<-", "->", "<->"):
            return []
    return features.completions(project, cursor)


def _hover(ls: Server, params: types.HoverParams) -> types.Hover | None:
    return features.hover(*ls.look(params.text_document.uri, params.position), ls.positions)


def _definition(ls: Server, params: types.DefinitionParams) -> types.Location | None:
    found = features.definition(*ls.look(params.text_document.uri, params.position), ls.positions)
    if found is None:
        return None
    path, place = found
    uris = {_path(document): document.uri for document in ls.documents}
    return types.Location(uris.get(path) or path.as_uri(), place)


def _symbols(ls: Server, params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    source = ls.source(params.text_document.uri)
    return features.document_symbols(source, source.outline.file, ls.positions)


async def _format(ls: Server, params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    uri = params.text_document.uri
    source, text = ls.source(uri), ls.workspace.get_text_document(uri).source
    try:
        formatted = await asyncio.to_thread(format_text, text, source.path.name)
    except InputError as error:
        first = error.diagnostics[0]
        if first.code is not Code.SYNTAX:  # those are underlined already
            ls.window_show_message(types.ShowMessageParams(types.MessageType.Warning, str(first)))
        return None
    whole = ls.positions.range(source, 0, len(source.text))
    return [] if formatted == text else [types.TextEdit(whole, formatted)]


def serve(data: Path | None = None) -> int:
    """Until the editor ends it. Gives the exit status that the protocol asks for."""
    server = Server(data)
    for method, handler in (
        (types.TEXT_DOCUMENT_DID_OPEN, _edited),
        (types.TEXT_DOCUMENT_DID_CHANGE, _edited),
        (types.TEXT_DOCUMENT_DID_CLOSE, _closed),
        (types.TEXT_DOCUMENT_DID_SAVE, _files_changed),
        (types.WORKSPACE_DID_CHANGE_WATCHED_FILES, _files_changed),
        (types.TEXT_DOCUMENT_HOVER, _hover),
        (types.TEXT_DOCUMENT_DEFINITION, _definition),
        (types.TEXT_DOCUMENT_DOCUMENT_SYMBOL, _symbols),
        (types.TEXT_DOCUMENT_FORMATTING, _format),
        (types.SHUTDOWN, _shut_down),
    ):
        server.feature(method)(handler)
    server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions([".", " "]))(_complete)
    try:
        server.start_io()
    finally:
        server.checker.stop()
    return 0 if server.was_shut_down else 1
