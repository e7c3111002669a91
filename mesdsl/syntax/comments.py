"""The comments that describe a statement, for the library's page and for editors. Lines count from 1."""

import re
from collections.abc import Iterator, Sequence

TEXT_OR_COMMENT = re.compile(r'"[^"\n]*"|#.*')


def comments_in(text: str) -> list[str]:
    """A final hard space stays: in a code page that was misread, it is part of a letter."""
    return [found.rstrip(" \t") for found in TEXT_OR_COMMENT.findall(text) if found.startswith("#")]


def comment_above(lines: Sequence[str], line: int) -> str:
    """The comment lines right above a statement. Those that start with `#?` are meant for tools."""
    first = line - 1
    while first > 0 and lines[first - 1].lstrip().startswith("#"):
        first -= 1
    block = (each.strip() for each in lines[first : line - 1])
    return "\n".join(each[1:].strip() for each in block if not each.startswith("#?"))


def comment_beside(lines: Sequence[str], line: int) -> str:
    """The comment on a statement's first line or, if it is wrapped, on its last."""
    comments = [comment for _, comment in _statement(lines, line)]
    return (comments[0] or comments[-1])[1:].strip()


def on_one_line(lines: Sequence[str], line: int) -> str:
    """The code of a statement, however that is wrapped."""
    code = " ".join(code.strip() for code, _ in _statement(lines, line))
    return re.sub(r'("[^"]*")|(?<=[(\[]) +|,? +(?=[)\]])|(?<= ) +', lambda found: found[1] or "", code)


def _statement(lines: Sequence[str], line: int) -> Iterator[tuple[str, str]]:
    """The code and the comment of each line, until no bracket is open."""
    depth = 0
    for number in range(line - 1, len(lines)):
        text = lines[number].rstrip()
        comment = "".join(comments_in(text))
        yield text.removesuffix(comment), comment
        bare = TEXT_OR_COMMENT.sub("", text)
        depth += sum(map(bare.count, "([{")) - sum(map(bare.count, ")]}"))
        if depth <= 0:
            return
