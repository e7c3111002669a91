"""The resource folders, and writing files so that a failure loses nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mesdsl.errors import Span, fault


def resource_folder(name: str) -> Path:
    """`grammars`, `library` or `templates`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


@contextmanager
def replacing(*paths: Path) -> Iterator[list[Path]]:
    """Yield a draft path for each path. The drafts take their places only once all are written."""
    drafts = [path.parent / f".{path.stem}.{os.getpid()}.draft{path.suffix}" for path in paths]
    try:
        for path in paths:
            if path.is_dir():
                raise fault("cannot write: it is a folder", Span(str(path)))
            path.parent.mkdir(parents=True, exist_ok=True)
        yield drafts
        for draft, path in zip(drafts, paths, strict=True):
            draft.replace(path)
    except OSError as error:
        raise fault(f"cannot write: {error.strerror or error}", Span(str(paths[0]))) from error
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()
