"""The resource folders, and writing files so that a failure loses nothing and only our own are replaced."""

import errno
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mesdsl.errors import InputError, Span, fault

if TYPE_CHECKING:
    import xarray as xr

PathText = str | os.PathLike[str]
_HEAD = 300  # bytes, within which a signature lies
_PROBE = 2**20  # bytes that are written to learn why a NetCDF file failed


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
        failed = dict(zip(map(str, drafts), paths, strict=True)).get(error.filename, paths[0])
        raise fault(f"cannot write: {error.strerror or error}", Span(str(failed))) from error
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def write_netcdf(dataset: "xr.Dataset", draft: Path) -> None:
    """Writes a draft of `replacing`, and fails as any other write does: with an OSError that names the cause.

    The NetCDF library reports a full disk as "HDF error" or as "Permission denied". A plain write to the same
    file gets the real cause from the system.
    """
    try:
        dataset.to_netcdf(draft)
    except (OSError, RuntimeError) as error:
        try:
            with draft.open("ab") as file:
                file.write(bytes(_PROBE))
        except OSError as cause:
            raise OSError(cause.errno, cause.strerror, str(draft)) from error
        raise OSError(errno.EIO, getattr(error, "strerror", None) or str(error), str(draft)) from error


def check_is_folder(folder: Path) -> None:
    """It need not exist yet."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise fault("cannot write results here: it is not a folder", Span(str(nearest)))


def stored_object(path: Path) -> dict[str, Any]:
    """The JSON object by whose keys an earlier output is told; empty if the file holds none."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, RecursionError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def not_from_earlier(kind: str, path: Path, hint: str = "choose another folder") -> InputError:
    return fault(f"this file is not from an earlier {kind}, so it is left alone", Span(str(path)), hint)


def not_by_mesc(path: Path) -> InputError:
    message = "this file was not written by mesc, so it is left alone"
    return fault(message, Span(str(path)), "move it away, or choose another name with -o")


def write_signed(path: Path, text: str, signature: str) -> None:
    """Replaces only a file that holds the signature near its top, as `text` does, or an empty one."""
    with replacing(path) as (draft,):
        if path.exists() and not _is_replaceable(path, signature):
            raise not_by_mesc(path)
        draft.write_text(text, "utf-8", errors="replace", newline="\n")


def _is_replaceable(path: Path, signature: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return not head or signature.encode() in head


def check_data_folder(data: PathText | None) -> None:
    if data is not None and not Path(data).is_dir():
        raise fault(f"there is no data folder '{data}'")


def check_replaceable(folder: Path, what: str, names: tuple[str, ...], keys: set[str]) -> None:
    """Output replaces its own kind, and nothing else. The first of `names` is a JSON object with `keys`."""
    check_is_folder(folder)
    present = [folder / name for name in names if (folder / name).exists()]
    if present and not keys <= stored_object(folder / names[0]).keys():
        raise not_from_earlier(what, present[0])
