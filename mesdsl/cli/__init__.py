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
        _run_and_flush()
    except MesError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit(
            "error: there is not enough memory for this model\n  hint: use fewer steps, scenarios or units"
        )
    except OSError as error:
        # Standard output may be what failed, and the interpreter would try to flush it once more.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(1 if isinstance(error, BrokenPipeError) else _described(error))
    finally:
        gc.freeze()  # so that the interpreter does not sweep them all on its way out


def _run_and_flush() -> None:
    """Flushes here, so that output which cannot be written fails while it can still be reported."""
    try:
        app(prog_name="mesc")
    finally:
        if sys.stdout and not sys.stdout.closed:
            sys.stdout.flush()


def _described(error: OSError) -> str:
    """The message for a failure of the system, such as no room for standard output or temporary files."""
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}error: input or output failed: {error.strerror or error}"
