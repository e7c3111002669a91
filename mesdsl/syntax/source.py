"""A plant file's bytes as text."""

import codecs
import os
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from mesdsl import limits
from mesdsl.errors import Span, fault

_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_unsaved: ContextVar[Mapping[Path, str]] = ContextVar("unsaved")


@contextmanager
def unsaved(texts: Mapping[Path, str]) -> Iterator[None]:
    """Within the block, `read_source` takes these texts, by real path, in place of what is on disk."""
    token = _unsaved.set(texts)
    try:
        yield
    finally:
        _unsaved.reset(token)


def real_path(path: Path | str) -> Path:
    """Unlike `Path.resolve`, this bears a loop of links, and leaves an impossible name as it is."""
    try:
        return Path(os.path.realpath(path))
    except ValueError:
        return Path(path)


def read_source(path: Path, used_at: Span | None = None) -> str:
    """`used_at` is the `use` statement that names the file, if one does."""
    text = _unsaved.get({}).get(real_path(path))
    content = read_bytes(path, used_at) if text is None else text.encode(errors="replace")
    return decode(content, str(path))[0].removeprefix("\ufeff")


def read_bytes(path: Path, used_at: Span | None = None) -> bytes:
    """At most one byte more than `decode` accepts."""
    try:
        if not path.is_file():
            reason = "it is not a file" if path.exists() else "there is no such file"
            raise fault(f"cannot read '{path}': {reason}", used_at)
        with path.open("rb") as file:
            return file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise fault(f"cannot read '{path}': {getattr(error, 'strerror', error)}", used_at) from error


def decode(content: bytes, file: str) -> tuple[str, str]:
    """The text, with its byte-order mark if it has one, and the encoding that gives the bytes back."""
    if len(content) > limits.FILE_BYTES:
        raise fault(
            f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes",
            Span(file),
            "keep long series in a data file, and read() them",
        )
    wide = _WIDE_ENCODINGS.get(content[:2])
    # A Western code page is the only other spelling of °, ³ and € in use; a wrong guess cannot
    # change a number, and shows as an unknown unit, file or column.
    for encoding in (wide,) if wide else ("utf-8", "cp1252"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            raise fault("this is not a text file", Span(file), "save the plant as UTF-8 text")
        return text, encoding
    raise fault("cannot tell the file's text encoding", Span(file), "save the plant as UTF-8 text")


def unify_lines(text: str) -> str:
    """One spelling for line ends, and no marks of the file's start and end."""
    return text.removeprefix("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def normalise(text: str) -> str:
    """One spelling for line ends and for accented letters."""
    return unicodedata.normalize("NFC", unify_lines(text))
