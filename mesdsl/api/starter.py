"""Writes the starter plant and its data, without ever replacing a file."""

import os
from contextlib import ExitStack
from pathlib import Path

from mesdsl.errors import Diagnostic, InputError, Span, UsageError, fault
from mesdsl.files import PathText, resource_folder

_FILES = ("plant.mes", "data.csv")


def init(folder: PathText = ".") -> list[Path]:
    """Write all of the starter's files into `folder`, which is made if need be, or else none of them."""
    folder = Path(folder)
    if folder.suffix == ".mes" and not os.path.isdir(folder):  # noqa: PTH112 (Path's may raise)
        hint = "name a folder, or none for this one; the plant is written as plant.mes"
        raise UsageError(Diagnostic(f"'{folder}' looks like a plant file, not a folder", hint=hint))
    targets = [folder / name for name in _FILES]
    if taken := [target for target in targets if os.path.lexists(target)]:
        raise _refusal(taken)
    _make_folder(folder)
    with ExitStack() as undo:
        for target in targets:
            _create(target, (resource_folder("templates") / "starter" / target.name).read_bytes(), undo)
        undo.pop_all()
    return targets


def write_new(target: Path, text: str) -> None:
    """Writes one more file beside a plant, unless there is one of that name."""
    if os.path.lexists(target):
        raise fault(f"'{target}' already exists, so nothing was written", hint="move it away first")
    with ExitStack() as undo:
        _create(target, text.encode(), undo)
        undo.pop_all()


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise fault("cannot write into it: it is not a folder", Span(str(error.filename))) from error
    except OSError as error:
        raise fault(f"cannot make the folder: {error.strerror}", Span(str(folder))) from error


def _create(target: Path, content: bytes, undo: ExitStack) -> None:
    try:
        with target.open("xb") as stream:  # fails on a file or a link that has appeared since the check
            undo.callback(target.unlink, missing_ok=True)
            stream.write(content)
    except FileExistsError as error:
        raise _refusal([target]) from error
    except OSError as error:
        raise fault(f"cannot write: {error.strerror}", Span(str(target))) from error


def _refusal(taken: list[Path]) -> InputError:
    names = " and ".join(f"'{path}'" for path in taken)
    message = f"{names} already {'exists' if len(taken) == 1 else 'exist'}, so nothing was written"
    return fault(message, hint="name a new folder: mesc init my_plant")
