"""Boxes of text with places where a line may break, and the printer that chooses among those places."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from math import inf

WIDTH = 110
INDENT = 2


class Kind(Enum):
    TEXT = auto()
    BREAK = auto()  # a new line, unless its group fits on one
    BLANK = auto()
    COMMENT = auto()
    SEQUENCE = auto()
    INDENTED = auto()
    GROUP = auto()
    FILL = auto()
    PADDED = auto()


@dataclass(frozen=True)
class Box:
    kind: Kind
    flat: str | None  # how it reads on one line; None if it cannot be on one
    text: str = ""  # what it writes by itself when it is not flat
    parts: tuple[Box, ...] = ()
    lead: int = 0  # the columns before its first break
    breaks: bool = False
    loose: bool = False  # it has a break that no group of its own holds

    @property
    def width(self) -> float:
        return inf if self.flat is None else len(self.flat)


def text(content: str) -> Box:
    return Box(Kind.TEXT, content, content, lead=len(content))


def if_broken(content: str) -> Box:
    return replace(text(content), flat="")


def soft_break(flat: str | None = " ") -> Box:
    return Box(Kind.BREAK, flat, breaks=True, loose=True)


NEW_LINE = soft_break(None)
BLANK_LINE = replace(NEW_LINE, kind=Kind.BLANK)


def comment(content: str) -> Box:
    """It ends its line, and takes no part in the line's width."""
    return Box(Kind.COMMENT, None, content, breaks=True)


def sequence(*items: Box | str) -> Box:
    parts = tuple(text(item) if isinstance(item, str) else item for item in items)
    flats = [part.flat for part in parts if part.flat is not None]
    flat = "".join(flats) if len(flats) == len(parts) else None
    first_break = next((n for n, part in enumerate(parts) if part.breaks), len(parts))
    lead = sum(part.lead for part in parts[: first_break + 1])
    return Box(Kind.SEQUENCE, flat, "", parts, lead, first_break < len(parts), any(p.loose for p in parts))


def indented(*items: Box | str) -> Box:
    return replace(sequence(*items), kind=Kind.INDENTED)


def group(*items: Box | str) -> Box:
    """On one line if that fits, and otherwise broken at each of its own breaks."""
    return replace(sequence(*items), kind=Kind.GROUP, loose=False)


def fill(items: Sequence[Box], separator: str = " ") -> Box:
    """As many items on each line as fit. One that needs several lines shares none of them."""
    if len(items) == 1:
        return group(*items)
    between = soft_break(separator)
    parts = [part for item in items for part in (between, group(item))]
    return replace(sequence(*parts[1:]), kind=Kind.FILL)


def padded(content: str, plain: Box) -> Box:
    """`content` in a broken group where it fits, and otherwise `plain`."""
    return replace(sequence(plain), kind=Kind.PADDED, text=content)


def render(box: Box) -> str:
    printer = _Printer()
    printer.write(box, 0, 0)
    return "".join(line.rstrip() + "\n" for line in printer.lines)


class _Printer:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._owed = 1  # line ends before the next text, which alone knows its indentation

    def write(self, box: Box, indent: int, tail: int) -> None:
        """`tail` is the width of what must follow on the same line."""
        match box.kind:
            case Kind.TEXT:
                self._put(box.text, indent)
            case Kind.BREAK | Kind.BLANK:
                self._owed = max(self._owed, 2 if box.kind is Kind.BLANK else 1)
            case Kind.COMMENT:
                self._put("  " + box.text, indent)
                self._owed = 1
            case Kind.GROUP | Kind.FILL if self._fits(box.width + tail, indent):
                self._put(box.flat or "", indent)
            case Kind.PADDED if self._fits(len(box.text) + tail, indent):
                self._put(box.text, indent)
            case Kind.FILL:
                self._fill(box.parts, indent, tail)
            case _:
                for part, its_tail in zip(box.parts, _tails(box.parts, tail), strict=True):
                    self.write(part, indent + INDENT * (box.kind is Kind.INDENTED), its_tail)

    def _fill(self, parts: tuple[Box, ...], indent: int, tail: int) -> None:
        items, separator = parts[::2], parts[1].flat or ""
        was_flat = False
        for number, item in enumerate(items):
            its_tail = tail if number == len(items) - 1 else 0
            if was_flat and self._fits(len(separator) + item.width + its_tail, indent):
                self._put(separator, indent)
            elif number:
                self._owed = max(self._owed, 1)
            was_flat = self._fits(item.width + its_tail, indent)
            self.write(item, indent, its_tail)

    def _fits(self, width: float, indent: int) -> bool:
        return (indent if self._owed else len(self.lines[-1])) + width <= WIDTH

    def _put(self, content: str, indent: int) -> None:
        if not self._owed:
            self.lines[-1] += content
        elif content.strip():
            self.lines += [""] * (self._owed == 2 and bool(self.lines))
            self.lines.append(" " * indent + content.lstrip())
            self._owed = 0


def _tails(parts: tuple[Box, ...], tail: int) -> list[int]:
    tails = []
    for part in reversed(parts):
        tails.append(tail)
        tail = part.lead + (0 if part.breaks else tail)
    return tails[::-1]
