"""LaTeX and Markdown for names, numbers and lists of equations.

GitHub reads Markdown inside `$$` before its LaTeX. So no backslash here stands before a sign, an underscore
has a space on each side, and no line starts like a list or a quotation.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.codegen.text import comment

RELATIONS = {"==": "=", "<=": r"\le", ">=": r"\ge"}
BREAK = "\N{ZERO WIDTH SPACE}"  # marks where a long line may be broken
_LINE = 64  # visible characters, roughly
_ROWS = 12  # of one block, as renderers limit its size
_LISTED = 12  # values


@dataclass(frozen=True)
class Row:
    label: str
    latex: str


def word(name: str, italic: bool = False) -> str:
    """An underscore between letters becomes a space, and any other is drawn."""
    command = r"\textit" if italic else r"\text"
    pieces = re.sub(r"(?<=[^\W_])_(?=[^\W_])", " ", name).split("_")
    return r"\underline{\enspace}".join(f"{command}{{{piece}}}" if piece else "" for piece in pieces)


def indexed(symbol: str, indices: Iterable[str]) -> str:
    joined = ",".join(filter(None, indices))
    return f"{symbol} _ {{{joined}}}" if joined else symbol


def number(value: float) -> str:
    if np.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    digits, _, exponent = f"{value + 0.0:.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def summed(index: str, first: object, last: object) -> str:
    return rf"\sum _ {{{index}={first}}}^{{{last}}}"


def bracketed(latex: str) -> str:
    """Unlike \\left and \\right, these may lie on different lines."""
    return rf"\Big( {latex} \Big)" if re.search(r"\\frac|\\sum", latex) else f"({latex})"


def joined(terms: Iterable[str]) -> str:
    """A sum, of terms that may begin with a minus."""
    first, *rest = [*terms] or ["0"]
    return first + "".join(f" {BREAK}- {t[1:]}" if t.startswith("-") else f" {BREAK}+ {t}" for t in rest)


def equations(rows: Sequence[Row]) -> list[str]:
    lines = [
        f"& {word(row.label) if row.label and not number else ''} && {line}"
        for row in rows
        for number, line in enumerate(_wrapped(row.latex))
    ]
    return [
        "\n".join(["$$", r"\begin{aligned}", " \\cr\n".join(lines[at : at + _ROWS]), r"\end{aligned}", "$$"])
        for at in range(0, len(lines), _ROWS)
    ]


def _wrapped(latex: str) -> list[str]:
    first, *pieces = latex.split(BREAK)
    lines = [first]
    for piece in pieces:
        if len(re.sub(r" _ \{[^}]*\}|\\[A-Za-z]+|[{}]", "", lines[-1] + piece)) > _LINE:
            lines.append(r"\qquad {} ")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    lines = [f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows)]
    return ["\n".join(lines)] if rows else []


def plain(text: str) -> str:
    """Any text, as Markdown that shows just that."""
    printable = comment(text)
    return re.sub(r"[\\`*\[\]<>&$|#~!]|(?<![^\W_])_|_(?![^\W_])", lambda sign: f"\\{sign[0]}", printable)


def values(known: Floats) -> str:
    """For a table: one value, a short list or matrix, or else the range."""
    if (known == known.flat[0]).all():
        return _short(known.flat[0])
    rows = known.squeeze()
    if known.size > _LISTED or len(known) > 1 or rows.ndim > 2:
        return f"{_short(known.min())} to {_short(known.max())}"
    return "; ".join(", ".join(map(_short, row)) for row in np.atleast_2d(rows))


def _short(value: float) -> str:
    return f"{value + 0.0:.6g}".replace("inf", "∞")
