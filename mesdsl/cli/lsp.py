"""The command `mesc lsp`."""

from importlib.util import find_spec
from typing import Annotated

import typer

from mesdsl.cli.common import Data
from mesdsl.errors import fault
from mesdsl.files import check_data_folder


def lsp(
    data: Data = None,
    stdio: Annotated[bool, typer.Option("--stdio", help="Accepted for editors that pass it.")] = False,
) -> None:
    """Serve an editor over standard input and output, by the Language Server Protocol."""
    if not find_spec("pygls") or not find_spec("pygls.lsp.server"):
        raise fault("the language server needs pygls 3", hint='run pip install ".[lsp]" in the checkout')
    check_data_folder(data)
    from mesdsl.lsp.server import serve

    raise typer.Exit(serve(data))
