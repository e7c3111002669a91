"""The layout of expressions. Only brackets let one go on to the next line."""

from collections.abc import Sequence
from itertools import pairwise

from mesdsl.syntax import boxes
from mesdsl.syntax.boxes import NEW_LINE, Box, fill, group, if_broken, indented, sequence, soft_break
from mesdsl.syntax.concrete import Comment, Fork, Leaf, Piece

_TOO_SHORT_TO_WRAP = 16  # columns inside brackets
_BESIDE_BRACKETS = 30  # columns of other operands that may stay on the lines of a wrapped bracket
_FITS_A_LINE = boxes.WIDTH - 10  # at any usual indentation


class ExpressionLayout:
    """A comment is written by the outermost piece that starts with the token after it."""

    def __init__(self) -> None:
        self._claimed: set[Leaf] = set()

    def claim(self, piece: Piece) -> tuple[Comment, ...]:
        comments = () if piece.first in self._claimed else piece.first.comments
        self._claimed.add(piece.first)
        return comments

    def comments(self, *pieces: Piece) -> list[Box]:
        claimed = [comment for piece in pieces for comment in self.claim(piece)]
        return [sequence(NEW_LINE if each.starts_line else "", boxes.comment(each.text)) for each in claimed]

    def value(self, piece: Piece) -> Box:
        """An expression outside all brackets, which gets parentheses if it must wrap."""
        box = self.expression(piece)
        if not box.loose:
            return box
        return _enclosed(if_broken("("), [], box, [], if_broken(")"))

    def expression(self, piece: Piece) -> Box:
        if comments := self.comments(piece):
            return sequence(*comments, self.expression(piece))
        if isinstance(piece, Leaf):
            return boxes.text(piece.text)
        children = piece.children
        match piece.kind:
            case "binary" if children[1].kind == "POWER":
                # Without spaces, the exponent would become part of the unit.
                return self.joined(children, " " if children[0].last.kind == "UNIT" else "")
            case "binary" | "chain":
                return self._operations(_operands_and_operators(piece))
            case "conditional":
                return self._conditional(piece)
            case "unary":
                return self.joined(children, " " if children[0].kind == "NOT" else "")
            case "call" | "index":
                return sequence(self.expression(children[0]), self.brackets(children[1:]))
            case "bracketed" | "group" | "axes":
                return self.brackets(children, may_be_matrix=piece.kind == "bracketed")
            case "attribute":
                return self.joined(children, "")
        return self.joined(children, " ")

    def joined(self, pieces: Sequence[Piece], space: str) -> Box:
        parts: list[Box | str] = [self.expression(pieces[0])]
        for piece in pieces[1:]:
            parts += [*self.comments(piece), space, self.expression(piece)]
        return sequence(*parts)

    def brackets(self, pieces: Sequence[Piece], may_be_matrix: bool = False) -> Box:
        """An opening bracket, items, the closing one, and perhaps a unit."""
        if pieces[-1].kind == "UNIT":
            listed = self.brackets(pieces[:-1], may_be_matrix)
            return sequence(listed, *self.comments(pieces[-1]), " ", self.expression(pieces[-1]))
        opening, *items, closing = pieces
        commented = any(piece.first.comments for piece in pieces[1:])
        start, end = self.expression(opening), boxes.text(closing.first.text)
        are_lists = all(item.kind == "bracketed" for item in items)
        if are_lists and len(items) <= 1 and not commented:
            return sequence(start, *map(self.expression, items), end)
        before = self.comments(items[0]) if items else []
        if are_lists and len(items) > 1 and may_be_matrix:
            inside = self._matrix(items)
            return _enclosed(start, before, inside, self.comments(closing), end, keep_together=False)
        return _enclosed(start, before, self._items(items, commented), self.comments(closing), end)

    def _items(self, items: Sequence[Piece], keep_lines: bool) -> Box:
        """Comments speak of their lines, so brackets with comments keep their line breaks."""
        parts: list[Box] = []
        row: list[Box] = []
        for item in items:
            if row and keep_lines and item.first.starts_line:
                parts += [fill(row), *self.comments(item), NEW_LINE]
                row = []
            row.append(sequence(self.expression(item), "" if item is items[-1] else ","))
        return sequence(*parts, fill(row)) if row else sequence()

    def _matrix(self, rows: Sequence[Piece]) -> Box:
        """A row a line, if it was written so or is too long for one."""
        stacked = any(row.first.starts_line for row in rows[1:])
        parts: list[Box | str] = []
        for row, aligned in zip(rows, _aligned(rows), strict=True):
            if parts:
                parts += [",", *self.comments(row), NEW_LINE if stacked else soft_break()]
            plain = self.expression(row)
            parts.append(boxes.padded(aligned, plain) if aligned else plain)
        return sequence(*parts, if_broken(","))

    def _operations(self, pieces: Sequence[Piece]) -> Box:
        """Operators of one precedence. A wrapped line starts with one."""
        parts: list[Box] = []
        row = [self.expression(pieces[0])]
        for operator, operand in zip(pieces[1::2], pieces[2::2], strict=True):
            if comments := self.comments(operator, operand):
                parts, row = [*parts, fill(row), *comments, NEW_LINE], []
            row.append(sequence(operator.first.text, " ", self.expression(operand)))
        return sequence(*parts, fill(row)) if parts else _round_one_bracket(row) or fill(row)

    def _conditional(self, piece: Piece) -> Box:
        parts: list[Box | str] = []
        while isinstance(piece, Fork) and piece.kind == "conditional":
            _, condition, then, chosen, otherwise, piece = piece.children
            question = sequence("else if" if parts else "if", *self.comments(condition), " ")
            question = sequence(question, group(self.expression(condition)))
            comments = self.comments(then, chosen)
            answer = sequence("then ", group(self.expression(chosen)))
            parts.append(sequence(question, *comments, answer) if comments else fill([question, answer]))
            parts += [*self.comments(otherwise, piece), soft_break()]
        return sequence(*parts, "else ", group(self.expression(piece)))


