"""Words for a syntax error: what was found, what was due, and the usual cause."""

import re

from lark import UnexpectedCharacters, UnexpectedToken

from mesdsl.errors import Code, Diagnostic, Span
from mesdsl.syntax import tree
from mesdsl.syntax.causes import usual_cause

_SPELLINGS = {
    "NUMBER": "a value",
    "NAME": "a name",
    "STRING": "text in double quotes",
    "UNIT": "a unit",
    "ARROW": "an arrow",
    "RELATION": "a comparison",
    "_NL": "a new line",
    "_AHEAD": "'ahead'",
    "_THEN": "'then'",
    "_ELSE": "'else'",
    "EQUAL": "'='",
    "COLON": "':'",
    "COMMA": "','",
    "LBRACE": "'{'",
    "RBRACE": "'}'",
    "RPAR": "')'",
    "RSQB": "']'",
}


def describe(
    error: UnexpectedToken | UnexpectedCharacters,
    file: str,
    lines: list[str],
    lines_above: int,
    unclosed: tuple[int, int] | None,
) -> Diagnostic:
    """`unclosed` is the line and column, from 0, of a bracket that the statement leaves open."""
    line, column = max(error.line, 1) + lines_above, max(error.column, 1)
    text = lines[line - 1]
    ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    if isinstance(error, UnexpectedToken) and ended:
        column = error.token.end_column or column
    word = re.match(r"\w+|.?", text[column - 1 :])
    found = "" if ended or not word else word[0]
    cause = usual_cause(text[: column - 1], text[column - 1 :])
    if unclosed and (ended or unclosed[0] < line - 1 or found in ")]}") and not cause:
        row, place = unclosed
        bracket = lines[row][place]
        closing = {"(": ")", "[": "]", "{": "}"}[bracket]
        span = Span(file, row + 1, place + 1, 1, lines[row])
        return Diagnostic(
            f"syntax: this '{bracket}' is never closed", span, f"add its '{closing}'", code=Code.SYNTAX
        )
    message = f"syntax: unexpected '{found}'" if found else "syntax: the line ends too soon"
    return Diagnostic(
        message, Span(file, line, column, len(found), text), cause or _expected(error), code=Code.SYNTAX
    )


def has_commas_in_numbers(node: tree.List) -> bool:
    """Whether it looks like `[0,25, 0,30]` or `[1,000, 2,500]`, which parse as four values."""
    text = node.source[:400]
    return bool(re.match(r"\[[-\d, ]*\d,\d", text) and re.match(r"\[[-\d, ]*\d, +-?\d", text))


def _expected(error: UnexpectedToken | UnexpectedCharacters) -> str:
    due = set(
        (error.accepts or error.expected) if isinstance(error, UnexpectedToken) else error.allowed or ()
    )
    if "NUMBER" in due:
        due -= {"NAME", "STRING"}
    if {"_AHEAD", "_THEN"} <= due:  # the lexer's list, of all that may follow a value anywhere
        return "expected a unit, an operator or the end of the value"
    words = [spelling for terminal, spelling in _SPELLINGS.items() if terminal in due]
    return "expected " + " or ".join(words) if words else "expected the start of a statement"
