"""Text files that say who wrote them, so that mesc replaces only its own."""

from pathlib import Path

from mesdsl.errors import Span, fault
from mesdsl.files import replacing

_HEAD = 300  # bytes, within which the signature lies


def write_signed(path: Path, text: str, signature: str) -> None:
    """`text` holds the signature near its top. An empty file has nothing to lose."""
    with replacing(path) as (draft,):
        if path.exists() and not _is_replaceable(path, signature):
            message = "this file was not written by mesc, so it is left alone"
            raise fault(message, Span(str(path)), "move it away, or choose another name with -o")
        draft.write_text(text, "utf-8", errors="replace", newline="\n")


def _is_replaceable(path: Path, signature: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return not head or signature.encode() in head
