"""The only ways in which a user's text enters generated code: as a name, a string or a comment."""

import builtins
import json
import keyword
import unicodedata
from pathlib import PurePath

from mesdsl.errors import Span
from mesdsl.plant.definitions import in_library

_TEMPLATE_NAMES = """m v data np pd xr linopy Path build steps scenarios fleet previous window_sum day_sum
part matrix_product constant linear relation arrays_of plain leaders link_scenarios add_balances
add_limits add_objective add_tracking main"""
_RESERVED = frozenset({*_TEMPLATE_NAMES.split(), *dir(builtins), *keyword.kwlist})


class Identifiers:
    """Hands out Python names that are close to the user's, and all different."""

    def __init__(self) -> None:
        self._taken = set(_RESERVED)

    def fresh(self, wanted: str) -> str:
        letters = unicodedata.normalize("NFKC", wanted)
        name = "".join(c if f"a{c}".isidentifier() else "_" for c in letters).strip("_")
        name = name if name.isidentifier() else f"x{name}"
        candidate, number = (f"{name}_" if name in _RESERVED else name), 1
        while candidate in self._taken:
            number += 1
            candidate = f"{name}_{number}"
        self._taken.add(candidate)
        return candidate


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def comment(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


def place(span: Span) -> str:
    """Without folders, so that the module is the same wherever the plant lies."""
    file = span.file if in_library(span) else PurePath(span.file).name
    return comment(f"{file}:{span.line}")
