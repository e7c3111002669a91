"""The tree that the formatter works on: every token as written, with the comments before it."""

from __future__ import annotations

from dataclasses import dataclass

from lark import Token, Tree

from mesdsl.syntax.parser import grammar

_SEPARATORS = ("_NL", "COMMA")  # the formatter writes its own


@dataclass(frozen=True)
class Comment:
    text: str
    starts_line: bool
    after_blank: bool


@dataclass(frozen=True, eq=False)
class Leaf:
    kind: str  # the grammar's terminal
    text: str
    comments: tuple[Comment, ...]  # those between the token before and this one
    starts_line: bool
    after_blank: bool

    @property
    def first(self) -> Leaf:
        return self

    last = first


@dataclass(frozen=True, eq=False)
class Fork:
    kind: str  # the grammar's rule
    children: tuple[Piece, ...]
    first: Leaf
    last: Leaf


Piece = Leaf | Fork


def parse_concrete(text: str) -> tuple[Piece, ...]:
    """The statements of a normalised text without syntax errors, and an empty leaf for its end."""
    root = grammar(concrete=True).parse(text)
    subtrees = list(root.iter_subtrees())  # children before their parents
    tokens = [child for subtree in subtrees for child in _kept(subtree) if isinstance(child, Token)]
    made: dict[int, Piece] = {}
    position = 0
    for token in sorted(tokens, key=lambda token: token.start_pos or 0):
        made[id(token)] = _leaf(token.type, str(token), text[position : token.start_pos], position == 0)
        position = token.end_pos or 0
    for subtree in subtrees[:-1]:
        children = tuple(made[id(child)] for child in _kept(subtree))
        made[id(subtree)] = Fork(str(subtree.data), children, children[0].first, children[-1].last)
    return *(made[id(child)] for child in _kept(root)), _leaf("END", "", text[position:], position == 0)


def _kept(subtree: Tree) -> list[Tree | Token]:
    return [child for child in subtree.children if getattr(child, "type", "") not in _SEPARATORS]


def _leaf(kind: str, text: str, gap: str, at_top: bool) -> Leaf:
    """`gap` is what precedes the token: white space, commas and comments."""
    lines = gap.split("\n")
    after_blank = [number > 1 and not lines[number - 1].strip() for number in range(len(lines))]
    comments = tuple(
        Comment(line[line.index("#") :].rstrip(), at_top or number > 0, after_blank[number])
        for number, line in enumerate(lines)
        if "#" in line
    )
    return Leaf(kind, text, comments, at_top or len(lines) > 1, after_blank[-1])
