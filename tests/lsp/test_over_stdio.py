"""`mesc lsp` with a real client."""

import asyncio
import sys
from collections import defaultdict

from lsprotocol import types as lsp
from pygls.lsp.client import LanguageClient
from support import write_plant

PARTS = "let size = 2 kW\n"
PLANT = """\
use "parts.mes"
horizon { length = 2 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power }
town: Demand { input <- power, load = size }
"""


class Editor(LanguageClient):
    def __init__(self):
        super().__init__("test", "1")
        self.published, self.version, self.status = defaultdict(asyncio.Queue), 0, None

        @self.feature(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def note(params):
            self.published[params.uri].put_nowait(params)

    async def server_exit(self, server):
        self.status, self.complaints = server.returncode, await server.stderr.read()

    def open(self, uri, text):
        self.text_document_did_open(lsp.DidOpenTextDocumentParams(lsp.TextDocumentItem(uri, "mes", 0, text)))

    def type(self, uri, text):
        self.version += 1
        document = lsp.VersionedTextDocumentIdentifier(version=self.version, uri=uri)
        change = lsp.TextDocumentContentChangeWholeDocument(text)
        self.text_document_did_change(lsp.DidChangeTextDocumentParams(document, [change]))

    async def diagnostics(self, uri, version=None):
        while True:
            params = await self.published[uri].get()
            if version in (None, params.version):
                return list(params.diagnostics)


def place(line, start, end):
    return lsp.Range(lsp.Position(line, start), lsp.Position(line, end))


async def mistakes_show_while_typing(editor, plant):
    editor.open(plant, PLANT)
    assert await editor.diagnostics(plant) == []
    # Before `nil` stand 14 plain characters, an accent of its own, and an emoji of two UTF-16 units.
    typed = 'let e\u0301 = f("😀") nil'
    for end in range(len(typed) + 1):
        editor.type(plant, (PLANT + "#\x0c\n" + typed[:end]).replace("\n", "\r\n"))
    (found,) = await editor.diagnostics(plant, editor.version)
    assert (found.range, found.severity) == (place(6, 17, 20), lsp.DiagnosticSeverity.Error)
    assert found.message.startswith("syntax: unexpected 'nil'\nhint: ")


async def a_used_file_counts_unsaved(editor, plant, parts):
    editor.type(plant, PLANT)
    assert await editor.diagnostics(plant, editor.version) == []
    editor.open(parts, "let size = 2 kV\n")
    (there,), (here,) = await editor.diagnostics(parts), await editor.diagnostics(plant)
    assert (there.range, here.range) == (place(0, 13, 15), place(0, 4, 15))
    assert here.message.startswith("parts.mes:1: unknown unit 'kV'")
    assert here.related_information[0].location == lsp.Location(parts, place(0, 13, 15))
    editor.text_document_did_close(lsp.DidCloseTextDocumentParams(lsp.TextDocumentIdentifier(parts)))
    assert (await editor.diagnostics(parts), await editor.diagnostics(plant)) == ([], [])


async def names_are_known_in_broken_text(editor, plant, parts):
    editor.type(plant, PLANT + 'x: Sink { price = f("😀😀", size), max = 1 kW, input <- ')
    document = lsp.TextDocumentIdentifier(plant)

    def at(kind, character, **more):
        return kind(text_document=document, position=lsp.Position(5, character), **more)

    space = lsp.CompletionContext(lsp.CompletionTriggerKind.TriggerCharacter, " ")
    items = await editor.text_document_completion_async(at(lsp.CompletionParams, 56, context=space))
    assert [item.label for item in items] == ["power"]
    assert not await editor.text_document_completion_async(at(lsp.CompletionParams, 41, context=space))
    hover = await editor.text_document_hover_async(at(lsp.HoverParams, 36))
    assert (hover.range, "the largest flow" in hover.contents.value) == (place(5, 35, 38), True)
    found = await editor.text_document_definition_async(at(lsp.DefinitionParams, 32))
    assert found == lsp.Location(parts, place(0, 4, 8))
    symbols = await editor.text_document_document_symbol_async(lsp.DocumentSymbolParams(document))
    assert [symbol.name for symbol in symbols] == ["horizon", "power", "grid", "town", "x"]


async def a_new_buffer_is_formatted(editor):
    uri = "untitled:Untitled-1"
    params = lsp.DocumentFormattingParams(lsp.TextDocumentIdentifier(uri), lsp.FormattingOptions(8, False))
    editor.open(uri, "let a=")
    assert await editor.text_document_formatting_async(params) is None
    editor.type(uri, "let a=1\r\nlet b=2#😀")
    (edit,) = await editor.text_document_formatting_async(params)
    whole = lsp.Range(lsp.Position(0, 0), lsp.Position(1, 10))
    assert (edit.range, edit.new_text) == (whole, "let a = 1\r\nlet b = 2  #😀\r\n")
    assert await editor.diagnostics(uri, editor.version) == []


def test_an_editing_session(tmp_path):
    folder = tmp_path.resolve() / "Wärme 1"
    folder.mkdir()
    plant, parts = (folder / "plant.mes").as_uri(), write_plant(folder, PARTS, "parts.mes").as_uri()

    async def session():
        editor = Editor()
        await editor.start_io(sys.executable, "-m", "mesdsl.cli", "lsp", "--stdio", cwd=tmp_path)
        try:
            async with asyncio.timeout(120):
                await editor.initialize_async(lsp.InitializeParams(lsp.ClientCapabilities()))
                editor.initialized(lsp.InitializedParams())
                await mistakes_show_while_typing(editor, plant)
                await a_used_file_counts_unsaved(editor, plant, parts)
                await names_are_known_in_broken_text(editor, plant, parts)
                await a_new_buffer_is_formatted(editor)
                await editor.shutdown_async(None)
        finally:
            editor.exit(None)
            await editor.stop()
        return editor.status, editor.complaints

    assert asyncio.run(session()) == (0, b"")


def test_without_pygls_it_says_what_to_install(mesc_here, monkeypatch):
    monkeypatch.setattr("mesdsl.cli.lsp.find_spec", lambda name: None)
    done = mesc_here("lsp")
    assert (done.returncode, done.stdout) == (1, "")
    assert 'pip install ".[lsp]" in the checkout' in done.stderr