def _enclosed(
    start: Box, before: list[Box], inside: Box, after: list[Box], end: Box, keep_together: bool = True
) -> Box:
    """`before` and `after` are comments. With `keep_together`, the inside may fit on a line of its own."""
    edge = soft_break("")
    box = group(start, indented(*before, edge, group(inside) if keep_together else inside, *after), edge, end)
    return boxes.text(box.flat) if box.flat and inside.width <= _TOO_SHORT_TO_WRAP else box


def _operands_and_operators(piece: Fork) -> list[Piece]:
    """`a - b + c` nests to the left in the tree, but reads as one row."""
    pieces = list(piece.children)
    while isinstance(left := pieces[0], Fork) and left.kind == "binary":
        if left.children[1].kind != pieces[1].kind:
            break
        pieces[:1] = left.children
    return pieces


def _round_one_bracket(terms: list[Box]) -> Box | None:
    """For `2 * read(...)` and the like, which wrap best inside the one long operand."""
    widest = max(terms, key=lambda term: term.width)
    rest = sum(term.width for term in terms if term is not widest)
    if widest.loose or not widest.breaks or rest > _BESIDE_BRACKETS or rest + widest.width < _FITS_A_LINE:
        return None
    parts = [part for term in terms for part in (" ", term if term is widest else term.flat or "")]
    return sequence(*parts[1:])


def _aligned(rows: Sequence[Piece]) -> list[str]:
    """The rows with their columns flush right, or empty texts if they make no plain table."""
    pieces = [row.children for row in rows if isinstance(row, Fork)]
    units = [f" {row[-1].first.text}" if row[-1].kind == "UNIT" else "" for row in pieces]
    table = [
        [ExpressionLayout().expression(cell).flat or "" for cell in row[1 : -2 if unit else -1]]
        for row, unit in zip(pieces, units, strict=True)
    ]
    commented = any(piece.first.comments for row in pieces for piece in row[1:])
    if commented or not all(map(all, table)) or any(len(a) != len(b) for a, b in pairwise(table)):
        return [""] * len(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [f"[{', '.join(map(str.rjust, row, widths))}]" for row in table]
    return [line + unit for line, unit in zip(lines, units, strict=True)]
