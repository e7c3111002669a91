"""A plant file's bytes as text."""

import codecs
import unicodedata
from pathlib import Path

from mesdsl import limits
from mesdsl.errors import Span, fault


def read_source(path: Path, used_at: Span | None = None) -> str:
    """`used_at` is the `use` statement that names the file, if one does."""
    try:
        if not path.is_file():
            reason = "it is not a file" if path.exists() else "there is no such file"
            raise fault(f"cannot read '{path}': {reason}", used_at)
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise fault(f"cannot read '{path}': {getattr(error, 'strerror', error)}", used_at) from error
    if len(content) > limits.FILE_BYTES:
        raise fault(
            f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes",
            Span(str(path)),
            "keep long series in a data file, and read() them",
        )
    text = _decode(content, path)
    if "\0" in text:
        raise fault("this is not a text file", Span(str(path)), "save the plant as UTF-8 text")
    return text


def normalise(text: str) -> str:
    """One spelling for line ends and for accented letters."""
    text = text.removeprefix("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _decode(content: bytes, path: Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A Western code page is the only other spelling of °, ³ and € in use; a wrong guess cannot
    # change a number, and shows as an unknown unit, file or column.
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise fault("cannot tell the file's text encoding", Span(str(path)), "save the plant as UTF-8 text")
