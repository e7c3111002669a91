"""The words and signs of any text, however faulty."""

import re
import unicodedata
from dataclasses import dataclass

_TOKEN = re.compile(
    r"""(?P<comment>\#.*)
    | (?P<text>"[^"\n]*"?)
    | (?P<number>(?:[0-9][0-9_]*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    | (?P<name>°?[^\W\d][\w\u0300-\u036f]*|[%€$£°])
    | (?P<arrow><->|<-|->)
    | (?P<sign>[=!<>]=|[^\s\ufeff]|\n)""",
    re.VERBOSE,
)


@dataclass(frozen=True, slots=True)
class Token:
    kind: str  # a group of the pattern
    text: str  # with composed accents, as the compiler sees it
    start: int
    end: int


def scan(text: str) -> list[Token]:
    return [
        Token(found.lastgroup or "", unicodedata.normalize("NFC", found[0]), *found.span())
        for found in _TOKEN.finditer(text)
    ]


def bracket_ends(tokens: list[Token]) -> dict[int, int]:
    """Where each ( and [ ends, by its start. One that is never closed ends with its line or its braces."""
    ends: dict[int, int] = {}
    opened: list[Token] = []
    on_this_line: list[Token] = []
    for token in tokens:
        if token.text in ("(", "["):
            opened.append(token)
            on_this_line.append(token)
        elif token.text in (")", "]"):
            while opened and opened[-1].text + token.text not in ("()", "[]"):
                opened.pop()
            if opened:
                ends[opened.pop().start] = token.start
        elif token.text in ("\n", "{", "}"):
            ends |= {each.start: token.start for each in on_this_line if each.start not in ends}
            on_this_line.clear()
            if token.text != "\n":
                opened.clear()
    return {each.start: tokens[-1].end for each in on_this_line} | ends
