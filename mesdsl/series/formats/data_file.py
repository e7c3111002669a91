"""Opening a data file, and telling its format from its first bytes."""

import os
import stat
from pathlib import Path

from mesdsl.errors import Span, fault
from mesdsl.series.formats.delimited import read_delimited
from mesdsl.series.formats.grid import MAX_FILE_BYTES, SHORTEN_HINT, Grid
from mesdsl.series.formats.options import ReadOptions, delimiter_character
from mesdsl.series.formats.parquet import read_parquet
from mesdsl.series.formats.workbook import read_workbook

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": (
        "an .xls or password-protected workbook",
        "save it as .xlsx or CSV, without a password",
    ),
    b"\x1f\x8b": ("a gzip archive", "unpack it first"),
    b"%PDF": ("a PDF document", "export the table as CSV"),
}


def inspect(path: Path) -> os.stat_result:
    """The status of a file that is safe to read: a pipe or a device could block or never end."""
    place = Span(str(path))
    try:
        status = path.stat()
    except FileNotFoundError as error:
        hint = "paths start at the plant file's folder, or at --data FOLDER"
        raise fault("the data file does not exist", place, hint) from error
    except (OSError, ValueError) as error:
        raise fault(f"cannot read: {getattr(error, 'strerror', error)}", place) from error
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise fault(f"cannot read: it is {kind}, not a data file", place)
    if status.st_size > MAX_FILE_BYTES:
        raise fault(f"the file is over the limit of {MAX_FILE_BYTES // 10**6} MB", place, SHORTEN_HINT)
    return status


def read_grid(path: Path, options: ReadOptions) -> Grid:
    file = str(path)
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES)
    except OSError as error:
        raise fault(f"cannot read: {error.strerror}", Span(file)) from error
    for signature, (kind, hint) in _FOREIGN.items():
        if content.startswith(signature):
            raise fault(f"cannot read: it is {kind}", Span(file), hint)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_workbook(file, content, options.sheet)
    if options.sheet is not None:
        raise fault("the file is not a workbook, so it has no sheets", Span(file), "remove the sheet option")
    if content.startswith(b"PAR1") and b"\0" in content:
        return read_parquet(file, content)
    return read_delimited(file, content, options.encoding, delimiter_character(options.delimiter))
