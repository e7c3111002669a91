"""Finds a back-end by name: ours, or one that another package registers under `mesdsl.methods`."""

from importlib.metadata import EntryPoint, entry_points

from mesdsl.errors import Diagnostic, UsageError, suggest
from mesdsl.methods.protocol import Method

GROUP = "mesdsl.methods"
BUILT_IN = {
    "auto": "mesdsl.methods.ef:solve",
    "ef": "mesdsl.methods.ef:solve",
}


def find_method(name: str) -> Method:
    if name in BUILT_IN:
        return EntryPoint(name, BUILT_IN[name], GROUP).load()
    others = {entry.name: entry for entry in entry_points(group=GROUP)}
    if name not in others:
        known = [*BUILT_IN, *others]
        raise UsageError(
            Diagnostic(
                f"unknown method '{name}'", hint=suggest(name, known) or f"choose from {', '.join(known)}"
            )
        )
    try:
        return others[name].load()
    except Exception as error:
        raise UsageError(
            Diagnostic(f"the back-end '{name}' ({others[name].value}) does not load: {error}")
        ) from error
