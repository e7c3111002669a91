"""Compressed files, and zip archives that are not workbooks."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib

from mesdsl.errors import Span, fault
from mesdsl.series.formats.grid import check_unpacked_size, listing, most_unpacked_bytes

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSIONS = {rb"\x1f\x8b": gzip, rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2, rb"\xfd7zXZ\0": lzma}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|Thumbs\.db$)|/$")


def unpack(file: str, content: bytes, sheet: str | None) -> tuple[bytes, str | None]:
    """The file inside, if this is an archive; and `sheet`, unless it has served to choose that file."""
    try:
        if content.startswith(ZIP):
            return _member(file, content, sheet)
        for signature, module in _COMPRESSIONS.items():
            if re.match(signature, content):
                content = module.open(io.BytesIO(content)).read(most_unpacked_bytes() + 1)
                check_unpacked_size(len(content), file)
                break
    except _DAMAGE as error:
        hint = "download or save it again, without a password"
        raise fault(f"the archive or workbook is damaged: {error}", Span(file), hint) from error
    return content, sheet


def _member(file: str, content: bytes, sheet: str | None) -> tuple[bytes, str | None]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = [name for name in archive.namelist() if not _CLUTTER.search(name)]
    if "[Content_Types].xml" in names:
        return content, sheet
    if "content.xml" in names:
        raise fault("cannot read: it is an OpenDocument file", Span(file), "save it as .xlsx or CSV")
    if not names:
        raise fault("the zip archive is empty", Span(file))
    fitting = names
    if len(names) > 1 and sheet is not None:
        starting = [name for name in names if name.rpartition("/")[2].lower().startswith(sheet.lower())]
        fitting, sheet = [sheet] if sheet in names else starting, None
    if len(fitting) != 1:
        hint = 'choose with sheet = "...", which takes a name or a unique start of one'
        raise fault(f"the zip archive holds several files: {listing(names)}", Span(file), hint)
    check_unpacked_size(size := archive.getinfo(fitting[0]).file_size, file)
    return archive.open(fitting[0]).read(size), sheet  # no more than the stated size, even if that lies
