"""The `mesc` command."""

import gc
import os
import sys

from mesdsl.cli.commands import app
from mesdsl.errors import MesError


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    try:
        app(prog_name="mesc")
    except MesError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit(
            "error: there is not enough memory for this model\n  hint: use fewer steps, scenarios or units"
        )
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    finally:
        gc.freeze()  # so that the interpreter does not sweep them all on its way out
