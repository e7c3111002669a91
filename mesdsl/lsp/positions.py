"""Between offsets in a source and the editor's positions, which usually count UTF-16 units."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

from lsprotocol import types
from pygls.workspace import PositionCodec

from mesdsl.lsp.sources import Source
from mesdsl.syntax.source import normalise


@dataclass(frozen=True)
class Positions:
    """pygls's own conversions also end lines at form feeds and the like, which editors do not."""

    codec: PositionCodec

    def offset(self, source: Source, position: types.Position) -> int:
        if position.line >= len(source.lines):
            return len(source.text)
        line, count = source.lines[position.line], self.codec.client_num_units
        column = bisect_left(range(len(line)), position.character, key=lambda end: count(line[:end]))
        return source.starts[position.line] + column

    def range(self, source: Source, start: int, end: int) -> types.Range:
        return types.Range(self._position(source, start), self._position(source, end))

    def _position(self, source: Source, offset: int) -> types.Position:
        line = source.line_at(offset)
        return types.Position(line, self.codec.client_num_units(source.text[source.starts[line] : offset]))


def offset_of(source: Source, line: int, column: int) -> int:
    """A diagnostic's place, which counts from 1 in the text with composed accents."""
    number = min(max(line, 1), len(source.lines)) - 1
    text = source.lines[number]
    ends = range(1, len(text) + 1)
    return source.starts[number] + bisect_right(ends, column - 1, key=lambda end: len(normalise(text[:end])))
