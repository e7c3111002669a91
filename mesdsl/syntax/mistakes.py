"""Words for a syntax error: what was found, what was due, and the usual cause."""

import re

from lark import UnexpectedCharacters, UnexpectedToken

from mesdsl.errors import Diagnostic, Span, suggest
from mesdsl.syntax import tree

_KEYWORDS = (
    *("plant", "use", "let", "uncertain", "bus", "decide", "component", "part", "site", "limit", "price"),
    *("port", "param", "series", "control", "state", "var", "design", "optional", "include", "require"),
    *("cost", "emits", "stores", "exchanges"),
)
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
    "EQUAL": "'='",
    "COLON": "':'",
    "COMMA": "','",
    "LBRACE": "'{'",
    "RBRACE": "'}'",
    "RPAR": "')'",
    "RSQB": "']'",
}
# Each is a pattern for the line with the faulty place marked by \0, and its hint.
_CAUSES = (
    (r'\0"[^"]*$', "the text needs its closing double quote on the same line"),
    (r"\0['\u2018\u2019\u201c\u201d\u201e]", 'write text in plain double quotes: "like this"'),
    (r"\0[\u2212\u2013\u2014]", "write a minus sign as -"),
    (r"\d(,\0|\0,)\d", "write decimals with a point, and no thousands separators: 1234.5"),
    (r"\d \0\d", "write a number without spaces, and part a list's values by commas"),
    (r"^\s*(decide|limit) +\0[^\W\d]", "this statement goes outside all braces, those of a site too"),
    (r"\0;", "part entries by commas or new lines"),
    (r"/\0/|\0//", "a comment starts with #"),
    (r"\*\0\*", "write a power as x^2"),
    (r"^\s*\w+ *\0=[^=]", "a definition starts with let; an equation is written with =="),
    (r"[{,]\s*\w+ *\0:|^\s+\w+ *\0:", "a parameter is set with =, as in max = 5 kW"),
    (r"\0=[^=]", "an equation is written with ==, and entries are parted by commas"),
    (r"^\s*\0else\b", "else goes on the line of the closing brace: } else {"),
    (r"^\s*\0\{", "the opening brace goes on the line above"),
    (r"\) *\0[^\W\d]", "a unit can only follow a number or a list; multiply instead: (...) * 1 kW"),
    (r"\d *[^\W\d]\w* +\0[^\W\d]", "a unit is one token without spaces, and entries are parted by commas"),
    (r"[-+*/] *(#.*)?\0$", "to continue on the next line, put parentheses round the expression"),
)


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
    cause = _cause(text[: column - 1] + "\0" + text[column - 1 :])
    if unclosed and (ended or unclosed[0] < line - 1 or found in ")]}") and not cause:
        row, place = unclosed
        bracket = lines[row][place]
        closing = {"(": ")", "[": "]", "{": "}"}[bracket]
        span = Span(file, row + 1, place + 1, 1, lines[row])
        return Diagnostic(f"syntax: this '{bracket}' is never closed", span, f"add its '{closing}'")
    message = f"syntax: unexpected '{found}'" if found else "syntax: the line ends too soon"
    return Diagnostic(message, Span(file, line, column, len(found), text), cause or _expected(error))


def has_commas_in_numbers(node: tree.List) -> bool:
    """Whether it looks like `[0,25, 0,30]` or `[1,000, 2,500]`, which parse as four values."""
    text = node.source[:400]
    return bool(re.match(r"\[[-\d, ]*\d,\d", text) and re.match(r"\[[-\d, ]*\d, +-?\d", text))


def _cause(marked_line: str) -> str:
    marked_line = marked_line[max(0, marked_line.index("\0") - 200) :][:400]
    misspelt = re.match(r"\s*(\w+) +\0\w", marked_line)
    if misspelt and misspelt[1] not in _KEYWORDS and (hint := suggest(misspelt[1], _KEYWORDS)):
        return hint
    return next((hint for pattern, hint in _CAUSES if re.search(pattern, marked_line)), "")


def _expected(error: UnexpectedToken | UnexpectedCharacters) -> str:
    due = set(
        (error.accepts or error.expected) if isinstance(error, UnexpectedToken) else error.allowed or ()
    )
    if "NUMBER" in due:
        due -= {"NAME", "STRING"}
    words = [spelling for terminal, spelling in _SPELLINGS.items() if terminal in due]
    return "expected " + " or ".join(words) if words else "expected the start of a statement"
