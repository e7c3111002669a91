"""Formatting a text, with the proof that only its layout changed."""

import re
from collections import Counter
from dataclasses import fields

from mesdsl.errors import InputError, Span, fault
from mesdsl.syntax import tree
from mesdsl.syntax.comments import TEXT_OR_COMMENT, comments_in
from mesdsl.syntax.layout import lay_out
from mesdsl.syntax.parser import parse
from mesdsl.syntax.source import normalise, unify_lines

_MOST_PASSES = 4


def format_text(text: str, file: str = "<text>") -> str:
    """The text of a .mes file in the canonical layout, with its own line ends and byte-order mark.

    Raises InputError with every syntax error, at places in `file`.
    """
    parsed, errors = parse(text, file)
    if errors:
        raise InputError(*errors)
    try:
        laid_out = _with_spellings_of(unify_lines(text), _settled(normalise(text)))
    except RecursionError:
        raise fault("this is nested too deeply to format", Span(file), "name parts of it with let") from None
    formatted = "\ufeff" * text.startswith("\ufeff") + laid_out.replace("\n", _line_end(text))
    if formatted != text and not _says_the_same(formatted, text, parsed):
        hint = "this is a fault in mesc fmt; please report it with the file"
        raise fault("not formatted, as the new layout would change a statement or comment", Span(file), hint)
    return formatted


def _settled(text: str) -> str:
    """A matrix that had to wrap then counts as written in rows, which can move what stands round it."""
    for _ in range(_MOST_PASSES):
        text, before = lay_out(text), text
        if text == before:
            break
    return text


def _line_end(text: str) -> str:
    counts = Counter(re.findall(r"\r\n|\r|\n", text))
    return max(("\n", "\r\n", "\r"), key=counts.__getitem__)


def _with_spellings_of(original: str, laid_out: str) -> str:
    """Parsing composes accented letters. Texts and comments get their own characters back."""
    spellings = iter(TEXT_OR_COMMENT.findall(original))
    return TEXT_OR_COMMENT.sub(lambda found: next(spellings, found[0]).rstrip(" \t"), laid_out)


def _says_the_same(formatted: str, original: str, parsed: tree.File) -> bool:
    reparsed, errors = parse(formatted, parsed.span.file)
    same_comments = comments_in(unify_lines(formatted)) == comments_in(unify_lines(original))
    return not errors and same_comments and _content(reparsed) == _content(parsed)


def _content(file: tree.File) -> list[object]:
    """All of a tree but its places. Each node tells where its children go, so the list fixes the shape."""

    def shallow(value: object) -> object:
        if isinstance(value, tuple):
            return [shallow(item) for item in value]
        return type(value) if isinstance(value, tree.Node | Span) else value

    return [(type(node), [shallow(getattr(node, f.name)) for f in fields(node)]) for node in file.walk()]
