"""Names that readers of MPS, SMPS and LP files all accept."""

import re
import unicodedata
from collections.abc import Iterable

from mesdsl.program.program import Labels

OBJECTIVE, RHS, BOUNDS = "COST", "RHS", "BND"

_LONGEST = 100  # so that a line of an LP file stays within what CPLEX reads
_BRACKETS = str.maketrans("[]", "()")
_ILLEGAL = re.compile(r"[^A-Za-z0-9_.()@]")
_NUMBER_LIKE = re.compile(r"[^a-z_]|inf|nan|e(\d|e|$)|$", re.IGNORECASE)
_KEYWORDS = re.compile(
    "name|rows|columns|rhs|ranges|bounds?|bnd|endata|marker|obj(sense|name)|sc|bl|up|lo|fx|ui|li"
    "|(min|max)(imi[sz]e|imum)?|subject|such|st\\.?|s\\.t\\.|free|gen(erals?)?|int(egers?)?"
    "|bin(ary|aries)?|semis?|sos|end",
    re.IGNORECASE,
)


def legal(name: str) -> str:
    """`wärme.on[2]@17` becomes `warme.on(2)@17`."""
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    name = _ILLEGAL.sub("_", name.translate(_BRACKETS))[:_LONGEST]
    return f"_{name}" if _NUMBER_LIKE.match(name) or _KEYWORDS.fullmatch(name) else name


def legal_names(labels: Labels) -> list[str]:
    return [legal(labels.name(index)) for index in range(len(labels))]


def unique(names: Iterable[str]) -> list[str]:
    """Repeats get `~2`, `~3` and so on, which no legal name holds."""
    counts, distinct = {OBJECTIVE: 1}, []
    for name in names:
        count = counts[name] = counts.get(name, 0) + 1
        distinct.append(name if count == 1 else f"{name}~{count}")
    return distinct
