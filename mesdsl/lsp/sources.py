"""The files that belong together, as the editor has them or else as they are saved."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from itertools import accumulate, chain, islice
from pathlib import Path

from mesdsl import limits
from mesdsl.errors import InputError
from mesdsl.files import resource_folder
from mesdsl.lsp.outline import Entry, Outline
from mesdsl.lsp.tokens import Token
from mesdsl.syntax.source import read_source, real_path

Texts = Mapping[Path, str]  # the open files, by real path


class Source:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, re.sub(r"\r\n?", "\n", text)
        self.lines = self.text.split("\n")
        self.starts = [0, *accumulate(len(line) + 1 for line in self.lines[:-1])]

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.text)

    def line_at(self, offset: int) -> int:
        """From 0."""
        return bisect_right(self.starts, offset) - 1

    def statements(self, *kinds: str) -> list[Entry]:
        return [entry for entry in self.outline.file.children if entry.kind in kinds]

    def mention_of(self, file: Path) -> Token | None:
        """The first text that ends in the file's name."""
        texts = (token for token in self.outline.tokens if token.kind == "text")
        return next((each for each in texts if _file_name(each).rpartition("/")[2] == file.name), None)

    def uses(self) -> dict[Entry, Path]:
        return {use: real_path(self.path.parent / _file_name(use.name)) for use in self.statements("use")}


def _file_name(text: Token) -> str:
    return text.text.strip('"').replace("\\", "/")


source_of = lru_cache(maxsize=64)(Source)


def source_at(path: Path, texts: Texts) -> Source | None:
    with suppress(InputError):
        return source_of(path, texts[path] if path in texts else read_source(path))
    return None


@cache
def library_sources() -> list[Source]:
    paths = sorted(real_path(resource_folder("library")).glob("*.mes"))
    return [Source(path, path.read_text("utf-8")) for path in paths]


def with_used(first: Source, texts: Texts) -> list[Source]:
    """A file, and all that it uses directly or not."""
    found = [first]
    for source in found:
        for path in source.uses().values():
            is_new = len(found) < limits.FILES and all(path != each.path for each in found)
            if is_new and (used := source_at(path, texts)):
                found.append(used)
    return found


def plant_of(source: Source, texts: Texts) -> Source:
    """The outermost file that uses this one, since a used file may lean on what its user defines."""
    users = [source]
    while not users[-1].statements("plant"):
        seen = {each.path for each in users}
        user = next((each for each in _users(users[-1].path, texts) if each.path not in seen), None)
        if user is None or len(users) >= limits.FILES:
            break
        users.append(user)
    return users[-1]


def _users(path: Path, texts: Texts) -> Iterator[Source]:
    """Open files come first, then those in the same folder and in the folders next to it."""
    for other in chain(texts, islice(_neighbours(path.parent), limits.FILES)):
        source = source_at(other, texts)
        if source and re.search(r'\buse\s*"', source.text) and path in source.uses().values():
            yield source


def _neighbours(folder: Path) -> Iterator[Path]:
    for pattern in ("*.mes", "*/*.mes"):
        for start in (folder, folder.parent):
            with suppress(OSError, ValueError):
                found = sorted(start.glob(pattern), key=lambda path: (path.name != "plant.mes", path))
                yield from map(real_path, found)
