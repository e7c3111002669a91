"""Formatting files, so that nothing but their layout is lost."""

import os
import shutil
import stat
from contextlib import suppress
from dataclasses import dataclass
from difflib import unified_diff
from pathlib import Path

from mesdsl import limits
from mesdsl.errors import Span, fault
from mesdsl.files import PathText, replacing
from mesdsl.syntax.formatter import format_text
from mesdsl.syntax.source import decode, read_bytes, real_path


@dataclass(frozen=True)
class Reformatted:
    """A file's content before and after formatting, both in its own encoding."""

    file: str
    encoding: str
    before: bytes
    after: bytes

    @property
    def changed(self) -> bool:
        return self.before != self.after

    def diff(self) -> bytes:
        """In the unified format, which `patch` applies unless the file is in UTF-16 or has bare CRs."""
        encoding = "utf-8" if self.encoding.startswith("utf-16") else self.encoding
        before, after = (
            [line.decode(encoding) for line in each.decode(self.encoding).encode(encoding).splitlines(True)]
            for each in (self.before, self.after)
        )
        lines = unified_diff(before, after, self.file, self.file)
        ended = (line if line[-1] in "\r\n" else line + "\n\\ No newline at end of file\n" for line in lines)
        return "".join(ended).encode(encoding, "replace")


def reformat(content: bytes, file: str) -> Reformatted:
    text, encoding = decode(content, file)
    formatted = format_text(text, file)
    after = formatted.encode(encoding)
    if len(after) > limits.FILE_BYTES:
        message = f"not formatted, as the file would pass the limit of {limits.FILE_BYTES:,} bytes"
        raise fault(message, Span(file), "keep long series in a data file, and read() them")
    if decode(after, file)[0] != formatted:  # a code page's bytes can happen to be valid UTF-8
        raise fault("not formatted, as its text encoding would be mistaken", Span(file), "save it as UTF-8")
    return Reformatted(file, encoding, content, after)


def format_file(path: PathText, write: bool = True) -> Reformatted:
    """Put a .mes file in the canonical layout. Raises InputError, and leaves it as it is, if that fails."""
    result = reformat(read_bytes(Path(path)), str(path))
    if write and result.changed:
        _replace(real_path(Path(path)), result)
    return result


def mes_files(folder: Path) -> list[Path]:
    """The .mes files in and below a folder, but for hidden ones and those in linked folders."""

    def refuse(error: OSError) -> None:
        raise fault(f"cannot read '{error.filename}': {error.strerror}")

    found = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if name.lower().endswith(".mes") and name[0] != "."]
    if not found:
        raise fault(f"there is no .mes file in '{folder}'")
    return sorted(found)


def _replace(path: Path, result: Reformatted) -> None:
    with replacing(path) as (draft,):
        status = path.stat()
        if not (os.access(path, os.W_OK) and status.st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)):
            raise fault("cannot write: the file is read-only", Span(result.file))
        with draft.open("wb") as file:
            if hasattr(os, "chown"):
                with suppress(PermissionError):  # only root may give a file away
                    os.chown(draft, status.st_uid, status.st_gid)
            shutil.copymode(path, draft)
            file.write(result.after)
            file.flush()
            os.fsync(file.fileno())
        if read_bytes(path) != result.before:
            raise fault("not formatted, as the file changed meanwhile", Span(result.file))
