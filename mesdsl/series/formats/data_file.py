"""Opening a data file, and telling its format from its first bytes."""

import os
import stat
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path

from mesdsl.errors import Span, fault
from mesdsl.series.formats.archive import ZIP, unpack
from mesdsl.series.formats.delimited import decode, read_delimited
from mesdsl.series.formats.entsoe import is_entsoe, read_entsoe
from mesdsl.series.formats.epw import is_epw, read_epw
from mesdsl.series.formats.frames import MemoryTable
from mesdsl.series.formats.green_button import is_green_button, read_green_button
from mesdsl.series.formats.grid import MAX_BYTES, SHORTEN_HINT, Grid
from mesdsl.series.formats.json_tables import is_json, read_json
from mesdsl.series.formats.memo import Memo
from mesdsl.series.formats.nem12 import is_nem12, read_nem12
from mesdsl.series.formats.options import ReadOptions, delimiter_character
from mesdsl.series.formats.parquet import read_parquet
from mesdsl.series.formats.patterns import is_pattern, matching_files
from mesdsl.series.formats.workbook import read_workbook
from mesdsl.series.formats.xml_tree import is_xml, parse_xml


@dataclass(frozen=True, eq=False)
class Received:
    """The bytes of a data file that came by another way than the disk, such as in a request."""

    name: str
    content: bytes = field(repr=False)
    memo: Memo = field(default_factory=Memo, repr=False)

    def __str__(self) -> str:
        return self.name


Source = Path | MemoryTable | Received

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": (
        "an .xls or password-protected workbook",
        "save it as .xlsx or CSV, without a password",
    ),
    b"\x1f\x8b": ("an archive within an archive", "unpack it first"),
    b"7z\xbc\xaf": ("a 7z archive", "unpack it first"),
    b"Rar!\x1a": ("a RAR archive", "unpack it first"),
    b"%PDF": ("a PDF document", "export the table as CSV"),
}


def version_of(source: Source) -> Hashable:
    """A value that changes whenever the data does."""
    if not isinstance(source, Path):
        return source
    if is_pattern(source):
        return tuple((path, version_of(path)) for path in files_of(source))
    status = _inspect(source)
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size


def files_of(pattern: Path) -> list[Path]:
    """The files that a pattern fits, which together must keep the limit on one file's size."""
    if not (paths := matching_files(pattern)):
        hint = "paths start at the plant file's folder, or at --data FOLDER"
        raise fault("no data file fits this pattern", Span(str(pattern)), hint)
    if sum(_inspect(path).st_size for path in paths) > MAX_BYTES:
        message = f"the files that fit are over the limit of {MAX_BYTES // 10**6} MB in all"
        raise fault(message, Span(str(pattern)), "narrow the pattern")
    return paths


def _inspect(path: Path) -> os.stat_result:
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
    if status.st_size > MAX_BYTES:
        raise fault(f"the file is over the limit of {MAX_BYTES // 10**6} MB", place, SHORTEN_HINT)
    return status


def read_grid(source: Source, options: ReadOptions) -> Grid:
    """A table in memory ignores the options that say how a file is packed and written."""
    if isinstance(source, MemoryTable):
        return source.grid()
    return _read_content(
        str(source), _bytes_of(source) if isinstance(source, Path) else source.content, options
    )


def _bytes_of(path: Path) -> bytes:
    _inspect(path)
    try:
        with path.open("rb") as stream:
            return stream.read(min(os.fstat(stream.fileno()).st_size, MAX_BYTES))
    except OSError as error:
        raise fault(f"cannot read: {error.strerror}", Span(str(path))) from error


def _read_content(file: str, content: bytes, options: ReadOptions) -> Grid:
    content, sheet = unpack(file, content, options.sheet)
    grid = _read_cells(file, content, replace(options, sheet=sheet))
    if options.header is not None or grid.quantities:  # the user or the format has settled the columns
        return grid
    return read_nem12(grid) if is_nem12(grid) else read_epw(grid) if is_epw(grid) else grid


def _read_cells(file: str, content: bytes, options: ReadOptions) -> Grid:
    for signature, (kind, hint) in _FOREIGN.items():
        if content.startswith(signature):
            raise fault(f"cannot read: it is {kind}", Span(file), hint)
    if content.startswith(b"ustar", 257):
        raise fault("cannot read: it is a tar archive", Span(file), "unpack it first")
    if content.startswith(ZIP):
        return read_workbook(file, content, options.sheet)
    is_parquet = content.startswith(b"PAR1") and b"\0" in content
    text, guessed_encoding = ("", False) if is_parquet else decode(file, content, options.encoding)
    if is_json(text):
        return read_json(file, text, options.sheet, options.column)
    if options.sheet is not None:
        raise fault("the file is not a workbook, so it has no sheets", Span(file), "remove the sheet option")
    if is_xml(text):
        return _read_xml(file, text)
    if is_parquet:
        return read_parquet(file, content)
    grid = read_delimited(file, text, delimiter_character(options.delimiter))
    return replace(grid, guessed_encoding=guessed_encoding)


def _read_xml(file: str, text: str) -> Grid:
    root = parse_xml(file, text)
    if is_entsoe(root):
        return read_entsoe(root)
    if is_green_button(root):
        return read_green_button(root)
    message = f"cannot read: it is XML, but <{root.name[:80]}> is neither ENTSO-E's nor Green Button data"
    raise fault(message, Span(file), "export it as CSV")
